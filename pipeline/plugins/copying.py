"""A copy of a function that was given as an object. The copy is what runs, here and on workers."""

import functools
import io
import sys
from collections.abc import Callable, Iterable
from typing import Any

import cloudpickle

from hcnsim.pipeline.plugins.fingerprint import UnidentifiableError, is_jitted, is_lru_cache, library_name


def pickled(function: Callable[..., Any], user_modules: Iterable[str]) -> bytes:
    modules = [sys.modules[name] for name in {*user_modules} - cloudpickle.list_registry_pickle_by_value()]
    buffer = io.BytesIO()
    try:
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        _Pickler(buffer).dump(function)
    except Exception as error:
        raise UnidentifiableError(f"it cannot be copied ({error})") from None
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
    return buffer.getvalue()


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Shares nothing with the original: not a cache, which may hold old weights, nor machine code, nor a class."""

    def reducer_override(self, value: Any) -> Any:
        if is_lru_cache(value) and not library_name(value):
            return _cached, (value.__wrapped__, value.cache_parameters())
        if is_jitted(value) and not library_name(value):
            return _jitted, (value.py_func, value.targetoptions)
        recipe = super().reducer_override(value)
        if isinstance(value, type) and recipe is not NotImplemented and recipe[0].__name__.startswith("_make_skeleton"):
            # By this argument cloudpickle would find the caller's own class, and overwrite its methods.
            return recipe[0], (*recipe[1][:-2], None, recipe[1][-1]), *recipe[2:]
        return recipe


def _cached(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    return functools.lru_cache(**options)(function)


def _jitted(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    import numba

    function.__module__ = None  # type: ignore[assignment]  # or Numba would import the original's
    return numba.jit(**options)(function)
