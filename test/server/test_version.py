"""Each packaging format wants the version in a file of its own. They must agree."""

import json
import re

from helpers import rows, value
from servers import CHECKOUT


def first(pattern, path):
    return re.search(pattern, (CHECKOUT / path).read_text()).group(1)


def test_every_file_has_the_same_version(db):
    meta = json.loads((CHECKOUT / "META.json").read_text())
    release = meta["version"]
    assert meta["provides"]["hll"]["version"] == release
    assert first(r"\((.*?)\)", "debian/changelog") == release

    # A release that changes no SQL keeps the extension's version.
    extension = value(db, "SELECT extversion FROM pg_extension WHERE extname = 'hll'")
    assert release.rpartition(".")[0] == extension
    assert first(r"## (\S+)", "CHANGELOG.md") in (extension, release)
    if db.info.server_version >= 180000:
        modules = "SELECT version FROM pg_get_loaded_modules() WHERE module_name = 'hll'"
        assert rows(db, modules) == [(extension,)]
