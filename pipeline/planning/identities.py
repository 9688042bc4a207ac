"""Settles which data files belong to each plug-in's identity, and keeps the record of each version.

Which files a function reads shows only when it runs. So what earlier runs saw is kept with the results, and a run that
sees more starts again under the id that follows from it.
"""

import contextlib
import time
from collections.abc import Iterator, Mapping
from dataclasses import replace

from hcnsim.analysis.store.folder import Folder
from hcnsim.analysis.store.inventory import Inventory
from hcnsim.analysis.store.store_errors import StoreError
from hcnsim.analysis.store.versions import Version, date_of, record
from hcnsim.pipeline.config.points import MODELS, model_id
from hcnsim.pipeline.config.request import Request
from hcnsim.pipeline.console import Console
from hcnsim.pipeline.planning.plan import Destination, Piece, Workload
from hcnsim.pipeline.plugins.data_files import Accesses
from hcnsim.pipeline.plugins.plugin import Plugin
from hcnsim.pipeline.plugins.resources import Resources
from hcnsim.pipeline.tasks.compute import Compute

_TRIAL_S, _TRIAL_DROPS = 3.0, 20


def identified(request: Request, folder: Folder, versions: Mapping[str, Version], console: Console) -> Request:
    """With the files that its plug-ins are known to read."""
    if not request.own_plugins:
        return request
    known: dict[str, Accesses] = {}
    for version in versions.values():
        if version.recipe:
            earlier = Accesses(frozenset(version.sought), frozenset(version.written))
            known[version.recipe] = known.get(version.recipe, Accesses()) | earlier
    request = _knowing(request, known)
    stored = Inventory.of(folder.files("drops"))
    while news := _trial(request, folder, stored, set(known)):
        request = learned(request, news, console)
    return request


def _knowing(request: Request, known: Mapping[str, Accesses]) -> Request:
    plugins = [plugin for plugin in request.own_plugins if plugin.recipe in known]
    return request.with_plugins(
        {one.recipe: replace(one, files=one.files.knowing(known[one.recipe])) for one in plugins}
    )


def _trial(request: Request, folder: Folder, stored: Inventory, watched: set[str]) -> dict[str, Accesses]:
    """Format 1 did not note the files behind its rows, so a few of its drops are run again to see them."""
    deadline, nowhere = None, Destination("", folder, request.origin)
    for case in request.cases:
        for allocator in case.allocators:
            work = Workload(nowhere, case.point, (allocator,), (), ("drops",), request.settings.seed)
            unwatched = any(plugin.recipe not in watched for plugin in work.own_plugins)
            if unwatched and stored.parts(work.series[0].stem) and work.resources == Resources():
                if news := Compute(Piece(work, range(min(_TRIAL_DROPS, request.settings.drops))), None, 0.1)().news:
                    return news
                deadline = deadline or time.monotonic() + _TRIAL_S
                if time.monotonic() > deadline:
                    watched |= {plugin.recipe for plugin in work.own_plugins}
    return {}


def learned(request: Request, news: Mapping[str, Accesses], console: Console) -> Request:
    """With the files that a task has seen its plug-ins use."""
    changed: dict[str, Plugin] = {}
    for plugin in (plugin for plugin in request.own_plugins if plugin.recipe in news):
        before, seen = plugin.files, news[plugin.recipe]
        files = before.knowing(seen)
        # A worker has found a file which it had been told that the driver lacks.
        elsewhere = (seen.sought & before.known.sought) - files.digests.keys() - files.known.written
        changed[plugin.recipe] = replace(plugin, files=replace(files, elsewhere=files.elsewhere | elsewhere))
        if added := sorted(files.digests.keys() - before.digests.keys()):
            more = f" and {len(added) - 3} more" if len(added) > 3 else ""
            console.say(f"{plugin.target} reads {', '.join(added[:3])}{more}: the content is part of its identity")
        for name in sorted(elsewhere):
            console.warn(
                f"{plugin.target} reads {name}, which only workers have, so its changes go unnoticed. "
                "Put it on this machine too, or use recompute=true after a change."
            )
    return request.with_plugins(changed)


def unseen_changes(request: Request) -> Iterator[str]:
    """A warning for each file that a plug-in has written, but may also take as input."""
    for plugin in request.own_plugins:
        for name in sorted(plugin.files.known.sought & plugin.files.known.written):
            yield (
                f"{plugin.target} writes {name} and may read it, so it is no part of its identity. "
                "If you replace that file, use recompute=true."
            )


def recorded(request: Request, folder: Folder, known: Mapping[str, Version]) -> dict[str, Version]:
    """The records of all that the request runs, stored or brought up to date."""
    versions: dict[str, Version] = {}
    for case in request.cases:
        for key in MODELS:
            if (plugin := case.point.values[key]).code:
                versions.setdefault(model_id(plugin), _version(model_id(plugin), key, plugin.target, plugin))
        for one in case.allocators:
            if one.id not in versions:
                versions[one.id] = _version(one.id, "allocator", one.name, one.plugin, one.label)
        for metric in case.metrics:
            versions.setdefault(metric.id, _version(metric.id, "metric", metric.name, metric.plugin))
    for identifier, version in versions.items():
        stored = known.get(identifier)
        versions[identifier] = stored.joined(version) if stored else version
        if versions[identifier] != stored:
            with contextlib.suppress(StoreError):  # a folder that is read-only can still answer
                versions[identifier] = record(folder, versions[identifier])
    return versions


def _version(identifier: str, kind: str, name: str, plugin: Plugin, label: str | None = None) -> Version:
    version = Version(identifier, kind, name, date_of(), plugin.canonical, label)
    if plugin.code is None:
        return version
    files = plugin.files
    return replace(
        version,
        code=f"{plugin.target}@{plugin.code.digest}",
        sources=plugin.code.texts,
        files=files.digests,
        recipe=plugin.recipe,
        sought=tuple(sorted(files.known.sought)),
        written=tuple(sorted(files.known.written)),
    )
