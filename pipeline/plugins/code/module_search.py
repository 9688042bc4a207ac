"""Where a module lies, what it imports and its constants, found without running it."""

import ast
import contextlib
import importlib.abc
import importlib.util
import sys
from collections import Counter
from collections.abc import Iterator
from importlib.machinery import ModuleSpec, PathFinder

from hcnsim.pipeline.plugins.code.libraries import is_installed_path


def find_module(name: str, search: list[str]) -> ModuleSpec | None:
    """Where `import name` would look, without running anything."""
    parent, _, last = name.rpartition(".")
    if parent:
        package = find_module(parent, search)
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


def is_ours_or_pythons(top: str) -> bool:
    return top == "hcnsim" or top in sys.stdlib_module_names or top.startswith("_sysconfigdata")


def is_installed(spec: ModuleSpec) -> bool:
    place = spec.origin if spec.has_location else next(iter(spec.submodule_search_locations or []), None)
    return place is None or is_installed_path(place)


def is_local(module: object) -> bool:
    """A module in a Python file of the user's, as against a library."""
    attributes = getattr(module, "__dict__", {})
    name, file = str(attributes.get("__name__")), str(attributes.get("__file__"))
    return file.endswith(".py") and not is_ours_or_pythons(name.partition(".")[0]) and not is_installed_path(file)


def imported_names(text: str, spec: ModuleSpec) -> Iterator[str]:
    """Every name that might be a module which this one imports, inside functions too."""
    for node in ast.walk(ast.parse(text, spec.origin or spec.name)):
        match node:
            case ast.Import(names):
                yield from (alias.name for alias in names)
            case ast.ImportFrom(module, names, level):
                with contextlib.suppress(ImportError):
                    base = importlib.util.resolve_name("." * level + (module or ""), spec.parent)
                    yield from [base, *(f"{base}.{alias.name}" for alias in names)]
            case ast.Call(ast.Attribute(attr="import_module") | ast.Name("import_module"), [ast.Constant(str(name))]):
                yield name


def constants_in(text: str) -> dict[str, object]:
    """The names that a module sets just once, at its top level, to a plain value."""
    tree = ast.parse(text)
    stored = Counter(
        node.id for node in ast.walk(tree) if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)
    )
    found: dict[str, object] = {}
    for statement in tree.body:
        match statement:
            case ast.Assign([ast.Name(name)], ast.Constant(value)) if stored[name] == 1:
                found[name] = value
    return found
