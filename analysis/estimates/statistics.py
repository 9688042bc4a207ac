"""Means, ratios of means and their 95% intervals, from moments that are merged block by block."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl
from scipy.special import betaincinv, stdtrit

# Student's interval needs this many values for each unit of squared skewness: Cochran's rule.
DROPS_FOR_SKEWNESS = 25

# The keys of a survey that are a user's metrics. Nothing is known of these but their values.
IS_USERS = pl.col("metric").str.contains("/")
_HAS_VARIED = pl.col("most") - pl.col("least") > 1e-12 * pl.col("x").abs()  # by more than rounding


def merge(blocks: pl.DataFrame, keys: Sequence[str]) -> pl.DataFrame:
    """Rows hold keys and moments. Those with the same keys are merged, in order. Centred sums keep their digits."""
    n = pl.col("n")
    x, y = ((n * pl.col(name)).sum() / n.sum() for name in "xy")
    dx, dy = pl.col("x") - x, pl.col("y") - y
    return (
        blocks.filter(n > 0)
        .sort(keys, maintain_order=True)
        .group_by(keys, maintain_order=True)
        .agg(
            n=n.sum(),
            x=x,
            y=y,
            xx=(pl.col("xx") + n * dx * dx).sum(),
            yy=(pl.col("yy") + n * dy * dy).sum(),
            xy=(pl.col("xy") + n * dx * dy).sum(),
            xxx=(pl.col("xxx") + 3 * dx * pl.col("xx") + n * dx * dx * dx).sum(),
            xxy=(pl.col("xxy") + 2 * dx * pl.col("xy") + dy * pl.col("xx") + n * dx * dx * dy).sum(),
            xyy=(pl.col("xyy") + 2 * dy * pl.col("xy") + dx * pl.col("yy") + n * dx * dy * dy).sum(),
            yyy=(pl.col("yyy") + 3 * dy * pl.col("yy") + n * dy * dy * dy).sum(),
            least=pl.col("least").min(),
            most=pl.col("most").max(),
            binary=pl.col("binary").sum(),
        )
    )


def student_95(n: Any) -> Any:
    """Half the width of a 95% interval from n values, in standard errors. NaN for one value."""
    return stdtrit(n - 1, 0.975)


def mean_interval(merged: pl.DataFrame) -> pl.DataFrame:
    """Adds `value`, `ci_low` and `ci_high` for the mean of x, and `is_rough` for an interval that may not hold."""
    found = _with_interval(merged, pl.col("x"), pl.col("xx"))
    counts_events = (IS_USERS | (pl.col("metric") == "floor_violations")) & (pl.col("binary") == pl.col("n"))
    rows = found.select((counts_events & (pl.col("n") > 1)).arg_true()).to_series()
    if len(rows):
        low, high = _binomial_interval(found["x"][rows].to_numpy(), found["n"][rows].to_numpy())
        found = found.with_columns(found["ci_low"].scatter(rows, low), found["ci_high"].scatter(rows, high))

    is_rough = pl.when(_HAS_VARIED).then(_is_skewed(pl.col("xx"), pl.col("xxx"))).otherwise(IS_USERS)
    return _marked(found, is_rough)


def _is_skewed(squares: pl.Expr, cubes: pl.Expr) -> pl.Expr:
    """With the squared skewness n cubes² / squares³, the count cancels."""
    return DROPS_FOR_SKEWNESS * (cubes / squares**1.5) ** 2 > 1


def _marked(found: pl.DataFrame, is_rough: pl.Expr) -> pl.DataFrame:
    """Two values can never show skewness, so their interval is always rough. One value has none."""
    n = pl.col("n")
    # Run times are shared within a batch, and differ from run to run: no check of the drops says anything of them.
    return found.with_columns(is_rough=(is_rough | (n == 2)) & (n > 1) & (pl.col("metric") != "runtime_s"))


def _binomial_interval(share: Any, n: Any) -> tuple[Any, Any]:
    """Clopper and Pearson's, which covers at least 95% of the time at any chance."""
    events = np.round(share * n)
    low = np.where(events > 0, betaincinv(np.maximum(events, 1), n - events + 1, 0.025), 0.0)
    high = np.where(events < n, betaincinv(events + 1, np.maximum(n - events, 1), 0.975), 1.0)
    return low, high


def difference_interval(merged: pl.DataFrame) -> pl.DataFrame:
    """Adds `value`, `ci_low`, `ci_high` and `is_rough` for mean x - mean y, from paired values."""
    squares, is_rough = _of_differences(pl.lit(1.0))
    return _marked(_with_interval(merged, pl.col("x") - pl.col("y"), squares), is_rough)


def gain_interval(merged: pl.DataFrame) -> pl.DataFrame:
    """The same for mean x / mean y - 1, in percent, by the delta method on paired values."""
    ratio = pl.col("x") / pl.col("y")
    squares, is_rough = _of_differences(ratio)
    return _marked(_with_interval(merged, 100 * (ratio - 1), 100**2 * (squares / pl.col("y") ** 2)), is_rough)


def _of_differences(ratio: pl.Expr) -> tuple[pl.Expr, pl.Expr]:
    """The centred squares of x - ratio × y, and whether an interval from those is rough.

    It is where they are skewed, or where two allocators have never differed: they may do so in rare drops.
    """
    xx, xy, yy, xxx, xxy, xyy, yyy = map(pl.col, ("xx", "xy", "yy", "xxx", "xxy", "xyy", "yyy"))
    squares = (xx - 2 * ratio * xy + ratio**2 * yy).clip(lower_bound=0)
    cubes = xxx - 3 * ratio * xxy + 3 * ratio**2 * xyy - ratio**3 * yyy
    have_differed = squares > 1e-9 * xx  # below that, the cubes are lost in rounding
    return squares, pl.when(have_differed).then(_is_skewed(squares, cubes)).otherwise(_HAS_VARIED)


def _with_interval(merged: pl.DataFrame, value: pl.Expr, squares: pl.Expr) -> pl.DataFrame:
    n, student = pl.col("n"), pl.Series(student_95(merged["n"].to_numpy()), dtype=pl.Float64)
    half_width = ((squares / (n * (n - 1))).sqrt() * student).fill_nan(None)
    return merged.with_columns(value=value, ci_low=value - half_width, ci_high=value + half_width)


def rough_column(metric: str) -> str:
    """The column that says whether a metric's interval may not hold."""
    return f"#rough {metric}"


def rough_names(metrics: Sequence[str]) -> pl.Expr:
    """Those of them whose interval is rough, as words."""
    names = (pl.when(rough_column(metric)).then(pl.lit(metric)) for metric in metrics)
    return pl.concat_str(names, separator=" ", ignore_nulls=True)
