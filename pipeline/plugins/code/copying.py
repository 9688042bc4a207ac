"""A copy of a function that was given as an object. The copy is what runs, here and on workers."""

import functools
import io
import pickle
import sys
from collections.abc import Callable, Iterable
from typing import Any

import cloudpickle

from hcnsim.pipeline.plugins.code.fingerprint import (
    Fingerprint,
    UnidentifiableError,
    cache_attributes,
    fixed_signatures,
    is_jitted,
    is_lru_cache,
    library_name,
)

Uncompiled = list[tuple[Any, list[Any]]]  # Numba's functions, each with its declared signatures


def pickled(function: Callable[..., Any], user_modules: Iterable[str]) -> bytes:
    modules = [sys.modules[name] for name in {*user_modules} - cloudpickle.list_registry_pickle_by_value()]
    buffer = io.BytesIO()
    try:
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        _Pickler(buffer).dump_whole(function)
    except Exception as error:
        raise UnidentifiableError(f"it cannot be copied ({error})") from None
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
    return buffer.getvalue()


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Shares nothing with the original: not a cache, which may hold old weights, nor machine code, nor a class."""

    def dump_whole(self, function: Callable[..., Any]) -> None:
        self._uncompiled: Uncompiled = []  # pickled empty, and filled while the copy is loaded
        self.dump(_Whole(function, self._uncompiled))

    def reducer_override(self, value: Any) -> Any:
        if is_lru_cache(value) and not library_name(value):
            return _cached, (value.__wrapped__, value.cache_parameters()), cache_attributes(value) or None
        if is_jitted(value) and not library_name(value):
            options = value.targetoptions | {"locals": dict(value.locals)}
            return _jitted, (value.py_func, options, fixed_signatures(value), self._uncompiled)
        recipe = super().reducer_override(value)
        if isinstance(value, type) and recipe is not NotImplemented and recipe[0].__name__.startswith("_make_skeleton"):
            # By this argument cloudpickle would find the caller's own class, and overwrite its methods.
            return recipe[0], (*recipe[1][:-2], None, recipe[1][-1]), *recipe[2:]
        return recipe


def _cached(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    return functools.lru_cache(**options)(function)


def _jitted(
    function: Callable[..., Any], options: dict[str, Any], signatures: list[Any], uncompiled: Uncompiled
) -> Any:
    import numba

    function.__module__ = None  # type: ignore[assignment]  # or Numba would import the original's
    jitted = numba.jit(**options)(function)
    if signatures:
        uncompiled.append((jitted, signatures))
    return jitted


class _Whole:
    """Loads as its function. Declared signatures are compiled last, when all that they use is there."""

    def __init__(self, function: Callable[..., Any], uncompiled: Uncompiled) -> None:
        self._parts = function, uncompiled

    def __reduce__(self) -> tuple[Any, ...]:
        return _compiled, self._parts


def _compiled(function: Callable[..., Any], uncompiled: Uncompiled) -> Callable[..., Any]:
    for jitted, signatures in uncompiled:  # a helper comes before its callers
        for signature in signatures:
            jitted.compile(signature)
        jitted.disable_compile()
    return function


def has_stable_identity(copy: bytes) -> bool:
    """Whether two copies of a function get one digest. They do not if it holds an address, or a random name."""
    try:
        copies = [pickle.loads(copy) for _ in range(2)]
    except Exception as error:
        raise UnidentifiableError(f"it cannot be copied ({error})") from None
    return Fingerprint(copies[0]).digest == Fingerprint(copies[1]).digest
