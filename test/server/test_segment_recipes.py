"""The manual's recipes for segments and funnels, against exact counts."""

import collections
import datetime
import random

import pytest
from helpers import rows, value
from manual import STATEMENT, code
from servers import CHECKOUT

PAGE = "docs/segments.md"
LAST_WEEK = "SELECT id FROM activity WHERE day >= '2025-01-27' GROUP BY 1"


@pytest.fixture(scope="module")
def people(server, shared_database):
    with server.connect(shared_database) as db:
        db.execute("CREATE SCHEMA segment_recipes; SET search_path = segment_recipes, public")
        db.execute(code(PAGE, section="The data"))
        yield db


@pytest.fixture
def db(people):
    with people.transaction(force_rollback=True):
        yield people


def statements(section):
    return [text for text, _ in STATEMENT.findall(code(PAGE, section=section))]


def recipe(db, section):
    """The rows of the section's last statement."""
    *preparations, query = statements(section)
    for statement in preparations:
        db.execute(statement)
    return rows(db, query)


def assert_near(answers, exact, error):
    """Each answer ends in its bounds. Nearly all hold the truth, and none is far off."""
    assert [answer[:-3] for answer in answers] == [row[:-1] for row in exact]
    pairs = [(answer[-3:], row[-1]) for answer, row in zip(answers, exact)]
    assert sum(not lower <= truth <= upper for (lower, _, upper), truth in pairs) <= len(pairs) / 6
    for (lower, estimate, upper), truth in pairs:
        assert abs(estimate - truth) <= error * truth and upper - lower <= 2 * error * truth


@pytest.mark.parametrize("all_of, none_of, condition", [
    ('[["mobile", "tablet"], ["paid"]]', "{churned}",
     "device <> 'desktop' AND paid AND NOT churned"),
    ('[["paid", "churned"]]', "{mobile, tablet}", "(paid OR churned) AND device = 'desktop'"),
    ('[["paid"], ["churned"], ["desktop"]]', "{}", "paid AND churned AND device = 'desktop'"),
    ('[["paid", "unheard of"]]', "{unheard of}", "paid"),
    ('[["paid"], ["unheard of"]]', "{}", "false"),
])
def test_segment_builder(db, all_of, none_of, condition):
    recipe(db, "A segment builder")
    exact = rows(db, f"SELECT count(*) FROM people WHERE {condition}")
    error = 0.05 if exact[0][0] > 1000 else 0.25
    assert_near(rows(db, "SELECT * FROM segment(%s, %s)", all_of, none_of), exact, error)


def test_retention_triangle(db):
    assert_near(recipe(db, "A retention triangle"), rows(db, """
        SELECT cohort, (week - cohort) / 7, count(DISTINCT id)
        FROM (SELECT date_trunc('week', joined)::date AS cohort, id,
                  date_trunc('week', day)::date AS week FROM people JOIN activity USING (id)) s
        WHERE week > cohort GROUP BY 1, 2 ORDER BY 1, 2"""), 0.03)


def test_new_users_and_what_precision_does_for_them(db):
    exact = rows(db, "SELECT joined, count(*) FROM people GROUP BY 1 ORDER BY 1")
    figures = []
    for precision, error in (14, 0.15), (24, 0.01):
        db.execute(f"""DROP TABLE daily; CREATE TABLE daily AS
            SELECT day, hll_add_agg(id, {precision}) AS users FROM activity GROUP BY 1""")
        answers = recipe(db, "New users")
        assert_near(answers, exact, error)
        worst = max(abs(answer[2] / row[1] - 1) for answer, row in zip(answers, exact))
        size = value(db, "SELECT sum(length(users::bytea)) FROM daily")
        figures += [f"{worst:.1%}", f"{size / 1000:,.0f} KB"]
    assert all(figure in (CHECKOUT / PAGE).read_text() for figure in figures), figures


def test_nobody_returns_on_the_first_day_or_after_a_gap(db):
    db.execute("""DELETE FROM daily WHERE day = '2025-01-20';
        DELETE FROM activity WHERE day = '2025-01-20'""")
    exact = rows(db, """SELECT today.day, count(yesterday.id) FROM activity today
        LEFT JOIN activity yesterday ON (yesterday.day, yesterday.id) = (today.day - 1, today.id)
        GROUP BY 1 ORDER BY 1""")
    assert [count for _, count in exact].count(0) == 2
    assert_near(recipe(db, "Returning users"), exact, 0.1)


def test_active_days(db):
    assert_near(recipe(db, "Active on every day"),
                rows(db, f"SELECT count(*) FROM ({LAST_WEEK} HAVING count(*) = 7) s"), 0.05)
    assert recipe(db, "Active on three days or more")[0][0] == pytest.approx(
        value(db, f"SELECT count(*) FROM ({LAST_WEEK} HAVING count(*) >= 3) s"), rel=0.02)


def test_nobody_is_active_on_a_day_with_no_row(db):
    db.execute("DELETE FROM daily WHERE day = '2025-01-30'")
    assert recipe(db, "Active on every day") == [(0, 0, 0)]


def test_ordered_funnel(db):
    steps = ["view", "signup", "purchase"]
    chance = random.Random(1)
    start = datetime.datetime(2025, 1, 1)
    events = [(start + datetime.timedelta(minutes=n), chance.choice(steps), chance.randrange(300))
              for n in range(1500)]
    reached = collections.Counter()
    for _, kind, user in events:
        reached[user] += steps[reached[user]:][:1] == [kind]
    db.execute("CREATE TABLE events (at timestamp, kind text, user_id int)")
    db.cursor().executemany("INSERT INTO events VALUES (%s, %s, %s)", events)
    assert rows(db, statements("A funnel")[-1]) == [
        tuple(sum(step >= least for step in reached.values()) for least in (3, 2, 1))]
