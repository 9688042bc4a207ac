"""Means and paired gains of a selection. Rows of different scenarios, allocators or seeds are never pooled."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from hcnsim.analysis.estimates import statistics
from hcnsim.analysis.estimates.description import describe, varying_keys
from hcnsim.analysis.estimates.gains import (
    ENDS,
    GAIN,
    METRIC_DIFFERENCE,
    METRIC_GAIN,
    Reference,
    all_gains,
    reference_for,
)
from hcnsim.analysis.estimates.moments import GAP, LEAST_GAP, MOMENTS, NO_GAP, RATE, Blocks, Survey, survey
from hcnsim.analysis.estimates.statistics import rough_column
from hcnsim.analysis.labels import Scale, column_named, version_labels
from hcnsim.analysis.store.columns import CONSTANTS, METRICS, Column, giving_way
from hcnsim.analysis.store.selection import Selection
from hcnsim.analysis.store.series import Series, View, table_of
from hcnsim.analysis.store.versions import Version

SHOWN_GAIN = "#gain"  # the column of `Summary.shown_gains`. No metric's name has such a sign
_MORE_IS_BETTER = {"jain_index", "throughput_bps", "delivered_percent", *(one for one in METRICS if "_rate_" in one)}
_IN_DECIBELS = re.compile(r"(^|_)db[a-z]?($|[_/])", re.IGNORECASE)  # of a name or a unit


def count_column(metric: str) -> str:
    """The column that says how many drops a metric's mean is of."""
    return f"#drops {metric}"


def published(frame: pl.DataFrame) -> pl.DataFrame:
    """Without the columns that only figures and tables use."""
    return frame.drop(name for name in frame.columns if name.startswith("#"))


@dataclass(frozen=True)
class Summary:
    """In the frames, `label` tells the series of a point apart, and `curve` joins those along an allocator's axis."""

    means: pl.DataFrame  # one row for each series, with its gain over the reference allocator
    gains: pl.DataFrame  # one row for each series and each other allocator at its point
    shown_gains: pl.DataFrame  # the comparison of each series that figures and tables show
    varying: tuple[str, ...]  # the axes, and whatever else differs between points without following from those
    own_metrics: Mapping[str, str]  # the columns of users' metrics, each with the metric's name
    captions: Mapping[str, Column]  # of those columns, and of SHOWN_GAIN

    def columns_of(self, metric: str) -> list[str]:
        """Those that hold values of a metric: one, or one for each version of a user's."""
        if metric == GAIN:
            return [SHOWN_GAIN] if len(self.shown_gains) else []
        columns = [column for column, name in self.own_metrics.items() if metric in (column, name)] or [metric]
        return [column for column in columns if column in self.means and self.means[column].count()]

    def rows_with(self, column: str) -> pl.DataFrame:
        return self.shown_gains if column == SHOWN_GAIN else self.means

    def scale(self, column: str) -> Scale:
        return Scale.of(self.captions.get(column, column), self.rows_with(column)[column])


