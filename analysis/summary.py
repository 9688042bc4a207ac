"""Means and paired gains of a selection. Rows of different scenarios, allocators or seeds are never pooled."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from hcnsim.analysis import statistics
from hcnsim.analysis.columns import CONSTANTS, METRICS, ROWS, SCENARIO
from hcnsim.analysis.labels import allocator_labels
from hcnsim.analysis.selection import Selection
from hcnsim.analysis.series import Series

RATE = "system_rate_bps"
_TYPES = {"string": pl.String, "int64": pl.Int64, "float64": pl.Float64}
_NO_MOMENTS = {"n": pl.Int64} | dict.fromkeys(["x", "y", "xx", "yy", "xy"], pl.Float64)


@dataclass(frozen=True)
class Summary:
    means: pl.DataFrame  # one row for each series, with its gain over the reference allocator
    gains: pl.DataFrame  # one row for each series and each other allocator at its point
    varying: tuple[str, ...]  # the axes, and whatever else differs between points


def summarise(selection: Selection) -> Summary:
    index = {series: number for number, series in enumerate(selection.series)}
    single = [pl.DataFrame(schema={"metric": pl.String, **_NO_MOMENTS, "series": pl.Int32})]
    paired = [pl.DataFrame(schema={**_NO_MOMENTS, "series": pl.Int32, "other": pl.Int32})]
    for group in selection.points():
        for frames in selection.blocks("drops", group, list(ROWS["drops"])):
            for series, frame in _with_derived_metrics(frames).items():
                single.append(_moments_of(frame, list(METRICS)).with_columns(series=index[series]))
            for one, other in itertools.combinations(frames, 2):
                paired.append(
                    _paired_moments(frames[one], frames[other]).with_columns(
                        series=index[one], other=index[other]
                    )
                )

    identity = describe(selection)
    varying = [key for key in [*SCENARIO, "seed"] if identity[key].n_unique() > 1]
    varying = list(dict.fromkeys([*selection.view.axes, *varying]))
    gains = _gains(pl.concat(paired), identity)
    means = _means(pl.concat(single), identity).join(
        _over_reference(gains, identity), on="series", how="left"
    )

    def tidy(frame: pl.DataFrame, *order: str) -> pl.DataFrame:
        front = ["sweep", *varying, "allocator", "label"]
        back = [name for name in CONSTANTS["drops"] if name not in front]
        frame = frame.sort(*varying, *order).drop(order)
        return frame.select(*front, pl.exclude(*front, *back), *back)

    return Summary(tidy(means, "series"), tidy(gains, "series", "other"), tuple(varying))


def describe(selection: Selection) -> pl.DataFrame:
    """The constant columns and the label of each series, numbered in `series`."""
    labels = allocator_labels(selection.series)
    rows = [
        {
            "sweep": selection.view.name,
            "label": labels[series.allocator_id],
            **vars(series),
            **series.scenario,
        }
        for series in selection.series
    ]
    schema = {name: _TYPES[column.type] for name, column in CONSTANTS["drops"].items()} | {"label": pl.String}
    return pl.DataFrame(rows, schema=schema).with_columns(series=pl.int_range(pl.len(), dtype=pl.Int32))


def mean_rates(selection: Selection, group: Sequence[Series]) -> pl.DataFrame:
    """`value`, `ci_low` and `ci_high` of the system rate alone, one row for each series of one point."""
    blocks = [
        _moments_of(frame, [RATE]).with_columns(series=group.index(series))
        for frames in selection.blocks("drops", group, ["drop", RATE])
        for series, frame in frames.items()
    ]
    return statistics.mean_interval(statistics.merge(pl.concat(blocks), ["series"]))


def _with_derived_metrics(frames: Mapping[Series, pl.DataFrame]) -> dict[Series, pl.DataFrame]:
    """A bound that any allocator proves for a drop holds for every allocator."""
    bounds = pl.concat(frame[["drop", "upper_bound_bps"]] for frame in frames.values()).drop_nulls()
    tightest = bounds.group_by("drop").agg(bound=pl.col("upper_bound_bps").min())
    return {
        series: frame.join(tightest, on="drop", how="left", maintain_order="left").with_columns(
            cellular_pair_percent=(100 * (1 - pl.col("n_mmwave_pairs") / pl.col("n_pairs"))).fill_nan(None),
            bound_gap_percent=100 * (1 - pl.col(RATE) / pl.col("bound")),
        )
        for series, frame in frames.items()
    }


def _moments_of(frame: pl.DataFrame, metrics: Sequence[str]) -> pl.DataFrame:
    columns = {metric: pl.col(metric).cast(pl.Float64) for metric in metrics}
    wide = frame.select(**{metric: statistics.moments(column, column) for metric, column in columns.items()})
    return wide.unpivot(variable_name="metric").unnest("value")


def _paired_moments(one: pl.DataFrame, other: pl.DataFrame) -> pl.DataFrame:
    """Over the drops that both have."""
    both = one[["drop", RATE]].join(other[["drop", RATE]], on="drop", maintain_order="left")
    return both.select(moments=statistics.moments(pl.col(RATE), pl.col(f"{RATE}_right"))).unnest("moments")


def _means(blocks: pl.DataFrame, identity: pl.DataFrame) -> pl.DataFrame:
    long = statistics.mean_interval(statistics.merge(blocks, ["series", "metric"]))
    means = identity.join(long.filter(metric=RATE).select("series", drops="n"), on="series")
    for metric in dict.fromkeys([RATE, *METRICS]):
        names = {metric: "value", f"{metric}_ci_low": "ci_low", f"{metric}_ci_high": "ci_high"}
        means = means.join(long.filter(metric=metric).select("series", **names), on="series", how="left")
    return means


def _gains(blocks: pl.DataFrame, identity: pl.DataFrame) -> pl.DataFrame:
    swap = {"series": "other", "other": "series", "x": "y", "y": "x", "xx": "yy", "yy": "xx"}
    both_ways = pl.concat([blocks, blocks.rename(swap).select(blocks.columns)])
    gains = statistics.gain_interval(statistics.merge(both_ways, ["series", "other"]))
    baselines = identity.select(
        other="series", baseline="allocator", baseline_label="label", baseline_id="allocator_id"
    )
    estimates = gains.join(baselines, on="other").select(
        *baselines.columns,
        "series",
        paired_drops="n",
        gain_percent="value",
        gain_percent_ci_low="ci_low",
        gain_percent_ci_high="ci_high",
    )
    return identity.join(estimates, on="series")


def _over_reference(gains: pl.DataFrame, identity: pl.DataFrame) -> pl.DataFrame:
    """The reference is HCN-heu where it ran, and otherwise the first allocator."""
    reference = identity.sort(pl.col("allocator") != "hcn_heu", "series")["allocator_id"][0]
    return gains.filter(baseline_id=reference).select("series", "baseline_label", "paired_drops", "^gain_.*$")
