"""Seeded random trees of joins over every kind of input. random_queries.py varies the types."""

import random

from helpers import FORCE_PARALLEL, ordinary, plan, rows

# All have the same columns. Their keys differ in type, and repeat, and some are NULL.
TABLES = {
    "wide": ("int", "text", 2500),
    "keyed": ("int8", "varchar(300)", 1500),
    "indexed": ("positive", "text", 2000),
    "tiny": ("int2", 'text COLLATE "C"', 30),
    "emptied": ("numeric", "text", 200),
    "parted": ("int", "text", 2000),
    "twin": ("int", "text", 1200),
}
COLUMNS = "id, k, n, name, day"

PLAIN = ["wide", "keyed", "indexed", "tiny"] * 3 + ["parted", "twin"] * 2 + ["emptied"]
INPUTS = [
    "(SELECT id, k, 3 AS n, coalesce(name, 'none') AS name, day FROM {table})",
    f"(SELECT {COLUMNS} FROM {{table}} WHERE n < 5 UNION ALL SELECT id, k, 9, name, day FROM wide"
    " WHERE id % 5 = 0)",
    f"(SELECT {COLUMNS} FROM {{table}} UNION ALL SELECT g, g, g % 4, 'g', NULL"
    " FROM generate_series(1, 50) g)",
    "(SELECT min(id) AS id, k, count(n)::int AS n, max(name) AS name, max(day) AS day FROM {table}"
    " GROUP BY k)",
    "(SELECT id, id AS k, id % 7 AS n, 'i' AS name, date '2025-01-01' + id % 9 AS day FROM keyed)",
    "(SELECT * FROM {table} OFFSET 0)",
    "(SELECT * FROM {table} WHERE (SELECT true))",
    "(WITH c AS MATERIALIZED (TABLE {table}) TABLE c)",
    "(SELECT * FROM {table} WHERE id BETWEEN 20 AND 24)",
    "(SELECT * FROM {table} WHERE id > turn * 15)",
    "(SELECT * FROM {table} WHERE false)",
    "(SELECT * FROM {table} TABLESAMPLE BERNOULLI (50) REPEATABLE (1))",
    "(SELECT 21 AS id, 14 AS k, 1 AS n, 'one' AS name, date '2025-01-02' AS day)",
    "barrier",
    "remote",
]
CALENDAR = """(SELECT g AS id, g AS k, g % 3 AS n, 'd' || g % 2 AS name,
    date '2024-12-30' + g AS day FROM generate_series(turn, 12, 3) g)"""

EQUALITIES = [
    "{a}.k = {b}.k", "{a}.k = {b}.id", "{a}.id = {b}.id", "{b}.id = {a}.k",
    "{a}.id = {b}.id AND {a}.name = {b}.name", "{a}.k = {b}.k AND {a}.day = {b}.day",
    "{a}.k + 1 = {b}.id", "coalesce({a}.k, 7) = {b}.id", "{a}.id::text = {b}.k::text",
    "{a}.id = {b}.id + turn", "ARRAY[{a}.id] = ARRAY[{b}.id]",
]
FURTHER = [
    "{a}.n < {b}.n", "{a}.n IS DISTINCT FROM {b}.n", "({a}.n > 2 OR {b}.name IS NULL)", "{a}.n > 1",
    "{b}.n > 1", "{b}.n <> turn", "(SELECT true)", "{a}.n + {b}.n IN (SELECT id FROM tiny)",
    "{a}.n > (SELECT min(id) FROM tiny z WHERE z.n = {b}.n)",
]
RANGES = [
    "{a}.day BETWEEN {b}.day - 2 AND {b}.day", "{a}.day <= {b}.day AND {a}.n > {b}.n",
    "{a}.day + 1 > {b}.day", "coalesce({a}.n, 0) < {b}.k",
]
FILTERS = [
    "{a}.n < 4", "{a}.id IS NULL", "coalesce({a}.n, 1) > 0", "{a}.name LIKE 'n1%'",
    "{a}.id < 40", "({a}.n = 2 OR {b}.n IS NULL)", "{a}.n IS DISTINCT FROM {b}.n",
    "now() > 'epoch'", "{a}.k = 14",

    # The planner may join to these subqueries' distinct rows.
    "{a}.n IN (SELECT n FROM wide WHERE n > 2)",
    "({a}.n, {b}.day) IN (SELECT n + 1, day FROM twin)",
]
KEYS = [
    "{a}.n", "{a}.name", "{a}.day", "{a}.n / 2", "coalesce({a}.n, -1)", "{a}.id IS NULL",
    "{a}.n = ANY ('{{}}')", "{a}.n + {b}.n", "to_char({a}.day, 'IW')", "concat({a}.n, 'x')",
]
AGGREGATES = [
    "count(*)", "count({a}.n)", "sum({a}.id)", "max({a}.name)", "hll_add_agg(({a}.id, {b}.k))",
    "hll_add_agg(coalesce({a}.name, ''))", "count(*) FILTER (WHERE {a}.n IS NULL)",
    "hll_union_agg(hll_add(NULL, {a}.id))", "hll_add_agg({a}.id) FILTER (WHERE {b}.n > 2)",
    "hll_add_agg({a}::text)",
    "count(*) FILTER (WHERE coalesce({a}.n, 1) IN (SELECT n FROM tiny WHERE n > turn))",
]
SWITCHES = [
    "enable_mergejoin = off", "enable_nestloop = off", "enable_hashagg = off", "enable_sort = off",
    "enable_material = off", "random_page_cost = 0.5", "join_collapse_limit = 1",
    "enable_partitionwise_join = on", "enable_partitionwise_aggregate = on",
    "parallel_leader_participation = off", "enable_parallel_hash = off",
]


