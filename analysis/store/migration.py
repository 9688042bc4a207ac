"""Brings every shard of a sweep's folder to today's format, so that the files of a table share one schema.

`format.json` lists the series that are known to be of that format, which spares reading them on every run.
It is only a note: without it every shard is looked at, and nothing else changes.
"""

import json
import zlib
from collections.abc import Callable, Iterable

from hcnsim.analysis.store import shards
from hcnsim.analysis.store.columns import CONSTANTS, LATER_PARAMETERS, ROWS
from hcnsim.analysis.store.files.folder import Folder
from hcnsim.analysis.store.inventory import Inventory
from hcnsim.analysis.store.series import Series
from hcnsim.analysis.store.store_errors import DamagedShardError
from hcnsim.analysis.store.versions import Version, date_of, model_ids, record
from hcnsim.analysis.store.writing import rewrite, set_aside

_NOTE = "format.json"


def was_cut_short(folder: Folder) -> bool:
    return folder.read(_NOTE) == b"{}"


def migrate(folder: Folder, coming: Iterable[str], warn: Callable[[str], None], *, seen_old: bool = False) -> None:
    """Call this before writing the series with the stems `coming`. A kill at any moment leaves whole shards."""
    known, inventory = _known(folder), Inventory.of(folder.files())
    unknown = inventory.firsts.keys() - (set() if seen_old else known)
    old, damaged = {}, []
    for name in inventory.names(unknown):  # all are read first: one of a newer format must stop us before any change
        try:
            if (shard := shards.read(folder, name, [])) and not shard.is_current:
                old[name] = shard.series
        except DamagedShardError:
            damaged.append(name)
    if old:
        folder.write(_NOTE, b"{}")
        entries = folder.entries()
        for version in dated_versions((entries[name][1], series) for name, series in old.items()):
            record(folder, version)
        for name in old:
            rewrite(folder, name)
    set_aside(folder, damaged, warn)
    current = {*inventory.firsts, *coming}
    if old or not current <= known or was_cut_short(folder):
        folder.write(_NOTE, json.dumps({"format": _format(), "series": sorted(current | known)}).encode())


def _format() -> str:
    names = [[*CONSTANTS[table], *ROWS[table]] for table in ROWS], LATER_PARAMETERS
    return f"{shards.FORMAT_VERSION}-{zlib.crc32(repr(names).encode()):08x}"


def _known(folder: Folder) -> set[str]:
    try:
        note = json.loads(folder.read(_NOTE) or b"")
        return set(note["series"]) if note["format"] == _format() else set()
    except (ValueError, KeyError, TypeError):
        return set()


def dated_versions(written: Iterable[tuple[float, Series]]) -> list[Version]:
    """Format 1 kept no dates: the oldest file of each version stands in. Takes each file's time and series."""
    versions: dict[str, Version] = {}
    for unix_s, series in sorted(written, key=lambda item: item[0]):
        date, params = date_of(unix_s), json.loads(series.allocator_params)
        versions.setdefault(
            series.allocator_id, Version(series.allocator_id, "allocator", series.allocator, date, params)
        )
        for key, identifier in model_ids(series).items():
            versions.setdefault(identifier, Version(identifier, key, series.scenario[key].rpartition("@")[0], date))
    return list(versions.values())
