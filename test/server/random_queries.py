"""Seeded random tables and queries, on which both plans must give the same rows.

HLL_SEEDS sets how many seeds the tests that use this go through, and HLL_FIRST_SEED where they
start.
"""

import os
import random
from dataclasses import dataclass

from helpers import CREATE_CASELESS, FORCE_PARALLEL, ordinary, ordinary_plans, plan, rows

SETUP = CREATE_CASELESS + """;
CREATE EXTENSION IF NOT EXISTS citext;
CREATE TYPE mood AS ENUM ('sad', 'ok', 'happy', 'other');
CREATE DOMAIN label AS varchar(40);
CREATE TABLE small (id int, name text, weight numeric, kind int);
INSERT INTO small SELECT g % 50 - 9, 'n' || g % 7, nullif(g % 5, 2) / 2.0, nullif(g % 4, 0)
    FROM generate_series(1, 55) g WHERE g % 9 > 0;
CREATE TABLE kinds (id int PRIMARY KEY, title text);
INSERT INTO kinds VALUES (1, 'one'), (2, NULL);
CREATE TABLE large AS SELECT nullif(g % 2500, 40)::int8 AS id, g % 23 AS link, g AS number,
    'n' || g % 11 AS name, (ARRAY['UTC', 'Asia/Kathmandu', 'America/Sao_Paulo'])[1 + g % 3] AS zone
    FROM generate_series(1, 3000) g;
ANALYZE small, kinds, large;
CREATE FUNCTION tally_step(s int8[], x int) RETURNS int8[] IMMUTABLE PARALLEL SAFE
    RETURN ARRAY[s[1] + coalesce(x, 0) / s[2], s[2]];
CREATE FUNCTION tally_combine(a int8[], b int8[]) RETURNS int8[] IMMUTABLE PARALLEL SAFE
    RETURN ARRAY[a[1] + b[1], 0];
CREATE FUNCTION tally_final(s int8[]) RETURNS int8 IMMUTABLE PARALLEL SAFE RETURN s[1];
-- A sum, which divides by zero if a state takes a row after it was combined.
CREATE AGGREGATE tally(int) (SFUNC = tally_step, STYPE = int8[], INITCOND = '{0,1}',
    COMBINEFUNC = tally_combine, FINALFUNC = tally_final, PARALLEL = SAFE)"""

ZONES = [
    "UTC", "America/New_York", "Asia/Kathmandu", "Australia/Lord_Howe", "America/Sao_Paulo",
    "America/St_Johns", "Pacific/Apia",
]


def seeds(usual):
    first = int(os.environ.get("HLL_FIRST_SEED", 0))
    return range(first, first + int(os.environ.get("HLL_SEEDS", usual)))


@dataclass
class Type:
    value: str  # from an integer {x}
    hash: str = "any"
    plain: str = "{}"  # the same for equal values, whichever of them a group shows
    ordered: bool = True


def time_of(kind):
    return f"""CASE {{x}} % 61 WHEN 7 THEN 'infinity' WHEN 9 THEN '-infinity'
        ELSE {kind} '2011-10-15 21:30' + {{x}} * interval '37 min 13.5 s' END"""


CASED = "CASE {x} % 2 WHEN 0 THEN 'K' ELSE 'k' END || {x} / 2"

