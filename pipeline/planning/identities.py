"""A command's one identity for each of the user's functions: its code and parameters, and the data files it reads.

Which files a function reads shows only when it runs. So what earlier runs saw is kept with the results, and a run that
sees more goes on under the id that follows from it.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace

from hcnsim.analysis.store.versions import Version
from hcnsim.pipeline.config.composing.jobs import JobId
from hcnsim.pipeline.config.request import Request
from hcnsim.pipeline.console import Console
from hcnsim.pipeline.errors import RunError
from hcnsim.pipeline.plugins.files.data_files import Accesses
from hcnsim.pipeline.plugins.plugin import Plugin
from hcnsim.pipeline.tasks.work import Workload

_MOST_DISCOVERIES = 30  # by one function at one point


class Identities:
    def __init__(self, requests: Iterable[Request], versions: Iterable[Version], console: Console) -> None:
        self._console = console
        self._discoveries: Counter[tuple[str, str, int]] = Counter()
        self._plugins: dict[str, Plugin] = {}  # by code id
        known: dict[str, Accesses] = defaultdict(Accesses)
        for request in requests:
            for plugin in request.user_plugins:
                self._plugins.setdefault(plugin.code_id, plugin)
                known[plugin.code_id] |= plugin.files.known
        for version in versions:
            if version.recipe:
                known[version.recipe] |= Accesses(frozenset(version.sought), frozenset(version.written))
        for code_id, plugin in self._plugins.items():
            if known[code_id] != plugin.files.known:
                self._plugins[code_id] = replace(plugin, files=plugin.files.knowing(known[code_id]))

    def applied_to(self, requests: Mapping[JobId, Request]) -> dict[JobId, Request]:
        """The requests, with each function under its present identity."""
        return {job: request.with_plugins(self._plugins) for job, request in requests.items()}

    def are_current(self, work: Workload) -> bool:
        return all(plugin is self._plugins[plugin.code_id] for plugin in work.case.user_plugins)

    def learn(self, work: Workload, code_id: str, seen: Accesses) -> None:
        """Add the files that a task has seen a function use. Raises RunError if there seems to be no end to them."""
        plugin = self._plugins[code_id]
        before = plugin.files
        ran_as = next(other for other in work.case.user_plugins if other.code_id == code_id)
        if ran_as is plugin:
            at_point = code_id, work.case.point.id, work.seed
            self._discoveries[at_point] += 1
            if self._discoveries[at_point] > _MOST_DISCOVERIES:
                raise RunError(
                    f"{plugin.target} keeps reading files that it has not read before. List them all in its _files_."
                )
        files = before.knowing(seen)
        # A worker has found a file which it had been told that the driver lacks.
        only_on_workers = (seen.sought & ran_as.files.known.sought) - files.digests.keys() - files.known.written
        self._plugins[code_id] = replace(plugin, files=replace(files, elsewhere=files.elsewhere | only_on_workers))

        if added := sorted(files.digests.keys() - before.digests.keys()):
            more = f" and {len(added) - 3} more" if len(added) > 3 else ""
            self._console.say_once(
                f"{plugin.target} reads {', '.join(added[:3])}{more}: the content is part of its identity"
            )
