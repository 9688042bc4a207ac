"""Distributions over links in little memory, from blocks that are tallied apart and then added up.

Values are counted into narrow bins, which is enough for a CDF. Those in the bins around the 5th percentile are also
kept, which finds it exactly. A pair that is off has a rate of 0 and no SINR.

The percentile's interval is Woodruff's: the share of links below it has an interval, and the CDF turns that into
values. The links of a drop are alike, so that share's error is taken from groups of whole drops.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from hcnsim.analysis.estimates.statistics import student_95

QUANTITIES = ("sinr_db", "rate_bps")
SLOT_COUNTS = ("on_slots", "mmwave_slots")
COLUMNS, CODED_COLUMNS = ("drop", "kind", *SLOT_COUNTS, *QUANTITIES), ("kind",)  # that a tally needs
CDF_LEVELS = np.linspace(0.001, 0.999, 400)
_BIN_DB, _MOST_DB = 0.05, 4000
_GROUPS = 64  # of drops, by their number modulo this
_LEAST_GROUPS = 20  # fewer say too little of how much drops differ
_LEAST_LINKS = 59  # fewer all lie above the 5th percentile over 5% of the time, so that no interval from them can hold
_MARGIN = 8  # over the root of the count: the share of values that is kept on each side of the percentile

Key = tuple[str, str]  # kind of link, and quantity


class _Counted(NamedTuple):
    """Distinct numbers in order, and how often each came."""

    values: NDArray[Any]
    times: NDArray[np.int64]

    def plus(self, other: "_Counted") -> "_Counted":
        values, place = np.unique(np.concatenate([self.values, other.values]), return_inverse=True)
        return _Counted(values, np.bincount(place, np.concatenate([self.times, other.times])).astype(np.int64))

    def at(self, ranks: Any) -> Any:
        """The values that have so many before them."""
        return self.values[np.searchsorted(self.times.cumsum(), ranks, side="right")]


@dataclass(frozen=True)
class Tally:
    """The values of one quantity over one kind of link."""

    is_in_db: bool
    bins: _Counted
    kept: range  # the bins whose values are all in `near`
    near: _Counted
    by_group: _Counted  # of bin × _GROUPS + group, with the bins on each side of `kept` as one
    is_fixed: bool  # whether `kept` was given, and so stays

    @classmethod
    def of(cls, values: NDArray[np.float64], drops: NDArray[np.int64], is_in_db: bool, kept: range | None) -> "Tally":
        bin_of = _bins(values, is_in_db)
        counts = np.bincount(bin_of - bin_of.min())
        bins = _Counted(np.flatnonzero(counts) + bin_of.min(), counts[counts > 0])
        window = kept or _around_p5(bins)
        near = np.unique(values[(bin_of >= window.start) & (bin_of < window.stop)], return_counts=True)
        by_group = _lumped(bin_of, drops % _GROUPS, None, window)
        return cls(is_in_db, bins, window, _Counted(*near), by_group, kept is not None)

    def __add__(self, other: "Tally") -> "Tally":
        bins, near = self.bins.plus(other.bins), self.near.plus(other.near)
        windows = [self.kept, other.kept, *([] if self.is_fixed else [_around_p5(bins)])]
        kept = range(max(window.start for window in windows), min(window.stop for window in windows))
        bin_of = _bins(near.values, self.is_in_db)
        is_kept = (bin_of >= kept.start) & (bin_of < kept.stop)
        keys, times = self.by_group.plus(other.by_group)
        by_group = _lumped(keys // _GROUPS, keys % _GROUPS, times, kept)
        near = _Counted(near.values[is_kept], near.times[is_kept])
        return replace(self, bins=bins, kept=kept, near=near, by_group=by_group)

    @property
    def links(self) -> int:
        return int(self.bins.times.sum())

    @property
    def groups(self) -> int:
        """That have links. It is the number of drops, while those are few."""
        return len(np.unique(self.by_group.values % _GROUPS))

    @property
    def p5_is_rough(self) -> bool:
        return self.groups < _LEAST_GROUPS or self.links < _LEAST_LINKS

    def bins_of_p5(self) -> range:
        low, high = self.bins.at(self._ranks_of_p5())
        return range(low, high + 1)

    def p5(self) -> float | None:
        """As NumPy interpolates it. None if it has left the bins that were kept."""
        if (needed := self.bins_of_p5()).start < self.kept.start or needed.stop > self.kept.stop:
            return None
        below, above = self.near.at(self._ranks_of_p5() - self.bins.times[self.bins.values < self.kept.start].sum())
        return float(below if below in (above, -math.inf) else below + (above - below) * (0.05 * (self.links - 1) % 1))

    @np.errstate(under="ignore", over="ignore")
    def p5_interval(self) -> tuple[float, float] | None:
        """None without two drops, with too few links, or with no lower end. Call it only if `p5` is known."""
        bin_of, group = np.divmod(self.by_group.values, _GROUPS)
        links = np.bincount(group, self.by_group.times)
        below = np.bincount(group, self.by_group.times * (bin_of <= self.bins_of_p5().start))
        if (groups := self.groups) < 2 or self.links < _LEAST_LINKS or (p5 := self.p5()) is None:
            return None
        share = below.sum() / self.links
        squares = (below - share * links) ** 2
        error = math.sqrt(squares.sum() * groups / (groups - 1)) / self.links
        # Where a few drops hold most of the weak links, that error is uncertain itself: Satterthwaite's count.
        counted_groups = np.clip(squares.sum() ** 2 / max((squares**2).sum(), 1e-300), 3, max(groups, 3))
        # A small share is skewed, and its logarithm hardly is.
        shares = 0.05 * np.exp(student_95(min(counted_groups, groups)) * error / share * np.array([-1, 1]))
        ranks, counted = np.minimum(shares * self.links, self.links - 1), self.bins.times.cumsum()
        found = np.searchsorted(counted, ranks, side="right")
        ends_db = (self.bins.values[found] + 1 - (counted[found] - ranks) / self.bins.times[found]) * _BIN_DB
        if self.is_in_db and ends_db[0] < 1 - _MOST_DB:  # blocked links, with an SINR of 0
            return None
        low, high = ends_db if self.is_in_db else 10 ** (ends_db / 10)
        return min(float(low), p5), max(float(high), p5)

    @np.errstate(under="ignore", over="ignore")
    def cdf(self) -> list[float]:
        """The values at CDF_LEVELS, each as the middle of its bin."""
        cdf_db = (self.bins.values[np.searchsorted(self.bins.times.cumsum(), CDF_LEVELS * self.links)] + 0.5) * _BIN_DB
        return list((cdf_db if self.is_in_db else 10 ** (cdf_db / 10)).tolist())

    def _ranks_of_p5(self) -> NDArray[np.int64]:
        return np.array([math.floor(0.05 * (self.links - 1)), math.ceil(0.05 * (self.links - 1))])


@np.errstate(divide="ignore", under="ignore")
def _bins(values: NDArray[np.float64], is_in_db: bool) -> NDArray[np.int64]:
    in_db = values if is_in_db else 10 * np.log10(values)
    return np.asarray(np.floor(in_db.clip(-_MOST_DB, _MOST_DB) / _BIN_DB).astype(np.int64))


def _lumped(bin_of: NDArray[Any], group: NDArray[Any], times: NDArray[np.int64] | None, kept: range) -> _Counted:
    keys = bin_of.clip(kept.start - 1, kept.stop) * _GROUPS + group
    counts = np.bincount(keys - keys.min(), times).astype(np.int64)
    return _Counted(np.flatnonzero(counts) + keys.min(), counts[counts > 0])


def _around_p5(bins: _Counted) -> range:
    """The bins in which the percentile will stay, as far as these values tell."""
    count, outermost = int(bins.times.sum()), round(_MOST_DB / _BIN_DB) + 1
    low, high = (0.05 * count + sign * _MARGIN * math.sqrt(count) for sign in (-1, 1))
    return range(bins.at(low) if low > 0 else -outermost, bins.at(high) + 1 if high < count else outermost)


@dataclass(frozen=True)
class LinkTallies:
    """Of some links of one series."""

    by_key: Mapping[Key, Tally] = field(default_factory=dict)
    slots: Mapping[Key, float] = field(default_factory=dict)  # the sums of SLOT_COUNTS; NaN if any row lacks them

    @classmethod
    def of(cls, links: pl.DataFrame, kept: Mapping[Key, range] | None = None) -> "LinkTallies":
        """`kept` fixes the bins whose values are kept."""
        is_pair, drops = (links["kind"] == "d2d").to_numpy(), links["drop"].to_numpy()
        tallies, slots = {}, dict[Key, float]()
        for kind, is_of_kind in (("cellular", ~is_pair), ("d2d", is_pair)):
            for quantity in QUANTITIES:
                values = links[quantity].to_numpy()
                if (known := is_of_kind & ~np.isnan(values)).any():
                    window = kept[kind, quantity] if kept else None
                    tallies[kind, quantity] = Tally.of(values[known], drops[known], quantity == "sinr_db", window)
            slots |= {(kind, name): float(links[name].to_numpy().sum(where=is_of_kind)) for name in SLOT_COUNTS}
        return cls(tallies, slots)

    def __add__(self, other: "LinkTallies") -> "LinkTallies":
        both = {key: tally + other.by_key[key] for key, tally in self.by_key.items() if key in other.by_key}
        slots = {key: self.slots.get(key, 0) + other.slots.get(key, 0) for key in {*self.slots, *other.slots}}
        return LinkTallies({**self.by_key, **other.by_key, **both}, slots)
