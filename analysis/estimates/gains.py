"""Paired comparisons between the allocators of a point: all of them, and those that figures and tables show."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from hcnsim.analysis.estimates import statistics
from hcnsim.analysis.estimates.moments import RATE
from hcnsim.analysis.estimates.statistics import rough_column, rough_names

GAIN = "gain_percent"  # always of the system rate
METRIC_GAIN, METRIC_DIFFERENCE = "metric_gain_percent", "metric_difference"
ENDS = ("", "_ci_low", "_ci_high")


@dataclass(frozen=True)
class Reference:
    """The allocator that the others are compared with."""

    label: str
    pairs: pl.DataFrame  # `series`, the reference's `member` that it meets, and their place on the parameters' axes
    first_members: pl.DataFrame  # `series`, `member` and `baseline_label`, once for each series


def all_gains(paired: pl.DataFrame, identity: pl.DataFrame, metric: str, has_ratio: bool) -> pl.DataFrame:
    """One row for each series and each other allocator at its point. `paired` names metrics by their columns."""
    baselines = identity.select(
        "stem", other="series", baseline="allocator", baseline_label="label", baseline_id="allocator_id"
    )
    paired = paired.drop("stem").rename({"baseline": "stem"}).join(baselines, on="stem")
    of_rate, of_metric = (paired.filter(metric=name) for name in (RATE, metric))
    is_positive = (pl.col("y") > 0) & pl.lit(has_ratio)

    def named(estimates: pl.DataFrame, name: str, **more: str) -> pl.DataFrame:
        ends = {name + end: source for end, source in zip(ENDS, ("value", "ci_low", "ci_high"), strict=True)}
        return estimates.select("series", "other", **more, **ends, **{rough_column(name): "is_rough"})

    gains = named(statistics.gain_interval(of_rate.filter(pl.col("y") > 0)), GAIN, paired_drops="n")
    gains = gains.with_columns(metric=pl.lit(metric))
    for estimates in (
        named(statistics.gain_interval(of_metric.filter(is_positive)), METRIC_GAIN),
        named(statistics.difference_interval(of_metric), METRIC_DIFFERENCE, metric_paired_drops="n"),
    ):
        gains = gains.join(estimates, on=["series", "other"], how="left")
    gains = gains.with_columns(rough_intervals=rough_names([GAIN, METRIC_GAIN, METRIC_DIFFERENCE]))
    return identity.join(baselines.drop("stem").join(gains, on="other"), on="series")


def reference_for(wish: str | None, identity: pl.DataFrame, axes: Sequence[str]) -> Reference:
    """The allocator wished for, by name or label, or HCN-heu where it ran, or else the first.

    Its parameters may move with the sweep. Each point then has its own member of the curve, and so has each place on a
    parameter's axis if other allocators move along that too.
    """
    is_wished = pl.any_horizontal(pl.col("allocator", "curve", "label") == (wish or "hcn_heu"))
    first = identity.sort(~is_wished, pl.col("allocator") != "hcn_heu", "series").row(0, named=True)
    members = identity.filter(curve=first["curve"]).sort(pl.col("label") != first["label"], "series")
    others = identity.filter(pl.col("curve") != first["curve"])
    names_one_member = wish == first["label"] != first["curve"]
    shared = [
        axis
        for axis in axes
        if axis.startswith("allocator.") and not names_one_member and members[axis].count() and others[axis].count()
    ]
    point = ["scenario_id", "seed"]
    members = members.unique([*point, *shared], keep="first", maintain_order=True)
    label = first["label" if members["label"].n_unique() == 1 else "curve"]

    pairs = identity.select("series", *point, *shared).join(
        members.select(*point, *shared, member="series", baseline_label="label"),
        on=point,
        suffix=" of member",
        maintain_order="left_right",
    )
    is_off_axis = pl.lit(False)
    for axis in shared:
        is_off_axis |= pl.col(axis).is_null()
        pairs = pairs.filter((pl.col(axis) == pl.col(f"{axis} of member")).fill_null(True))
    # An allocator that does not move meets every member. A summary's one row for it names the first.
    first_members = pairs.unique("series", keep="first").select(
        "series", "member", baseline_label=pl.when(is_off_axis).then("baseline_label").otherwise(pl.lit(label))
    )
    places = (pl.coalesce(axis, f"{axis} of member") for axis in shared)
    return Reference(label, pairs.select("series", "member", *places), first_members)