TYPES = {
    "smallint": Type("{x} % 30000 - 9", "smallint"),
    "integer": Type("{x} - 9", "integer"),
    "bigint": Type("({x} - 9) * (1 + {x} % 2 * 1000000000000000)", "bigint"),
    "boolean": Type("{x} % 3 = 0", "boolean", ordered=False),
    "date": Type("CASE {x} WHEN 3 THEN 'infinity' ELSE date '2011-10-14' + {x} END"),
    "timestamp": Type(time_of("timestamp")),
    "timestamptz": Type(time_of("timestamptz")),
    "uuid": Type("md5({x}::text)", ordered=False),
    "float8": Type(
        "CASE {x} WHEN 1 THEN '-0' WHEN 2 THEN 'NaN' ELSE {x} / 4::float8 END", plain="{} + 0"
    ),
    "numeric": Type("round({x} / 2, {x} % 2)", plain="trim_scale({})"),
    "interval": Type(
        "{x} / 2 * CASE {x} % 2 WHEN 0 THEN interval '1 day' ELSE '24 hours' END",
        plain="extract(epoch FROM {})",
    ),
    "name": Type("{x}::text", ordered=False),
    "text": Type(
        "left(repeat(md5({x}::text), 3000), CASE {x} % 500 WHEN 7 THEN 90000 WHEN 8 THEN 3000"
        " ELSE {x} % 40 END)",
        "text",
    ),
    "varchar": Type("{x}", "text"),
    "label": Type("'label number ' || {x}", "text"),
    "char(9)": Type("{x}", "text"),
    "bpchar": Type("{x} / 2 || repeat(' ', {x} % 2)", "text", plain="rtrim({})"),
    "citext": Type(CASED, plain="lower({}::text)"),
    "text COLLATE caseless": Type(CASED, "text", plain='lower({} COLLATE "C")'),
    "mood": Type("('{{sad,ok,happy}}'::mood[])[1 + {x} % 3]"),
    "int[]": Type("ARRAY[{x}, NULL]"),
    "jsonb": Type("jsonb_build_object('id', {x}, 'tag', 't' || {x} % 3)", ordered=False),
}
INTEGERS = ["smallint", "integer", "bigint"]
TIMES = ["date", "timestamp", "timestamptz"]


def value_of(kind, x):
    return f"({TYPES[kind].value.format(x=f'({x})')})::{kind.split()[0]}"


def insert(db, rng, columns):
    def column_value(kind):
        nulls = rng.choice([0, 0, 10, 2])
        x = rng.choice([f"abs(hashint4(g + {rng.randrange(99)}) % {n})" for n in (4, 60, 9000)])
        value = value_of(kind, rng.choice([x, x, x, "g / 3"]))
        return f"CASE WHEN g % {nulls} > 0 THEN {value} END" if nulls else value

    db.execute(f"""INSERT INTO t (id, link, {", ".join(columns)})
        SELECT g, nullif(g % 23, 5), {", ".join(map(column_value, columns.values()))}
        FROM generate_series(1, {rng.choice([40, 2000, 3000, 4000])}) g""")


def plain(db, definition):
    db.execute(f"CREATE TABLE t ({definition})")


def partitioned(db, definition):
    """One partition has its columns in another order, and one has partitions itself."""
    backward = ", ".join(reversed(definition.split(", ")))
    db.execute(f"""CREATE TABLE t ({definition}) PARTITION BY RANGE (id);
        CREATE TABLE low ({backward});
        ALTER TABLE t ATTACH PARTITION low FOR VALUES FROM (0) TO (1000);
        CREATE TABLE high PARTITION OF t DEFAULT PARTITION BY HASH (id);
        CREATE TABLE even PARTITION OF high FOR VALUES WITH (MODULUS 2, REMAINDER 0);
        CREATE TABLE odd PARTITION OF high FOR VALUES WITH (MODULUS 2, REMAINDER 1)""")


