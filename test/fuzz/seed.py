"""Usage: seed.py DIRECTORY. Writes a starting corpus for each fuzz target."""

import csv
import sys
from pathlib import Path

DATA = Path(__file__).resolve().parent.parent / "data"
TARGET_OF_FIRST_DIGIT = {"1": "classic", "2": "compact", "4": "redis"}


def rows(name):
    with open(DATA / name, encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE))


def write(target, number, data):
    directory = Path(sys.argv[1], target)
    directory.mkdir(parents=True, exist_ok=True)
    (directory / f"seed-{number}").write_bytes(data)


for number, row in enumerate(rows("foreign.tsv")):
    write(row["format"], number, bytes.fromhex(row["hex"]))

previous = b""
for number, row in enumerate(rows("stored.tsv")):
    data = bytes.fromhex(row["hex"])
    target = TARGET_OF_FIRST_DIGIT[row["hex"][0]]
    write(target, number, data)
    if target != "redis":
        state = len(data).to_bytes(2, "big") + data
        write("state", number, previous + state)
        previous = state

write("redis", "dense", b"HYLL" + bytes(12) + b"\x41\x10\x04" * 4096)
