"""Incremental bookkeeping for one allocation of one drop. Every search scores its moves here.

For each band the ledger keeps what every receiver hears there. A move then changes the worth of two
bands only, and what has been worked out about a band is kept until that band changes.

When a pair leaves a large band, its interference is subtracted. A running bound on the rounding error says which
receivers have lost digits that way, and only their sums start afresh.

A search that can do with estimates may keep its books with a rough, cheap logarithm.
"""

import math
from typing import NamedTuple

import numpy as np

from hcnsim.kernels.arrays import Floats, Ints
from hcnsim.kernels.native.compilation import allocating, inlined, picking, step
from hcnsim.kernels.native.elementary_functions import log2, log2_one_plus_ratio, rough_log2
from hcnsim.kernels.native.lanes import (
    WIDTH,
    Lanes,
    aligned_zeros,
    any_lane,
    first,
    gather,
    load,
    load_tail,
    magnitude,
    multiply_add,
    only,
    smaller,
    spread,
    store,
    total,
    where,
)
from hcnsim.kernels.radio.gain_tables import Tables

NOWHERE = -1  # the band of a pair that has not been placed
TINY_BPS = 1e-300  # keeps ln(rate) finite

_SIGNAL, _WIDTH_HZ, _FLOOR_BITS = range(3)  # rows of `Ledger.links`

# A small band's sums start afresh whenever a pair leaves, so they never drift. That costs little, and bands that are
# alike then tie exactly. The last digits also steer `certified`, whose stored bounds would change with this number.
_SMALL_BAND = 64
# Over what is heard. Subtracting then magnifies the error of a fresh sum by no more than this.
MOST_DRIFT = 2.0**12


class Objective(NamedTuple):
    """What a link is worth: its weighted rate, or ln(rate) if `fair`, less `penalty` if it is under its floor."""

    rough: bool = False  # keep the books with the rough logarithm; for plain rates only
    fair: bool = False
    penalty: float = 0.0
    pair_floor_bps: float = 0.0
    user_floor_bps: float = 0.0


SUM_RATE = Objective()
ROUGH_SUM_RATE = Objective(rough=True)


class Ledger(NamedTuple):
    """The books of one allocation. The link axis is padded to whole lanes, except in the gain tables and `band_of`.

    Band axes end with a spare row, which has no members and which NOWHERE indexes.
    """

    objective: Objective
    most_bits: float  # that a hertz carries in a second
    n_pairs: int
    n_cellular_bands: int
    n_bands: int
    cellular: Floats  # (layer, tx, rx)
    mmwave: Floats  # (layer, tx, rx)
    layer_of: Ints  # (band,)
    links: Floats  # (layer, row, link)
    band_of: Ints  # (link,)
    size: Ints  # (band,)
    members: Ints  # (band, slot)
    is_member: Floats  # (band, link) 1 or 0
    heard: Floats  # (band, link) noise plus interference
    drift: Floats  # (band, link) the sum of the values of `heard` since its fresh sum: its error grows with this
    worth: Floats  # (band, link) what the link is worth on the band, or would be if it joined
    band_worth: Floats  # (band,)
    known: Floats  # (band, link) answers of `gain_of_toggle`; NaN until asked


@allocating
def open_ledger(tables: Tables, drop: int, objective: Objective, pair_bands: Ints) -> Ledger:
    ledger = blank_ledger(tables, drop, objective)
    assign(ledger, pair_bands)
    return ledger


@allocating
def blank_ledger(tables: Tables, drop: int, objective: Objective) -> Ledger:
    """Room for the books of one drop. They are of no use before their first `assign`."""
    n_pairs, n_links, n_bands = tables.n_pairs, tables.signal.shape[2], tables.n_bands
    padded = (n_links + WIDTH - 1) // WIDTH * WIDTH
    layers = tables.signal.shape[1]
    links = aligned_zeros(3 * layers * padded).reshape(layers, 3, padded)
    by_band = aligned_zeros(5 * (n_bands + 1) * padded).reshape(5, n_bands + 1, padded)
    is_member, heard, drift, worth, known = by_band[0], by_band[1], by_band[2], by_band[3], by_band[4]
    for link in range(padded):
        heard[NOWHERE, link] = 1
    band_of = np.empty(n_links, np.int64)
    for link in range(n_links):
        band_of[link] = NOWHERE if link < n_pairs else tables.user_bands[link - n_pairs]
        floor_bps = objective.pair_floor_bps if link < n_pairs else objective.user_floor_bps
        for layer in range(layers):
            links[layer, _SIGNAL, link] = tables.signal[drop, layer, link]
            links[layer, _WIDTH_HZ, link] = tables.width_hz[drop, layer, link]
            # In bit/s/Hz, so that a floor stays one on the true rate, whatever the weight. A user's is on its SINR.
            floor_bits = floor_bps / tables.plain_width_hz[drop, layer, link]
            is_out_of_reach = link < n_pairs and floor_bits > tables.max_bps_per_hz
            links[layer, _FLOOR_BITS, link] = math.inf if is_out_of_reach else floor_bits
    return Ledger(
        objective,
        tables.max_bps_per_hz,
        n_pairs,
        tables.n_cellular_bands,
        n_bands,
        tables.cellular[drop],
        tables.mmwave[drop],
        tables.layer_of,
        links,
        band_of,
        np.zeros(n_bands + 1, np.int64),
        np.zeros((n_bands + 1) * padded, np.int64).reshape(n_bands + 1, padded),
        is_member,
        heard,
        drift,
        worth,
        np.zeros(n_bands + 1),
        known,
    )


