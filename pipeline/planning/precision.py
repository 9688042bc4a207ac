"""How many drops each point needs: all of `drops`, or as many as `precision` takes.

Each decision looks at the first n drops alone, and the next n follows from those. So it is the same on any
executor, after a resume, and when more drops are stored.
"""

import math
from collections.abc import Callable, Mapping, Sequence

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
            half_width, drops, cap = relative_half_width(stock.surveys(group)), group[0].drops, request.settings.drops
            if half_width <= precision:
                continue
            if drops < cap:
                self._grown[_key(job, case)] = next_count(drops, half_width, precision, cap)
                has_grown = True
            else:
                self._warn(
                    f"{request.origin.view.name}, {case.point.in_words}: hit the cap of drops={cap} with a half-width "
                    f"of {half_width:.2g}, above precision={precision:g}. Raise drops to go on."
                )
        return has_grown


def _key(job: JobId, case: Case) -> tuple[str, ...]:
    """A point starts again from its first drops when one of its ids changes."""
    return job, case.point.id, *(allocator.id for allocator in case.allocators)


def relative_half_width(surveys: Sequence[Survey]) -> float:
    """The widest 95% half-width among the allocators of one point, over its mean. Infinite with a single drop."""
    rates = statistics.mean_interval(merged_moments(surveys).filter(metric=RATE, baseline=""))
    widths = [0.0]
    for mean_bps, ci_high_bps in rates[["value", "ci_high"]].rows():
        if ci_high_bps is None:
            return math.inf
        if mean_bps:
            widths.append((ci_high_bps - mean_bps) / mean_bps)
    return max(widths)


def next_count(drops: int, half_width: float, precision: float, cap: int) -> int:
    """The half-width falls as 1 / sqrt(drops). Growth is bounded, because early estimates are rough."""
    needed = drops * min(1.02 * (half_width / precision) ** 2, 10)
    return min(math.ceil(needed / _STEP) * _STEP, cap)
