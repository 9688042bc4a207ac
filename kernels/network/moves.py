"""The ledger of the built-in searches, for Python callers."""

import functools
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.experimental import structref

from hcnsim.kernels.arrays import Floats, Ints
from hcnsim.kernels.native.compilation import entry, step
from hcnsim.kernels.radio.gain_tables import Tables
from hcnsim.kernels.searching import ledger as books
from hcnsim.kernels.searching.ledger import NOWHERE, SUM_RATE, Ledger


class Moves:
    """An allocation that is changed one pair at a time. Band -1 stands for a pair that is not placed.

    Its rates count with the weights of its network.
    """

    def __init__(self, tables: Tables, bands: Ints) -> None:
        self._tables, self._n_pairs, self._n_bands = tables, tables.n_pairs, tables.n_bands
        self._held, self._band_of = _open(tables, bands)
        self._gain, self._gains, self._move = _machine_code(self._held._numba_type_)

    def __reduce__(self) -> tuple[type, tuple[Tables, Ints]]:
        """A copy, or a pickle, opens a ledger of its own."""
        return Moves, (self._tables, self.bands)

    @property
    def bands(self) -> Ints:
        """A copy of the allocation as it stands."""
        return self._band_of[: self._n_pairs].copy()

    @property
    def system_rate_bps(self) -> float:
        return _total(self._held)

    def gain_bps(self, pair: int, band: int) -> float:
        """The change in the system rate if `pair` moved to `band`."""
        return self._gain(self._held, self._checked_pair(pair), self._checked_band(band))

    def gains_bps(self, pair: int) -> Floats:
        """`gain_bps` for every band, in one call. The entry of the pair's own band is 0."""
        gains_bps = np.empty(self._n_bands)
        self._gains(self._held, self._checked_pair(pair), gains_bps)
        return gains_bps

    def move(self, pair: int, band: int) -> None:
        pair, band = self._checked_pair(pair), self._checked_band(band)
        if band != self._band_of[pair]:
            self._move(self._held, pair, band)

    # Compiled code checks no index.

    def _checked_pair(self, pair: int) -> int:
        if not 0 <= (pair := operator.index(pair)) < self._n_pairs:
            raise IndexError(f"pair {pair} is out of range: pairs are 0 to {self._n_pairs - 1}")
        return pair

    def _checked_band(self, band: int) -> int:
        if not NOWHERE <= (band := operator.index(band)) < self._n_bands:
            raise IndexError(f"band {band} is out of range: bands are 0 to {self._n_bands - 1}")
        return band


class _Held(structref.StructRefProxy):  # type: ignore[misc]
    """A ledger that stays in compiled code. Passing one in from Python, array by array, costs more than a move."""

    ledger: Ledger


@structref.register
class _HeldType(types.StructRef):  # type: ignore[misc]
    pass


structref.define_proxy(_Held, _HeldType, ["ledger"])


@functools.cache
def _machine_code(held: _HeldType) -> tuple[Callable[..., float], Callable[..., None], Callable[..., None]]:
    """`_gain`, `_gains` and `_move`, without Numba's look at the arguments' types, which doubles a call's time."""
    third_types: dict[Any, Any] = {_gain: types.int64, _gains: types.float64[::1], _move: types.int64}
    gain, gains, move = (function.compile((held, types.int64, third)) for function, third in third_types.items())
    return gain, gains, move


@entry
def _open(tables: Tables, bands: Ints) -> tuple[Any, Ints]:
    ledger = books.open_ledger(tables, 0, SUM_RATE, bands)
    return _Held(ledger), ledger.band_of


@entry
def _total(held: _Held) -> float:
    return books.total_worth(held.ledger)


@entry
def _move(held: _Held, pair: int, band: int) -> None:
    books.move(held.ledger, pair, band)


@entry
def _gain(held: _Held, pair: int, band: int) -> float:
    return _gain_of_move(held.ledger, pair, band)


@entry
def _gains(held: _Held, pair: int, gains_bps: Floats) -> None:
    ledger = held.ledger
    for band in range(ledger.n_bands):
        gains_bps[band] = _gain_of_move(ledger, pair, band)


@step
def _gain_of_move(ledger: Ledger, pair: int, band: int) -> float:
    gain_bps = 0.0
    for end in (ledger.band_of[pair], band):
        if end != NOWHERE and band != ledger.band_of[pair]:
            gain_bps += books.gain_of_toggle(ledger, pair, end)
    return gain_bps
