"""Sketches written by the real DataSketches, ZetaSketch, Airlift, axiom and Druid libraries."""

import hashlib

import pytest
from compact_decoder import decode_registers
from helpers import data_rows, rows, value

FORMATS = ["datasketches", "bigquery", "trino", "axiom", "druid"]


@pytest.fixture
def db(session):
    return session


def vectors(name):
    return {row["name"]: row for row in data_rows("foreign.tsv") if row["format"] == name}


def imported(row):
    return f"hll_import('\\x{row['hex']}', '{row['format']}')"


@pytest.mark.parametrize("name", FORMATS)
def test_imports_have_the_librarys_registers_and_a_sound_count(db, name):
    for row in vectors(name).values():
        stored, registers, count, hash_name, precision = rows(db, f"""
            SELECT h::bytea, hll_registers(h), hll_count(h), hash, precision
            FROM {imported(row)} h, hll_info(h)""")[0]
        assert (hash_name, precision) == (name, int(row["precision"]))
        assert hashlib.md5(registers).hexdigest() == row["registers_md5"], row["name"]
        decoded = decode_registers(stored)
        assert sorted(decoded.replace(b"\0", b"")) == sorted(registers.replace(b"\0", b""))

        if row["first"]:
            exact = int(row["last"]) - int(row["first"]) + 1
            assert abs(count - exact) <= 3 * 1.04 / 2 ** (precision / 2) * exact, row["name"]
            assert len(stored) <= len(row["hex"]) // 2 + 24, row["name"]


@pytest.mark.parametrize("name", FORMATS)
def test_counts_are_close_to_the_librarys(db, name):
    for row in vectors(name).values():
        count, index_bits = rows(db, f"""
            SELECT hll_count(h), get_byte(h::bytea, 2) FROM {imported(row)} h""")[0]
        estimate, precision = float(row["estimate"]), int(row["precision"])
        if index_bits > precision:
            errors = 0  # both count a list
        elif estimate < 2 ** precision or name == "datasketches":
            errors = 1.5  # the library may have a longer list, or the order of insertion
        elif not row["first"]:
            errors = 1.5  # the registers were picked, and fit no count
        else:
            errors = 0.5  # both count the same registers
        allowed = 1 + errors * 1.04 / 2 ** (precision / 2) * estimate
        assert abs(count - estimate) <= allowed, row["name"]


@pytest.mark.parametrize("name", FORMATS)
def test_unions_are_the_librarys(db, name):
    known = vectors(name)
    cases = [key[:-len(".union")] for key in known if key.endswith(".union")]
    assert cases
    for case in cases:
        union = known[f"{case}.union"]
        a, b = (f"hll_fold({imported(known[f'{case}.{s}'])}, {union['precision']})" for s in "ab")
        assert value(db, f"SELECT md5(hll_registers({a} || {b}))") == union["registers_md5"], case
        assert value(db, f"SELECT hll_jaccard({a} || {b}, {imported(union)})") == 1


def test_folding_gives_the_librarys_coarser_registers(db):
    for name, fine, coarse in [
        ("axiom", "v2-dense-sparse.a", "v2-p4-n3000"),
        ("datasketches", "cpp-p12hll-p10set.a", "cpp-p4-hll6-compact-n3000"),
        ("trino", "p7-n100000", "p4-n100000"),
        ("bigquery", "p24-sp25-n300", "p10-sp15-n300"),
    ]:
        known = vectors(name)
        folded = f"hll_fold({imported(known[fine])}, {known[coarse]['precision']})"
        assert value(db, f"SELECT md5(hll_registers({folded}))") == known[coarse]["registers_md5"]
