"""All that a summary needs of some stored blocks. Any process can work it out, and gets the same bits."""

import bisect
import itertools
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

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
from hcnsim.analysis.store.upgrade import full_power_w, full_user_power_w

RATE = "system_rate_bps"
GAP, LEAST_GAP = "bound_gap_percent", "least_gap_percent"
NO_GAP = "no gap"  # counts the drops of a series to which no bound applies
MOMENTS = ("n", "x", "y", "xx", "yy", "xy", "xxx", "xxy", "xyy", "yyy", "least", "most", "binary")
_COLUMNS_READ: dict[str, Sequence[str]] = {"links": COLUMNS, "gain_tables": ()}  # of other tables, all

Floats = NDArray[np.float64]


class _Values(NamedTuple):
    """Of one metric and series in one block."""

    drops: NDArray[np.int64]
    values: Floats  # NaN where there is none


@np.errstate(under="ignore", over="ignore", invalid="ignore")
def moments(x: Floats, y: Floats | None = None) -> Floats:
    """The MOMENTS of each row, (row, moment). NaN is a missing value.

    They are the count, the means, the centred sums of products, the range of x, and how often x is 0 or 1.
    """
    known = ~np.isnan(x if y is None else x + y)
    n = known.sum(axis=-1)

    def centred(values: Floats) -> tuple[Floats, Floats]:
        mean = np.where(known, values, 0).sum(axis=-1) / np.maximum(n, 1)
        return mean, np.where(known, values - mean[..., None], 0)

    mean_x, dx = centred(x)
    squares = dx * dx
    mean_y, xx, xxx = mean_x, squares.sum(axis=-1), (squares * dx).sum(axis=-1)
    yy = xy = xx
    xxy = xyy = yyy = xxx
    if y is not None:
        mean_y, dy = centred(y)
        yy, xy = (dy * dy).sum(axis=-1), (dx * dy).sum(axis=-1)
        xxy, xyy, yyy = ((product * dy).sum(axis=-1) for product in (squares, dx * dy, dy * dy))
    least, most = np.fmin.reduce(x, axis=-1, initial=np.inf), np.fmax.reduce(x, axis=-1, initial=-np.inf)
    binary = ((x == 0) | (x == 1)).sum(axis=-1)
    return np.array([n, mean_x, mean_y, xx, yy, xy, xxx, xxy, xyy, yyy, least, most, binary]).T


@dataclass(frozen=True)
class Blocks:
    """Stored blocks of the series of one point."""

    firsts: Mapping[Series, Mapping[str, Sequence[int]]]  # by series and part, the first drop of each
    drops: Mapping[Series, int | None]  # only the first so many count
    compared: frozenset[str] = frozenset()  # names of the metrics that are paired between series, as the rate is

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
                self.compared,
            )
            for ends in itertools.pairwise(edges)
        ]


@dataclass
class Survey:
    """What reading some blocks found. Entry k of the three lists names row k of `values`."""

    stems: list[str] = field(default_factory=list)
    metrics: list[str] = field(default_factory=list)  # a column, or <metric id>/<name> for the table `metrics`
    baselines: list[str] = field(default_factory=list)  # the stem that it is paired with, or ""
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
        tables = _read_block(folder, first, members, blocks.drops, found)
        for stems, metrics, baselines, rows in _block_moments(tables, blocks.compared):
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
    tables: Mapping[tuple[Series, str], pa.Table], compared: frozenset[str]
) -> Iterator[tuple[list[str], list[str], list[str], Floats]]:
    columns = {
        series: {name: column.to_numpy() for name, column in zip(rows.column_names, rows.columns, strict=True)}
        for (series, part), rows in tables.items()
        if part == "drops" and len(rows)
    }
    bound_bps = _tightest_bounds(list(columns.values()))
    to_pair: dict[str, dict[Series, _Values]] = defaultdict(dict)  # by metric
    for series, own in columns.items():
        metrics = {name: own[name] for name in STORED_METRICS} | _derived(series, own, bound_bps)
        rows = moments(np.array(list(metrics.values()), np.float64))
        yield [series.stem] * len(rows), list(metrics), [""] * len(rows), rows
        for name in metrics.keys() & {RATE, *compared}:
            to_pair[name][series] = _Values(own["drop"], metrics[name].astype(np.float64))
    for (series, part), rows in tables.items():
        for key, found in _users_values(part, rows) if part != "drops" and len(rows) else ():
            yield [series.stem], [key], [""], moments(found.values[None])
            if key.partition("/")[2] in compared:
                to_pair[key][series] = found
    for key, by_series in sorted(to_pair.items()):
        for one, other in itertools.combinations(by_series, 2):
            both = _paired(by_series[one], by_series[other])
            yield [one.stem, other.stem], [key, key], [other.stem, one.stem], moments(both, both[::-1])


def _users_values(part: str, rows: pa.Table) -> Iterator[tuple[str, _Values]]:
    """Those of a shard of the table `metrics`, by their key in a survey."""
    names, source = rows["metric"].combine_chunks().dictionary_encode(), part.partition("/")[2]
    for number, name in enumerate(names.dictionary.to_pylist()):
        is_named = names.indices.to_numpy() == number
        found = _Values(rows["drop"].to_numpy()[is_named], rows["value"].to_numpy()[is_named])
        yield f"{'' if part == OWN_NUMBERS else source}/{name}", found


def _tightest_bounds(every: Sequence[Mapping[str, Any]]) -> tuple[int, Floats] | None:
    """What one allocator proves holds for the others.

    Gives a drop, and from that drop on the least and the most that the optimum can be, (end, drop).
    """
    proving = [own for own in every if not np.isnan(own["upper_bound_bps"]).all()]
    if not proving:
        return None
    first = min(own["drop"][0] for own in every)
    least_bps, most_bps = ends_bps = np.full((2, max(own["drop"][-1] for own in every) + 1 - first), np.nan)
    for own in proving:
        least_bps[own["drop"] - first] = np.fmax(least_bps[own["drop"] - first], own[RATE])
        most_bps[own["drop"] - first] = np.fmin(most_bps[own["drop"] - first], own["upper_bound_bps"])
    return first, ends_bps


def _derived(series: Series, own: Mapping[str, Any], bounds: tuple[int, Floats] | None) -> dict[str, Floats]:
    n_pairs, n_mmwave_pairs = own["n_pairs"], own["n_mmwave_pairs"]
    derived = {}
    if bounds:
        with np.errstate(invalid="ignore"):
            least, derived[GAP] = 100 * (1 - own[RATE] / bounds[1][:, own["drop"] - bounds[0]])
            derived[LEAST_GAP] = np.maximum(least, 0)
    # The bound is on allocations at full power.
    is_turned_down = own["pair_power_w"] < full_power_w(series.scenario, n_pairs, n_mmwave_pairs) * (1 - 1e-12)
    is_turned_down |= own["user_power_w"] < full_user_power_w(series.scenario) * (1 - 1e-12)
    if (is_turned_down := is_turned_down | (own["n_active_pairs"] < n_pairs)).any():
        derived[NO_GAP] = np.where(is_turned_down, 0.0, np.nan)
    return derived


def _paired(one: _Values, other: _Values) -> Floats:
    """The values of both on the drops that both have, (side, drop)."""
    if np.array_equal(one.drops, other.drops):
        return np.array([one.values, other.values])
    _, ours, theirs = np.intersect1d(one.drops, other.drops, assume_unique=True, return_indices=True)
    return np.array([one.values[ours], other.values[theirs]])
