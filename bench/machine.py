"""The CPU that the benchmark runs on, and the choice of its kernels."""

import os
import platform
import re
import sys
from pathlib import Path

from servers import Server, pg_config

# Most users have no AVX-512. A CPU without AVX2 ignores this, and runs its fastest set.
DEFAULT_KERNELS = "avx2"

REQUIRED_KERNELS = os.environ.get("KERNELS")


def ask_for_kernels() -> None:
    """Has the servers that start from now on use the benchmark's kernels."""
    os.environ["HLL_KERNELS"] = REQUIRED_KERNELS or DEFAULT_KERNELS


def confirm_kernels(server: Server) -> str:
    """Returns the set that a server's log says it uses, or exits if that is the wrong one."""
    with server.connect() as db:
        db.execute("LOAD 'hll'")
    logged = re.findall(r"hll: using the (\w+) kernels", (server.directory / "log").read_text())
    if not logged:
        sys.exit("The server does not say which kernels it uses.")
    used: str = logged[-1]
    if REQUIRED_KERNELS and used != REQUIRED_KERNELS:
        sys.exit(f"This CPU has no {REQUIRED_KERNELS} kernels. Its fastest are {used}.")
    return used


def describe(kernels: str) -> str:
    """A sentence for the top of the report."""
    fields = dict(re.findall(r"(.+?)\t*: (.*)", Path("/proc/cpuinfo").read_text()))
    cpu = fields.get("model name", platform.machine())
    if "cpu family" in fields:
        cpu += f" (family {fields['cpu family']}, model {fields['model']})"
    cores = len(os.sched_getaffinity(0))
    return f"{pg_config('--version')} on {cores} cores of {cpu}, with the {kernels} kernels."