@step
def assign(ledger: Ledger, pair_bands: Ints) -> None:
    """Start again from a whole allocation."""
    for pair in range(ledger.n_pairs):
        ledger.is_member[ledger.band_of[pair], pair] = 0
        ledger.band_of[pair] = pair_bands[pair]
    for band in range(ledger.n_bands):
        ledger.size[band] = 0
    for link, band in enumerate(ledger.band_of):
        if band != NOWHERE:
            _enter(ledger, link, band)
    for band in range(ledger.n_bands):
        _refresh(ledger, band, 0, 0.0, True)


@step
def copy_bands(ledger: Ledger, pair_bands: Ints) -> None:
    for pair in range(ledger.n_pairs):
        pair_bands[pair] = ledger.band_of[pair]


@inlined
def move(ledger: Ledger, pair: int, band: int) -> None:
    """Either end of the move may be NOWHERE."""
    _move(ledger, pair, band, True)


@inlined
def shift(ledger: Ledger, pair: int, band: int) -> None:
    """A quicker move, for a search that asks only `worth_at_shares`. Other worths are void until the next `assign`."""
    _move(ledger, pair, band, False)


@inlined
def _move(ledger: Ledger, pair: int, band: int, with_worth: bool) -> None:
    old = ledger.band_of[pair]
    ledger.band_of[pair] = band
    if old != NOWHERE:
        members, slot = ledger.members[old], 0
        while members[slot] != pair:
            slot += 1
        ledger.size[old] -= 1
        members[slot] = members[ledger.size[old]]
        ledger.is_member[old, pair] = 0
        _refresh(ledger, old, pair, -1.0 if ledger.size[old] > _SMALL_BAND else 0.0, with_worth)
    if band != NOWHERE:
        _enter(ledger, pair, band)
        _refresh(ledger, band, pair, 1.0, with_worth)


@inlined
def gain_of_toggle(ledger: Ledger, pair: int, band: int) -> float:
    """The change in a band's worth if the pair left it or, not being a member, joined it. By the books."""
    if math.isnan(ledger.known[band, pair]):
        left, joined = _ends(ledger, pair, band)
        _work_out(ledger, pair, ledger.layer_of[band], left, joined, ledger.objective.rough)
    return float(ledger.known[band, pair])


@inlined
def gain_if_above(ledger: Ledger, pair: int, band: int, threshold: float) -> float:
    """The change in total worth if a placed pair moved to another band, by the books.

    May be -inf instead where that is not above the threshold: joining adds at most the pair's own worth.
    """
    old = ledger.band_of[pair]
    layer = ledger.layer_of[band]
    if min(old, band) >= ledger.n_cellular_bands and ledger.layer_of[old] == layer:
        # The hottest path: constant arguments give it a loop of its own, with no choices left inside.
        if math.isnan(ledger.known[old, pair] + ledger.known[band, pair]):
            if ledger.objective.rough:
                _work_out(ledger, pair, layer, old, band, True)
            else:
                _work_out(ledger, pair, layer, old, band, False)
        return float(ledger.known[old, pair] + ledger.known[band, pair])
    leaving = gain_of_toggle(ledger, pair, old)
    if leaving + ledger.worth[band, pair] <= threshold:
        return -math.inf
    return leaving + gain_of_toggle(ledger, pair, band)


