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

    spread = pl.col("most") - pl.col("least")
    has_varied = spread > 1e-12 * pl.col("x").abs()  # by more than rounding
    # With the squared skewness n xxx² / xx³, the count cancels.
    is_skewed = DROPS_FOR_SKEWNESS * (pl.col("xxx") / pl.col("xx") ** 1.5) ** 2 > 1
    # Run times are shared within a batch, and differ from run to run: no check of the drops says anything of them.
    is_rough = pl.when(has_varied).then(is_skewed).otherwise(IS_USERS) & (pl.col("metric") != "runtime_s")
    return found.with_columns(is_rough=is_rough & (pl.col("n") > 1))


def _binomial_interval(share: Any, n: Any) -> tuple[Any, Any]:
    """Clopper and Pearson's, which covers at least 95% of the time at any chance."""
    events = np.round(share * n)
    low = np.where(events > 0, betaincinv(np.maximum(events, 1), n - events + 1, 0.025), 0.0)
    high = np.where(events < n, betaincinv(events + 1, np.maximum(n - events, 1), 0.975), 1.0)
    return low, high


def difference_interval(merged: pl.DataFrame) -> pl.DataFrame:
    """Adds `value`, `ci_low` and `ci_high` for mean x - mean y, from paired values."""
    squares = pl.col("xx") - 2 * pl.col("xy") + pl.col("yy")
    return _with_interval(merged, pl.col("x") - pl.col("y"), squares.clip(lower_bound=0))


def gain_interval(merged: pl.DataFrame) -> pl.DataFrame:
    """The same for mean x / mean y - 1, in percent, by the delta method on paired values."""
    ratio = pl.col("x") / pl.col("y")
    squares = (pl.col("xx") - 2 * ratio * pl.col("xy") + ratio**2 * pl.col("yy")) / pl.col("y") ** 2
    return _with_interval(merged, 100 * (ratio - 1), 100**2 * squares.clip(lower_bound=0))


def _with_interval(merged: pl.DataFrame, value: pl.Expr, squares: pl.Expr) -> pl.DataFrame:
    n, student = pl.col("n"), pl.Series(student_95(merged["n"].to_numpy()), dtype=pl.Float64)
    half_width = ((squares / (n * (n - 1))).sqrt() * student).fill_nan(None)
    return merged.with_columns(value=value, ci_low=value - half_width, ci_high=value + half_width)
