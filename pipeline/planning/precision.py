"""How many drops each point needs: all of `drops`, or as many as `precision` takes.

Each decision looks at the first n drops alone, and the next n follows from those. So it is the same on any
executor, after a resume, and when more drops are stored.
"""

import math
from collections.abc import Callable, Mapping, Sequence

import polars as pl

from hcnsim.analysis.estimates import statistics
from hcnsim.analysis.estimates.moments import RATE, Survey
from hcnsim.analysis.estimates.summary import merged_moments
from hcnsim.pipeline.config.cases import Case
from hcnsim.pipeline.config.composing.jobs import JobId
from hcnsim.pipeline.config.request import Request
from hcnsim.pipeline.planning.goals import by_seeded_point, goals_of
from hcnsim.pipeline.planning.stock import Stock

FIRST_DROPS = 100  # fewer could meet the target by an unlucky, narrow sample
_STEP = 50


class Targets:
    """The number of drops that each job wants at each of its points."""

    def __init__(self, warn: Callable[[str], None]) -> None:
        self._warn = warn
        self._grown: dict[tuple[str, ...], int] = {}

    def drops_at(self, job: JobId, request: Request, case: Case) -> int:
        cap = request.settings.drops
        if request.settings.precision is None:
            return cap
        return self._grown.get(_key(job, case), min(cap, FIRST_DROPS))

    def grow(self, requests: Mapping[JobId, Request], stock: Stock) -> bool:
        """Raise the targets of the points that are not precise enough. Call it when all that is wanted is stored."""
        points = []
        for job, request in requests.items():
            if precision := request.settings.precision:
                groups = by_seeded_point(goals_of({job: request}, self.drops_at)).values()
                points += [(job, request, precision, *point) for point in zip(request.cases, groups, strict=True)]
        if problems := stock.survey([group for *_, group in points]):
            raise next(iter(problems.values()))

        has_grown = False
        for job, request, precision, case, group in points:
            metric, drops, cap = request.settings.precision_metric, group[0].drops, request.settings.drops
            half_width = relative_half_width(stock.surveys(group), metric)
            if half_width <= precision:
                continue
            if drops < cap:
                self._grown[_key(job, case)] = next_count(drops, half_width, precision, cap)
                has_grown = True
            else:
                state = f"a half-width of {half_width:.2g}, above precision={precision:g}"
                if math.isinf(half_width):
                    state = f"too few values or events of {metric} for an interval that holds"
                self._warn(
                    f"{request.origin.view.name}, {case.point.in_words}: hit the cap of drops={cap} with {state}. "
                    "Raise drops to go on."
                )
        return has_grown


def _key(job: JobId, case: Case) -> tuple[str, ...]:
    """A point starts again from its first drops when one of its ids changes."""
    return job, case.point.id, *(allocator.id for allocator in case.allocators), *(metric.id for metric in case.metrics)


def relative_half_width(surveys: Sequence[Survey], metric: str) -> float:
    """The widest 95% half-width among the allocators of one point that have the metric, over its mean.

    Infinite while it cannot be known: with a single value, with no event, or with an interval that is rough.
    """
    moments, is_users = merged_moments(surveys).filter(baseline=""), pl.col("metric").str.ends_with(f"/{metric}")
    means = statistics.mean_interval(
        moments.filter(is_users) if len(moments.filter(is_users)) else moments.filter(metric=metric)
    )
    widths = []
    for mean, low, high, is_rough, least, most in means[
        ["value", "ci_low", "ci_high", "is_rough", "least", "most"]
    ].rows():
        half_width = math.inf if high is None else max(high - mean, mean - low)
        if metric == RATE:  # it is 0 only where there are no links
            widths.append(half_width / mean if mean else half_width)
        else:
            widths.append(math.inf if not mean or (is_rough and least < most) else half_width / abs(mean))
    return max(widths, default=math.inf)


def next_count(drops: int, half_width: float, precision: float, cap: int) -> int:
    """The half-width falls as 1 / sqrt(drops). Growth is bounded, because early estimates are rough."""
    needed = drops * (2 if math.isinf(half_width) else min(1.02 * (half_width / precision) ** 2, 10))
    return min(math.ceil(needed / _STEP) * _STEP, cap)
