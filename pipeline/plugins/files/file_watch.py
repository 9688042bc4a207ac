"""Notes which files a user's code reads and writes, through Python's audit hook.

A folder that it lists, or a pattern that it expands, is noted as a pattern.
"""

import contextlib
import functools
import glob
import importlib.util
import os
import re
import sys
import sysconfig
import threading
import urllib.parse
import weakref
from collections.abc import Collection, Iterator
from pathlib import Path
from types import FrameType
from typing import Any

from hcnsim import analysis, conf, kernels, pipeline
from hcnsim.pipeline.plugins.code.libraries import is_installed_path
from hcnsim.pipeline.plugins.files.data_files import file_digest
from hcnsim.pipeline.plugins.files.patching import replaced

_EVENTS = ("open", "os.", "tempfile.", "sqlite3.", "ctypes.dlopen", "subprocess.", "glob.", "pathlib.")
_WRITING = os.O_WRONLY | os.O_CREAT | os.O_TRUNC | os.O_APPEND
_SCRIPTS = (".py", ".sh", ".m", ".jl", ".R")
_TABLE_LIBRARIES = ("polars.", "pyarrow.", "pandas.")
_WRITERS = re.compile(r"write|Writer|sink_|\.to_|output")  # their functions that do

_SYSTEM = ("/proc/", "/sys/", "/dev/", "/etc/", "/bin/", "/usr/bin/", "/usr/lib/", "/usr/share/zoneinfo/")
_SYSTEM_PYTHON = (sysconfig.get_path("scripts") + "/",)
_OURS = tuple(
    place(package.__path__[0]) + "/"
    for package in (analysis, conf, kernels, pipeline)
    for place in (str, os.path.realpath)
)
_HOUSEKEEPERS = ("linecache", "numba.", "llvmlite.", "ray.", "importlib.metadata", "hcnsim.kernels.")
_CALLERS = ("hcnsim.pipeline.plugins.instance", "hcnsim.pipeline.plugins.resolver")

_active: list["Watch"] = []
_loaded_libraries: dict[str, str | None] = {}  # digests, by path


