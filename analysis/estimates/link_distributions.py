"""Distributions over links, by kind of link, in little memory and, as a rule, in one pass.

Values are counted into narrow bins, which is enough for a CDF. Those in the bins around the 5th percentile are also
kept, which finds it exactly. A pair that is off has a rate of 0 and no SINR.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from hcnsim.analysis.estimates.moments import Floats
from hcnsim.analysis.estimates.summary import describe
from hcnsim.analysis.store.selection import Selection
from hcnsim.analysis.store.series import Series

QUANTITIES = ("sinr_db", "rate_bps")
CDF_LEVELS = np.linspace(0.001, 0.999, 400)
_BIN_DB, _MOST_DB = 0.05, 4000
_BINS = round(2 * _MOST_DB / _BIN_DB) + 1


@np.errstate(under="ignore")
def summarise_links(selection: Selection, varying: Sequence[str]) -> pl.DataFrame | None:
    """One row for each series and kind of link. None if no links are selected.

    `<quantity>_p5` is the 5th percentile, interpolated as NumPy does; `<quantity>_cdf` lists the values
    at CDF_LEVELS.
    """
    rows = [
        {"series": number, **row}
        for number, series in enumerate(selection.series)
        if selection.firsts("links", series)
        for row in _summarise_series(selection, series)
    ]
    if not rows:
        return None
    schema: dict[str, Any] = {"series": pl.Int32, "kind": pl.String, "links": pl.Int64, "mmwave_percent": pl.Float64}
    schema |= {f"{name}_cdf": pl.List(pl.Float64) for name in QUANTITIES}
    schema |= {f"{name}_p5": pl.Float64 for name in QUANTITIES} | {"off_percent": pl.Float64}
    found = pl.DataFrame(rows, schema)
    joined = describe(selection).join(found, on="series").sort(*varying, "series", "kind", nulls_last=True)
    front = ["sweep", *varying, "allocator", "label", *found.columns[1:]]
    return joined.select(*front, *(name for name in joined.columns if name not in (*front, "series", "stem")))


class _Tally:
    """The values of one quantity over one kind of link."""

    def __init__(self, quantity: str, kept: range = range(_BINS)) -> None:
        self._is_in_db, self._kept = quantity == "sinr_db", kept  # the bins whose values are kept
        self._counts, self._blocks = np.zeros(_BINS, np.int64), 0
        self._near = pl.DataFrame(schema={"value": pl.Float64, "times": pl.Int64})

    @property
    def links(self) -> int:
        return int(self._counts.sum())

    def add(self, values: Floats) -> None:
        bins = self._bins(values)
        own = np.bincount(bins - bins.min())
        self._counts[bins.min() : bins.min() + len(own)] += own
        distinct, times = np.unique(values[(bins >= self._kept.start) & (bins < self._kept.stop)], return_counts=True)
        self._near = self._near.vstack(pl.DataFrame({"value": distinct, "times": times}))
        self._blocks += 1

    def narrow(self) -> None:
        """Keep fewer bins as the percentile settles. Should it leave them after all, `p5` is None."""
        if self._blocks.bit_count() > 1:  # each time that the number of blocks has doubled is enough
            return
        margin = 0.04 / math.sqrt(self._blocks)
        low, high = np.searchsorted(self._counts.cumsum(), np.multiply([0.05 - margin, 0.05 + margin], self.links))
        self._kept = range(max(low, self._kept.start), min(high + 1, self._kept.stop))
        bins = self._bins(self._near["value"].to_numpy())
        near = self._near.filter((bins >= self._kept.start) & (bins < self._kept.stop))
        self._near = near.group_by("value").sum()

    def bins_of_p5(self) -> range:
        low, high = np.searchsorted(self._counts.cumsum(), _ranks_of_p5(self.links), side="right")
        return range(low, high + 1)

    def p5(self) -> float | None:
        if (needed := self.bins_of_p5()).start < self._kept.start or needed.stop > self._kept.stop:
            return None
        near = self._near.sort("value")
        up_to = self._counts[: self._kept.start].sum() + near["times"].to_numpy().cumsum()
        below, above = near["value"].gather(np.searchsorted(up_to, _ranks_of_p5(self.links), side="right"))
        return float(below if below == above else below + (above - below) * (0.05 * (self.links - 1) % 1))

    def cdf(self) -> list[float]:
        cdf_db = (np.searchsorted(self._counts.cumsum(), CDF_LEVELS * self.links) - _BINS // 2 + 0.5) * _BIN_DB
        return list((cdf_db if self._is_in_db else 10 ** (cdf_db / 10)).tolist())

    def _bins(self, values: Floats) -> NDArray[np.int64]:
        with np.errstate(divide="ignore"):
            in_db = values if self._is_in_db else 10 * np.log10(values)
        return np.asarray(np.floor(in_db.clip(-_MOST_DB, _MOST_DB) / _BIN_DB).astype(np.int64) + _BINS // 2)


def _ranks_of_p5(links: int) -> list[int]:
    return [math.floor(0.05 * (links - 1)), math.ceil(0.05 * (links - 1))]


def _tallied(
    selection: Selection, series: Series, kept: Mapping[tuple[str, str], range]
) -> tuple[dict[tuple[str, str], _Tally], int]:
    """By kind and quantity, and the number of pairs on mm-wave bands. `kept` fixes the bins that are kept."""
    tallies, on_mmwave = {(kind, quantity): _Tally(quantity, own) for (kind, quantity), own in kept.items()}, 0
    for block in selection.blocks("links", [series], ["drop", "kind", "mode", *QUANTITIES], coded=["kind", "mode"]):
        frame = block[series]
        is_pair = (frame["kind"] == "d2d").to_numpy()
        on_mmwave += int((frame["mode"] == "mmwave").sum())
        for quantity, (kind, is_of_kind) in itertools.product(
            QUANTITIES, {"cellular": ~is_pair, "d2d": is_pair}.items()
        ):
            values = frame[quantity].to_numpy()
            if len(values := values[is_of_kind & ~np.isnan(values)]):
                if (kind, quantity) not in tallies:
                    tallies[kind, quantity] = _Tally(quantity)
                tallies[kind, quantity].add(values)
                if not kept:
                    tallies[kind, quantity].narrow()
    return tallies, on_mmwave


def _summarise_series(selection: Selection, series: Series) -> Iterator[dict[str, Any]]:
    tallies, on_mmwave = _tallied(selection, series, {})
    if any(tally.p5() is None for tally in tallies.values()):
        tallies, _ = _tallied(selection, series, {key: tally.bins_of_p5() for key, tally in tallies.items()})
    rows: dict[str, dict[str, Any]] = defaultdict(dict)
    for (kind, quantity), tally in tallies.items():
        rows[kind] |= {f"{quantity}_cdf": tally.cdf(), f"{quantity}_p5": tally.p5()}
        if quantity == "rate_bps":
            mmwave_percent = 100 * on_mmwave / tally.links if kind == "d2d" else 0.0
            rows[kind] |= {"kind": kind, "links": tally.links, "mmwave_percent": mmwave_percent}
            with_sinr = tallies[kind, "sinr_db"].links if (kind, "sinr_db") in tallies else 0
            rows[kind]["off_percent"] = 100 * (1 - with_sinr / tally.links)
    yield from rows.values()
