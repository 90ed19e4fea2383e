"""Usage: layers.py OBJECT_DIRECTORY

Checks that each folder of src uses only the folders below it, by includes or by symbols.
The object file of src/X.c must be at OBJECT_DIRECTORY/src/X.c.o.
"""

import re
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

SOURCE = Path("src")

# From the bottom up. The folders of one line may not use each other.
LAYERS = [
    ["engine"],
    ["format"],
    ["pg/support"],
    ["pg/hash"],
    ["pg/group"],
    ["pg/index"],
    ["pg/exec"],
    ["pg/functions", "pg/approximate", "pg/plan"],
    ["pg/module.c"],
]
HEIGHTS = {folder: height for height, folders in enumerate(LAYERS) for folder in folders}


def folder_of(file: Path) -> str:
    for folder in HEIGHTS:
        if file.is_relative_to(SOURCE / folder):
            return folder
    sys.exit(f"{file} is in no folder that scripts/layers.py knows")


def symbols(objects: Path, file: Path, which: str) -> list[str]:
    command = ["nm", "--portability", "--extern-only", which, f"{objects / file}.o"]
    return [line.split()[0] for line in subprocess.check_output(command, text=True).splitlines()]


def wrong_uses(objects: Path) -> Iterator[str]:
    definers = {
        name: file for file in SOURCE.rglob("*.c")
        for name in symbols(objects, file, "--defined-only")
    }
    for file in sorted(SOURCE.rglob("*.[ch]")):
        own = folder_of(file)
        uses = {name: SOURCE / name for name in re.findall(r'#include "(.*)"', file.read_text())}
        if file.suffix == ".c":
            needed = symbols(objects, file, "--undefined-only")
            uses |= {name: definers[name] for name in needed if name in definers}
        for name, used in uses.items():
            if not used.exists():
                if not own.startswith("pg/"):
                    yield f"{file} uses {name}, but only src/pg may use the server"
            elif folder_of(used) != own and HEIGHTS[folder_of(used)] >= HEIGHTS[own]:
                yield f"{file} uses {name}, but {folder_of(used)} is not below {own}"


if __name__ == "__main__":
    sys.exit("\n".join(wrong_uses(Path(sys.argv[1]))) or 0)
