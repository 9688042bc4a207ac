"""A folder on a local disk or in S3, in which a file appears whole or not at all."""

import contextlib
import errno
import fcntl
import os
import threading
import time
import uuid
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from pathlib import Path

import pyarrow

from hcnsim.analysis.store.files.aws_settings import without_secrets
from hcnsim.analysis.store.files.bucket import Bucket
from hcnsim.analysis.store.store_errors import StoreError, UnusableFolderError

DRAFT_SUFFIX = ".hcnsim-draft"  # no *.parquet glob matches it
_DRAFT_LIFE_S = 7 * 24 * 3600
_WRITERS = 8
_REMEMBERED_BYTES = 64 << 20


@dataclass(frozen=True)
class Folder:
    path: str
    s3: Bucket | None = None  # None for a local folder
    fetched: dict[str, bytes] | None = field(default=None, compare=False, repr=False)  # see `remembering`

    @classmethod
    def at(cls, location: str | os.PathLike[str]) -> "Folder":
        text = os.fspath(location)
        if not text.startswith("s3://"):
            if "://" in text:
                shown = without_secrets(text)
                raise UnusableFolderError(f"{shown} is of an unknown kind. Use a local path or s3://bucket/folder.")
            return cls(os.path.abspath(os.path.expanduser(text)))  # noqa: PTH100, PTH111
        path, _, query = text.removeprefix("s3://").partition("?")
        return cls(path.strip("/"), Bucket.named(path.partition("/")[0], query))

    def __truediv__(self, name: str) -> "Folder":
        return replace(self, path=f"{self.path.rstrip('/')}/{name}")

    def __str__(self) -> str:
        if self.s3:
            return f"s3://{self.path}"
        here = Path.cwd()
        return str(Path(self.path).relative_to(here)) if Path(self.path).is_relative_to(here) else self.path

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]

    def files(self, under: str = "") -> list[str]:
        """Every file at any depth, by its path from this folder, in order."""
        if self.s3:
            return list(self.entries(under))
        with self._failing_as("list", under):
            walk = os.walk((self / under).path.rstrip("/"), onerror=_raise_unless_absent, followlinks=True)
            return sorted(self._name_of(f"{parent}/{name}") for parent, _, names in walk for name in names)

    def entries(self, under: str = "") -> dict[str, tuple[int, float]]:
        """The same files, each with (size_bytes, modified_unix_s). S3 gives times in whole seconds."""
        entries = {}
        with self._failing_as("list", under):
            if self.s3:
                for found in self.s3.listing((self / under).path.rstrip("/"), recursive=True):
                    if found.is_file:
                        entries[self._name_of(found.path)] = found.size, found.mtime_ns / 1e9
                return dict(sorted(entries.items()))
            for name in self.files(under):
                with contextlib.suppress(FileNotFoundError):  # another writer's draft, renamed meanwhile
                    status = os.stat(f"{self.path}/{name}")  # noqa: PTH116
                    entries[name] = status.st_size, status.st_mtime
            return entries

    def _name_of(self, path: str) -> str:
        return path[len(self.path.rstrip("/")) + 1 :]

    def subfolders(self) -> list[str]:
        with self._failing_as("list", ""):
            if self.s3:
                return sorted(one.base_name for one in self.s3.listing(self.path, recursive=False) if not one.is_file)
            return sorted(next(os.walk(self.path, onerror=_raise_unless_absent), ("", [], []))[1])

    def read(self, name: str) -> bytes | None:
        """None if there is no such file."""
        path = (self / name).path
        if self.fetched and path in self.fetched:
            return self.fetched.pop(path)
        with self._failing_as("read", name), contextlib.suppress(FileNotFoundError):
            content = self.s3.read(path) if self.s3 else Path(path).read_bytes()
            if self.fetched is not None and sum(map(len, self.fetched.values())) + len(content) < _REMEMBERED_BYTES:
                self.fetched[path] = content
            return content
        return None

    def remembering(self) -> "Folder":
        """For one who only reads, and reads twice: the first files are fetched from S3 once."""
        return replace(self, fetched={}) if self.s3 else self

    def write(self, name: str, content: bytes) -> None:
        if self.s3:
            self.write_all({name: content})
            return
        path = (self / name).path
        with self._failing_as("write", name):
            draft = Path(path).with_name(f".{uuid.uuid4().hex}{DRAFT_SUFFIX}")
            draft.parent.mkdir(parents=True, exist_ok=True)
            try:
                with draft.open("wb") as file:
                    file.write(content)
                    file.flush()
                    os.fsync(file.fileno())
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)

    def write_all(self, files: Mapping[str, bytes]) -> None:
        """Like `write` for each, in no order. They wait for S3 together."""
        if not (bucket := self.s3):
            for name, content in files.items():
                self.write(name, content)
            return
        threads, given_up = ThreadPoolExecutor(_WRITERS), threading.Event()

        def write_one(name: str) -> None:
            with self._failing_as("write", name):
                bucket.write((self / name).path, files[name], given_up)

        try:
            list(threads.map(write_one, files))
        finally:
            given_up.set()
            threads.shutdown(cancel_futures=True)

    def remove(self, name: str) -> None:
        with self._failing_as("remove", name), contextlib.suppress(FileNotFoundError):
            self.s3.remove((self / name).path) if self.s3 else Path(self.path, name).unlink()

    def remove_old_drafts(self) -> None:
        """Drafts that a killed process left. Young ones may belong to a run that is still going."""
        for name in () if self.s3 else self.files():
            with contextlib.suppress(OSError):
                file = Path(self.path, name)
                if name.endswith(DRAFT_SUFFIX) and time.time() - file.stat().st_mtime > _DRAFT_LIFE_S:
                    file.unlink()

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other writers out of this folder, where the file system has locks."""
        with contextlib.ExitStack() as stack:
            if not self.s3:
                with contextlib.suppress(OSError):
                    Path(self.path).mkdir(parents=True, exist_ok=True)
                    handle = os.open(self.path, os.O_RDONLY)
                    stack.callback(os.close, handle)
                    fcntl.flock(handle, fcntl.LOCK_EX)
            yield

    @contextlib.contextmanager
    def _failing_as(self, action: str, name: str) -> Iterator[None]:
        try:
            yield
        except (OSError, pyarrow.ArrowInvalid) as error:
            number = getattr(error, "errno", None)
            problem = f"Cannot {action} {self if name.endswith(DRAFT_SUFFIX) else self / name}"
            cause = os.strerror(number) if number else str(error).rstrip(".")
            if number in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                remedy = "What was stored is intact: free some space and run the same command again."
                raise StoreError(f"{problem}: {cause}. {remedy}") from error
            if self.s3:
                raise StoreError(f"{problem}: {cause}. {self.s3.remedy(error)}") from error
            raise UnusableFolderError(f"{problem}: {cause}. Mend that, or choose another folder.") from error


def _raise_unless_absent(error: OSError) -> None:
    if not isinstance(error, FileNotFoundError):
        raise error