def summarise(selection: Selection, surveys: Sequence[Survey] | None = None) -> Summary:
    """`surveys`, if given, cover the selection's blocks, each point's in order. Otherwise they are read here."""
    if surveys is None:
        surveys = [survey(selection.folder, blocks_of(selection, group)) for group in selection.points()]
    view, identity = selection.view, describe(selection)
    merged = merged_moments(surveys).join(identity.select("stem", "series"), on="stem", maintain_order="left")
    single = _without_idle_gaps(statistics.mean_interval(merged.filter(baseline="")))
    users_columns, own_metrics = _users_columns(single.filter(statistics.IS_USERS), selection)
    captions = _captions(own_metrics, selection)

    # A user's metric keeps its name when a release adds a column of that name.
    ours = [*identity.columns, *(metric + end for metric in METRICS for end in ENDS), "rough_intervals"]
    renamed = giving_way(ours, own_metrics)
    single, paired = (
        frame.with_columns(pl.col("metric").replace(users_columns | renamed))
        for frame in (single, merged.filter(pl.col("baseline") != ""))
    )
    varying = tuple(renamed.get(key, key) for key in varying_keys(identity, selection))
    identity = identity.rename(renamed, strict=False)
    means = _means(single, identity, own_metrics, renamed)

    # Of several versions of the plotted metric, the newest is compared.
    plotted = [RATE, *(name for name in [*METRICS, *own_metrics] if view.metric in (name, own_metrics.get(name)))][-1]
    caption = captions.get(plotted) or METRICS[plotted]
    is_signed = (single.filter(metric=plotted)["least"] < 0).any()
    has_ratio = not is_signed and not any(map(_IN_DECIBELS.search, (plotted.partition(" ")[0], caption.unit)))
    paired = paired.join(single.select("series", "metric"), on=["series", "metric"], how="semi")
    gains = all_gains(paired, identity, plotted, has_ratio)
    baseline = reference_for(view.baseline, identity, view.axes)
    over_baseline = baseline.first_members.join(
        gains.drop("baseline_label"), left_on=["series", "member"], right_on=["series", "other"]
    ).select("series", "baseline_label", "paired_drops", "^gain_percent.*$", rough_column(GAIN))
    shown, captions[SHOWN_GAIN] = _shown_gains(gains, means, view, baseline, plotted, caption)

    def tidy(frame: pl.DataFrame, *order: str) -> pl.DataFrame:
        front = ["sweep", *varying, "allocator", "label"]
        back = [name for key in [*CONSTANTS["drops"], "curve"] if (name := renamed.get(key, key)) not in front]
        frame = frame.sort(*varying, *order, nulls_last=True).drop(*order, "stem")
        return frame.select(*front, *(name for name in frame.columns if name not in {*front, *back}), *back)

    listed = pl.col(renamed.get("rough_intervals", "rough_intervals"))
    means = means.join(over_baseline, on="series", how="left")
    means = means.with_columns((listed + " " + statistics.rough_names([GAIN])).str.strip_chars())
    return Summary(
        tidy(means, "series"), tidy(gains, "series", "other"), tidy(shown, "series"), varying, own_metrics, captions
    )


def blocks_of(selection: Selection, group: Sequence[Series]) -> Blocks:
    """Those that the summary of one point rests on."""
    chosen = {series: selection.series[series] for series in group}
    firsts = {
        series: {part: own for part, own in one.firsts.items() if table_of(part) in ("drops", "metrics")}
        for series, one in chosen.items()
    }
    return Blocks(firsts, {series: one.drops for series, one in chosen.items()}, frozenset([selection.view.metric]))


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


def _without_idle_gaps(single: pl.DataFrame) -> pl.DataFrame:
    """No bound applies to an allocator that has turned any power down."""
    turned_down = single.filter(metric=NO_GAP)["series"].to_list()
    return single.filter(~pl.col("metric").is_in([GAP, LEAST_GAP]) | ~pl.col("series").is_in(turned_down))


def _users_columns(single: pl.DataFrame, selection: Selection) -> tuple[dict[str, str], dict[str, str]]:
    """The column of each key of a user's, and each column's metric, oldest first. Versions never share a column."""
    keys = {key: key.split("/") for key in sorted(single["metric"].unique())}
    shown = {
        key: selection.versions.get(source, Version(key, "metric", name, "")) for key, (source, name) in keys.items()
    }
    for unsaid in (selection.view.tied, ()):
        labels = version_labels(shown.values(), selection.versions, "metrics", unsaid, {})
        columns = {key: labels[version.id] for key, version in shown.items()}
        if not single.select("series", pl.col("metric").replace(columns)).is_duplicated().any():
            break
    return columns, {labels[one.id]: one.name for one in sorted(shown.values(), key=lambda one: (one.name, one.date))}


def _captions(own_metrics: Mapping[str, str], selection: Selection) -> dict[str, Column]:
    """The label and unit of each column of a user's. A label keeps what tells the metric's versions apart."""
    given: dict[str, Mapping[str, str]] = {}
    for version in sorted(selection.versions.values(), key=lambda version: version.date):
        given |= version.captions
    captions = {}
    for column, name in own_metrics.items():
        caption = given.get(name, {})
        usual = Column("float64", name) if caption else column_named(name)
        label = caption.get("label", usual.label) + column.removeprefix(name)
        captions[column] = Column("float64", label, caption.get("unit", usual.unit))
    return captions


