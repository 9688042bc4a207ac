"""A paired gain that is averaged over several points of a sweep, with its interval."""

import math
from collections.abc import Iterator

import numpy as np

from hcnsim.analysis.estimates.moments import RATE, Floats
from hcnsim.analysis.estimates.statistics import student_95
from hcnsim.analysis.store.selection import Selection


def mean_gain(selection: Selection) -> tuple[float | None, float | None, int]:
    """The gain in percent of each point's first series over its second, averaged over the points.

    Also gives the half-width of its interval, and the number of drops.

    Points share their drops' random numbers, so their errors are correlated. The interval therefore comes
    from each drop's influence on the whole average, not from the points' own intervals.
    """
    points = selection.points()

    def paired_blocks() -> Iterator[tuple[Floats, Floats, int]]:
        """Both rates, (point, drop), with 0 where a point lacks either, and the number of drops that some point has."""
        for frames in selection.blocks("drops", list(selection.series), ["drop", RATE]):
            drops = np.unique(np.concatenate([frame["drop"] for frame in frames.values()]))
            rates = np.full((2, len(points), len(drops)), np.nan)
            for point, both in enumerate(points):
                for side, one in enumerate(both):
                    if one in frames:
                        rates[side, point, drops.searchsorted(frames[one]["drop"])] = frames[one][RATE]
            is_paired = ~np.isnan(rates).any(axis=0)
            x, y = np.where(is_paired, rates, 0)
            yield x, y, int(is_paired.any(axis=0).sum())

    total_x, total_y = np.zeros((2, len(points), 1))
    for x, y, _ in paired_blocks():
        total_x, total_y = total_x + x.sum(axis=1, keepdims=True), total_y + y.sum(axis=1, keepdims=True)
    if not (total_y > 0).all():
        return None, None, 0
    ratio, squares, drops = total_x / total_y, 0.0, 0
    for x, y, count in paired_blocks():
        influence = ((x - ratio * y) / total_y).mean(axis=0)
        squares, drops = squares + float((influence**2).sum()), drops + count
    half_width = 100 * float(student_95(drops)) * math.sqrt(squares * drops / (drops - 1)) if drops > 1 else None
    return 100 * (float(ratio.mean()) - 1), half_width, drops
