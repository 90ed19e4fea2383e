"""A query that counts distinct values, and the three ways to spell its counts."""

from collections.abc import Callable
from dataclasses import dataclass

# What a query can count: the value, and how postgresql-hll's users hash it.
VALUES = {
    "users": ("user_id", "hll_hash_bigint(user_id)"),
    "sessions": ("session", "hll_hash_any(session)"),
    "pairs": ("(user_id, site)", "hll_hash_text(user_id || ',' || site)"),
    "devices": ("props->>'device'", "hll_hash_text(props->>'device')"),
    "cities": ("city", "hll_hash_text(city)"),
    "orgs": ("org", "hll_hash_integer(org)"),
}

Spelling = Callable[[str, str], str]


def compact(value: str, hashed: str) -> str:
    return f"hll_count_distinct({value})"


def classic(value: str, hashed: str) -> str:
    return f"#hll_add_agg({hashed}, 14)"


def exact(value: str, hashed: str) -> str:
    return f"count(DISTINCT {value})"


@dataclass(frozen=True)
class Panel:
    name: str
    template: str  # with a name from VALUES in braces for each count
    target: float

    def query(self, spelling: Spelling) -> str:
        counts = {name: spelling(*value) for name, value in VALUES.items()}
        return self.template.format(**counts)

    def queries(self) -> list[str]:
        """For each of FORMATS."""
        return [self.query(compact), self.query(classic)]