def _means(
    single: pl.DataFrame, identity: pl.DataFrame, own_metrics: Mapping[str, str], renamed: Mapping[str, str]
) -> pl.DataFrame:
    """For each metric its mean, the ends of its interval and what is to be said of those."""
    by_metric, columns, rough_names = single.partition_by("metric", as_dict=True), [], defaultdict(list)

    def by_series(found: pl.DataFrame, source: str, blank: Any) -> Any:
        values = np.full(len(identity), blank)
        values[found["series"].to_numpy()] = found[source].to_numpy()
        return values

    for metric in dict.fromkeys([RATE, *(renamed.get(name, name) for name in METRICS), *own_metrics]):
        found = by_metric.get((metric,), single.clear())
        for end, source in zip(ENDS, ("value", "ci_low", "ci_high"), strict=True):
            columns.append(pl.Series(metric + end, by_series(found, source, np.nan), nan_to_null=True))
        counts, is_rough = by_series(found, "n", 0), by_series(found, "is_rough", False)
        columns += [pl.Series(count_column(metric), counts), pl.Series(rough_column(metric), is_rough)]
        if metric in own_metrics:  # it may have been run on fewer drops, or have no value on some
            columns.append(pl.Series(f"{metric}_drops", counts))
        for series in np.flatnonzero(is_rough).tolist():
            rough_names[series].append(own_metrics.get(metric, metric))
    listed = [" ".join(dict.fromkeys(rough_names[series])) for series in range(len(identity))]
    columns.append(pl.Series(renamed.get("rough_intervals", "rough_intervals"), listed))
    drops = single.filter(metric=RATE).select("series", drops="n")
    return identity.join(drops, on="series", how="left", maintain_order="left").hstack(columns).drop_nulls("drops")


def _shown_gains(
    gains: pl.DataFrame, means: pl.DataFrame, view: View, baseline: Reference, metric: str, caption: Column
) -> tuple[pl.DataFrame, Column]:
    """Of each allocator over the baseline, or of the proposed one over each. Each row has the columns of its means."""
    is_proposed = view.proposed in {*means["allocator"], *means["curve"], *means["label"]}
    reference = reference_for(view.proposed, means, view.axes) if is_proposed else baseline
    ends = ["member", "series"] if is_proposed else ["series", "member"]
    compared = gains.select(
        "^(#rough )?metric_(gain_percent|difference).*$", "metric_paired_drops", one="series", other="other"
    )
    rows = reference.pairs.join(compared, left_on=ends, right_on=["one", "other"], coalesce=True)
    rows = rows.drop_nulls(METRIC_DIFFERENCE)

    of_member = means.select(member="series", member_is_rough=rough_column(metric))
    is_ratio = not rows[METRIC_GAIN].has_nulls()
    source, places = METRIC_GAIN if is_ratio else METRIC_DIFFERENCE, reference.pairs.columns[2:]
    shown = rows.join(of_member, on="member").select(
        "series",
        *places,
        *(pl.col(source + end).alias(SHOWN_GAIN + end) for end in ENDS),
        pl.col("metric_paired_drops").alias(count_column(SHOWN_GAIN)),
        (pl.col("member_is_rough") | pl.col(rough_column(source))).alias(rough_column(SHOWN_GAIN)),
    )
    shown = shown.join(means.drop(places), on="series")
    shown = shown.with_columns(pl.col(rough_column(SHOWN_GAIN)) | pl.col(rough_column(metric)))

    if is_ratio:
        if metric in _MORE_IS_BETTER and caption == METRICS[metric]:
            words = f"Gain of {reference.label} over each" if is_proposed else f"Gain over {reference.label}"
        else:
            words = f"Change from each to {reference.label}" if is_proposed else f"Change from {reference.label}"
        return shown, Column("float64", words if metric == RATE else f"{words} in {_in_a_sentence(caption.label)}", "%")
    words = f"{reference.label} minus each" if is_proposed else f"Difference from {reference.label}"
    unit = "dB" if caption.unit.startswith("dB") else "points" if caption.unit == "%" else caption.unit
    return shown, Column("float64", f"{words} in {_in_a_sentence(caption.label)}", unit)


def _in_a_sentence(label: str) -> str:
    """A built-in label without its capital. A user's stays as it was written."""
    is_ours = any(label == column.label for column in METRICS.values()) and not label.startswith("Jain")
    return label[0].lower() + label[1:] if is_ours else label
