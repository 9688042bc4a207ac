"""A user's function, loaded in this process and watched while it runs."""

import contextlib
import fnmatch
import importlib
import pickle
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, TypeVar
from unittest import mock

from hcnsim.pipeline.errors import RunError
from hcnsim.pipeline.plugins.code.snapshot import Importer, Snapshot
from hcnsim.pipeline.plugins.files.data_files import (
    Accesses,
    Contents,
    DataFiles,
    files_named_in,
    stamp,
)
from hcnsim.pipeline.plugins.files.file_watch import Watch
from hcnsim.pipeline.plugins.files.mirror import Mirror
from hcnsim.pipeline.plugins.files.patching import USER_CODE
from hcnsim.pipeline.plugins.parameters import is_built_once
from hcnsim.pipeline.plugins.plugin import Function, Plugin

Result = TypeVar("Result")

_MOST_INSTANCES, _MOST_REWRITTEN = 32, 3
# The first calls are made twice: so many of them, while they are quick, and the very first unless it is this slow.
_REPEATS, _QUICK_S, _SLOW_S = 4, 0.1, 60.0

_instances: dict[tuple[Any, ...], "Instance"] = {}


def instance_of(plugin: Plugin, fetch: Callable[[DataFiles], Contents] = DataFiles.contents) -> "Instance":
    """The function, loaded. The latest are kept for the command's next tasks, which then need not load them again.

    Each has modules of its own, so whatever they have loaded or cached was read by this plug-in, in this command.
    """
    key = plugin.command, plugin.code_id, *plugin.files.digests.items(), plugin.files.known, plugin.files.elsewhere
    with USER_CODE:
        instance = _instances.pop(key, None) or Instance(plugin, fetch)
        for number, other in enumerate(reversed(list(_instances))):
            if other[0] != plugin.command or number >= _MOST_INSTANCES:
                del _instances[other]
        _instances[key] = instance
    return instance


def instances_of(plugins: Iterable[Plugin]) -> dict[str, "Instance"]:
    """The user's among these functions, loaded on this machine, by code id."""
    return {plugin.code_id: instance_of(plugin) for plugin in plugins if plugin.code}


class Instance:
    def __init__(self, plugin: Plugin, fetch: Callable[[DataFiles], Contents], *, rehearses: bool = True) -> None:
        assert plugin.code is not None
        self.plugin, self.warnings = plugin, dict[str, None]()
        self.unsteady_numbers: set[str] = set()  # reported ones that differ from call to call, as times do
        self._fetch = fetch
        stamps = {name: stamp(plugin.files.path(name)) for name in plugin.files.digests}
        self._mirror = Mirror(plugin, fetch)
        self._stamps = {} if self._mirror.root else stamps
        self._importer = None if plugin.live else Importer(plugin.code, self._mirror.root, strict=False)
        self._watch = watch_for(plugin.code, self._mirror.root)
        self._code, self._function = plugin.code, plugin.live
        self._is_built, self._repeats, self._born_ns = False, _REPEATS if rehearses else 0, time.time_ns()
        self._spare_calls = dict.fromkeys((False, True), self._repeats)

    def afresh(self) -> "Instance":
        """Another copy, which has met no drop yet."""
        return Instance(self.plugin, self._fetch, rehearses=False)

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        """The surroundings that `call` needs: its own modules and files, and the watch."""
        with (
            USER_CODE,
            own_machine_code(self._code),
            self._importer.active() if self._importer else contextlib.nullcontext(),
            self._mirror.entered(),
            self._watch.on(),
        ):
            yield

    def call(self, first: Any, second: Any) -> Any:
        if self._function is None:
            self._function = self._load()
        # Each call gets parameters of its own: a list that one call changes must not reach the next.
        params = {} if self._is_built else self._mirror.moved(dict(self.plugin.params))
        if is_built_once(self._function):
            self._function, self._is_built, params = self._function(**params), True, {}
        return self._function(first, second, **params)

    def _load(self) -> Function:
        module, _, name = self.plugin.target.rpartition(".")
        function: Function = (
            pickle.loads(self.plugin.pickled) if self.plugin.pickled else getattr(importlib.import_module(module), name)
        )
        return function

    def take_spare_call(self, is_in_company: bool) -> bool:
        """Whether a drop may be repeated only to check it. A few of a batch may, and a few others, unless it writes."""
        self._spare_calls[is_in_company] -= 1
        return self._spare_calls[is_in_company] >= 0 and not self._watch.written

    def rehearsed(
        self, culprit: str, attempt: Callable[[bool], Result], same: Callable[[Result, Result], bool]
    ) -> Result:
        """The result of `attempt(False)`. At first it follows `attempt(True)`, a rehearsal on copies of the arguments.

        That keeps loading and compiling out of the run time, and shows whether one drop has one answer. Code that
        writes files is called only once.
        """
        if not self._repeats:
            return attempt(False)
        began = time.perf_counter()
        rehearsal = attempt(True)
        if time.perf_counter() - began > _SLOW_S or self._watch.written:
            self._repeats = 0
            return rehearsal
        began = time.perf_counter()
        result = attempt(False)
        self._repeats = self._repeats - 1 if time.perf_counter() - began < _QUICK_S else 0
        if not same(rehearsal, result):
            self.warnings[two_answers(culprit)] = None
        return result

    def unrecorded_files(self) -> Accesses:
        """What it has done with files that its identity does not allow for. Its answers must then not be stored."""
        files, seen = self.plugin.files, accesses(self._watch, self.plugin.files, self._mirror.root)
        read = seen.sought | files.known.sought
        rewritten = (seen.written & read) - files.known.written
        changed = {name for name, earlier in self._stamps.items() if stamp(files.path(name)) != earlier} - rewritten
        # A parameter may name the output of a library that cannot be watched.
        named = {files.name(path) for path in files_named_in(dict(self.plugin.params))}
        rewritten |= (changed & named) - seen.sought

        sought = self._newly_sought(seen)
        if len(files.known.written) < _MOST_REWRITTEN:  # a later run that only reads them keeps the id
            sought |= {name for name in rewritten if stamp(files.path(name))}
        if sought or rewritten & files.digests.keys():
            return Accesses(frozenset(sought), frozenset(rewritten))
        if changed:
            raise RunError(
                f"{min(changed)} changed during the run. The rows that are stored were made with its earlier content. "
                "Run the command again to use the new one."
            )
        return Accesses()

    def _newly_sought(self, seen: Accesses) -> set[str]:
        """The files that it has only read or looked for, and whose content or absence is not part of its identity."""
        files, sought = self.plugin.files, set()
        for name in seen.sought - seen.written - files.known.written - files.digests.keys() - files.elsewhere:
            now = stamp(self._mirror.root + str(files.path(name))) or stamp(name)
            if name in files.known.sought:
                if now:  # it was thought to be missing
                    sought.add(name)
            elif not now or now[-1] < self._born_ns:  # one made while it ran is the work of a program that it started
                sought.add(name)
        return sought


