"""A user's code, as it was when the run began.

The source of a module, and of the local modules that it imports, is read once. That copy gives the
code's identity, travels to the workers and is what runs: an edit during a run cannot mix two versions.
"""

import ast
import contextlib
import hashlib
import importlib.abc
import importlib.util
import linecache
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any


@dataclass(frozen=True)
class _Source:
    text: str
    file: str | None  # None for a namespace package
    package_folders: tuple[str, ...] | None


@dataclass(frozen=True)
class Snapshot:
    digest: str
    sources: dict[str, _Source]

    @contextlib.contextmanager
    def importable(self) -> Iterator[None]:
        """Inside, importing one of its modules gives the copy. Afterwards `sys.modules` is as it was."""
        importer = _importers.setdefault(self.digest, _Importer(self.sources))
        if importer in sys.meta_path:
            yield
            return
        outside = _take_modules(self.sources)
        sys.modules.update(importer.modules)
        sys.meta_path.insert(0, importer)
        try:
            yield
        finally:
            sys.meta_path.remove(importer)
            importer.modules = _take_modules(self.sources)
            sys.modules.update(outside)


def _take_modules(names: dict[str, _Source]) -> dict[str, ModuleType]:
    return {name: sys.modules.pop(name) for name in names if name in sys.modules}


class _Importer(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    def __init__(self, sources: dict[str, _Source]) -> None:
        self.sources = sources
        self.modules: dict[str, ModuleType] = {}

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if (source := self.sources.get(name)) is None:
            return None
        spec = ModuleSpec(name, self, origin=source.file)
        spec.has_location = source.file is not None
        spec.submodule_search_locations = None if source.package_folders is None else list(source.package_folders)
        return spec

    def exec_module(self, module: ModuleType) -> None:
        exec(self.get_code(module.__name__), module.__dict__)

    def get_code(self, name: str) -> CodeType:
        text, file = self.sources[name].text, self.sources[name].file or name
        linecache.cache[file] = (len(text), None, text.splitlines(keepends=True), file)  # for tracebacks
        return compile(text, file, "exec", dont_inherit=True)


_importers: dict[str, _Importer] = {}


def take_snapshot(module: str, folders: Sequence[Path]) -> Snapshot | None:
    """None if there is no such module in `folders` or among the installed packages."""
    importlib.invalidate_caches()
    search = [*map(str, folders), *sys.path]
    if _find(module, search) is None:
        return None
    sources: dict[str, _Source] = {}
    binaries: dict[str, bytes] = {}
    waiting, seen = [module], {""}
    while waiting:
        name = waiting.pop()
        top = name.partition(".")[0]
        if name in seen or top == "hcnsim" or top in sys.stdlib_module_names:
            continue
        seen.add(name)
        spec = _find(name, search)
        if spec is None or (top != module.partition(".")[0] and _is_installed(spec)):
            continue
        waiting.append(name.rpartition(".")[0])
        folders_inside = None if spec.submodule_search_locations is None else tuple(spec.submodule_search_locations)
        if not spec.has_location or not spec.origin:
            sources[name] = _Source("", None, folders_inside)
        elif spec.origin.endswith(".py"):
            sources[name] = _Source(
                importlib.util.decode_source(Path(spec.origin).read_bytes()), spec.origin, folders_inside
            )
            waiting += _imports(sources[name].text, spec)
        else:
            binaries[name] = hashlib.sha256(Path(spec.origin).read_bytes()).digest()
    code = sorted((name, source.text) for name, source in sources.items()), sorted(binaries.items())
    # Compiled extensions cannot be loaded twice, nor shipped: a package that has them runs as installed.
    fixed = {name.partition(".")[0] for name in binaries}
    shipped = {name: source for name, source in sources.items() if name.partition(".")[0] not in fixed}
    return Snapshot(hashlib.sha256(repr(code).encode()).hexdigest(), shipped)


def _find(name: str, search: list[str]) -> ModuleSpec | None:
    """Where `import name` would look, without running anything."""
    parent, _, last = name.rpartition(".")
    if parent:
        package = _find(parent, search)
        inside = list(package.submodule_search_locations or []) if package else []
        spec = PathFinder.find_spec(last, inside) if inside else None
    else:
        spec = PathFinder.find_spec(name, search)
        if spec is None or not spec.has_location:  # an editable installation has a finder of its own
            others = (finder.find_spec(name, None) for finder in sys.meta_path if finder is not PathFinder)
            spec = next(filter(None, others), spec)
    if spec:
        spec.name = name
        if spec.submodule_search_locations is not None:
            spec.submodule_search_locations = list(
                getattr(spec.submodule_search_locations, "_path", spec.submodule_search_locations)
            )
    return spec


def _is_installed(spec: ModuleSpec) -> bool:
    place = spec.origin if spec.has_location else next(iter(spec.submodule_search_locations or []), None)
    return place is None or bool({"site-packages", "dist-packages"} & set(Path(place).parts))


def _imports(text: str, spec: ModuleSpec) -> Iterator[str]:
    """Every name that might be a module which this one imports, inside functions too."""
    for node in ast.walk(ast.parse(text, spec.origin or spec.name)):
        match node:
            case ast.Import(names):
                yield from (alias.name for alias in names)
            case ast.ImportFrom(module, names, level):
                with contextlib.suppress(ImportError):
                    base = importlib.util.resolve_name("." * level + (module or ""), spec.parent)
                    yield from [base, *(f"{base}.{alias.name}" for alias in names)]
            case ast.Call(
                ast.Attribute(attr="import_module") | ast.Name("import_module"), [ast.Constant(str(name)), *_]
            ):
                yield name
