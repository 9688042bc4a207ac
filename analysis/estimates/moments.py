"""All that a summary needs of some stored blocks. Any process can work it out, and gets the same bits."""

import bisect
import itertools
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa
from numpy.typing import NDArray

from hcnsim.analysis.estimates.link_tallies import CODED_COLUMNS, COLUMNS, LinkTallies
from hcnsim.analysis.store import shards
from hcnsim.analysis.store.columns import STORED_METRICS
from hcnsim.analysis.store.files.folder import Folder
from hcnsim.analysis.store.series import OWN_NUMBERS, Series, table_of
from hcnsim.analysis.store.store_errors import DamagedShardError
from hcnsim.analysis.store.upgrade import full_power_w

RATE = "system_rate_bps"
GAP = "bound_gap_percent"
NO_GAP = "no gap"  # counts the drops of a series to which no bound applies
MOMENTS = ("n", "x", "y", "xx", "yy", "xy")
_COLUMNS_READ: dict[str, Sequence[str]] = {"links": COLUMNS, "gain_tables": ()}  # of other tables, all

Floats = NDArray[np.float64]


@np.errstate(under="ignore")
def moments(x: Floats, y: Floats | None = None) -> Floats:
    """The count, means and centred sums of products of each row, (row, moment). NaN in x is a missing value."""
    known = ~np.isnan(x)
    n = known.sum(axis=-1)

    def centred(values: Floats) -> tuple[Floats, Floats]:
        mean = np.where(known, values, 0).sum(axis=-1) / np.maximum(n, 1)
        return mean, np.where(known, values - mean[..., None], 0)

    mean_x, dx = centred(x)
    xx = (dx * dx).sum(axis=-1)
    if y is None:
        return np.stack([n, mean_x, mean_x, xx, xx, xx], axis=-1)
    mean_y, dy = centred(y)
    return np.stack([n, mean_x, mean_y, xx, (dy * dy).sum(axis=-1), (dx * dy).sum(axis=-1)], axis=-1)


@dataclass(frozen=True)
class Blocks:
    """Stored blocks of the series of one point."""

    firsts: Mapping[Series, Mapping[str, Sequence[int]]]  # by series and part, the first drop of each
    drops: Mapping[Series, int | None]  # only the first so many count

    def __len__(self) -> int:
        return sum(len(firsts) for parts in self.firsts.values() for firsts in parts.values())

    def split(self, most: int) -> list["Blocks"]:
        """In order of drop, into parts of about `most` shards. Shards that start at one drop stay together."""
        if len(self) <= most:
            return [self]
        starts = sorted(first for parts in self.firsts.values() for firsts in parts.values() for first in firsts)
        edges = [*dict.fromkeys(starts[::most]), starts[-1] + 1]

        def between(firsts: Sequence[int], start: int, stop: int) -> Sequence[int]:
            return firsts[bisect.bisect_left(firsts, start) : bisect.bisect_left(firsts, stop)]

        return [
            Blocks(
                {one: {part: between(own, *ends) for part, own in parts.items()} for one, parts in self.firsts.items()},
                self.drops,
            )
            for ends in itertools.pairwise(edges)
        ]


@dataclass
class Survey:
    """What reading some blocks found. Entry k of the three lists names row k of `values`."""

    stems: list[str] = field(default_factory=list)
    metrics: list[str] = field(default_factory=list)  # a column, or <metric id>/<name> for the table `metrics`
    baselines: list[str] = field(default_factory=list)  # the stem that the rate is paired with, or ""
    values: Floats = field(default_factory=lambda: np.empty((0, len(MOMENTS))))
    stored: dict[tuple[str, str], list[range]] = field(default_factory=dict)  # drops, by part and stem
    damaged: dict[str, DamagedShardError] = field(default_factory=dict)
    links: dict[str, LinkTallies] = field(default_factory=dict)  # by stem
    saw_old_format: bool = False


def survey(folder: Folder, blocks: Blocks) -> Survey:
    """Every shard is checked, those of the tables that enter no summary too."""
    by_block: dict[int, list[tuple[Series, str]]] = defaultdict(list)
    for series, parts in blocks.firsts.items():
        for part, firsts in parts.items():
            for first in firsts:
                by_block[first].append((series, part))
    found, values = Survey(), []
    for first, members in sorted(by_block.items()):
        for stems, metrics, baselines, rows in _block_moments(_read_block(folder, first, members, blocks.drops, found)):
            found.stems += stems
            found.metrics += metrics
            found.baselines += baselines
            values.append(rows)
    found.values = np.concatenate([found.values, *values])
    return found


