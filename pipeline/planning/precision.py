"""How many drops a point needs for `precision`.

Each decision looks at the first n drops alone, and the next n follows from those. So it is the same on any
executor, after a resume, and when more drops are stored.
"""

import math
from collections.abc import Sequence

from hcnsim.analysis.estimates import statistics
from hcnsim.analysis.estimates.moments import RATE, Survey
from hcnsim.analysis.estimates.summary import merged_moments

FIRST_DROPS = 100  # fewer could meet the target by an unlucky, narrow sample
_STEP = 50


def relative_half_width(surveys: Sequence[Survey]) -> float:
    """The widest among the allocators of one point. Infinite with a single drop."""
    rates = statistics.mean_interval(merged_moments(surveys).filter(metric=RATE, baseline=""))
    widths = [
        math.inf if ci_high is None else (ci_high - value) / value if value else 0.0
        for value, ci_high in rates[["value", "ci_high"]].rows()
    ]
    return max(widths)


def next_count(drops: int, half_width: float, precision: float, cap: int) -> int:
    """The half-width falls as 1 / sqrt(drops). Growth is bounded, because early estimates are rough."""
    needed = drops * min(1.02 * (half_width / precision) ** 2, 10)
    return min(math.ceil(needed / _STEP) * _STEP, cap)