class Watch:
    """The files that some code has used. A path that is not whole starts where the watch began."""

    def __init__(self, user_code: Collection[str], user_folders: tuple[str, ...]) -> None:
        self.sought: set[str] = set()
        self.written: set[str] = set()
        self._user_code, self._user_folders = user_code, user_folders
        # Not by their numbers, which a new thread takes over from one that has ended.
        self._threads: weakref.WeakSet[threading.Thread] = weakref.WeakSet()  # that the code has started
        self._caller: threading.Thread | None = None
        self._inside = threading.local()  # noting a file may open others
        self._start = ""

    @contextlib.contextmanager
    def on(self) -> Iterator[None]:
        _install_hook()
        real_stat, real_expanduser, real_start = os.stat, os.path.expanduser, threading.Thread.start

        def stat(path: Any, *arguments: Any, **named: Any) -> os.stat_result:
            """`exists` raises no audit event, and code that falls back on a missing file depends on it too."""
            if named.get("dir_fd") is None:
                self.note(path, self.sought)
            return real_stat(path, *arguments, **named)

        def expanduser(path: Any) -> Any:
            """The libraries for tables open files in compiled code, but pass every path through here first."""
            expanded = real_expanduser(path)
            self._note_table(expanded, sys._getframe(1))
            return expanded

        def start(thread: threading.Thread) -> None:
            if self._is_watching():
                self._threads.add(thread)
            real_start(thread)

        self._start, self._caller = os.getcwd(), threading.current_thread()  # noqa: PTH109
        # Bytecode would outlive an edit within the same second.
        wrote_no_bytecode, sys.dont_write_bytecode = sys.dont_write_bytecode, True
        _active.append(self)
        try:
            with (
                replaced(os, "stat", stat),
                replaced(os.path, "expanduser", expanduser),
                replaced(threading.Thread, "start", start),
            ):
                yield
        finally:
            _active.remove(self)
            sys.dont_write_bytecode = wrote_no_bytecode

    def _is_watching(self) -> bool:
        """Whether this thread is the code's, and not one of the program that hcnsim is a guest in."""
        thread = threading.current_thread()
        return (thread is self._caller or thread in self._threads) and not getattr(self._inside, "is_true", False)

    def hear(self, event: str, arguments: tuple[Any, ...]) -> None:
        if not self._is_watching():
            return
        match event, arguments:
            case "open", (path, _, flags):
                self.note(path, self.written if flags & _WRITING else self.sought)
                if flags & os.O_RDWR and flags & os.O_APPEND:
                    self.note(path, self.sought)
            case ("os.rename", (_, path, *_)) | (
                "os.remove" | "os.utime" | "tempfile.mkstemp" | "tempfile.mkdtemp",
                (path, *_),
            ):
                self.note(path, self.written)
            case "sqlite3.connect", (path,):
                is_uri = isinstance(path, str) and path.startswith("file:")
                self.note(urllib.parse.unquote(urllib.parse.urlsplit(path).path) if is_uri else path, self.sought)
            case "ctypes.dlopen", (str(path),):
                self._note_library(path)
            case "subprocess.Popen", (_, command, None, _):
                words = [word for part in command for word in os.fsdecode(part).split()]
                program = words[2:] if words[:2] == ["/bin/sh", "-c"] else words
                for word in program[:1] + [word for word in program[1:] if word.endswith(_SCRIPTS)]:
                    self.note(word if "/" in word or word.endswith(_SCRIPTS) else "", self.sought)
            case "glob.glob/2", (pattern, _, folder, None):
                self.note(Path(os.fsdecode(folder or "."), os.fsdecode(pattern)), self.sought)
            case "pathlib.Path.glob" | "pathlib.Path.rglob", (folder, pattern):
                self.note(Path(glob.escape(str(folder)), "**" if "rglob" in event else "", pattern), self.sought)
            case "os.listdir" | "os.scandir", (str() | os.PathLike() as folder,):
                if "importlib" not in str(sys._getframe(2).f_globals.get("__name__")):
                    self._note_folder(os.fsdecode(folder))

    def _note_folder(self, folder: str) -> None:
        """Note a listed folder, unless a narrower pattern covers it or it is the command's, where results change."""
        whole = Path(folder).absolute()
        patterns = (Path(self._start, path) for path in self.sought if glob.has_magic(path))
        bases = (Path(re.split(r"[^/]*[*?[]", str(pattern))[0]) for pattern in patterns)
        if not Path(self._start).is_relative_to(os.path.normpath(whole)) and not any(map(whole.is_relative_to, bases)):
            self.note(Path(glob.escape(folder), "*"), self.sought)

    def _note_table(self, path: Any, frame: FrameType | None) -> None:
        callers = []
        while frame and str(frame.f_globals.get("__name__")).startswith(_TABLE_LIBRARIES):
            callers.append(frame.f_code.co_qualname)
            frame = frame.f_back
        if any(map(_WRITERS.search, callers)):
            self.note(path, self.written)
        elif callers and isinstance(path, str):
            self._note_folder(path) if Path(path).is_dir() else self.note(path, self.sought)

    def _note_library(self, path: str) -> None:
        self.note(path, self.sought)
        whole = os.path.abspath(path)  # noqa: PTH100
        is_noted = whole in self.sought or os.path.relpath(whole, self._start) in self.sought
        if is_noted and _loaded_libraries.setdefault(whole, now := file_digest(whole)) not in (now, None):
            raise RuntimeError(f"{path} has changed, but a process cannot load a library again. Restart Python.")

    def note(self, given: Any, among: set[str]) -> None:
        if not isinstance(given, str | bytes | os.PathLike) or not self._is_watching():
            return
        text = os.fsdecode(given)
        if "__pycache__" in text:  # a module that is loaded by its path is read from its bytecode
            try:
                text, among = importlib.util.source_from_cache(text), self.sought
            except ValueError:
                return
        whole = os.path.abspath(text)  # noqa: PTH100
        path = whole if os.path.isabs(text) else os.path.relpath(whole, self._start)  # noqa: PTH117
        if text in ("", ":memory:") or path in among:
            return
        self._inside.is_true = True
        try:
            if self._is_data(whole) and self._is_users_doing():
                among.add(path)
        finally:
            self._inside.is_true = False

    def _is_data(self, path: str) -> bool:
        if path in self._user_code or path.startswith(_SYSTEM + _SYSTEM_PYTHON + _OURS):
            return False
        return path.startswith(self._user_folders) or not is_installed_path(path)

    def _is_users_doing(self) -> bool:
        """Whether the user's code is behind this access, and not a library that reads its caches or settings."""
        frame: FrameType | None = sys._getframe()
        while frame and frame.f_globals.get("__name__") not in _CALLERS:
            file = frame.f_code.co_filename
            is_library = file not in self._user_code and not self._is_data(file)
            if str(frame.f_globals.get("__name__")).startswith(_HOUSEKEEPERS):
                return False
            if is_library and frame.f_code.co_name == "<module>":
                return False
            frame = frame.f_back
        return True


@functools.cache
def _install_hook() -> None:
    """A hook cannot be removed, so it does next to nothing while no watch is on."""

    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if _active and event.startswith(_EVENTS):
            _active[-1].hear(event, arguments)

    sys.addaudithook(hook)