def create_tables(db):
    db.execute("CREATE DOMAIN positive AS int CHECK (VALUE >= 0)")
    for table, (key, text, count) in TABLES.items():
        is_partitioned = table in ("parted", "twin")
        db.execute(f"""CREATE TABLE {table} (id int, k {key}, n int, name {text}, day date)
            {"PARTITION BY HASH (id)" * is_partitioned}""")
        for part in range(2 * is_partitioned):
            db.execute(f"""CREATE TABLE {table}_{part} PARTITION OF {table}
                FOR VALUES WITH (MODULUS 2, REMAINDER {part})""")
        db.execute(f"""INSERT INTO {table} SELECT g, nullif(g * 7 % ({count} / 2), 3),
                nullif((g + {count}) % 7, 0), nullif('n' || repeat((g % 3)::text, g % 5 * 9), 'n'),
                date '2025-01-01' + nullif(g % 11, 4)
            FROM generate_series(1, {count}) g""")
    db.execute(f"""ALTER TABLE keyed ADD PRIMARY KEY (id); ALTER TABLE tiny ADD PRIMARY KEY (id);
        CREATE INDEX ON indexed (k); CREATE INDEX ON indexed (id); CREATE INDEX ON twin (id);
        CREATE VIEW barrier WITH (security_barrier) AS
            SELECT a.id, b.k, a.n, b.name, a.day FROM wide a LEFT JOIN keyed b ON b.id = a.k;
        CREATE ROLE {db.info.dbname}_reader IN ROLE pg_read_all_data;
        ALTER TABLE wide ENABLE ROW LEVEL SECURITY; CREATE POLICY p ON wide USING (id % 7 <> 3);
        ALTER TABLE keyed ENABLE ROW LEVEL SECURITY;
        CREATE POLICY p ON keyed USING (n IN (SELECT id FROM tiny WHERE id > 1))""")
    db.execute(f"""CREATE EXTENSION postgres_fdw;
        CREATE SERVER itself FOREIGN DATA WRAPPER postgres_fdw
            OPTIONS (host '{db.info.host}', port '{db.info.port}', dbname '{db.info.dbname}');
        CREATE USER MAPPING FOR PUBLIC SERVER itself
            OPTIONS (user '{db.info.user}', password_required 'false');
        CREATE FOREIGN TABLE remote (id int, k int2, n int, name text, day date) SERVER itself
            OPTIONS (table_name 'tiny')""")
    db.execute("VACUUM ANALYZE")
    db.execute("DELETE FROM emptied")


def fill(rng, forms, these, those=None):
    """Returns one of the forms, with one of these inputs as "a", and one of those as "b"."""
    return rng.choice(forms).format(a=rng.choice(these), b=rng.choice(those or these))


def random_input(rng):
    table = rng.choice(PLAIN)
    return rng.choice(INPUTS).format(table=table) if rng.random() < 0.3 else table


