"""From an entry of the config to a `Plugin`: finds its function, and takes a copy of a user's code."""

import hashlib
import importlib
import sys
import traceback
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from types import ModuleType
from typing import Any

from hcnsim.kernels.allocators.interface import BuiltIn
from hcnsim.kernels.allowed_values import defaults_of, rules_of
from hcnsim.kernels.radio.channel.path_loss import power_law
from hcnsim.pipeline.errors import InputError, suggest
from hcnsim.pipeline.plugins.batching import is_batched
from hcnsim.pipeline.plugins.code import libraries
from hcnsim.pipeline.plugins.code.fingerprint import Fingerprint, UnidentifiableError
from hcnsim.pipeline.plugins.code.module_search import constants_in
from hcnsim.pipeline.plugins.code.snapshot import Importer, Snapshot, UnseenImportError, locate, read_snapshot
from hcnsim.pipeline.plugins.files.data_files import Accesses, DataFiles, declared_files, files_named_in
from hcnsim.pipeline.plugins.files.patching import USER_CODE
from hcnsim.pipeline.plugins.instance import accesses, own_machine_code, watch_for
from hcnsim.pipeline.plugins.parameters import Spellings, user_params
from hcnsim.pipeline.plugins.plugin import Function, Plugin, user_traceback
from hcnsim.pipeline.setting_warnings import warn_of_setting
from hcnsim.pipeline.value_checks import checked_fields, section

_installed_texts: dict[str, str] = {}  # of the modules that this process cannot load again, by file


@dataclass(frozen=True)
class _Code:
    snapshot: Snapshot
    module: ModuleType | None = None
    at_import: Accesses = field(default_factory=Accesses)
    pickled: bytes | None = None
    live: Function | None = None