def two_answers(culprit: str) -> str:
    return (
        f"{culprit} gave two answers for one drop, so its rows cannot be reproduced. Take all randomness from "
        "rng, not from numpy.random or random, call a model's eval(), and keep state only in network.memory."
    )


def depends_on_batch(culprit: str) -> str:
    return (
        f"{culprit} gives a drop another answer alone than in a batch, so its rows cannot be reproduced. Leave the "
        "padding out with pair_mask, normalise each drop by itself, use rng[k] for drop k, and keep state only in "
        "networks.memory."
    )


def depends_on_other_drops(culprit: str) -> str:
    return (
        f"{culprit} gives a drop something that depends on the other drops, so its rows cannot be reproduced. Drops "
        "go through their slots side by side: keep state only in network.memory, not on self or in a global variable."
    )


def watch_for(code: Snapshot, root: str = "") -> Watch:
    sources = [*code.sources.values(), *code.unshipped.values()]
    folders = tuple(f"{root}{folder}/" for source in sources for folder in source.package_folders or ())
    return Watch({place + source.file for source in sources for place in (root, "") if source.file}, folders)


def accesses(watch: Watch, files: DataFiles, root: str = "") -> Accesses:
    """What a watch has seen, by the names that the files have on the driver."""
    scratch = tuple(f"{path}/" for path in watch.written)
    sought = [path for path in watch.sought if not path.startswith(scratch) and not Path(path).is_dir()]
    # A pattern that fits what it writes would make every run new.
    sought = [path for path in sought if "*" not in path or not fnmatch.filter(watch.written, path)]
    return Accesses(
        *(frozenset(files.name(path.removeprefix(root)) for path in paths) for paths in (sought, watch.written))
    )


@contextlib.contextmanager
def own_machine_code(code: Snapshot) -> Iterator[None]:
    """Inside, Numba finds no cache, so a user's functions are compiled once in each process.

    `cache=True` would serve machine code with the constants of a helper or a data file as they once were.
    """
    if not code.uses_numba:
        yield
        return
    from numba.core.caching import Cache

    with mock.patch.multiple(Cache, load_overload=lambda *_: None, save_overload=lambda *_: None):
        yield
