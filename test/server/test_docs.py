"""The SQL in the manual runs, and gives the results that its comments show."""

import re

import psycopg
import pytest
from helpers import assert_direct_and_same, plan, rows
from manual import STATEMENT, code, run_examples, text_of
from servers import CHECKOUT

REFERENCE = "docs/reference.md"


@pytest.mark.parametrize("page, checked_elsewhere", [
    ("docs/how-it-works.md", 0), ("docs/recipes.md", 0), ("docs/postgresql-hll.md", 0),
    ("README.md", 0),
    (REFERENCE, 1),  # hll_index_check, which returns nothing
    ("docs/segments.md", 4),  # test_segment_recipes.py
    ("docs/other-systems.md", 1),  # an export, as in test_foreign.py
])
def test_examples(db, page, checked_elsewhere):
    assert len(run_examples(db, page)) == checked_elsewhere


def test_the_readmes_index_serves_its_query(db, direct_scan):
    run_examples(db, "README.md")
    statements = [text for text, _ in STATEMENT.findall(code("README.md"))]
    (query,) = (text for text in statements if "FROM events WHERE" in text)
    assert "HllIndexScan" in plan(db, query)


def test_the_readmes_figures_are_the_benchmarks():
    tables = "".join(re.findall(r"^\|.*", text_of("README.md"), re.M))
    figures = re.findall(r"(?<=\| )[\d.]+(?= \|)", tables)
    assert len(figures) >= 12
    assert set(figures) - set(re.findall(r"([\d.]+)x", text_of("docs/performance.md"))) == set()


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
    errors = re.findall(r"^\| `(.*?)` \| (\w+)", text_of("docs/troubleshooting.md"), re.M)
    for (message, sqlstate), cause in zip(errors, causes, strict=True):
        with pytest.raises(psycopg.Error, match=message) as raised:
            db.execute(f"SELECT {cause}")
        assert raised.value.sqlstate == sqlstate, message


def quoted(page, start):
    return re.findall(f"`({start} [^`]*)`", text_of(page))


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


def signatures_in_catalog(db):
    """Each way to call each function, with its result, as the reference would spell them."""
    functions = rows(db, f"""SELECT proname, pg_get_function_arguments(oid), proretset,
        prorettype::regtype::text FROM pg_proc WHERE {CALLED_BY_USERS}""")
    for name, arguments, returns_rows, result in functions:
        arguments = re.sub(r'"any"|anyelement|anycompatible\b|hll_literal', "any", arguments)
        arguments = arguments.replace("anycompatiblearray", "any[]").replace('"', "")
        arguments = arguments.replace("double precision", "float8").split(", ")
        inputs = [each for each in arguments if not each.startswith("OUT ")]
        outputs = [each.removeprefix("OUT ") for each in arguments if each not in inputs]
        result = ", ".join(outputs) or result.replace("double precision", "float8")
        for count in range(sum(" DEFAULT " not in each for each in inputs), len(inputs) + 1):
            call = ", ".join(each.split(" DEFAULT ")[0] for each in inputs[:count])
            yield f"{name}({call})", f"rows of {result}" if returns_rows else result


def signatures_in_reference():
    """The same from its tables, where "[" comes before an optional argument."""
    for calls, result in re.findall(r"^\| (`hll_.*?) \| (.*?) \|", text_of(REFERENCE), re.M):
        for name, arguments in re.findall(r"`(\w+)\((.*?)\)`", calls):
            steps = re.split(r" ?\[(?!\])", re.sub(r"(?<!\[)\]", "", arguments))
            for count in range(1, len(steps) + 1):
                yield f"{name}({''.join(steps[:count])})", result.replace("`", "")


def test_the_reference_has_each_functions_arguments_and_result(session):
    # The aggregate that takes "any" also takes hashes, and those forms stand apart.
    of_hashes = {("hll_add_agg(value hll_hashval)", "hll"),
                 ("hll_add_agg(value hll_hashval, log2m integer)", "hll")}
    assert set(signatures_in_reference()) == set(signatures_in_catalog(session)) | of_hashes


def test_the_reference_has_an_example_of_each_function(session):
    names = {call.split("(")[0] for call, _ in signatures_in_catalog(session)}
    assert names - set(re.findall(r"(\w+)\(", code(REFERENCE))) == set()


def test_the_reference_names_every_setting_and_nothing_that_is_missing(db):
    spans = " ".join(re.findall(r"`([^`\n]+)`", text_of(REFERENCE)))
    named = set(re.findall(r"hll[._]\w+", spans))
    db.execute("SELECT hll_empty()")
    settings = {name for name, in rows(db, "SELECT name FROM pg_settings WHERE name LIKE 'hll.%'")}
    assert "hll.max_sparse" in settings and settings - named == set()

    existing = rows(db, """SELECT proname FROM pg_proc UNION SELECT typname FROM pg_type
        UNION SELECT name FROM pg_settings""")
    assert named - {name for name, in existing} == set()


def test_contributing_names_each_folder_and_only_files_that_exist():
    page = text_of("docs/contributing.md")
    folders = {str(file.parent.relative_to(CHECKOUT))
               for pattern in ("src/**/*.c", "test/*/*.c", "test/*/*.py")
               for file in CHECKOUT.glob(pattern)}
    assert len(folders) > 20
    assert {folder for folder in folders if f"`{folder}`" not in page} == set()
    files = re.findall(r"`(\w+/[\w/]+\.[ch])`", page)
    assert files and [file for file in files if not (CHECKOUT / "src/pg" / file).exists()] == []


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_links_lead_somewhere():
    for page in [*CHECKOUT.glob("*.md"), *CHECKOUT.glob("docs/*.md")]:
        for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists(), (page, path)
            assert not anchor or anchor in anchors(target), (page, path, anchor)
