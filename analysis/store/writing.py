"""Changing the shards of a sweep's folder. Each is replaced whole, under its folder's lock."""

import contextlib
import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from hcnsim.analysis.store import shards
from hcnsim.analysis.store.drop_ranges import among, union, without
from hcnsim.analysis.store.files.folder import Folder
from hcnsim.analysis.store.series import OWN_NUMBERS, Origin, Series, table_of
from hcnsim.analysis.store.store_errors import DamagedShardError


@dataclass(frozen=True)
class Rows:
    """Whole drops of one series, all within one block."""

    part: str
    series: Series
    drops: Sequence[range]
    rows: pa.Table
    origin: Origin
    outdated_parts: tuple[str, ...] = ()  # whose stored rows of these drops are of other allocations

    @property
    def shard_name(self) -> str:
        return self.series.shard_name(self.part, self.series.block(self.part, self.drops[0].start).start)


def add_rows(folder: Folder, additions: Sequence[Rows]) -> None:
    """Replace each shard by the union of its drops and the new ones. A stored drop stays, unless it is outdated.

    Outdated rows leave every table before a new one comes, so the tables agree wherever this is cut short.
    """
    _remove_outdated(folder, additions)
    by_folder: dict[str, dict[str, list[Rows]]] = defaultdict(lambda: defaultdict(list))
    # The table `drops` goes last: a drop that is there has the numbers that its allocator reported too.
    for addition in sorted(additions, key=lambda addition: addition.part == "drops"):
        name = addition.shard_name
        by_folder[name.rpartition("/")[0]][name].append(addition)
    for parent, by_shard in by_folder.items():
        with (folder / parent).locked():
            files = {}
            for name, new in by_shard.items():
                stored = shards.read(folder, name)
                old = [replace(new[0], drops=stored.drops, rows=stored.rows)] if stored else []
                rows, drops = _union([*old, *new])
                if stored is None or drops != stored.drops:
                    origin = max(new, key=lambda addition: addition.drops[-1].stop).origin
                    files[name] = shards.encode(table_of(name), shards.Shard(new[0].series, origin, rows, drops))
            folder.write_all(files)


def _remove_outdated(folder: Folder, additions: Iterable[Rows]) -> None:
    outdated: dict[tuple[int, str], list[range]] = defaultdict(list)  # by turn and shard
    for addition in additions:
        series = addition.series
        for part, run in itertools.product(addition.outdated_parts, addition.drops):
            # A run finds an allocator's own numbers missing only with their drops, so those go before them.
            turn = {"drops": 1, OWN_NUMBERS: 2}.get(part, 0)
            first_block = series.block(part, run.start)
            for first in range(first_block.start, run.stop, len(first_block)):
                outdated[turn, series.shard_name(part, first)].append(run)
    for (_, name), drops in sorted(outdated.items()):
        with contextlib.suppress(DamagedShardError):  # it answers nothing, and a run that needs it sets it aside
            rewrite(folder, name, leaving_out=drops)


def _union(parts: Sequence[Rows]) -> tuple[pa.Table, list[range]]:
    """Each drop comes from the first of the parts that has it."""
    tables, drops = [parts[0].rows], union(parts[0].drops)
    for part in parts[1:]:
        tables.append(rows_of(part.rows, without(part.drops, drops)))
        drops = union([*drops, *part.drops])
    if len(tables) == 1:
        return tables[0], drops
    rows = pa.concat_tables(tables)
    return rows.take(np.argsort(rows["drop"].to_numpy(), kind="stable")), drops


def rows_of(rows: pa.Table, drops: Iterable[range]) -> pa.Table:
    return rows.filter(among(rows["drop"].to_numpy(), drops))


def rewrite(folder: Folder, name: str, leaving_out: Sequence[range] = ()) -> None:
    """Write a shard again, in today's format."""
    with (folder / name.rpartition("/")[0]).locked():
        shard = shards.read(folder, name)
        if shard and (drops := without(shard.drops, leaving_out)):
            folder.write(
                name, shards.encode(table_of(name), replace(shard, rows=rows_of(shard.rows, drops), drops=drops))
            )
        else:
            folder.remove(name)


def set_aside(folder: Folder, names: Iterable[str], warn: Callable[[str], None]) -> None:
    """Move files that are damaged out of the reach of a user's glob."""
    for name in names:
        with (folder / name.rpartition("/")[0]).locked():
            try:
                shards.read(folder, name, [])  # another command may have replaced it meanwhile
            except DamagedShardError as problem:
                # A stored drop has the numbers that its allocator reported, so without them it goes too.
                for gone in dict.fromkeys([name.replace(OWN_NUMBERS, "drops", 1), name]):
                    if (content := folder.read(gone)) is not None:
                        folder.write(f"damaged/{gone.replace('/', '-')}.damaged", content)
                        folder.remove(gone)
                warn(
                    f"{problem} It is set aside in {folder / 'damaged'}, and a run computes what it needs of it again."
                )
