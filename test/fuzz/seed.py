"""Usage: PYTHONPATH=scripts:test/server seed.py DIRECTORY

Writes a starting corpus for each fuzz target.
"""

import base64
import struct
import sys
from pathlib import Path

from helpers import data_rows, varint

TARGET_OF_FIRST_DIGIT = {"1": "classic", "2": "compact", "4": "redis"}

FORMATS = ["redis", "datasketches", "bigquery", "trino", "axiom", "druid"]  # as in foreign.c
TEXTS = ['"{base64}"\r\n', "\ufeff \\x{hex}", "X'{hex}'", '"""{base64}"""', "{data!r}",
         "\\u0022{base64}\\u0022", "\u201c{twice}\u201d"]


def write(target, number, data):
    directory = Path(sys.argv[1], target)
    directory.mkdir(parents=True, exist_ok=True)
    (directory / f"seed-{number}").write_bytes(data)


def json_numbers(*fields):
    """The version, precision, dense, indices and ranks, as fuzz.c reads them."""
    return b"".join(b"\0" if field is None else b"".join(map(varint, [len(field) + 1, *field]))
                    for field in fields)


def summary_of(sketch):
    """An index's summary with two keys, as fuzz.c reads it."""
    cell = b"\0\5" + varint(len(sketch)) * 2
    sections = [b"\2a\5\1\0\0\0\0\0", b"\0\5\3\5", cell, sketch * 2, cell * 2, sketch * 4]
    start, extents = 76, []
    for section in sections:
        extents.append(struct.pack("<II", start, len(section)))
        start += len(section)
    return b"".join([struct.pack("<II", 1, 2), extents[0], struct.pack("<Iqq", 1, 0, 9),
                     *extents[1:], *sections])


for number, row in enumerate(data_rows("foreign.tsv")):
    data = bytes.fromhex(row["hex"])
    write(row["format"], number, data)
    once = base64.b64encode(data)
    text = TEXTS[number % len(TEXTS)].format(
        data=data, hex=row["hex"], base64=once.decode(), twice=base64.b64encode(once).decode())
    write("text", number, bytes([FORMATS.index(row["format"])]) + text.encode())

for number, row in enumerate(data_rows("timescale.tsv")):
    write("timescale", number, row["text"].encode())
named = 'Type(("pg_catalog","uuid")),collation:Some(("a\\"b","C"))'
write("timescale", "named", data_rows("timescale.tsv")[0]["text"]
      .replace("INT8,collation:None", named).encode())

write("snowflake", "sparse", json_numbers([4], [12], None, [43, 4095, 7], [1, 53, 0]))
write("snowflake", "dense", json_numbers([3], [12], [i % 7 for i in range(4096)], None, None))
write("redshift", "sparse", json_numbers([1], [15], None, [7, 2 ** 26 - 1], [1, 63]))
write("redshift", "registers", json_numbers(None, [15], None, range(0, 28000, 4), [2] * 7000))
write("redshift", "dense", b'"' + b"ABCDEFG/" * 4096 + b'"')

previous = b""
for number, row in enumerate(data_rows("stored.tsv")):
    data = bytes.fromhex(row["hex"])
    target = TARGET_OF_FIRST_DIGIT[row["hex"][0]]
    write(target, number, data)
    write("text", f"stored-{number}", b"\0\\x" + row["hex"].encode())
    if target == "compact":
        write("summary", number, summary_of(data))
    if target != "redis":
        state = len(data).to_bytes(2, "big") + data
        write("state", number, previous + state)
        previous = state

write("redis", "dense", b"HYLL" + bytes(12) + b"\x41\x10\x04" * 4096)