def join_condition(rng, these, those):
    further = [fill(rng, FURTHER, these, those) for _ in range(rng.choice([0, 0, 0, 1, 2]))]
    return " AND ".join([fill(rng, EQUALITIES, these, those), *further])


def random_tree(rng, names):
    if len(names) == 1:
        return f"{random_input(rng)} {names[0]}"
    cut = rng.choice([len(names) - 1, rng.randrange(1, len(names))])
    left, right = names[:cut], names[cut:]
    kind = rng.choice(["JOIN", "JOIN", "LEFT JOIN", "LEFT JOIN", "RIGHT JOIN"] * 4 + ["FULL JOIN"])
    return (f"({random_tree(rng, left)} {kind} {random_tree(rng, right)}"
            f" ON {join_condition(rng, left, right)})")


def random_join(rng):
    facts = names = [f"r{i}" for i in range(rng.choice([1, 2, 2, 2, 3, 3, 4]))]
    source = random_tree(rng, names)
    ending = rng.randrange(12)
    if ending < 3:
        source += f" {rng.choice(['', 'RIGHT'])} JOIN {CALENDAR} c"
        source += f" ON {fill(rng, RANGES, names, 'c')}"
        names = [*names, "c"]
    elif ending == 3:
        source += """ LEFT JOIN LATERAL (SELECT id, k, coalesce(r0.n, n) AS n, name, day
            FROM keyed WHERE id = r0.k) l ON true"""
        facts = names = [*names, "l"]
    conditions = [fill(rng, FILTERS, names) for _ in range(rng.choice([0, 0, 0, 1, 2]))]
    if len(names) == 1 or rng.random() < 0.25:
        conditions.append(f"""{rng.choice(["", "NOT"])} EXISTS (SELECT FROM {random_input(rng)} e
            WHERE {join_condition(rng, names, "e")})""")
    keys = ", ".join({fill(rng, KEYS, names): 0 for _ in range(rng.randrange(3))})
    outputs = [f"hll_add_agg({rng.choice(facts)}.id)"]
    outputs += [fill(rng, AGGREGATES, facts) for _ in range(rng.randint(1, 2))]
    query = (
        f"SELECT ROW({', '.join([keys] * bool(keys) + outputs)})::text FROM {source}"
        + (f" WHERE {' AND '.join(conditions)}" if conditions else "")
        + (f" GROUP BY {rng.choice(['{}', '{}', 'ROLLUP ({})']).format(keys)}" if keys else "")
    )
    if "turn" in query and rng.random() < 0.5:
        return f"SELECT * FROM generate_series(0, 2) turn, LATERAL ({query}) q"
    return query.replace("turn", "1")


def mislead_planner(db, rng):
    """Makes each table's size right, or a hundred times too high or too low."""
    for table, (_, _, count) in TABLES.items():
        factor = rng.choice([1, 1, 1, 100, 0.01])
        db.execute(f"""UPDATE pg_class SET reltuples = {count * factor}
            WHERE relname ~ '^{table}(_[01])?$' AND relkind = 'r'""")


def compare_joins(db, seed, queries):
    """Returns what EXPLAIN ANALYZE says of each query."""
    rng = random.Random(seed)
    reports = []
    for _ in range(queries):
        db.execute("RESET ROLE; RESET ALL")
        mislead_planner(db, rng)
        query = random_join(rng)

        db.execute(f"SET ROLE {db.info.dbname}_reader" if rng.random() < 0.2 else "")

        # Wrong estimates can make nested loops very slow, and any ordinary plan will do.
        db.execute("SET enable_nestloop = off")
        expected = sorted(ordinary(db, query))
        settings = "; ".join([
            "RESET enable_nestloop; SET cpu_tuple_cost = 0.2",
            *(f"SET {switch}" for switch in rng.sample(SWITCHES, 2)),
            rng.choice(["SET work_mem = '64kB'", "SET work_mem = '4MB'"]),
            FORCE_PARALLEL if rng.random() < 0.25 else "",
        ])
        db.execute(settings)
        assert sorted(rows(db, query)) == expected, f"seed {seed}: {settings}; {query}"
        reports.append(plan(db, query, "ANALYZE, TIMING OFF"))
    return reports
