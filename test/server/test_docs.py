"""The SQL in the manual runs, and gives the results that its comments show."""

import re

import psycopg
import pytest
from helpers import assert_direct_and_same, rows
from manual import code, run_examples
from servers import CHECKOUT


@pytest.mark.parametrize("page, checked_elsewhere", [
    ("docs/how-it-works.md", 0), ("docs/recipes.md", 0), ("docs/postgresql-hll.md", 0),
    ("docs/troubleshooting.md", 0),
    ("README.md", 1),  # test_recipes.py
    ("docs/segments.md", 3),  # test_segment_recipes.py
    ("docs/other-systems.md", 1),  # an export, as in test_foreign.py
])
def test_examples(db, page, checked_elsewhere):
    assert len(run_examples(db, page)) == checked_elsewhere


def test_troubleshooting_quotes_real_messages(db):
    compact = "hll_add(NULL, 1)"
    classic = "(hll_empty() || hll_hash_integer(1))"
    imported = "hll_import(decode('CHAQARgCIAiCBwsQARgKIA8yA4y5AQ==', 'base64'), 'bigquery')"
    causes = [
        f"{compact} || hll_fold({compact}, 12)",
        f"{compact} || {classic}",
        f"{compact} || {imported}",
        f"{classic} || hll_empty(11, 4)",
        "hll_add_agg_for(1, 'bigquery') || hll_add_agg_for('1'::text, 'bigquery')",
        f"hll_add({classic}, 1)",
        f"hll_add({compact}, hll_hash_integer(1))",
        f"hll_add_agg({compact})",
        f"hll_add(hll_empty(), '{2**62}')",
        "hll_count_distinct(1, 0.01::int)",
        f"hll_fold({compact}, 15)",
        f"{compact}::hll(15)",
        "'junk'::hll",
        "hll_count_distinct('1'::json)",
        "hll_add_agg_for(now(), 'trino')",
        "hll_import('junk', 'redis')",
        f"hll_export({compact}, 'trino')",
        f"hll_overlap(array_fill({compact}, '{{9}}'))",
        "hll_overlap('{}')",
        f"hll_overlap(ARRAY[[{compact}]])",
        "hll_missing()",
    ]
    messages = re.findall(r"^\| `(.*?)`", (CHECKOUT / "docs/troubleshooting.md").read_text(), re.M)
    for message, cause in zip(messages, causes, strict=True):
        with pytest.raises(psycopg.Error, match=message):
            db.execute(f"SELECT {cause}")


def quoted(page, start):
    return re.findall(f"`({start} [^`]*)`", (CHECKOUT / page).read_text())


def test_sketches_outlast_the_extension_as_the_manual_says(db):
    keep, bring_back = quoted("docs/installing.md", "ALTER TABLE")
    db.execute("CREATE TABLE daily AS SELECT hll_add(NULL, 1) AS users")
    db.execute(f"{keep}; DROP EXTENSION hll; CREATE EXTENSION hll; {bring_back}")
    assert rows(db, "SELECT hll_count(users) FROM daily") == [(1,)]


def test_the_changelog_finds_sketches_that_lost_their_backslash(db):
    db.execute("""CREATE TABLE daily AS SELECT false AS damaged,
            hll_add_agg(hll_hash_integer(g), 11, 5, 0)::bytea AS users
        FROM generate_series(1, 30) n, generate_series(1, n * n) g GROUP BY n;
        INSERT INTO daily SELECT true,
            substr(users, 1, 1) || encode(substr(users, 2), 'hex')::bytea FROM daily""")
    (condition,) = quoted("CHANGELOG.md", "WHERE")
    assert rows(db, f"SELECT damaged FROM daily {condition}") == [(True,)] * 30


def test_portable_sql_runs_on_postgresql_hll(peer):
    run_examples(peer, "docs/postgresql-hll.md")


def test_the_alias_gets_the_direct_scan(db, direct_scan):
    for section in "The events", "The name approx_count_distinct":
        db.execute(code("docs/recipes.md", section=section))
    assert_direct_and_same(db, "SELECT approx_count_distinct(user_id) FROM events")


# The functions that the server calls, as the catalog shows. Users call all the others.
CALLED_BY_USERS = """proname ~ '^hll_' AND 'internal'::regtype <> ALL (proargtypes) AND oid NOT IN (
    SELECT unnest(ARRAY[typinput, typoutput, typsend, typmodin, typmodout]) FROM pg_type
    UNION SELECT amproc FROM pg_amproc UNION SELECT castfunc FROM pg_cast
    UNION SELECT oprcode FROM pg_operator WHERE oprresult = 'boolean'::regtype
    UNION SELECT 'hll_add_rev'::regproc)"""


def test_every_function_that_users_call_names_its_arguments(session):
    functions = rows(session, f"""SELECT proname, pronargs, coalesce(proargnames, '{{}}')
        FROM pg_proc WHERE {CALLED_BY_USERS}""")
    assert len(functions) > 50
    assert [name for name, count, names in functions if len(names) < count or "" in names] == []


def test_the_reference_names_every_function_and_setting_that_users_call(db):
    reference = (CHECKOUT / "docs/reference.md").read_text()
    spans = " ".join(re.findall(r"`([^`]+)`", reference))
    named = set(re.findall(r"hll[._]\w+", spans))
    db.execute("SELECT hll_empty()")
    names = rows(db, f"""SELECT proname FROM pg_proc WHERE {CALLED_BY_USERS}
        UNION SELECT name FROM pg_settings WHERE name LIKE 'hll.%'""")
    assert {("hll_add_agg",), ("hll_hash_text",), ("hll_union",), ("hll.max_sparse",)} <= set(names)
    assert {name for name, in names} - named == set()

    # Nor does it name any that do not exist.
    existing = rows(db, """SELECT proname FROM pg_proc UNION SELECT typname FROM pg_type
        UNION SELECT name FROM pg_settings""")
    assert named - {name for name, in existing} == set()


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_links_lead_somewhere():
    for page in [*CHECKOUT.glob("*.md"), *CHECKOUT.glob("docs/*.md")]:
        for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists(), (page, path)
            assert not anchor or anchor in anchors(target), (page, path, anchor)
