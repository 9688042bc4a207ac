"""The record that a folder keeps of each version of an allocator, metric or channel model."""

import contextlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from hcnsim.analysis.store.files.folder import Folder
from hcnsim.analysis.store.inventory import Inventory
from hcnsim.analysis.store.migration import dated_versions
from hcnsim.analysis.store.store_errors import StoreError
from hcnsim.analysis.store.versions import Version, date_of, record
from hcnsim.pipeline.config.cases import Case
from hcnsim.pipeline.config.points import model_id
from hcnsim.pipeline.planning.goals import Goal
from hcnsim.pipeline.plugins.plugin import Plugin


def recorded(cases: Iterable[Case], folder: Folder, known: Mapping[str, Version]) -> dict[str, Version]:
    """The known records, with those of all that these cases run stored or brought up to date."""
    versions: dict[str, Version] = {}
    for case in cases:
        for identifier, kind, name, plugin, label in _functions(case):
            if identifier not in versions or label or case.captions:
                captions = case.captions if plugin.code else {}
                versions[identifier] = replace(_version(identifier, kind, name, plugin, label), captions=captions)
    for identifier, version in versions.items():
        stored = known.get(identifier)
        versions[identifier] = stored.joined(version) if stored else version
        if versions[identifier] != stored:
            with contextlib.suppress(StoreError):  # a folder that is read-only can still answer
                versions[identifier] = record(folder, versions[identifier])
    return {**known, **versions}


def dated_by_files(goals: Sequence[Goal], inventory: Inventory) -> dict[str, Version]:
    """Records for rows of format 1, which has none. They are as old as their files."""
    entries = goals[0].folder.entries()
    written = [
        (entries[name][1], goal.series)
        for goal in goals
        for name in inventory.names([goal.series.stem])
        if name in entries
    ]
    return {version.id: version for version in dated_versions(written)}


def _functions(case: Case) -> Iterator[tuple[str, str, str, Plugin, str | None]]:
    for key, plugin in case.point.models.items():
        if plugin.code:
            yield model_id(plugin), key, plugin.target, plugin, None
    for allocator in case.allocators:
        yield allocator.id, "allocator", allocator.name, allocator.plugin, allocator.label
    for metric in case.metrics:
        yield metric.id, "metric", metric.name, metric.plugin, None


def _version(identifier: str, kind: str, name: str, plugin: Plugin, label: str | None) -> Version:
    version = Version(identifier, kind, name, date_of(), plugin.canonical, label)
    if plugin.code is None:
        return replace(version, code=plugin.revision)
    files = plugin.files
    return replace(
        version,
        code=f"{plugin.target}@{plugin.code.digest}",
        sources=plugin.code.texts,
        files=files.digests,
        recipe=plugin.code_id,
        sought=tuple(sorted(files.known.sought)),
        written=tuple(sorted(files.known.written)),
    )