def make_table(db, rng, create):
    """Returns the types of t's columns."""
    kinds = [rng.choice(TIMES), *rng.choices(list(TYPES), k=rng.randint(3, 9))]
    columns = {f"c{i}": kind for i, kind in enumerate(rng.sample(kinds, len(kinds)))}
    definition = ["id int NOT NULL", "link int", *(f"{n} {kind}" for n, kind in columns.items())]
    filler = [f"f{i} {rng.choice(['text', 'int'])} DEFAULT {i}" for i in range(rng.choice([0, 60]))]
    db.execute("RESET ALL")
    db.execute("DROP TABLE IF EXISTS t")
    create(db, ", ".join(filler + rng.sample(definition, len(definition))))
    insert(db, rng, columns)

    dropped = rng.choice(list(columns))
    del columns[dropped]
    columns["added"] = kind = rng.choice(["integer", "varchar", "uuid"])
    default = rng.choice(["NULL", value_of(kind, 12)])
    for change in f"DROP {dropped}", f"ADD added {kind} DEFAULT {default}", "ADD sketch hll":
        db.execute(f"ALTER TABLE t {change}")
    insert(db, rng, columns)
    with db.transaction(force_rollback=True):
        insert(db, rng, columns)
    db.execute("DELETE FROM t WHERE id % 11 = 0 OR id BETWEEN 1500 AND 1900")
    db.execute("UPDATE t SET sketch = hll_add(hll_add(NULL, id % 99), link) WHERE id % 3 = 0")
    brin = "USING brin (id) WITH (pages_per_range = 2)"
    partial = ["(id) WHERE link IS NOT NULL", "((50 / link)) WHERE link <> 0", "((id / 100))"]
    for index in rng.choice([[], ["(id)"], ["(id)", "(link)"], [brin], partial]):
        db.execute(f"CREATE INDEX ON t {index}")
    db.execute(rng.choice(["ANALYZE t", "VACUUM ANALYZE t"]))
    return {"id": "integer", **columns}


def bucket(rng, name, kind):
    unit = rng.choice(["minute", "hour", "day", "week", "month", "year"])
    stride = rng.choice(["15 min", "7 hours", "3 days"])
    choices = [f"date_trunc('{unit}', {name})", f"date_trunc('{unit}', {name})::date"]
    if kind != "date":
        choices += [f"{name}::date", f"date_bin('{stride}', {name}, '2011-11-01 00:07')"]
        choices += [f"date_trunc('{unit}', {name} + interval '{stride}')"]
        choices += [f"to_timestamp(floor(extract(epoch FROM {name}) / 5400) * 5400)"]
    if kind == "timestamptz":
        zone = rng.choice([*ZONES, "EST"])
        choices += [f"date_trunc('{unit}', {name}, '{zone}')"]
        choices += [f"date_trunc('{unit}', {name} AT TIME ZONE '{zone}')"]
    return rng.choice(choices)


def expression(rng, columns):
    """Returns it, and a type that it behaves like."""
    name, kind = rng.choice(list(columns.items()))
    name = f"t.{name}"
    choices = [(name, kind)] * 5 + [
        (f"CASE WHEN {condition(rng, columns)} THEN {name} END", kind),
        (f"({condition(rng, columns)})", "boolean"),
        (f"coalesce({name}, {value_of(kind, rng.randrange(30))})", kind),
        ("CASE t.link WHEN 1 THEN t.id WHEN 2 THEN -1 END", "integer"),
        ("t.id / 100", "integer"),
        ("to_timestamp(t.id * 600000::int8 / 1000)::date", "date"),
        (f"lower(left({name}::text COLLATE \"C\", 17))", "varchar"),
        (f"t.link || '-' || {name}::text COLLATE \"C\"", "varchar"),
    ]
    if kind in TIMES:
        choices += [(bucket(rng, name, kind), "timestamp")] * 8
        form = rng.choice(["YYYY-MM-DD", "IW Dy", "HH24", "HH12:MI AM"])
        field = rng.choice(["dow", "month", "year"] + ["hour"] * (kind != "date"))
        choices += [(f"to_char({name}, '{form}')", "varchar")] * 2
        choices += [(f"extract({field} FROM {name})::text", "varchar")] * 2
    if kind == "jsonb":
        choices += [(f"{name}->>'tag'", "varchar")] * 4
    return rng.choice(choices)