@inlined
def worth_at_shares(ledger: Ledger, full: Tables, drop: int, pair: int, band: int, shares: Lanes) -> Lanes:
    """A band's worth, by the books, if a pair that is not placed joined it at each of these shares of full power."""
    layer = ledger.layer_of[band]
    sent = gains_on(full.cellular[drop], full.mmwave[drop], layer)[pair]
    rough, links, heard = ledger.objective.rough, ledger.links[layer], ledger.heard[band]
    signal = shares * full.signal[drop, layer, pair]
    worth = _worth_of(ledger, signal, spread(heard[pair]), links[_WIDTH_HZ, pair], links[_FLOOR_BITS, pair], rough)
    for rx in ledger.members[band, : ledger.size[band]]:
        signal, louder = spread(links[_SIGNAL, rx]), multiply_add(shares, sent[rx], heard[rx])
        worth += _worth_of(ledger, signal, louder, links[_WIDTH_HZ, rx], links[_FLOOR_BITS, rx], rough)
    return worth


@inlined
def set_share(ledger: Ledger, full: Tables, drop: int, pair: int, share: float) -> None:
    """Between two `shift`s, give the unplaced pair this share of full power, in the tables that opened the ledger."""
    for layer in range(len(ledger.links)):
        sent, dimmed = gains_on(full.cellular[drop], full.mmwave[drop], layer)[pair], _gains(ledger, layer)[pair]
        for rx in range(len(sent)):
            dimmed[rx] = share * sent[rx]
        ledger.links[layer, _SIGNAL, pair] = share * full.signal[drop, layer, pair]


@inlined
def total_worth(ledger: Ledger) -> float:
    worth = 0.0
    for band in range(ledger.n_bands):
        worth += ledger.band_worth[band]
    return worth


@step
def rounding(ledger: Ledger) -> float:
    """A gain below this may be rounding error, and a search that took it could go round in circles."""
    size = ledger.objective.penalty + (len(ledger.band_of) if ledger.objective.fair else 0)
    for link, band in enumerate(ledger.band_of):
        size += abs(ledger.worth[band, link])
    return 1e-11 * size


@step
def harm_in_turn(ledger: Ledger, band: int, pairs: Ints, harm_bps: Floats) -> None:
    """The exact rate that the members would lose to each of `pairs` if these joined one after another.

    A member loses less to a newcomer the more it already hears. So any subset of `pairs` costs the
    members at least the sum of its entries in `harm_bps`: the searches that prove bounds rest on this.
    It does not hold where rates have a limit.
    """
    table, links = _gains(ledger, ledger.layer_of[band]), ledger.links[ledger.layer_of[band]]
    members = ledger.members[band]
    for turn in range(len(pairs)):
        harm_bps[turn] = 0.0
    for slot in range(0, ledger.size[band], WIDTH):
        width_hz = where(first(ledger.size[band] - slot), gather(links[_WIDTH_HZ], members, slot), 0.0)
        signal, heard = gather(links[_SIGNAL], members, slot), gather(ledger.heard[band], members, slot)
        before = log2_one_plus_ratio(signal, heard)
        for turn in range(len(pairs)):
            heard += gather(table[pairs[turn]], members, slot)
            after = log2_one_plus_ratio(signal, heard)
            harm_bps[turn] += total(width_hz * (before - after))
            before = after


@picking
def gains_on(cellular: Floats, mmwave: Floats, layer: int) -> Floats:
    """A layer's table, (tx, rx), from the tables of one drop. This is `Tables.on_band` for compiled code."""
    table: Floats = cellular[layer] if layer < len(cellular) else mmwave[layer - len(cellular)]
    return table


@picking
def _gains(ledger: Ledger, layer: int) -> Floats:
    return gains_on(ledger.cellular, ledger.mmwave, layer)


@inlined
def _enter(ledger: Ledger, link: int, band: int) -> None:
    ledger.members[band, ledger.size[band]] = link
    ledger.size[band] += 1
    ledger.is_member[band, link] = 1


@inlined
def _worth(ledger: Ledger, links: Floats, rx: int, heard: Lanes, rough: bool) -> Lanes:
    return _worth_of(
        ledger, load(links[_SIGNAL], rx), heard, load(links[_WIDTH_HZ], rx), load(links[_FLOOR_BITS], rx), rough
    )


@inlined
def _worth_of(ledger: Ledger, signal: Lanes, heard: Lanes, width_hz: Lanes, floor_bits: Lanes, rough: bool) -> Lanes:
    if rough:
        return width_hz * smaller(rough_log2(1.0 + signal / heard), ledger.most_bits)
    bits, objective = log2_one_plus_ratio(signal, heard), ledger.objective
    rate_bps = width_hz * smaller(bits, ledger.most_bits)
    worth = math.log(2) * log2(rate_bps + TINY_BPS) if objective.fair else rate_bps
    if objective.penalty > 0:
        worth = where(bits < floor_bits, worth - objective.penalty, worth)
    return worth


