"""A user's code, as it was when the run began.

The source of a module, and of the local modules that it imports, is read once. That copy gives the
code's identity, travels to the workers and is what runs: an edit during a run cannot mix two versions.
"""

import contextlib
import functools
import hashlib
import importlib.abc
import importlib.util
import linecache
import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from hcnsim.pipeline.plugins.code.libraries import target_folders
from hcnsim.pipeline.plugins.code.module_search import (
    find_module,
    imported_names,
    is_installed,
    is_local,
    is_ours_or_pythons,
)


@dataclass(frozen=True)
class _Source:
    text: str
    file: str | None  # None for a namespace package
    package_folders: tuple[str, ...] | None


class UnseenImportError(RuntimeError):
    """Not an ImportError, which the user's code might catch."""

    def __init__(self, module: str) -> None:
        super().__init__(f"The source of the local module {module} cannot be found. Put it on Python's path.")
        self.module = module


@dataclass(frozen=True)
class Snapshot:
    digest: str
    sources: Mapping[str, _Source]  # by module
    folders: tuple[str, ...]  # searched before sys.path
    unshipped: Mapping[str, _Source]  # modules of packages that run as they are installed
    imports_main: bool = False  # then it depends on the calling script's variables
    cells: Mapping[str, str] = field(default_factory=dict)  # the text of functions that were given as objects
    library_folders: tuple[str, ...] = field(default_factory=target_folders)  # which a worker's path may lack

    @functools.cached_property
    def uses_numba(self) -> bool:
        return any("numba" in text for text in self.texts.values())

    @property
    def texts(self) -> dict[str, str]:
        """The source, by the path that each file has from a folder on Python's path."""
        return dict(self.cells) | {
            name.replace(".", "/") + (".py" if source.package_folders is None else "/__init__.py"): source.text
            for name, source in {**self.sources, **self.unshipped}.items()
            if source.file and source.file.endswith(".py")
        }


class Importer(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """Loads a snapshot's modules, once. `root` stands in front of their paths, on a machine that lacks the files.

    A local module that the snapshot lacks is an error if `strict`. Otherwise it is read afresh, as a data file is.
    """

    def __init__(self, snapshot: Snapshot, root: str = "", *, strict: bool = True) -> None:
        self._is_strict, self._unseen = strict, list[str]()
        self._snapshot, self.sources, self._root = snapshot, snapshot.sources, root
        self._modules: dict[str, ModuleType] = {}
        sys.path += [folder for folder in snapshot.library_folders if folder not in map(os.path.abspath, sys.path)]
        self._installed = {name.partition(".")[0] for name in snapshot.unshipped}
        # What the caller has imported is hidden too, or importing it would never reach `find_spec`.
        self._callers = {
            name: module.__spec__
            for name, module in list(sys.modules.items())
            if is_local(module) and not name.startswith("__") and name.partition(".")[0] not in self._installed
        }

    @contextlib.contextmanager
    def active(self) -> Iterator[None]:
        """Inside, importing one of its modules gives the copy. Afterwards `sys.modules` is as it was."""
        outside = _take_modules([*self.sources, *self._callers, *self._unseen])
        sys.modules.update(self._modules)
        sys.meta_path.insert(0, self)
        try:
            yield
        finally:
            sys.meta_path.remove(self)
            self._modules = _take_modules([*self.sources, *self._unseen])
            sys.modules.update(outside)

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if (source := self.sources.get(name)) is None:
            top = name.partition(".")[0]
            if not is_ours_or_pythons(top) and top not in self._installed:
                folders = [self._root + folder for folder in self._snapshot.folders]
                found = PathFinder.find_spec(name, path or [*folders, *sys.path])
                if name in self._callers or (found and (top in self.sources or not is_installed(found))):
                    if self._is_strict:
                        raise UnseenImportError(name)
                    self._unseen.append(name)
                    return found or self._callers[name]
            return None
        spec = ModuleSpec(name, self, origin=source.file and self._root + source.file)
        spec.has_location = source.file is not None
        if source.package_folders is not None:
            spec.submodule_search_locations = [self._root + folder for folder in source.package_folders]
        return spec

    def exec_module(self, module: ModuleType) -> None:
        exec(self.get_code(module.__name__), module.__dict__)

    def get_code(self, name: str) -> CodeType:
        text, file = self.sources[name].text, self._root + (self.sources[name].file or name)
        linecache.cache[file] = (len(text), None, text.splitlines(keepends=True), file)  # for tracebacks
        return compile(text, file, "exec", dont_inherit=True)


def _take_modules(names: Sequence[str]) -> dict[str, ModuleType]:
    return {name: sys.modules.pop(name) for name in names if name in sys.modules}


def locate(name: str, folders: Sequence[str]) -> ModuleSpec | None:
    """Where a module lies. The caller may have imported it from a place that is no longer on the path."""
    imported = sys.modules.get(name)
    return find_module(name, [*folders, *sys.path]) or (imported.__spec__ if imported and is_local(imported) else None)


def read_snapshot(roots: Sequence[str], folders: tuple[str, ...], target: str = "") -> Snapshot:
    """The roots and the local modules that they import. The package of `target` is followed even if it is installed."""
    sources: dict[str, _Source] = {}
    binaries: dict[str, tuple[str, bytes]] = {}
    waiting, seen = list(roots), {""}
    while waiting:
        name = waiting.pop()
        top = name.partition(".")[0]
        if name in seen or is_ours_or_pythons(top):
            continue
        seen.add(name)
        spec = None if top == "__main__" else locate(name, folders)
        if spec is None or (top != target.partition(".")[0] and is_installed(spec)):
            continue
        waiting.append(name.rpartition(".")[0])
        folders_inside = None if spec.submodule_search_locations is None else tuple(spec.submodule_search_locations)
        if not spec.has_location or not spec.origin:
            sources[name] = _Source("", None, folders_inside)
        elif spec.origin.endswith(".py"):
            text = importlib.util.decode_source(Path(spec.origin).read_bytes())
            sources[name] = _Source(text, spec.origin, folders_inside)
            waiting += imported_names(text, spec)
        else:
            binaries[name] = spec.origin, hashlib.sha256(Path(spec.origin).read_bytes()).digest()
    code = (
        sorted((name, source.text) for name, source in sources.items()),
        sorted((name, digest) for name, (_, digest) in binaries.items()),
    )
    # Compiled extensions cannot be loaded twice, nor shipped: a package that has them runs as installed.
    fixed = {name.partition(".")[0] for name in binaries}
    shipped = {name: source for name, source in sources.items() if name.partition(".")[0] not in fixed}
    unshipped = {name: source for name, source in sources.items() if name not in shipped}
    unshipped |= {name: _Source(digest.hex(), file, None) for name, (file, digest) in binaries.items()}
    return Snapshot(hashlib.sha256(repr(code).encode()).hexdigest(), shipped, folders, unshipped, "__main__" in seen)
