"""Profitable sets for one band, by tabu walks that score all toggles at once. Quick, but they prove nothing."""

import math

import numpy as np

from hcnsim.kernels.arrays import Flags, Floats, Ints, Words
from hcnsim.kernels.native.compilation import entry, step
from hcnsim.kernels.native.elementary_functions import narrow_log2, rough_log2
from hcnsim.kernels.native.lanes import NARROW_WIDTH, larger, load, multiply_add, store
from hcnsim.kernels.randomness.draws import below
from hcnsim.kernels.searching.proofs.band import Band, Narrow, narrow_rows

_SIGN, _HEARD, _MARGIN, _AFTER = range(4)  # the rows of a walk. The sign is -1 for a member, and 1 otherwise


def walk_from(band: Band, sets: Flags, state: Words, toggles: int) -> Floats:
    """Replace each set, (walk, pair), by the best on a walk from it, and return the profits."""
    return _walk_from(band, sets, state, toggles, narrow_rows(4, len(band.signal)))


@entry
def _walk_from(band: Band, sets: Flags, state: Words, toggles: int, rows: Narrow) -> Floats:
    profits, sign = np.full(len(sets), -math.inf), rows[_SIGN]
    members, frozen_until = np.zeros(band.n_links + 1, np.int64), np.zeros(band.n_pairs, np.int64)
    for walk in range(len(sets)):
        for link in range(band.n_links):
            sign[link] = -1 if link >= band.n_pairs or sets[walk, link] else 1
        frozen_until.fill(0)
        for now in range(toggles):
            profit = _score_toggles(band, rows, members)
            if profit > profits[walk] and now > 0:
                profits[walk] = profit
                for pair in range(band.n_pairs):
                    sets[walk, pair] = sign[pair] < 0
            best, most = 0, np.float32(-math.inf)
            for pair in range(band.n_pairs):
                after = rows[_AFTER, pair] if frozen_until[pair] <= now else np.float32(-math.inf)
                best, most = (pair, after) if after > most else (best, most)
            sign[best] = -sign[best]
            frozen_until[best] = now + 2 + below(state, 1 + min(6, band.n_pairs // 3))
    return profits


@step
def _score_toggles(band: Band, rows: Narrow, members: Ints) -> float:
    """The set's profit. The row _AFTER gets that after each toggle, but for a constant."""
    sign, heard, margin, count = rows[_SIGN], rows[_HEARD], rows[_MARGIN], 0
    for link in range(band.n_links):
        members[count] = link
        count += sign[link] < 0
    for rx in range(0, len(sign), NARROW_WIDTH):
        power = load(band.noise, rx)
        for member in members[:count]:
            power += load(band.sent[member], rx)
        bits = narrow_log2(1.0 + load(band.signal, rx) / power)
        store(heard, rx, power)
        store(margin, rx, load(band.width, rx) * bits - load(band.price, rx))
    for tx in range(0, len(sign), NARROW_WIDTH):
        after = load(sign, tx) * load(margin, tx)
        for member in members[:count]:
            power = multiply_add(load(sign, tx), load(band.received[member], tx), heard[member])
            bits = rough_log2(1.0 + band.signal[member] / larger(power, band.noise[member]))
            after = multiply_add(band.width[member], bits, after)
        store(rows[_AFTER], tx, after)
    profit = 0.0
    for member in members[:count]:
        profit += margin[member]
    return profit