def _read_block(
    folder: Folder, first: int, members: Sequence[tuple[Series, str]], drops: Mapping[Series, int | None], found: Survey
) -> dict[tuple[Series, str], pa.Table]:
    tables = {}
    for series, part in members:
        name, table = series.shard_name(part, first), table_of(part)
        try:
            shard = shards.read(folder, name, _COLUMNS_READ.get(table), CODED_COLUMNS if table == "links" else ())
        except DamagedShardError as error:
            found.damaged[name] = error
            continue
        if shard:
            found.saw_old_format |= not shard.is_current
            stored = found.stored.setdefault((part, series.stem), [])
            for run in shard.drops:
                start = stored.pop().start if stored and stored[-1].stop == run.start else run.start
                stored.append(range(start, run.stop))
        if shard and table != "gain_tables":
            count = drops[series]
            end = len(shard.rows) if count is None else np.searchsorted(shard.rows["drop"].to_numpy(), count)
            if table == "links":
                earlier = found.links.get(series.stem, LinkTallies())
                found.links[series.stem] = earlier + LinkTallies.of(pl.DataFrame(shard.rows.slice(0, end)))
            else:
                tables[series, part] = shard.rows.slice(0, end)
    return tables


def _block_moments(
    tables: Mapping[tuple[Series, str], pa.Table],
) -> Iterator[tuple[list[str], list[str], list[str], Floats]]:
    columns = {
        series: {name: column.to_numpy() for name, column in zip(rows.column_names, rows.columns, strict=True)}
        for (series, part), rows in tables.items()
        if part == "drops" and len(rows)
    }
    bound_bps = _tightest_bounds(list(columns.values()))
    for series, own in columns.items():
        metrics = {name: own[name] for name in STORED_METRICS} | _derived(series, own, bound_bps)
        rows = moments(np.array(list(metrics.values()), np.float64))
        yield [series.stem] * len(rows), list(metrics), [""] * len(rows), rows
    for one, other in itertools.combinations(columns, 2):
        row = moments(*_paired_rates(columns[one], columns[other]))
        yield [one.stem, other.stem], [RATE, RATE], [other.stem, one.stem], np.array([row, row[[0, 2, 1, 4, 3, 5]]])
    for (series, part), rows in tables.items():
        if part != "drops" and len(rows):
            names, value = rows["metric"].combine_chunks().dictionary_encode(), rows["value"].to_numpy()
            source = "" if part == OWN_NUMBERS else part.partition("/")[2]
            for number, name in enumerate(names.dictionary.to_pylist()):
                yield (
                    [series.stem],
                    [f"{source}/{name}"],
                    [""],
                    moments(value[None, names.indices.to_numpy() == number]),
                )


def _tightest_bounds(every: Sequence[Mapping[str, Any]]) -> tuple[int, Floats] | None:
    """A bound that one allocator proves holds for the others. Gives a drop, and the bounds from that drop on."""
    proving = [own for own in every if not np.isnan(own["upper_bound_bps"]).all()]
    if not proving:
        return None
    first = min(own["drop"][0] for own in every)
    bound_bps = np.full(max(own["drop"][-1] for own in every) + 1 - first, np.nan)
    for own in proving:
        bound_bps[own["drop"] - first] = np.fmin(bound_bps[own["drop"] - first], own["upper_bound_bps"])
    return first, bound_bps


def _derived(series: Series, own: Mapping[str, Any], bounds: tuple[int, Floats] | None) -> dict[str, Floats]:
    n_pairs, n_mmwave_pairs = own["n_pairs"], own["n_mmwave_pairs"]
    with np.errstate(invalid="ignore"):
        derived = {"cellular_pair_percent": 100 * (own["n_active_pairs"] - n_mmwave_pairs) / n_pairs}
        if bounds:
            derived[GAP] = 100 * (1 - own[RATE] / bounds[1][own["drop"] - bounds[0]])
    # The bound is on allocations at full power.
    is_turned_down = own["pair_power_w"] < full_power_w(series.scenario, n_pairs, n_mmwave_pairs) * (1 - 1e-12)
    if (is_turned_down := is_turned_down | (own["n_active_pairs"] < n_pairs)).any():
        derived[NO_GAP] = np.where(is_turned_down, 0.0, np.nan)
    return derived


def _paired_rates(one: Mapping[str, Any], other: Mapping[str, Any]) -> tuple[Floats, Floats]:
    """On the drops that both have."""
    if np.array_equal(one["drop"], other["drop"]):
        return one[RATE], other[RATE]
    _, ours, theirs = np.intersect1d(one["drop"], other["drop"], assume_unique=True, return_indices=True)
    return one[RATE][ours], other[RATE][theirs]