def condition(rng, columns):
    name, kind = rng.choice(list(columns.items()))
    name = f"t.{name}"
    like = INTEGERS if kind in INTEGERS else TIMES if kind in TIMES else [kind]
    bound = value_of(rng.choice(like), rng.randrange(30))
    bound = rng.choice([bound, bound, bound, f"(SELECT {bound})"])
    operator = rng.choice("< <= = <> >= >".split())
    members = [value_of(kind, rng.randrange(40)) for _ in range(rng.choice([2, 5, 40]))]
    members = ", ".join(members + rng.choice([[], [], ["NULL"]]))
    low = rng.randrange(3000)

    # PostgreSQL 19rc1 folds a test of a NOT NULL column, and then ROLLUP fails to blank it.
    nullable = "t.link" if name == "t.id" else name
    choices = [
        f"{nullable} IS NULL", f"{nullable} IS NOT NULL", f"length({name}::text) % 2 = 0",
        f"{name} {operator} {bound}", f"{bound} {operator} {name}", f"{name} = {bound}",
        f"{name} <> {bound}", f"{name} IN ({members})", f"{name} NOT IN ({members})",
        f"t.id BETWEEN {low} AND {low + rng.choice([30, 300])}", f"t.id > (SELECT {low})",
        "(t.id < 100 OR t.link = 3)", "now() > 'epoch'", "(t.link <> 0 AND 50 / t.link > 3)",
        "t.link NOT IN (SELECT id FROM kinds)", "t.link < t.id / 100", "t.id / 100 = 7",
        f"{name}::text COLLATE \"C\" LIKE '{rng.choice(['1', 'k', '2011-1', ''])}%'",
        f"{name} = ANY (ARRAY(SELECT unnest(ARRAY[{members}])))" if kind != "int[]" else "true",
    ]
    if rng.random() < 0.15:
        first, second = condition(rng, columns), condition(rng, columns)
        return rng.choice([f"({first} OR {second})", f"NOT ({first} AND t.id > 9 OR {second})"])
    if kind == "boolean":
        choices += [name, f"NOT {name}"] * 3
    if kind in TIMES:
        choices += [f"{bucket(rng, name, kind)} {operator} {bound}"] * 3
    return rng.choice(choices)


def sketch(rng, columns):
    value, kind = expression(rng, columns)
    hashed = f"hll_hash_{TYPES[kind].hash}({value}, {rng.randrange(2)})"
    return rng.choice([
        f"hll_add_agg({value})",
        f"hll_add_agg({value}, {rng.randint(4, 16)})",
        f"hll_count_distinct({value})",
        f"hll_add_agg(({value}, {expression(rng, columns)[0]}))",
        f"hll_count_distinct({hashed}, 12)",
        f"hll_add_agg({hashed})",
        f"hll_add_agg({hashed}, {rng.randint(4, 12)}, {rng.randint(1, 8)}, 4, {rng.randrange(2)})",
        "hll_union_agg(t.sketch)",
    ])


def with_filter(rng, columns, call):
    conditions = [condition(rng, columns) for _ in range(rng.choice([0, 0, 1, 2]))]
    return f"{call} FILTER (WHERE {' AND '.join(conditions)})" if conditions else call


def other_aggregate(rng, columns):
    value, kind = expression(rng, columns)
    choices = [("count(*)", "{}"), (f"count({value})", "{}"), ("bit_xor(t.id)", "{}")]
    choices += [("var_pop(t.link)", "{}"), ("regr_count(t.id, t.link)", "{}")]
    choices += [("hll_count_distinct(t.id, (SELECT 10))", "{}"), ("tally(t.link)", "{}")] * 2
    if TYPES[kind].ordered:
        choices += [(f"{name}({value})", TYPES[kind].plain) for name in ("min", "max")] * 2
    if kind in INTEGERS + ["numeric", "float8"]:
        choices += [(f"{name}({value})", TYPES[kind].plain) for name in ("sum", "avg")] * 4
    call, form = rng.choice(choices)
    return form.format(f"({with_filter(rng, columns, call)})")


