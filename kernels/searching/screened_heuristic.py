"""The moves of `heuristic.py`, with most trials decided by the screen. That saves a fifth of a default drop."""

import math
from typing import NamedTuple

import numpy as np

from hcnsim.kernels.arrays import Floats, Ints, Words
from hcnsim.kernels.native.compilation import entry, inlined, step
from hcnsim.kernels.radio.gain_tables import Tables
from hcnsim.kernels.randomness.draws import below
from hcnsim.kernels.searching.heuristic import surely_helps
from hcnsim.kernels.searching.ledger import (
    ROUGH_SUM_RATE,
    Ledger,
    assign,
    blank_ledger,
    move,
    rounding,
)
from hcnsim.kernels.searching.screen import HELPS, IN_DOUBT, Screen, band_of, blank_screen, start_drop, switch, verdict

# The screen sums a band afresh whenever a pair leaves, and its doubt grows with the band. Beyond this, the ledger
# alone is quicker.
_MOST_PAIRS = 400


class _Judge(NamedTuple):
    """Decides the trials that the screen leaves in doubt. Most drops have none, and their ledger stays blank."""

    tables: Tables
    drop: int
    margin_bps: float  # from `start_drop`
    ledger: Ledger
    start: Ints  # (pair,)
    tie_bps: Floats  # (drop,) NaN while the drop's ledger is blank


def serves(tables: Tables) -> bool:
    """Not under weights: the screen's doubt follows the widest link, and the ledger alone is then far quicker."""
    is_plain = tables.signal.shape[1] == 2 and math.isinf(tables.max_bps_per_hz) and not tables.is_weighted
    return is_plain and tables.n_pairs <= _MOST_PAIRS


def improve(tables: Tables, bands: Ints, mmwave_states: Words, cellular_states: Words, patience: int) -> Ints:
    """Improve all-mm-wave allocations, (drop, pair), in place. Returns each drop's number of trials."""
    return _improve(blank_screen(tables), tables, bands, mmwave_states, cellular_states, patience)


@entry
def _improve(
    screen: Screen, tables: Tables, bands: Ints, mmwave_states: Words, cellular_states: Words, patience: int
) -> Ints:
    trials, tie_bps = np.empty(len(bands), np.int64), np.zeros(len(bands))
    split = tables.n_cellular_bands
    for drop in range(len(bands)):
        margin_bps, tie_bps[drop] = start_drop(screen, tables, drop, bands[drop]), math.nan
        judge = _Judge(tables, drop, margin_bps, blank_ledger(tables, drop, ROUGH_SUM_RATE), bands[drop], tie_bps)
        trials[drop] = _phase(screen, judge, split, tables.n_bands, mmwave_states[drop], patience)  # steps 1-10
        trials[drop] += _phase(screen, judge, 0, split, cellular_states[drop], patience)  # steps 11-20
        for pair in range(tables.n_pairs):
            bands[drop, pair] = screen.band_of[pair]
    return trials


@step
def _phase(screen: Screen, judge: _Judge, first_band: int, end_band: int, state: Words, patience: int) -> int:
    """Each mm-wave pair in turn tries a random other band of these. Cellular pairs are passed over, uncounted."""
    to_mmwave = first_band == screen.n_cellular_bands
    others, on_mmwave = end_band - first_band - to_mmwave, screen.n_pairs
    trials = failures = pair = 0
    while others > 0 and on_mmwave > 0 and failures < patience * screen.n_pairs:
        if screen.band_of[pair] >= screen.n_cellular_bands:
            band = first_band + below(state, others)
            if band >= screen.band_of[pair]:
                band += 1  # skip the band that the pair is on
            trials += 1
            failures += 1
            if _helps(screen, judge, pair, band):
                switch(screen, pair, band)
                failures = 0
                on_mmwave -= not to_mmwave
            elif failures == screen.n_pairs and _is_stuck(screen, judge, first_band, end_band):
                return trials + patience * screen.n_pairs - failures
        pair = pair + 1 if pair + 1 < screen.n_pairs else 0
    return trials


@step
def _is_stuck(screen: Screen, judge: _Judge, first_band: int, end_band: int) -> bool:
    """No mm-wave pair gains on any of these bands: the phase's remaining trials would all fail.

    They can then be counted without being made, because each phase has its own random stream.
    """
    for pair in range(screen.n_pairs):
        own = screen.band_of[pair]
        for band in range(first_band, end_band if own >= screen.n_cellular_bands else first_band):
            if band != own and _helps(screen, judge, pair, band):
                return False
    return True


@inlined
def _helps(screen: Screen, judge: _Judge, pair: int, band: int) -> bool:
    screened = verdict(screen, judge.tables, judge.drop, pair, band, judge.margin_bps)
    return _helps_exactly(screen, judge, pair, band) if screened == IN_DOUBT else screened == HELPS


@step
def _helps_exactly(screen: Screen, judge: _Judge, pair: int, band: int) -> bool:
    ledger = judge.ledger
    if math.isnan(judge.tie_bps[judge.drop]):
        assign(ledger, judge.start)
        judge.tie_bps[judge.drop] = rounding(ledger)
    for other in range(ledger.n_pairs):
        if ledger.band_of[other] != band_of(screen, other):
            move(ledger, other, band_of(screen, other))
    return surely_helps(ledger, pair, band, judge.tie_bps[judge.drop])
