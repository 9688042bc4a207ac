"""How functions are compiled with Numba, and how their machine code is kept between runs."""

import contextlib
import hashlib
import pickle
import sys
import uuid
import zlib
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, codegen, compiler, serialize
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys

from hcnsim.kernels.native.code_cache import announce_compilation, code_folder
from hcnsim.kernels.native.compile_lock import holding

Function = TypeVar("Function", bound=Callable[..., Any])


def entry(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL, so that Ctrl-C is noticed."""
    dispatcher = numba.njit(error_model="numpy", nogil=True, no_cfunc_wrapper=True)(function)
    name = f"{function.__module__}.{function.__name__}"
    dispatcher._cache, load_or_compile = _Cache(name), dispatcher.compile

    def in_turn(signature: Any) -> Any:
        # Locks are taken in one order, so none can deadlock: Numba's own, then a caller's, then its callees'.
        with global_compiler_lock:
            if dispatcher.is_compiling or signature in dispatcher.overloads:
                return load_or_compile(signature)
            folder = code_folder()
            with holding(folder and folder / f"{hashlib.sha256(name.encode()).hexdigest()[:16]}.lock"):
                return load_or_compile(signature)

    dispatcher.compile = in_turn
    return cast(Function, dispatcher)


def allocating(function: Function) -> Function:
    """Compile a function that only compiled code calls, and that makes arrays."""
    return _inner(function, _nrt=True)


def step(function: Function) -> Function:
    """Compile a function that makes no arrays, without reference counts: they cost more than its sums."""
    return _inner(function, _nrt=False)


def inlined(function: Function) -> Function:
    """A `step` that is copied into its callers, for which a call would cost more than the work."""
    return _inner(function, _nrt=False, forceinline=True)


def picking(function: Function) -> Function:
    """Compile a function that returns a part of an array, which a `step` cannot. Its source joins its callers'."""
    return cast(Function, numba.njit(inline="always")(function))


def _inner(function: Function, **options: bool) -> Function:
    options |= {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    dispatcher = numba.njit(error_model="numpy", pipeline_class=_ForCallersOnly, **options)(function)
    # Numba would compile a further copy for every constant that is passed as an argument.
    typed = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, named: typed([numba.types.unliteral(arg) for arg in args], named)
    return cast(Function, dispatcher)


class _ForCallersOnly(compiler.Compiler):  # type: ignore[misc]
    """Each caller gets its own copy of an inner function. Machine code for that alone would never run."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.library = _Unassembled(self.state.targetctx.codegen(), "inner")


class _Unassembled(codegen.JITCodeLibrary):  # type: ignore[misc]
    codegen = SimpleNamespace(set_env=lambda name, environment: None)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0


class _Cache(caching.NullCache):  # type: ignore[misc]
    """One checksummed file for each function, signature and processor.

    Numba's own cache goes stale when a callee in another file changes, fails for good on an empty index
    file, and misses whenever the code is shipped to a new folder.
    """

    def __init__(self, name: str) -> None:
        self._name = name

    def _file(self, signature: Any, generator: Any) -> Path | None:
        folder = code_folder()
        key = repr((str(signature), generator.magic_tuple(), numba.__version__, sys.version))
        digest = hashlib.sha256(key.encode()).hexdigest()[:16]
        return folder and folder / f"{self._name}-{digest}.code"

    def load_overload(self, signature: Any, context: Any) -> Any:
        file = self._file(signature, context.codegen())
        try:
            stored = file.read_bytes() if file else b""
        except OSError:
            stored = b""
        if not stored[4:] or stored[:4] != zlib.crc32(stored[4:]).to_bytes(4):
            announce_compilation()
            return None
        rtsys.initialize(context)
        return compiler.CompileResult._rebuild(context, *pickle.loads(stored[4:]))

    def save_overload(self, signature: Any, result: Any) -> None:
        file = self._file(signature, result.codegen)
        if file is None or result.library.has_dynamic_globals:
            return
        code = serialize.dumps(result._reduce())
        with contextlib.suppress(OSError):  # a full disk costs only the next run's compilation
            draft = file.with_name(f"{uuid.uuid4().hex}.tmp")
            draft.write_bytes(zlib.crc32(code).to_bytes(4) + code)
            draft.replace(file)