# Each has a column s.name, and the first ones s.number and s.zone too.
LARGE_JOINS = [
    "JOIN large s ON s.id = t.id",
    "JOIN large s ON s.id = t.id / 2 AND s.link = t.link",
    "LEFT JOIN large s ON s.id = t.id AND s.number > t.link * 100",
    "RIGHT JOIN large s ON s.id = t.id + 1",
    "JOIN large s ON s.id::text = t.id::text LEFT JOIN kinds k ON k.id = s.link",
    "LEFT JOIN (SELECT *, 1 AS one FROM large) s ON s.id::numeric = t.id AND s.one = 1",
    "FULL JOIN large s ON s.id = t.id",
]
SMALL_JOINS = [
    "JOIN small s ON s.id = t.link",
    "LEFT JOIN small s ON s.id = t.link",
    "LEFT JOIN small s ON s.id = t.link AND s.weight > 0 LEFT JOIN kinds k ON k.id = s.kind",
    "JOIN small s ON s.id = t.link JOIN kinds k ON k.id = s.kind",
    "JOIN small s ON s.id = t.link % 7 AND s.name = 'n3'",
    "JOIN small s ON s.id < t.link",
    "JOIN (small s CROSS JOIN generate_series(1, 3)) ON s.kind > t.link",
    "RIGHT JOIN small s ON s.id = t.link",
    "JOIN small s ON t.link BETWEEN s.id - 2 AND s.id",
    "RIGHT JOIN small s ON t.link BETWEEN s.id - 2 AND s.id",
]
SUBQUERIES = [
    "EXISTS (SELECT FROM large l WHERE l.id = t.id AND l.link <> t.link)",
    "NOT EXISTS (SELECT FROM large l WHERE l.id = t.id AND l.number > t.link * 200)",
    "t.link IN (SELECT id FROM small)",
]
SOURCES = [
    "(SELECT * FROM t WHERE id % 2 = 0 UNION ALL SELECT * FROM t WHERE link > 9) t",
    "(TABLE t UNION ALL TABLE t) t",
    "(SELECT * FROM t OFFSET 0) t",
    "(WITH c AS MATERIALIZED (TABLE t) TABLE c) t",
]

# Their sum depends on the order of the rows.
FLOATS = "sum(CASE t.id % 4 WHEN 0 THEN 1e16 WHEN 2 THEN -1e16 ELSE t.id / 3.0 END::float8)"

# With these the ordinary plan takes rows in the order that they are stored.
IN_STORED_ORDER = "SET enable_sort = off; SET enable_indexscan = off; SET work_mem = '1GB'"


def random_keys(rng, columns, join):
    keys = dict(expression(rng, columns) for _ in range(rng.choice([0, 1, 1, 2, 3])))
    keys = {key: kind for key, kind in keys.items() if "SELECT" not in key and "t." in key}
    if join:
        keys = dict([*list(keys.items())[:rng.choice([0, 0, 1])], ("s.name", "varchar")])
    for name in [name for name, kind in columns.items() if kind == "timestamptz"][:1]:
        if join in LARGE_JOINS:
            keys[f"(t.{name} AT TIME ZONE s.zone)::date"] = "date"
    return keys


def random_query(rng, columns, sets=True, in_order=False):
    """With in_order, it reads t alone, and its result depends on the order of the rows."""
    join = "" if in_order else rng.choice(LARGE_JOINS + SMALL_JOINS + [""] * 20)
    source = "t" if in_order else rng.choice(SOURCES + ["t"] * 20)
    keys = random_keys(rng, columns, join)
    outputs = [TYPES[kind].plain.format(f"({key})") for key, kind in keys.items()]
    grouping = ", ".join(keys)
    if keys and sets and rng.random() < 0.3:
        outputs.append(f"GROUPING({grouping})")
        grouping = rng.choice(["ROLLUP ({})", "CUBE ({})", "GROUPING SETS ({}, (), ())"]).format(
            grouping
        )
    sketches = [sketch(rng, columns) for _ in range(rng.randint(1, 2))]
    outputs += [with_filter(rng, columns, call) for call in sketches]
    outputs += [other_aggregate(rng, columns) for _ in range(rng.randrange(3))]
    outputs += [FLOATS] * in_order + ["hll_add_agg((t.id, s.number))"] * (join in LARGE_JOINS)
    conditions = [condition(rng, columns) for _ in range(rng.choice([0, 1, 1, 2]))]
    conditions += [] if in_order else rng.choice([[]] * 15 + [[each] for each in SUBQUERIES])
    having = rng.choice(["", "", "count(*) > 2", "hll_count_distinct(t.id) > 1"])

    # A rescan's parameter is in the rows' filter, in an aggregate's, or only above them.
    rescan = rng.randrange(15)
    conditions += ["t.id % 3 <> turn"] * (rescan == 0)
    outputs += ["count(*) FILTER (WHERE t.link > turn * 5)"] * (rescan == 1)
    outputs += ["count(*) + turn"] * (rescan == 2)
    query = (
        f"SELECT {', '.join(f'({output})::text AS o{i}' for i, output in enumerate(outputs))}"
        + f" FROM {source} {join}"
        + (f" WHERE {' AND '.join(conditions)}" if conditions else "")
        + (f" GROUP BY {grouping}" if keys else "")
        + (f" HAVING {having}" if having else "")
    )
    return f"SELECT * FROM generate_series(0, 2) turn, LATERAL ({query}) q" if rescan < 3 else query


