"""Which stored rows of one sweep to analyse, and reading them a block at a time."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import polars as pl

from hcnsim.analysis.store import shards
from hcnsim.analysis.store.columns import CONSTANTS, EARLIER_VALUES, ROWS
from hcnsim.analysis.store.files.folder import Folder
from hcnsim.analysis.store.inventory import Inventory, sweep_folders
from hcnsim.analysis.store.migration import dated_versions
from hcnsim.analysis.store.series import Origin, Series, View, table_of, unnumbered
from hcnsim.analysis.store.store_errors import DamagedShardError, StoreError, UnusableFolderError
from hcnsim.analysis.store.versions import Version, read_versions


@dataclass(frozen=True)
class Chosen:
    """What of a series is selected, and the command that asked for it."""

    origin: Origin
    firsts: Mapping[str, Sequence[int]]  # by part, the first drop of each stored block that holds selected drops
    drops: int | None = None  # the first so many, or all that are stored


@dataclass(frozen=True)
class Selection:
    folder: Folder  # of the sweep
    view: View
    series: Mapping[Series, Chosen]
    versions: Mapping[str, Version] = field(default_factory=dict)  # all that have rows in the folder, by id
    origins: Sequence[Origin] = ()  # the commands that it takes to make these rows

    @classmethod
    def of(cls, folder: Folder, series: Mapping[Series, Chosen], versions: Mapping[str, Version]) -> "Selection":
        """Shown as its first command asked, along the axes of all its commands."""
        origins = list({id(chosen.origin): chosen.origin for chosen in series.values()}.values())
        axes = tuple(dict.fromkeys(axis for origin in origins for axis in origin.view.axes))
        views = list({(id(own.origin), one.allocator): own.origin.view for one, own in series.items()}.items())

        def is_tied_by_all(key: str) -> bool:
            """Or one curve would join the answers to different questions."""
            owner = key.split(".")[1] if key.startswith("allocator.") else None
            return key.startswith("metrics.") or all(
                key in view.tied for (_, name), view in views if owner in (None, name)
            )

        tied = dict.fromkeys(key for origin in origins for key in origin.view.tied if key not in axes)
        places = tuple({repr(place): place for origin in origins for place in origin.view.places}.values())
        view = replace(
            origins[0].view, name=folder.name, axes=axes, tied=tuple(filter(is_tied_by_all, tied)), places=places
        )
        scenarios = [{**EARLIER_VALUES, **origin.config["scenario"]} for origin in origins]
        if any(one != scenarios[0] for one in scenarios) or any(one.view.title != view.title for one in origins):
            view = replace(view, title=unnumbered(view.title, folder.name))
        return cls(folder, view, series, versions, origins)

    def only(self, kept: Collection[Series]) -> "Selection":
        return replace(self, series={series: self.series[series] for series in kept})

    def firsts(self, part: str, series: Series) -> Sequence[int]:
        return self.series[series].firsts.get(part, ())

    def blocks(
        self, part: str, group: Sequence[Series], columns: Sequence[str], coded: Sequence[str] = ()
    ) -> Iterator[dict[Series, pl.DataFrame]]:
        """The selected rows of several series, block by block. `columns` must include `drop`."""
        firsts = {series: set(self.firsts(part, series)) for series in group}
        for first in sorted(set().union(*firsts.values())):
            frames = {one: self._frame(part, one, first, columns, coded) for one in group if first in firsts[one]}
            if frames := {series: frame for series, frame in frames.items() if len(frame)}:
                yield frames

    def _frame(
        self, part: str, series: Series, first: int, columns: Sequence[str], coded: Sequence[str]
    ) -> pl.DataFrame:
        name = series.shard_name(part, first)
        shard = shards.read(self.folder, name, columns, coded)
        if shard is None:
            raise StoreError(f"A run is replacing the rows of {self.folder / name}. Try again when it has finished.")
        frame, drops = pl.DataFrame(shard.rows), self.series[series].drops
        return frame if drops is None or shard.drops[-1].stop <= drops else frame.filter(pl.col("drop") < drops)

    def points(self) -> list[list[Series]]:
        """The series, grouped by scenario and seed: those of one group face the same drops."""
        groups = defaultdict(list)
        for series in self.series:
            groups[series.scenario_id, series.seed].append(series)
        return list(groups.values())

    def load(self, table: str) -> pl.DataFrame:
        """Every selected row, with all the table's columns."""
        words = [name for name, column in CONSTANTS[table].items() if column.type == "string"]
        frames = [
            pl.DataFrame(shards.with_constants(table, self.view.name, series, block[series].to_arrow())).cast(
                dict.fromkeys(words, pl.String)
            )
            for series, chosen in self.series.items()
            for part in chosen.firsts
            if table_of(part) == table
            for block in self.blocks(part, [series], list(ROWS[table]))
        ]
        return pl.concat(frames) if frames else pl.DataFrame()


def select_stored(
    folder: Folder, tables: Collection[str] = tuple(ROWS)
) -> tuple[list[Selection], list[DamagedShardError]]:
    """What an output folder, or one sweep's folder, holds of some tables, and the damaged shards left out."""
    damage: list[DamagedShardError] = []
    selections = [one for sweep in sweep_folders(folder) if (one := _select_sweep(sweep, {"drops", *tables}, damage))]
    if not selections:
        problems = "".join(f"{error}\n" for error in damage)
        raise UnusableFolderError(
            f"{problems}{folder} holds no results. Name the output folder of `hcnsim run` or `hcnsim paper`."
        )
    return selections, damage


def _select_sweep(sweep: Folder, tables: Collection[str], damage: list[DamagedShardError]) -> Selection | None:
    entries = sweep.entries()
    inventory = Inventory.of(name for name in sorted(entries) if table_of(name) in tables)
    whole: dict[str, shards.Shard] = {}
    for name in [*inventory.names(), *inventory.strays]:
        try:
            if shard := shards.read(sweep, name, []):
                whole[name] = shard
        except DamagedShardError as error:
            damage.append(error)
    found = {shard.series: shard.origin for name, shard in whole.items() if table_of(name) == "drops"}
    if not found:
        return None
    inventory = Inventory.of(whole)
    stand_ins = dated_versions((entries[name][1], shard.series) for name, shard in whole.items())
    versions = {version.id: version for version in stand_ins} | Inventory.of(entries).with_rows(read_versions(sweep))
    in_order = sorted(found, key=lambda series: _place(series, found[series], versions))
    selection = Selection.of(sweep, {one: Chosen(found[one], inventory.parts(one.stem)) for one in in_order}, versions)
    origins = {origin.command: origin for origin in [*selection.origins, *(shard.origin for shard in whole.values())]}
    return replace(selection, origins=list(origins.values()))


def _place(series: Series, origin: Origin, versions: Mapping[str, Version]) -> tuple[int, int, str, str]:
    """Plain commands first, allocators as their command listed them, and versions by age."""
    listed = list(origin.config["allocator"]).index(series.allocator)
    return len(origin.command), listed, versions[series.allocator_id].date, series.stem
