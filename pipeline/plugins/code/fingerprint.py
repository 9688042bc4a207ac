"""Identifies a function that was given as an object, by its code and by all the values that it can reach.

The digest holds no line numbers, cell names or addresses, so the same cell gives the same one in a new kernel.
"""

import contextlib
import dis
import functools
import hashlib
import sys
import types
from collections.abc import Iterator
from typing import Any

from hcnsim.pipeline.plugins.code.foreign_arrays import array_content
from hcnsim.pipeline.plugins.code.module_search import is_local
from hcnsim.pipeline.plugins.code.transcript import Transcript

_ATOMS = (type(None), bool, int, float, complex, str, range, type(...))
# What Python adds to a class or a module, and what changes with its place or its history.
_BOOKKEEPING = {"_abc_impl", "__dict__", "__weakref__", "__module__", "__doc__", "__slotnames__", "__firstlineno__"}
_BOOKKEEPING |= {"__dataclass_fields__", "__dataclass_params__", "__annotations__", "__static_attributes__"}
_LRU_CACHE = type(functools.cache(print))
# A public class is part of an id under the module that it was released in, wherever it has moved since.
_RELEASED_MODULES = {
    "hcnsim.kernels.network.allocation": "hcnsim.kernels.allocators.allocation",
    "hcnsim.kernels.network.moves": "hcnsim.kernels.allocators.moves",
    "hcnsim.kernels.network.network": "hcnsim.kernels.allocators.network",
    "hcnsim.kernels.network.networks": "hcnsim.kernels.allocators.networks",
    "hcnsim.kernels.radio.channel.path_loss": "hcnsim.kernels.radio.path_loss",
}


class UnidentifiableError(Exception):
    """A function cannot be identified or copied. The text says what stands in the way."""


def is_library(module_name: object) -> bool:
    module = sys.modules.get(str(module_name))
    return module is not None and module_name != "__main__" and not is_local(module)


def is_jitted(value: object) -> bool:
    return type(value).__module__.startswith("numba.") and hasattr(value, "py_func")


def fixed_signatures(jitted: Any) -> list[Any]:
    """Those that a Numba function was declared with. It converts its arguments and its result to them."""
    return [] if getattr(jitted, "_can_compile", True) else list(jitted.nopython_signatures)


def cache_attributes(cached: Any) -> dict[str, Any]:
    """What has been set on a cached function, beyond what it took over from the plain one."""
    taken_over = getattr(cached.__wrapped__, "__dict__", {})
    return {
        name: item
        for name, item in vars(cached).items()
        if not name.startswith("__") and name != "cache_parameters" and taken_over.get(name, cached) is not item
    }


def is_lru_cache(value: object) -> bool:
    return isinstance(value, _LRU_CACHE)


def library_name(value: Any) -> str | None:
    """The name under which a library offers this function or class, if one does."""
    module, name = getattr(value, "__module__", None), getattr(value, "__qualname__", None)
    if not isinstance(name, str) or not is_library(module):
        return None
    offered: object = sys.modules[str(module)]
    for part in name.split("."):
        offered = getattr(offered, part, None)
    if offered is not value and (not isinstance(value, type) or "<locals>" in name):
        return None
    return f"{_RELEASED_MODULES.get(str(module), module)}.{name}"


