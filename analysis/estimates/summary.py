"""Means and paired gains of a selection. Rows of different scenarios, allocators or seeds are never pooled."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from hcnsim.analysis.estimates import statistics
from hcnsim.analysis.estimates.description import describe, varying_keys
from hcnsim.analysis.estimates.moments import GAP, MOMENTS, NO_GAP, RATE, Blocks, Survey, survey
from hcnsim.analysis.labels import version_labels
from hcnsim.analysis.store.columns import CONSTANTS, METRICS, giving_way
from hcnsim.analysis.store.selection import Selection
from hcnsim.analysis.store.series import Series, table_of
from hcnsim.analysis.store.versions import Version

GAIN = "gain_percent"


@dataclass(frozen=True)
class Summary:
    """In the frames, `label` tells the series of a point apart, and `curve` joins those along an allocator's axis."""

    means: pl.DataFrame  # one row for each series, with its gain over the reference allocator
    gains: pl.DataFrame  # one row for each series and each other allocator at its point
    varying: tuple[str, ...]  # the axes, and whatever else differs between points without following from those
    own_metrics: Mapping[str, str]  # the columns of users' metrics, each with the metric's name

    def columns_of(self, metric: str) -> list[str]:
        """Those that hold values of a metric: one, or one for each version of a user's."""
        columns = [column for column, name in self.own_metrics.items() if metric in (column, name)] or [metric]
        return [column for column in columns if column in self.means and self.means[column].count()]


def summarise(selection: Selection, surveys: Sequence[Survey] | None = None) -> Summary:
    """`surveys`, if given, cover the selection's blocks, each point's in order. Otherwise they are read here."""
    if surveys is None:
        surveys = [survey(selection.folder, blocks_of(selection, group)) for group in selection.points()]
    identity = describe(selection)
    merged = merged_moments(surveys).join(identity.select("stem", "series"), on="stem", maintain_order="left")
    single, is_users = merged.filter(baseline=""), pl.col("metric").str.contains("/")
    users, own_metrics = _with_metric_columns(single.filter(is_users), selection)
    gains = _gains(merged.filter(pl.col("baseline") != ""), identity)
    means = _means(single.filter(~is_users), identity)
    means = means.join(_over_reference(gains, identity, selection.view.baseline), on="series", how="left")

    renamed = giving_way(means.columns, own_metrics)
    users_columns = _columns(statistics.mean_interval(users), len(identity), list(own_metrics), counted=True)
    means = means.rename(renamed).join(identity.select("series").hstack(users_columns), on="series")
    varying = tuple(renamed.get(key, key) for key in varying_keys(identity, selection))

    def tidy(frame: pl.DataFrame, *order: str) -> pl.DataFrame:
        front = ["sweep", *varying, "allocator", "label"]
        back = [name for key in [*CONSTANTS["drops"], "curve"] if (name := renamed.get(key, key)) not in front]
        frame = frame.sort(*varying, *order, nulls_last=True).drop(*order, "stem")
        return frame.select(*front, *(name for name in frame.columns if name not in {*front, *back}), *back)

    gains = gains.rename(renamed, strict=False)
    return Summary(tidy(means, "series"), tidy(gains, "series", "other"), varying, own_metrics)


def blocks_of(selection: Selection, group: Sequence[Series]) -> Blocks:
    """Those that the summary of one point rests on."""
    chosen = {series: selection.series[series] for series in group}
    firsts = {
        series: {part: own for part, own in one.firsts.items() if table_of(part) in ("drops", "metrics")}
        for series, one in chosen.items()
    }
    return Blocks(firsts, {series: one.drops for series, one in chosen.items()})


def merged_moments(surveys: Sequence[Survey]) -> pl.DataFrame:
    """One row for each stem, metric and baseline."""
    for one in surveys:
        for error in one.damaged.values():
            raise error
    keys = {
        column: pl.Series([name for one in surveys for name in getattr(one, f"{column}s")], dtype=pl.String)
        for column in ("stem", "metric", "baseline")
    }
    values = np.concatenate([one.values for one in surveys]).T
    blocks = pl.DataFrame(keys | dict(zip(MOMENTS, values, strict=True))).cast({"n": pl.Int64})
    return statistics.merge(blocks, list(keys))


