"""Another commit's library, to measure ours beside it."""

import os
import re
import sys
import tempfile
from pathlib import Path

from machine import confirm_kernels
from measure import progress
from servers import CHECKOUT, Server, output_of, pg_config
from sides import start

# The macros that put a faster set than each one into the build.
FASTER_SETS: dict[str, list[str]] = {
    "portable": ["AVX2", "AVX512", "NEON"],
    "avx2": ["AVX512"],
    "avx512": [],
    "neon": [],
}


def leave_out_faster_sets(source: Path, kernels: str) -> None:
    [header] = source.glob("src/**/kernels.h")
    text = header.read_text()
    for name in FASTER_SETS[kernels]:
        text = text.replace(f"#define HLL_{name}\n", "")
    header.write_text(text)


def check_fastest_set(library: Path, kernels: str) -> None:
    """Exits unless these kernels are the fastest among the library's symbols."""
    symbols = output_of("nm", library).decode()
    built = set(re.findall(r" (\w+)_kernels$", symbols, re.MULTILINE))
    if kernels not in built or any(name.lower() in built for name in FASTER_SETS[kernels]):
        sys.exit(f"The baseline cannot be made to use the {kernels} kernels.")


def start_baseline(
    server: Server, commit: str, kernels: str, settings: dict[str, str | int]
) -> None:
    """Puts the commit's extension in a new server, and starts it with these kernels.

    A commit that does not know HLL_KERNELS is built without the faster sets.
    """
    progress(f"Building {commit}")
    with tempfile.TemporaryDirectory() as directory:
        source = Path(directory)
        output_of("tar", "-xC", source, stdin=output_of("git", "-C", CHECKOUT, "archive", commit))
        has_switch = any("HLL_KERNELS" in c.read_text() for c in source.glob("src/**/kernels.c"))
        if not has_switch:
            leave_out_faster_sets(source, kernels)
        output_of(
            "env", "MAKEFLAGS=", "make", "-C", source, f"-j{os.cpu_count()}", "install",
            f"DESTDIR={server.directory}/root", f"PG_CONFIG={pg_config('--bindir')}/pg_config",
            "COPT=-std=gnu17",  # for 1.0 and 1.1, which are not C23; later ones override it
        )
        if not has_switch:
            check_fastest_set(source / "hll.so", kernels)
    start(server, settings).close()
    if has_switch and confirm_kernels(server) != kernels:
        sys.exit(f"The baseline does not use the {kernels} kernels.")