def mislead_planner(db, rng):
    """Makes the statistics right, a hundred times too high or too low, or missing."""
    db.execute("ANALYZE small, large")
    tables = "SELECT oid FROM pg_class WHERE relkind = 'r' AND oid > 16384 AND relpages > 0"
    for table, in rows(db, f"{tables} AND relname ~ '^(t|low|even|odd|small|large|_hyper_.*)$'"):
        factor = rng.choice([1, 1, 1, 100, 0.01])
        db.execute(f"UPDATE pg_class SET reltuples = reltuples * {factor} WHERE oid = {table}")
        if rng.random() < 0.1:
            db.execute(f"DELETE FROM pg_statistic WHERE starelid = {table}")


def become_reader(db):
    """Takes a role from which a policy hides some of t's rows."""
    role = f"{db.info.dbname}_reader"
    if not rows(db, f"SELECT FROM pg_roles WHERE rolname = '{role}'"):
        db.execute(f"CREATE ROLE {role} IN ROLE pg_read_all_data")
    db.execute(f"""ALTER TABLE t ENABLE ROW LEVEL SECURITY;
        CREATE POLICY visible ON t USING (id % 7 <> 3); SET ROLE {role}""")


def has_to_sort(db, query):
    """Does the ordinary plan sort, and so add floats in another order, though told not to?"""
    with ordinary_plans(db):
        return "Sort Key" in plan(db, query)


def compare_plans(db, seed, creators, queries, change=None):
    """Returns what EXPLAIN ANALYZE says of each query. "change" may alter a filled table."""
    rng = random.Random(seed)
    reports = []
    for create in creators:
        columns = make_table(db, rng, create)
        is_changed = change is not None and change(db, rng)
        mislead_planner(db, rng)
        if rng.random() < 0.25 and not is_changed:
            become_reader(db)
        for _ in range(queries):
            in_order = rng.random() < 0.15 and change is None
            query = random_query(rng, columns, in_order=in_order)
            db.execute(f"RESET ALL; SET timezone = '{rng.choice(ZONES)}'")

            # Dear rows favour our nodes, which are what is being tested.
            db.execute(f"SET cpu_tuple_cost = 0.2; {IN_STORED_ORDER if in_order else ''}")
            if in_order and has_to_sort(db, query):
                continue
            expected = sorted(ordinary(db, query), key=repr)
            if db.info.server_version >= 190000:
                db.execute("SET enable_eager_aggregate = off")  # It would win some of our joins.
            db.execute(f"SET work_mem = '{rng.choice(['64kB', '4MB'])}'")
            if not in_order:
                db.execute(rng.choice([FORCE_PARALLEL, "SET random_page_cost = 1", "", ""]))
            assert sorted(rows(db, query), key=repr) == expected, f"seed {seed}: {query}"
            reports.append(plan(db, query, "ANALYZE, VERBOSE, TIMING OFF"))
        db.execute("RESET ROLE")
    return reports


def share_with(reports, text):
    return sum(text in report for report in reports) / len(reports)