def _with_metric_columns(single: pl.DataFrame, selection: Selection) -> tuple[pl.DataFrame, dict[str, str]]:
    """Names each metric of a user's as its column. Versions of one are never mixed in a column."""
    keys = {key: key.split("/") for key in sorted(single["metric"].unique())}
    shown = {
        key: replace(selection.versions.get(source, Version(key, "metric", name, "")), label=None)
        for key, (source, name) in keys.items()
    }
    for unsaid in (selection.view.tied, ()):
        labels = version_labels(shown.values(), selection.versions, "metrics", unsaid, {})
        named = single.with_columns(pl.col("metric").replace({key: labels[one.id] for key, one in shown.items()}))
        if not named.select("series", "metric").is_duplicated().any():
            break
    return named, {labels[version.id]: version.name for version in shown.values()}


def _means(single: pl.DataFrame, identity: pl.DataFrame) -> pl.DataFrame:
    long = statistics.mean_interval(single)
    turned_down = long.filter(metric=NO_GAP)["series"].to_list()
    long = long.filter((pl.col("metric") != GAP) | ~pl.col("series").is_in(turned_down))
    columns = _columns(long, len(identity), list(dict.fromkeys([RATE, *METRICS])), counted=False)
    counts = long.filter(metric=RATE).select("series", drops="n")
    return identity.join(counts, on="series", how="left", maintain_order="left").hstack(columns).drop_nulls("drops")


def _columns(long: pl.DataFrame, n_series: int, metrics: Sequence[str], *, counted: bool) -> list[pl.Series]:
    """For each metric its mean and the ends of its interval, with a row for each series."""
    by_metric, columns = long.partition_by("metric", as_dict=True), []
    for metric in metrics:
        found = by_metric.get((metric,), long.clear())
        for suffix, source in (("", "value"), ("_ci_low", "ci_low"), ("_ci_high", "ci_high")):
            values = np.full(n_series, np.nan)
            values[found["series"].to_numpy()] = found[source].to_numpy()
            columns.append(pl.Series(metric + suffix, values, nan_to_null=True))
        if counted:  # it may have been run on fewer drops, or have no value on some
            counts = np.zeros(n_series, np.int64)
            counts[found["series"].to_numpy()] = found["n"].to_numpy()
            columns.append(pl.Series(f"{metric}_drops", counts))
    return columns


def _gains(paired: pl.DataFrame, identity: pl.DataFrame) -> pl.DataFrame:
    baselines = identity.select(
        "stem", other="series", baseline="allocator", baseline_label="label", baseline_id="allocator_id"
    )
    gains = statistics.gain_interval(paired.filter(pl.col("y") > 0)).drop("stem").rename({"baseline": "stem"})
    estimates = gains.join(baselines, on="stem").select(
        *baselines.columns[1:],
        "series",
        paired_drops="n",
        gain_percent="value",
        gain_percent_ci_low="ci_low",
        gain_percent_ci_high="ci_high",
    )
    return identity.join(estimates, on="series")


def _over_reference(gains: pl.DataFrame, identity: pl.DataFrame, wish: str | None) -> pl.DataFrame:
    """The reference is the allocator wished for, by name or label, or HCN-heu where it ran, or else the first."""
    is_wished = pl.any_horizontal(pl.col("allocator", "curve", "label") == (wish or "hcn_heu"))
    first = identity.sort(~is_wished, pl.col("allocator") != "hcn_heu", "series").row(0, named=True)
    # Its parameters may move with the sweep, and then each point has its own member of the curve.
    members = identity.filter(curve=first["curve"]).sort(pl.col("label") != first["label"], "series")
    members = members.unique(["scenario_id", "seed"], keep="first")
    label = first["label" if members["label"].n_unique() == 1 else "curve"]
    own = gains.filter(pl.col("other").is_in(members["series"].implode())).with_columns(baseline_label=pl.lit(label))
    return own.select("series", "baseline_label", "paired_drops", "^gain_percent.*$")
