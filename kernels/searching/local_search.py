"""Allocators that take one best step at a time."""

import numpy as np

from hcnsim.kernels.arrays import Floats, Ints
from hcnsim.kernels.native.compilation import entry, step
from hcnsim.kernels.radio.gain_tables import Tables
from hcnsim.kernels.searching.ledger import (
    NOWHERE,
    SUM_RATE,
    Ledger,
    copy_bands,
    gain_if_above,
    gain_of_toggle,
    move,
    open_ledger,
    rounding,
)


def by_own_rate(tables: Tables) -> Ints:
    """Pairs by their rate with no interference, on their best band, highest first, (drop, turn)."""
    alone: Floats = (tables.width_hz * np.minimum(np.log1p(tables.signal), tables.max_bps_per_hz * np.log(2))).max(
        axis=1
    )
    return np.argsort(-alone[:, : tables.n_pairs], axis=1, kind="stable")


def place_greedily(tables: Tables) -> Ints:
    return _place_in_order(tables, by_own_rate(tables))


@entry
def _place_in_order(tables: Tables, order: Ints) -> Ints:
    bands = np.full(order.shape, NOWHERE)
    for drop in range(len(bands)):
        ledger = open_ledger(tables, drop, SUM_RATE, bands[drop])
        for pair in order[drop]:
            move(ledger, pair, _best_to_join(ledger, pair))
        copy_bands(ledger, bands[drop])
    return bands


@step
def _best_to_join(ledger: Ledger, pair: int) -> int:
    """Of equally good bands, the first."""
    best = 0
    for band in range(1, ledger.n_bands):
        if gain_of_toggle(ledger, pair, band) > gain_of_toggle(ledger, pair, best):
            best = band
    return best


@entry
def switch_until_stable(tables: Tables, bands: Ints) -> Ints:
    """Improve allocations, (drop, pair), in place. Returns each drop's number of trials."""
    trials = np.empty(len(bands), np.int64)
    for drop in range(len(bands)):
        ledger = open_ledger(tables, drop, SUM_RATE, bands[drop])
        trials[drop] = descend(ledger)
        copy_bands(ledger, bands[drop])
    return trials


@step
def descend(ledger: Ledger) -> int:
    """Each pair in turn takes its best move, until none has one that helps. Returns the number of trials.

    The ledger must be exact.
    """
    tie = rounding(ledger)
    turns = settled = 0
    while settled < ledger.n_pairs:
        pair = turns % ledger.n_pairs
        best, needed = ledger.band_of[pair], tie
        for band in range(ledger.n_bands):
            gain = gain_if_above(ledger, pair, band, needed) if band != ledger.band_of[pair] else 0.0
            if gain > needed:
                best, needed = band, gain
        turns += 1
        settled += 1
        if best != ledger.band_of[pair]:
            move(ledger, pair, best)
            settled = 1
    return turns * (ledger.n_bands - 1)