class Resolver:
    """Makes the plug-ins of one command, so that all its jobs and points get the same copy of the code."""

    def __init__(self, folders: Sequence[Path]) -> None:
        self._folders, self._command = tuple(map(str, folders)), uuid.uuid4().hex
        self._files = DataFiles(str(Path.cwd()))
        libraries.look_again()
        self._code: dict[str | int, _Code] = {}

    def resolve(self, key: str, value: Any, built_in: Mapping[str, Function], spellings: Spellings) -> Plugin:
        """The plug-in for an entry of the config: a target, or a mapping of `_target_` and parameters.

        A target is the name of a built-in, module.function, or a function itself.
        """
        params = {"_target_": value} if isinstance(value, str) else section(key, value)
        target = params.pop("_target_", None)
        for name, function in built_in.items():
            full_name = f"{function.__module__}.{name}"
            if target is function or target in (
                name,
                full_name.replace(".radio.channel.", "."),
            ):  # as users' files have it
                return Plugin(full_name, _built_in_params(key, function, params), None)
        if callable(target):
            function, problem = target, key
            target = "__main__." + getattr(function, "__name__", type(function).__name__)
            with USER_CODE:
                code = self._code.get(id(function)) or self._code.setdefault(id(function), self._copied(key, function))
        elif isinstance(target, str):
            problem = f"{key}._target_={target}"
            with USER_CODE:
                code, function = self._imported(problem, target, built_in)
        else:
            choices = f" or one of: {', '.join(built_in)}" if built_in else ""
            raise InputError(
                f"{key} has parameters but no function. Add +{key}._target_=NAME, with module.function{choices}."
            )
        if is_batched(function) and not key.startswith("allocator."):
            raise InputError(f"{problem} is marked with api.batched, which is only for allocators. Remove the mark.")
        named = declared_files(f"{key}._files_", params.pop("_files_", None))
        params = user_params(key, problem, function, params, spellings)
        sought = frozenset(map(self._files.name, named | files_named_in(params)))
        files = self._files.knowing(code.at_import | Accesses(sought))
        return Plugin(
            target, params, code.snapshot, files, self._command, code.pickled, code.live, is_batched(function)
        )

    def _imported(self, problem: str, target: str, built_in: Mapping[str, Function]) -> tuple[_Code, Function]:
        module, _, name = target.rpartition(".")
        if not all(part.isidentifier() for part in target.split(".")) or name == "py":
            raise InputError(f"{problem} is not of the form module.function. For greedy() in mine.py, use mine.greedy.")
        if not module or module.partition(".")[0] == "hcnsim":
            advice = suggest(name, built_in) if built_in else "For outage() in mine.py, use mine.outage."
            raise InputError(f"{problem} is neither built in nor of the form module.function. {advice}")
        if module.partition(".")[0] in (*sys.stdlib_module_names, "__main__"):
            raise InputError(
                f"{problem} is in a module that Python keeps for itself. Put it in a file of another name, "
                "or give the function itself to api.run."
            )
        if module not in self._code:
            importlib.invalidate_caches()
            if locate(module, self._folders) is None:
                raise InputError(
                    f"{problem}: there is no module {module}. "
                    f"Put {module.replace('.', '/')}.py in the current folder, or install it."
                )
            try:
                code = self._import(module)
            except (Exception, SystemExit) as error:
                cause = (
                    traceback.format_exception_only(error)
                    if isinstance(error, SyntaxError)
                    else [user_traceback(error)]
                )
                raise InputError(f"{problem} cannot be imported. Mend this:\n{''.join(cause).rstrip()}") from error
            self._code[module] = replace(code, snapshot=_trusted(problem, code.snapshot))
        code = self._code[module]
        function = getattr(code.module, name, None)
        if not callable(function):
            inside = vars(code.module).items()
            functions = [
                other for other, item in inside if callable(item) and getattr(item, "__module__", "") == module
            ]
            raise InputError(f"{problem}: {module} has no function {name}. {suggest(name, functions, f'{module}.')}")
        return code, function

    def _import(self, module: str) -> _Code:
        """Copy and import a module.

        Importing can reveal modules that reading the source did not: under a computed name, or on a path that the
        code adds itself. So the two take turns until they agree.
        """
        roots = [module]
        while True:
            snapshot = read_snapshot(roots, self._folders, module)
            watch = watch_for(snapshot)
            try:
                with own_machine_code(snapshot), Importer(snapshot).active(), watch.on():
                    loaded = importlib.import_module(module)
            except UnseenImportError as error:
                if error.module in roots:
                    raise
                roots.append(error.module)
                continue
            if read_snapshot(roots, self._folders, module).digest == snapshot.digest:
                return _Code(snapshot, loaded, accesses(watch, self._files))

    def _copied(self, key: str, function: Function) -> _Code:
        from hcnsim.pipeline.plugins.code.copying import has_stable_identity, pickled

        try:
            seen = Fingerprint(function)
            copy = pickled(function, seen.modules)
            is_stable = not seen.rests_on_pickles or has_stable_identity(copy)
        except UnidentifiableError as error:
            snapshot = _afresh(key, f"{error}", read_snapshot([], self._folders))
            return _Code(snapshot, live=function)
        snapshot = read_snapshot(sorted(seen.imports), self._folders)
        digest = hashlib.sha256(f"{seen.digest} {snapshot.digest}".encode()).hexdigest()
        name = key.partition(".")[2]
        cells = {f"{name}_cell.py": seen.transcript.text(name, function)}
        snapshot = _trusted(key, replace(snapshot, digest=digest, cells=cells))
        if not is_stable:
            snapshot = _afresh(key, "it holds an object that differs from copy to copy, as an address does", snapshot)
        return _Code(snapshot, pickled=copy)


def _built_in_params(key: str, function: Function, params: dict[str, Any]) -> dict[str, Any]:
    function = function.function if isinstance(function, BuiltIn) else function
    rules = rules_of(function)
    if function is power_law and "exponent" in params:
        raise InputError(f"{key}.exponent is not a parameter of power_law. Its key is path_loss_exponent.")
    return checked_fields(f"{key}.", defaults_of(function) | section(key, params, rules), rules)


def _trusted(problem: str, snapshot: Snapshot) -> Snapshot:
    """The snapshot, under an id of its own if its source does not settle what it does."""
    for name, source in snapshot.unshipped.items():
        if source.file and _installed_texts.setdefault(source.file, source.text) != source.text:
            raise InputError(
                f"{problem}: {name} has changed, but its package has compiled extensions and cannot be loaded again. "
                "Restart Python."
            )
    for name, source in snapshot.sources.items():
        for constant, value in constants_in(source.text).items():
            if type(now := getattr(sys.modules.get(name), constant, value)) in (int, float, str, bool) and now != value:
                warn_of_setting(
                    f"{problem} runs {name} as its file has it, with {constant} = {value!r}, "
                    f"not this session's {now!r}."
                )
    return _afresh(problem, "it imports __main__", snapshot) if snapshot.imports_main else snapshot


def _afresh(problem: str, reason: str, snapshot: Snapshot) -> Snapshot:
    warn_of_setting(
        f"{problem} cannot be identified, because {reason}. Every run computes it afresh, as a new version."
    )
    return replace(snapshot, digest=uuid.uuid4().hex)
