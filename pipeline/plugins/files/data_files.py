"""The data files that a user's code reads. Their content is part of its identity.

A file's name is its path from the folder that the command ran in, or its whole path if it lies outside.
"""

import functools
import glob
import hashlib
import os
import re
import stat
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hcnsim.pipeline.errors import InputError
from hcnsim.pipeline.value_checks import shown

MOST_SHIPPED_BYTES = 64 << 20

Contents = Mapping[str, bytes]  # of data files, by digest


def stamp(path: str | Path) -> tuple[int, ...] | None:
    """Numbers that change whenever the file does. None for anything but a regular file."""
    try:
        status = Path(path).stat()
    except (OSError, ValueError):
        return None
    return (
        (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
        if stat.S_ISREG(status.st_mode)
        else None
    )


def file_digest(path: str | Path) -> str | None:
    now = stamp(path)
    return None if now is None else _digest(os.path.abspath(path), now)  # noqa: PTH100


@functools.lru_cache(maxsize=4096)
def _digest(path: str, _stamp: tuple[int, ...]) -> str | None:
    try:
        with Path(path).open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None


@dataclass(frozen=True)
class Accesses:
    """Files by name."""

    sought: frozenset[str] = frozenset()  # read, or looked for in vain or by a pattern
    written: frozenset[str] = frozenset()

    def __bool__(self) -> bool:
        return bool(self.sought or self.written)

    def __or__(self, other: "Accesses") -> "Accesses":
        return Accesses(self.sought | other.sought, self.written | other.written)


@dataclass(frozen=True)
class DataFiles:
    """The files of one function, as far as they are known."""

    folder: str = ""  # that the command ran in
    known: Accesses = Accesses()
    digests: Mapping[str, str] = field(default_factory=dict)  # of those that are sought, are there and are not written
    elsewhere: frozenset[str] = frozenset()  # those that only workers have

    @functools.cached_property
    def key(self) -> str:
        """Names the content of all these files."""
        return hashlib.sha256("".join(sorted(self.digests.values())).encode()).hexdigest()

    def path(self, name: str) -> Path:
        return Path(self.folder, name)

    def name(self, path: str) -> str:
        return os.path.normpath(self.path(path)).removeprefix(self.folder.rstrip("/") + "/")

    def knowing(self, more: Accesses) -> "DataFiles":
        """These files and some more, all with the content that they have now."""
        known = self.known | more
        patterns = (str(Path(glob.escape(self.folder), name)) for name in known.sought if glob.has_magic(name))
        matches = {self.name(file) for pattern in patterns for file in _matching(pattern)}
        known |= Accesses(frozenset({*matches, *self._numbered_alike(known.sought - known.written)}))
        found = {name: file_digest(self.path(name)) for name in sorted(known.sought - known.written)}
        return DataFiles(self.folder, known, {name: digest for name, digest in found.items() if digest}, self.elsewhere)

    def _numbered_alike(self, names: Iterable[str]) -> Iterator[str]:
        """The other files of a numbered set. Code that reads w_1.npy and w_2.npy will read w_3.npy on a later drop."""

        def shape(name: str) -> tuple[str, str]:
            return str(Path(name).parent), re.sub(r"\d+", "0", Path(name).name)

        for (parent, pattern), count in Counter(map(shape, names)).items():
            if count > 1 and self.path(parent).is_dir():
                siblings = (self.name(f"{parent}/{name}") for name in os.listdir(self.path(parent)))
                yield from (name for name in siblings if shape(name)[1] == pattern)

    def contents(self) -> Contents:
        """As many of the files as may be shipped, for workers that lack them. One that has changed is left out."""
        unchanged = (name for name, digest in self.digests.items() if file_digest(self.path(name)) == digest)
        sizes = {name: self.path(name).stat().st_size for name in unchanged}
        contents, room = {}, MOST_SHIPPED_BYTES
        for name in sorted(sizes, key=sizes.__getitem__):
            if (room := room - sizes[name]) >= 0:
                contents[self.digests[name]] = self.path(name).read_bytes()
        return contents


def declared_files(key: str, value: Any) -> set[str]:
    """The files that `_files_` names. It is a path or a list of them, and each may be a folder or a pattern."""
    entries = [] if value is None else value if isinstance(value, list) else [value]
    found = set()
    for entry in entries:
        if not isinstance(entry, str):
            raise InputError(f"{key}={shown(value)} must list paths, as in [weights.h5,tables].")
        path = Path(entry).expanduser()
        if not (matches := _matching(glob.escape(str(path)) if path.exists() else str(path))):
            raise InputError(f"{key} names {entry}, where there is no file. Check the path.")
        found |= matches
    return found


def _matching(pattern: str) -> set[str]:
    """The files that fit, and those in the folders that do."""
    matches = map(Path, glob.glob(pattern, recursive=True))  # noqa: PTH207
    files = (file for match in matches for file in (match, *match.rglob("[!.]*")))
    return {str(file) for file in files if file.is_file() and "__pycache__" not in file.parts}


def files_named_in(value: Any) -> set[str]:
    """The files that parameters name. They are taken to be read, even by a library that Python cannot watch."""
    if isinstance(value, dict | list):
        return set().union(*map(files_named_in, value.values() if isinstance(value, dict) else value))
    path = os.path.expanduser(value) if isinstance(value, str) else ""  # noqa: PTH111
    return {path} if path and stamp(path) else set()
