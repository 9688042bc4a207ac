"""One long cooling over bands, and powers if wanted, on the books of far_field.py. Its steps are those of `joint`."""

import math

import numpy as np

from hcnsim.kernels.arrays import Floats, Ints, Words
from hcnsim.kernels.native.compilation import entry, inlined, step
from hcnsim.kernels.native.elementary_functions import rough_log2
from hcnsim.kernels.native.lanes import Lanes, larger, load, multiply_add, only, spread, store, where
from hcnsim.kernels.radio.answer import Answer
from hcnsim.kernels.radio.floors import Floors
from hcnsim.kernels.radio.gain_tables import Tables
from hcnsim.kernels.randomness.draws import below, uniform
from hcnsim.kernels.searching.annealing import Wishes
from hcnsim.kernels.searching.far_field import Books, open_books, survey
from hcnsim.kernels.searching.joint_annealing import FULL, OFF, ON_OFF_STEPS, PRESENT, best_rung, draw_ladder
from hcnsim.kernels.searching.local_search import switch_until_stable
from hcnsim.kernels.searching.power_updates import best_shares

PASSES, STAGES, DESCENT_PASSES = 300, 16, 5  # at effort 1
HOT, COLD = 0.33, 0.04  # of the mean pair rate
_MOST_BITS = 64  # no link gets more bit/s from a hertz


def improve(tables: Tables, start: Ints, states: Words, effort: float, with_powers: bool) -> Answer:
    """From `start`, (drop, pair), and never below it."""
    bands, shares = start.copy(), np.ones(start.shape)
    cooling = np.append(np.geomspace(HOT, COLD, round(PASSES * effort)), np.zeros(DESCENT_PASSES))
    for drop in range(len(bands) if tables.n_pairs else 0):
        of_drop = tables.select(slice(drop, drop + 1))
        books = open_books(of_drop, start[drop])
        for stage, temperatures in enumerate(np.array_split(cooling, round(STAGES * effort**0.5))):
            rate_bps = survey(books, of_drop, is_first=stage == 0)
            _anneal(books, states[drop], temperatures * rate_bps / tables.n_pairs, with_powers)
        bands[drop], shares[drop] = books.band[: tables.n_pairs], books.share[: tables.n_pairs]

    wishes = Wishes(fair=False, floors=Floors(None, None))
    if with_powers:
        found = np.stack([np.ones(start.shape), best_shares(tables, bands, shares)], axis=1)
        return wishes.best(tables, np.stack([start, bands], axis=1), found)
    switch_until_stable(tables, bands)
    return wishes.best(tables, np.stack([start, bands], axis=1))


@entry
def _anneal(books: Books, state: Words, temperatures: Floats, with_powers: bool) -> None:
    for temperature in temperatures:
        for pair in range(books.victims.shape[1]):
            _send(books, pair, -1.0)
            _step(books, state, pair, temperature, with_powers)
            _send(books, pair, 1.0)


@inlined
def _send(books: Books, pair: int, sign: float) -> None:
    layer, heard = books.layer_of[books.band[pair]], books.heard[books.band[pair]]
    near, share = books.near[layer, pair], sign * books.share[pair]
    for rank, rx in enumerate(books.victims[layer, pair]):
        heard[rx] += share * near[rank]


@inlined
def _step(books: Books, state: Words, pair: int, temperature: float, with_powers: bool) -> None:
    """The silent pair takes its best share where it was. Then it jumps, unless that loses more than the heat allows."""
    old, share, split, n_bands = books.band[pair], books.share[pair], books.n_cellular_bands, len(books.heard)
    on_off = with_powers and temperature > 0 and uniform(state) < ON_OFF_STEPS
    ladder = draw_ladder(state, share) if with_powers else spread(1.0)
    _appraise(books, pair, split, n_bands, ladder)
    if old < split:
        _appraise(books, pair, 0, split, ladder)

    gains = load(books.worth[old], 0)
    needed, books.share[pair] = best_rung(where(only(PRESENT), gains, -math.inf) if on_off else gains, ladder)
    needed += temperature * math.log(1 - uniform(state))
    gain, offer = best_rung(where(only(OFF if share > 0 else FULL), gains, -math.inf), ladder)
    if on_off and gain > needed:
        needed, books.share[pair] = gain, offer

    # Each mm-wave band, and then one cellular band at random, unless it is too narrow to matter.
    for option in range(n_bands - 1, max(split - 2, -1), -1):
        band = option if option >= split else below(state, split)
        if band < split <= old:
            if books.width_hz[0, pair] * _MOST_BITS <= needed:
                break
            _appraise(books, pair, band, band + 1, ladder)
        if band != old and (band >= split or old >= split or books.band[pair] == old):
            offered = only(FULL) if on_off else ladder > 0.0
            gain, offer = best_rung(where(offered, load(books.worth[band], 0), -math.inf), ladder)
            if gain > needed:
                needed, books.band[pair], books.share[pair] = gain, band, offer


@inlined
def _appraise(books: Books, pair: int, first: int, end: int, ladder: Lanes) -> None:
    """Note in `worth` what the silent pair would add to these bands of one kind, at each share of the ladder."""
    if first < end:
        together = end - first if books.layer_of[first] == books.layer_of[end - 1] else 1
        for start in range(first, end, together):
            _appraise_layer(books, pair, start, start + together, ladder)


@step
def _appraise_layer(books: Books, pair: int, first: int, end: int, ladder: Lanes) -> None:
    """A link with the highest rate is scored as if it heard just as much as that rate allows."""
    layer = books.layer_of[first]
    signal, width_hz = books.signal[layer], books.width_hz[layer]
    for band in range(first, end):
        own = ladder * signal[pair]
        bits = rough_log2(1.0 + own / larger(own * books.excess, max(books.heard[band, pair], 1.0)))
        store(books.worth[band], 0, width_hz[pair] * bits - ladder * books.far_price[band, pair])
    for rank, rx in enumerate(books.victims[layer, pair]):
        own_band = np.uint64(books.band[rx])
        if first <= own_band < end:
            heard, wanted = max(books.heard[own_band, rx], 1.0), books.share[rx] * signal[rx]
            reserve = max(wanted * books.excess - heard, 0.0)
            before, more = heard + reserve, larger(ladder * books.near[layer, pair, rank] - reserve, 0.0)
            lost = rough_log2(1.0 + wanted * more / (before * (more + (before + wanted))))
            store(books.worth[own_band], 0, multiply_add(-width_hz[rx], lost, load(books.worth[own_band], 0)))
