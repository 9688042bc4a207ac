"""One band of one drop, in float32, as the proof of its greatest profit needs it.

A set's profit is the band's rate with that set of pairs on it, less their prices. Every change that is made here to fit
float32 can only raise a profit, so a ceiling for this band is one for the true band too.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hcnsim.kernels.arrays import Floats
from hcnsim.kernels.native.lanes import NARROW_WIDTH
from hcnsim.kernels.radio.gain_tables import Tables

Narrow = NDArray[np.float32]

_RANGE = 1e15  # of any power, up and down. A product of two sums of 6,000 such powers still fits float32
_ULP = 2.0**-24  # the greatest relative error of one operation


class Band(NamedTuple):
    """Links are the pairs and then the band's own users. The arrays are padded to whole lanes with silent links."""

    n_pairs: int
    n_links: int
    sent: Narrow  # (tx, rx) interference
    received: Narrow  # (rx, tx) the same
    noise: Narrow  # (link,)
    signal: Narrow
    width: Narrow
    cautious_width: Narrow  # a little less, so that rounding never overstates a loss
    price: Narrow


class Priced(NamedTuple):
    """A band at some prices. Its profits are in a unit of its own, and hold the users' rates."""

    band: Band
    unit_bps: float
    empty_bps: float  # the rate with no pair on the band
    rounding_bps: float

    def to_bps(self, profit: float | Floats) -> float | Floats:
        return profit * self.unit_bps - self.empty_bps

    def from_bps(self, profit_bps: float) -> float:
        return (profit_bps + self.empty_bps) / self.unit_bps


class Gains:
    """What does not depend on the prices."""

    def __init__(self, tables: Tables, band: int) -> None:
        n_pairs, on_band = tables.n_pairs, tables.on_band(band)
        links = np.append(np.arange(n_pairs), n_pairs + np.flatnonzero(tables.user_bands == band))
        self._cross, self._signal = on_band.gain[0][np.ix_(links, links)], on_band.signal[0, links]
        self._n_pairs, self._width_hz = n_pairs, on_band.width_hz[0, links]
        self.alone_bps: Floats = self._width_hz * np.log1p(self._signal) / np.log(2)
        self.empty_bps = self.rate_bps(np.zeros(n_pairs, bool))

        # A signal that is cut by some factor loses at most the logarithm of that. Its price makes up for it.
        signal = np.minimum(self._signal, _RANGE**2)
        self._rebate_bps = self._width_hz * np.log2(np.maximum(self._signal / _RANGE**2, 1))
        # Each receiver has a unit of power of its own, halfway between its noise and its signal.
        unit = np.sqrt(np.maximum(signal, 1))
        cross = np.minimum(self._cross / unit, _RANGE)
        cross[cross < 1 / _RANGE] = 0
        self._powers = narrow(cross), narrow(cross.T), narrow(1 / unit, padding=1), narrow(signal / unit)

    def rate_bps(self, members: NDArray[np.bool_]) -> float:
        """With these pairs, in float64."""
        is_on = np.append(members, np.ones(len(self._signal) - self._n_pairs, bool))
        sinr = self._signal[is_on] / (1 + self._cross[is_on].sum(axis=0)[is_on])
        return float(self._width_hz[is_on] @ np.log1p(sinr) / np.log(2))

    def at(self, prices_bps: Floats) -> Priced:
        n_links = len(self._signal)
        price_bps = -self._rebate_bps
        # A pair that cannot pay its price need not be asked for much more.
        price_bps[: self._n_pairs] += np.minimum(prices_bps, (self.alone_bps + self._width_hz)[: self._n_pairs])
        scale_bps = float((self.alone_bps + 8 * self._width_hz + np.abs(price_bps)).sum())
        unit_bps = max(scale_bps / n_links, 1e-300)
        width = self._width_hz / unit_bps
        cautious_width = width * (1 - (5 * n_links + 30) * _ULP)
        band = Band(self._n_pairs, n_links, *self._powers, *map(narrow, (width, cautious_width, price_bps / unit_bps)))
        return Priced(band, unit_bps, self.empty_bps, _rounding(n_links) * scale_bps)


def _rounding(n: int) -> float:
    """The most by which float32 can lower a ceiling, as a share of Σ T over the n links.

    T is a link's rate alone + 8 w + |price|, with w its width, and u is _ULP. All powers are positive, so a sum of
    them is off by at most (n + 1) u of itself. For each link:

    - Its margin is off by 1.45 (n + 4) u w for the SINR, by 252 u w for `narrow_log2`, and by 5 u T for the rest. That
      is under (0.2 n + 38) u T. It counts twice: in the ceiling, and where dominance drops a link by mistake.
    - Each loss log2(1 + x) has an x that is off by (3 n + 12) u of itself, and so is the logarithm, times 1.45.
      `cautious_width` takes that away. Adding 1 to x and the polynomial leave 4 u w, up to n times: 0.5 n u T.
    - Its part of the ceiling is at most T, and is added to and paid from at most 2 n + 20 times: (2 n + 20) u T.
    """
    return (3 * n + 100) * _ULP


def narrow(values: Floats, padding: float = 0.0) -> Narrow:
    """A copy in float32, with each axis padded to whole lanes."""
    padded = narrow_rows(*(-(-length // NARROW_WIDTH) * NARROW_WIDTH for length in values.shape))
    padded.fill(padding)
    padded[tuple(map(slice, values.shape))] = values
    return padded


def narrow_rows(*shape: int) -> Narrow:
    """Zeros that start on a cache line. Lanes that straddle two load at half the speed."""
    size = shape[0] * shape[-1] if len(shape) == 2 else shape[0]
    zeros = np.zeros(size + NARROW_WIDTH, np.float32)
    start = -zeros.ctypes.data // zeros.itemsize % NARROW_WIDTH
    return zeros[start : start + size].reshape(shape)
