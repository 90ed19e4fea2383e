"""Seeded random tables and queries, on which both plans must give the same rows.

HLL_SEEDS sets how many seeds the tests that use this go through. They check that the scan
was used enough on the first, as another seed may happen on tables that do not suit it.
"""

import os
import random
from dataclasses import dataclass

from helpers import DIRECT_SCAN, FORCE_PARALLEL, ordinary, plan, rows

SETUP = """
CREATE EXTENSION IF NOT EXISTS citext;
CREATE TYPE mood AS ENUM ('sad', 'ok', 'happy', 'other');
CREATE DOMAIN label AS varchar(40);
CREATE COLLATION caseless (provider = icu, locale = 'und-u-ks-level2', deterministic = false);
CREATE TABLE small (id int, name text, weight numeric, kind int);
INSERT INTO small SELECT g % 50 - 9, 'n' || g % 7, nullif(g % 5, 2) / 2.0, nullif(g % 4, 0)
    FROM generate_series(1, 55) g WHERE g % 9 > 0;
CREATE TABLE kinds (id int PRIMARY KEY, title text);
INSERT INTO kinds VALUES (1, 'one'), (2, NULL);
ANALYZE small, kinds"""

ZONES = [
    "UTC", "America/New_York", "Asia/Kathmandu", "Australia/Lord_Howe", "America/Sao_Paulo",
    "America/St_Johns", "Pacific/Apia",
]


def seeds(usual):
    return range(int(os.environ.get("HLL_SEEDS", usual)))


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
    for index in rng.choice([[], ["(id)"], ["(id)", "(link)"], [brin]]):
        db.execute(f"CREATE INDEX ON t {index}")
    db.execute(rng.choice(["ANALYZE t", "VACUUM ANALYZE t"]))
    return {"id": "integer", **columns}


def bucket(rng, name, kind):
    unit = rng.choice(["minute", "hour", "day", "week", "month", "year"])
    stride = rng.choice(["15 min", "7 hours", "3 days"])
    choices = [f"date_trunc('{unit}', {name})", f"date_trunc('{unit}', {name})::date"]
    if kind != "date":
        choices += [f"{name}::date", f"date_bin('{stride}', {name}, '2011-11-01 00:07')"]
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
        ("t.id / 100", "integer"),
        (f"lower(left({name}::text COLLATE \"C\", 17))", "varchar"),
        (f"t.link || '-' || {name}::text COLLATE \"C\"", "varchar"),
    ]
    if kind in TIMES:
        choices += [(bucket(rng, name, kind), "timestamp")] * 8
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
        "t.link NOT IN (SELECT id FROM kinds)",
    ]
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
    choices += [("hll_count_distinct(t.id, (SELECT 10))", "{}")]
    if TYPES[kind].ordered:
        choices += [(f"{name}({value})", TYPES[kind].plain) for name in ("min", "max")] * 2
    if kind in INTEGERS + ["numeric", "float8"]:
        choices += [(f"{name}({value})", TYPES[kind].plain) for name in ("sum", "avg")] * 4
    call, form = rng.choice(choices)
    return form.format(f"({with_filter(rng, columns, call)})")


JOINS = [
    "JOIN small s ON s.id = t.link",
    "LEFT JOIN small s ON s.id = t.link",
    "LEFT JOIN small s ON s.id = t.link AND s.weight > 0 LEFT JOIN kinds k ON k.id = s.kind",
    "JOIN small s ON s.id = t.link JOIN kinds k ON k.id = s.kind",
    "JOIN small s ON s.id = t.link % 7 AND s.name = 'n3'",
    "JOIN small s ON s.id < t.link",
    "JOIN (small s CROSS JOIN generate_series(1, 3)) ON s.kind > t.link",
    "RIGHT JOIN small s ON s.id = t.link",
]


def random_query(rng, columns, sets=True):
    join = rng.choice(JOINS + [""] * 20)
    keys = dict(expression(rng, columns) for _ in range(rng.choice([0, 1, 1, 2, 3])))
    keys = {key: kind for key, kind in keys.items() if "SELECT" not in key and "t." in key}
    if join:
        keys = dict([*list(keys.items())[:rng.choice([0, 0, 1])], ("s.name", "varchar")])
    outputs = [TYPES[kind].plain.format(f"({key})") for key, kind in keys.items()]
    grouping = ", ".join(keys)
    if keys and sets and rng.random() < 0.3:
        outputs.append(f"GROUPING({grouping})")
        grouping = rng.choice(["ROLLUP ({})", "CUBE ({})", "GROUPING SETS ({}, (), ())"]).format(
            grouping
        )
    if join and rng.random() < 0.7:
        # Most joins get the scan only for aggregates that cannot fail.
        name = rng.choice(list(columns))
        outputs += [f"hll_add_agg(t.{name}) FILTER (WHERE t.id > 30)", "count(*)", "avg(t.id)"]
    else:
        sketches = [sketch(rng, columns) for _ in range(rng.randint(1, 2))]
        outputs += [with_filter(rng, columns, call) for call in sketches]
        outputs += [other_aggregate(rng, columns) for _ in range(rng.randrange(3))]
    conditions = [condition(rng, columns) for _ in range(rng.choice([0, 1, 1, 2]))]
    return (
        f"SELECT {', '.join(f'({output})::text' for output in outputs)} FROM t {join}"
        + (f" WHERE {' AND '.join(conditions)}" if conditions else "")
        + (f" GROUP BY {grouping}" if keys else "")
        + rng.choice(["", "", " HAVING count(*) > 2", " HAVING hll_count_distinct(t.id) > 1"])
    )


def compare_plans(db, seed, creators, queries):
    """Returns what EXPLAIN ANALYZE says of the plans that had the direct scan."""
    rng = random.Random(seed)
    reports = []
    for create in creators:
        columns = make_table(db, rng, create)
        for _ in range(queries):
            query = random_query(rng, columns)
            db.execute(f"RESET ALL; SET timezone = '{rng.choice(ZONES)}'")
            expected = sorted(ordinary(db, query), key=repr)

            # Dear rows favour the direct scan, which is what is being tested.
            db.execute(f"SET cpu_tuple_cost = 0.2; SET work_mem = '{rng.choice(['64kB', '4MB'])}'")
            db.execute(rng.choice([FORCE_PARALLEL, "SET random_page_cost = 1", "", ""]))
            assert sorted(rows(db, query), key=repr) == expected, query
            reports.append(plan(db, query, "ANALYZE, VERBOSE, TIMING OFF"))
    return [report for report in reports if DIRECT_SCAN in report]
