"""HCN-heu: the paper's Algorithm 1, on the ledger. `screened_heuristic.py` makes the same moves, for small drops."""

import numpy as np

from hcnsim.kernels.arrays import Ints, Words
from hcnsim.kernels.native.compilation import entry, inlined, step
from hcnsim.kernels.radio.gain_tables import Tables
from hcnsim.kernels.randomness.draws import below
from hcnsim.kernels.searching.ledger import (
    SUM_RATE,
    Ledger,
    copy_bands,
    exact_gain_of_move,
    gain_if_above,
    move,
    open_ledger,
    rounding,
)

_DOUBT = 100  # times the ledger's `rounding`: a gain that is nearer to 0 is worked out again, with care


@entry
def improve(tables: Tables, bands: Ints, mmwave_states: Words, cellular_states: Words, patience: int) -> Ints:
    """Improve all-mm-wave allocations, (drop, pair), in place. Returns each drop's number of trials."""
    trials, split = np.empty(len(bands), np.int64), tables.n_cellular_bands
    for drop in range(len(bands)):
        ledger = open_ledger(tables, drop, SUM_RATE, bands[drop])
        tie_bps = rounding(ledger)
        trials[drop] = _phase(ledger, split, tables.n_bands, mmwave_states[drop], patience, tie_bps)  # steps 1-10
        trials[drop] += _phase(ledger, 0, split, cellular_states[drop], patience, tie_bps)  # steps 11-20
        copy_bands(ledger, bands[drop])
    return trials


@step
def _phase(ledger: Ledger, first_band: int, end_band: int, state: Words, patience: int, tie_bps: float) -> int:
    """Each mm-wave pair in turn tries a random other band of these. Cellular pairs are passed over, uncounted."""
    to_mmwave = first_band == ledger.n_cellular_bands
    others = end_band - first_band - 1 if to_mmwave else end_band - first_band
    on_mmwave, trials, failures, pair = ledger.n_pairs, 0, 0, 0
    while others > 0 and on_mmwave > 0 and failures < patience * ledger.n_pairs:
        present_band = ledger.band_of[pair]
        if present_band >= ledger.n_cellular_bands:
            band = first_band + below(state, others)
            if band >= present_band:
                band += 1  # skip the band that the pair is on
            trials += 1
            failures += 1
            if _helps(ledger, pair, band, tie_bps):
                move(ledger, pair, band)
                failures = 0
                if not to_mmwave:
                    on_mmwave -= 1
        pair = (pair + 1) % ledger.n_pairs
    return trials


@inlined
def _helps(ledger: Ledger, pair: int, band: int, tie_bps: float) -> bool:
    gain_bps = gain_if_above(ledger, pair, band, -_DOUBT * tie_bps)
    if abs(gain_bps) > _DOUBT * tie_bps:
        return gain_bps > 0
    return surely_helps(ledger, pair, band, tie_bps)


@inlined
def surely_helps(ledger: Ledger, pair: int, band: int, tie_bps: float) -> bool:
    """A move to a cellular band is never undone, so there rounding cannot lead round in circles."""
    needed_bps = tie_bps if band >= ledger.n_cellular_bands else 0.0
    return bool(exact_gain_of_move(ledger, pair, band) > needed_bps)