class Fingerprint:
    def __init__(self, value: object) -> None:
        self.modules: set[str] = set()  # the user's own, which must be copied by value
        self.imports: set[str] = set()  # those that its functions import when they run
        self.rests_on_pickles = False  # whether it holds an object whose pickle might hold an address
        self.transcript = Transcript()
        self._hash, self._seen = hashlib.sha256(), dict[int, tuple[int, object]]()
        try:
            self._add(value)
        except RecursionError:
            raise UnidentifiableError("what it uses is nested too deeply") from None
        self.digest = self._hash.hexdigest()

    def _add(self, value: Any) -> None:
        kind = type(value)
        if kind in _ATOMS or kind in (bytes, bytearray):
            data = value if kind in (bytes, bytearray) else ascii(value).encode()
            self._hash.update(b"%s %d " % (kind.__name__.encode(), len(data)) + data)
        elif kind is tuple:
            self._hash.update(b"(%d " % len(value))
            for item in value:
                self._add(item)
        elif kind in (set, frozenset):  # whose order differs from process to process
            items = [Fingerprint(item) for item in value]
            self.modules.update(*(item.modules for item in items))
            self.rests_on_pickles |= any(item.rests_on_pickles for item in items)
            self._add(("set", *sorted(item.digest for item in items)))
        elif id(value) in self._seen:
            self._add(("again", self._seen[id(value)][0]))
        elif name := library_name(value):
            self._add(("library", name))
        else:
            self._seen[id(value)] = len(self._seen), value
            self._add(self._parts(value))

    def _parts(self, value: Any) -> tuple[Any, ...]:
        if type(value) is list:
            return "list", *value
        if type(value) in (dict, types.MappingProxyType):
            return "dict", *value.items()
        if isinstance(value, types.FunctionType):
            return self._function(value)
        if isinstance(value, types.CodeType):
            names = value.co_names, value.co_varnames, value.co_freevars, value.co_cellvars
            counts = value.co_argcount, value.co_posonlyargcount, value.co_kwonlyargcount
            return "code", value.co_code, value.co_consts, value.co_exceptiontable, *names, *counts
        if isinstance(value, type):
            self._note(value)
            return (
                "class",
                value.__name__,
                value.__bases__,
                type(value),
                *(item for item in vars(value).items() if item[0] not in _BOOKKEEPING),
            )
        if isinstance(value, types.ModuleType):
            return self._module(value)
        if isinstance(value, types.MemberDescriptorType | types.GetSetDescriptorType):
            return "slot", value.__name__
        if isinstance(value, property):
            return "property", value.fget, value.fset, value.fdel
        if isinstance(value, functools.cached_property):
            return "cached property", value.func
        if isinstance(value, types.MethodType):
            return "method", value.__func__, value.__self__
        if is_jitted(value):
            declared = [*fixed_signatures(value), *sorted(value.locals.items())]
            return "jitted", value.py_func, value.targetoptions, *map(str, declared)
        if is_lru_cache(value):
            return type(value).__name__, value.__wrapped__, *cache_attributes(value).items()
        if isinstance(value, staticmethod | classmethod):
            return type(value).__name__, value.__wrapped__
        if content := array_content(value):
            return "array", type(value), *content, getattr(value, "__dict__", {})
        self.rests_on_pickles |= not type(value).__module__.startswith(("numpy", "builtins", "functools"))
        return _reduced(value)

    def _function(self, function: types.FunctionType) -> tuple[Any, ...]:
        steps = [step for code in _code_objects(function.__code__) for step in dis.get_instructions(code)]
        names = sorted({step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")})
        if not is_library(function.__globals__.get("__name__")):
            built_ins = set(names) - function.__globals__.keys()
            if opaque := built_ins & {"globals", "eval", "exec"}:
                raise UnidentifiableError(f"{function.__name__} calls {min(opaque)}()")
            if "modules" in function.__code__.co_names and "__main__" in function.__code__.co_consts:
                raise UnidentifiableError("it uses the module __main__ as a whole")
            self.imports |= _imported(steps, function.__globals__.get("__package__"))
        used = {name: function.__globals__[name] for name in names if name in function.__globals__}
        for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
            with contextlib.suppress(ValueError):  # an empty cell
                used[name] = cell.cell_contents
        self._note(function, used)
        return (
            "function",
            function.__code__,
            function.__defaults__,
            function.__kwdefaults__,
            vars(function),
            *used.items(),
        )

    def _module(self, module: types.ModuleType) -> tuple[Any, ...]:
        if module.__name__ == "__main__":
            raise UnidentifiableError("it uses the module __main__ as a whole")
        if not is_local(module):  # a namespace package has no file, but may hold local modules
            is_namespace = vars(module).get("__file__") is None
            if not is_namespace or not any(map(is_local, vars(module).values())):
                return "module", module.__name__
        self._note(module)
        self.modules.add(module.__name__)
        return "module", *(item for item in vars(module).items() if not item[0].startswith("__"))

    def _note(self, value: Any, used: dict[str, Any] | None = None) -> None:
        module = getattr(value, "__module__", None)
        if is_local(sys.modules.get(str(module))) and module != "__main__":
            self.modules.add(str(module))
        if not is_library(module):
            self.transcript.add(value, used or {})


def _code_objects(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _code_objects(constant)


def _imported(steps: list[dis.Instruction], package: str | None) -> set[str]:
    """Every name that might be a module, in an absolute or a relative import."""
    names, base = set(), ""
    for step in steps:
        if step.opname == "IMPORT_NAME":
            base = step.argval
            names.add(base)
        elif step.opname == "IMPORT_FROM":
            names.add(f"{base}.{step.argval}".lstrip("."))
    return names | {f"{package}.{name}" for name in names if package}


def _reduced(value: Any) -> tuple[Any, ...]:
    """Any other object is what pickle would make it from."""
    try:
        recipe = value.__reduce_ex__(4)
    except Exception:
        raise UnidentifiableError(f"it uses a {type(value).__qualname__} object, which cannot be copied") from None
    if isinstance(recipe, str):
        return "named", type(value), recipe
    if isinstance(value, functools.partial) and not vars(value):  # it gets an empty __dict__ when anyone looks for one
        recipe = *recipe[:2], (value.func, value.args, value.keywords, None)
    return *recipe[:3], *(tuple(items or ()) for items in recipe[3:5])
