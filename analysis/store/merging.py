"""The union of two folders of one sweep. The source is only read."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hcnsim.analysis.store import shards
from hcnsim.analysis.store.drop_ranges import in_words, runs, shared, without
from hcnsim.analysis.store.files.folder import Folder
from hcnsim.analysis.store.inventory import Inventory
from hcnsim.analysis.store.migration import dated_versions, migrate
from hcnsim.analysis.store.series import OWN_NUMBERS, table_of
from hcnsim.analysis.store.store_errors import DamagedShardError
from hcnsim.analysis.store.versions import read_versions, record
from hcnsim.analysis.store.writing import Rows, add_rows, rows_of, set_aside

# Between processors the last digits can differ, and a bound follows the path that the LP solver takes.
_TOLERANCE, _BOUND_TOLERANCE = 1e-9, 3e-3


@dataclass
class Merged:
    added: int = 0  # rows of the table `drops`
    already: int = 0
    problems: list[str] = field(default_factory=list)


def merge_sweep(source: Folder, target: Folder, warn: Callable[[str], None]) -> Merged:
    """Where both have a drop, the target's rows stay."""
    entries, merged = source.entries(), Merged()
    inventory = Inventory.of(sorted(entries))
    sound, damaged = {}, []
    for name in [*inventory.names(), *inventory.strays]:  # one of a newer format stops us before any change
        try:
            if shard := shards.read(source, name, []):
                sound[name] = shard.series
        except DamagedShardError as error:
            merged.problems.append(f"{error} It is left out.")
            damaged.append(name)
    for name in damaged:  # a stored drop has the numbers that its allocator reported, so without them it stays out too
        sound.pop(name.replace(OWN_NUMBERS, "drops", 1), None)
    migrate(target, inventory.firsts, warn)
    stand_ins = dated_versions((entries[name][1], series) for name, series in sound.items())
    for version in ({version.id: version for version in stand_ins} | read_versions(source)).values():
        record(target, version)

    disputed: dict[str, list[range]] = defaultdict(list)  # by series: its other tables must not bring these in
    for name in sorted(sound, key=lambda name: table_of(name) != "drops"):
        set_aside(target, [name], warn)
        theirs, ours = shards.read(source, name), shards.read(target, name)
        if theirs is None:
            continue
        series, both = theirs.series, shared(theirs.drops, ours.drops) if ours else []
        if ours and (differing := _differing(rows_of(theirs.rows, both), rows_of(ours.rows, both))):
            disputed[series.stem] += differing
            merged.problems.append(
                f"{source / name} disagrees with {target} on {series.allocator}, seed {series.seed}, "
                f"drops {in_words(differing)}. The rows of {target} are kept."
            )
        if new := without(theirs.drops, [*both, *disputed[series.stem]]):
            origin = replace(theirs.origin, view=replace(theirs.origin.view, name=target.name))
            add_rows(target, [Rows(name.rsplit("/", 2)[0], series, new, rows_of(theirs.rows, new), origin)])
        if table_of(name) == "drops":
            merged.added += sum(map(len, new))
            merged.already += sum(map(len, both))
    return merged


def _differing(one: pa.Table, other: pa.Table) -> list[range]:
    """The drops on which two tables of the same drops disagree."""
    drop = one["drop"].to_numpy()
    if not np.array_equal(drop, other["drop"].to_numpy()):
        return runs(np.union1d(drop, other["drop"].to_numpy()))
    differs = np.zeros(len(drop), bool)
    for name in set(one.column_names) - {"runtime_s"}:
        ours, theirs, row = one[name], other[name], np.arange(len(drop))
        if pa.types.is_list(ours.type):
            if not pc.list_value_length(ours).equals(pc.list_value_length(theirs)):
                return runs(drop)
            row = pc.list_parent_indices(ours).to_numpy()
            ours, theirs = pc.list_flatten(ours), pc.list_flatten(theirs)
        if pa.types.is_string(ours.type):
            same = ours.to_numpy() == theirs.to_numpy()
        else:
            relative = _BOUND_TOLERANCE if name == "upper_bound_bps" else _TOLERANCE
            absolute = _TOLERANCE if name.endswith(("_db", "_m")) else 0  # these pass through zero
            same = np.isclose(ours.to_numpy(), theirs.to_numpy(), relative, absolute, equal_nan=True)
        differs[row[~same]] = True
    return runs(drop[differs])