@inlined
def _heard_without(ledger: Ledger, band: int, rx: int, silent: int) -> Lanes:
    table, heard = _gains(ledger, ledger.layer_of[band]), spread(1.0)
    for link in ledger.members[band, : ledger.size[band]]:
        if link != silent:
            heard += _load_gains(table[link], rx)
    return heard


@inlined
def _worth_of_members(
    ledger: Ledger, pair: int, layer: int, left: int, joined: int, strength: float, rough: bool
) -> tuple[float, float]:
    """The worth of two bands' present members if the pair's interference went from the first to the second.

    The bands are on this layer, or NOWHERE. No link is on both, so one pass over the links serves both.
    """
    sent, links = _gains(ledger, layer)[pair], ledger.links[layer]
    # Where taking the pair away leaves less than this share of the drift, the subtraction has lost too many digits.
    cancellation = 2.0**-28 if rough else 2.0**-14
    worth_left = worth_joined = spread(0.0)
    for rx in range(0, len(sent), WIDTH):
        on_left, on_joined = load(ledger.is_member[left], rx), load(ledger.is_member[joined], rx)
        change = strength * _load_gains(sent, rx)
        quieter, louder = load(ledger.heard[left], rx) - change, load(ledger.heard[joined], rx) + change
        if any_lane(on_left * multiply_add(-cancellation, load(ledger.drift[left], rx), quieter) < 0.0):
            quieter = _heard_without(ledger, left, rx, pair if strength else NOWHERE)
        worth = _worth(ledger, links, rx, where(on_left > 0.0, quieter, louder), rough)
        worth_left = multiply_add(on_left, worth, worth_left)
        worth_joined = multiply_add(on_joined, worth, worth_joined)
    return total(worth_left), total(worth_joined)


@inlined
def _ends(ledger: Ledger, pair: int, band: int) -> tuple[int, int]:
    """The band left and the band joined when the pair toggles this band."""
    leaves = ledger.band_of[pair] == band
    return band if leaves else NOWHERE, NOWHERE if leaves else band


@inlined
def _work_out(ledger: Ledger, pair: int, layer: int, left: int, joined: int, rough: bool) -> None:
    after = _worth_of_members(ledger, pair, layer, left, joined, 1.0, rough)
    ledger.known[left, pair] = after[0] - ledger.band_worth[left] - ledger.worth[left, pair]
    ledger.known[joined, pair] = after[1] - ledger.band_worth[joined] + ledger.worth[joined, pair]


@step
def exact_gain_of_move(ledger: Ledger, pair: int, band: int) -> float:
    """The change in total worth if a placed pair moved to another band, however the books are kept."""
    gain, rx = 0.0, pair // WIDTH * WIDTH
    for end, sign in ((ledger.band_of[pair], -1.0), (band, 1.0)):
        layer, (left, joined) = ledger.layer_of[end], _ends(ledger, pair, end)
        own = _worth(ledger, ledger.links[layer], rx, load(ledger.heard[end], rx), False)
        gain += sign * total(where(only(pair - rx), own, 0.0))
        for strength, weight in ((1.0, 1.0), (0.0, -1.0)):  # after, less before
            members = _worth_of_members(ledger, pair, layer, left, joined, strength, False)
            gain += weight * (members[0] + members[1])
    return gain


@inlined
def _refresh(ledger: Ledger, band: int, pair: int, sign: float, with_worth: bool) -> None:
    """Bring a band up to date after the pair has joined it (sign 1) or left it (-1). With 0, its sums start afresh."""
    table, links = _gains(ledger, ledger.layer_of[band]), ledger.links[ledger.layer_of[band]]
    band_worth = spread(0.0)
    for rx in range(0, len(table), WIDTH):
        heard = multiply_add(sign, _load_gains(table[pair], rx), load(ledger.heard[band], rx))
        drift = heard if ledger.size[band] <= _SMALL_BAND else load(ledger.drift[band], rx) + magnitude(heard)
        if sign == 0 or any_lane(drift > MOST_DRIFT * heard):
            heard = drift = _heard_without(ledger, band, rx, NOWHERE)
        store(ledger.drift[band], rx, drift)
        store(ledger.heard[band], rx, heard)
        if with_worth:
            worth = _worth(ledger, links, rx, heard, ledger.objective.rough)
            band_worth = multiply_add(load(ledger.is_member[band], rx), worth, band_worth)
            store(ledger.worth[band], rx, worth)
            store(ledger.known[band], rx, math.nan)
    ledger.band_worth[band] = total(band_worth)


@inlined
def _load_gains(row: Floats, rx: int) -> Lanes:
    """From a table's row, which is not padded. `load_tail` alone would cost a large search a tenth more."""
    return load(row, rx) if rx + WIDTH <= len(row) else load_tail(row, rx)
