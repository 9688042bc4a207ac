"""Tells installed libraries from a user's own code, by where their files lie."""

import csv
import functools
import os
import sys
import sysconfig
from pathlib import Path

# Under Homebrew, sysconfig names a link to the standard library, while modules load from its target.
STANDARD_LIBRARY = tuple(
    {
        f"{place}/"
        for path in (sysconfig.get_path("stdlib"), Path(os.__file__).parent)
        for place in (path, Path(path).resolve())
    }
)


def is_installed_path(path: str) -> bool:
    """Whether pip or the system has put this file or folder there."""
    if "/site-packages/" in f"/{path}" or "/dist-packages/" in f"/{path}" or path.startswith(STANDARD_LIBRARY):
        return True
    return any(path.removeprefix(f"{folder}/").partition("/")[0] in _installed_in(folder) for folder in _around(path))


def target_folders() -> tuple[str, ...]:
    """The folders on Python's path that `pip install --target` has filled."""
    folders = (folder for folder in _search_path() if not is_installed_path(f"{folder}/"))
    return tuple(folder for folder in folders if _installed_in(folder))


def look_again() -> None:
    """Forget what was installed: a notebook can install more between two runs."""
    _installed_in.cache_clear()


def _search_path() -> list[str]:
    return [os.path.abspath(entry) for entry in sys.path if isinstance(entry, str)]  # noqa: PTH100


def _around(path: str) -> list[str]:
    return [folder for folder in _search_path() if path.startswith(f"{folder}/")]


@functools.cache
def _installed_in(folder: str) -> frozenset[str]:
    """The files and folders in it that pip has recorded. The user's own may lie beside them."""
    names: set[str] = set()
    try:
        for name in os.listdir(folder):
            if name.endswith(".dist-info"):
                with Path(folder, name, "RECORD").open(encoding="utf-8", newline="") as record:
                    names |= {row[0].partition("/")[0] for row in csv.reader(record) if row}
    except (OSError, ValueError):
        pass
    return frozenset(names - {"", "..", "__pycache__"})
