"""Incremental bookkeeping for one allocation of one drop. Every search scores its moves here.

For each band the ledger keeps what every receiver hears there. A move then changes the worth of two
bands' members only, and what has been worked out about a band is kept until that band changes.
"""

import math
from typing import NamedTuple

import numpy as np

from hcnsim.kernels.arrays import Floats, Ints
from hcnsim.kernels.compiled import allocating, inlined, step
from hcnsim.kernels.elementary import log2, log2_one_plus_ratio
from hcnsim.kernels.lanes import (
    WIDTH,
    Lanes,
    any_lane,
    first,
    gather,
    load,
    load_tail,
    spread,
    store,
    total,
    where,
)
from hcnsim.kernels.tables import CELLULAR, MMWAVE, Tables

NOWHERE = -1  # the band of a pair that has not been placed

# When interference falls by more than this factor, a subtraction has lost too many digits.
_CANCELLATION = 2.0**-16

# Rows of `Ledger.links` (the first three) and of `Ledger.packed`.
_SIGNAL, _WIDTH_HZ, _FLOOR_BPS, _HEARD, _WORTH = range(5)


class Goal(NamedTuple):
    """What a link is worth: its rate, or ln(rate) if `fair`, less `penalty` if it is under its floor."""

    fair: bool = False
    penalty: float = 0.0
    pair_floor_bps: float = 0.0
    user_floor_bps: float = 0.0


SUM_RATE = Goal()
TINY_BPS = 1e-300  # keeps ln(rate) finite


class Ledger(NamedTuple):
    """The last axis of the float arrays, and of `members`, is padded to whole lanes."""

    goal: Goal
    n_pairs: int
    n_cellular_bands: int
    n_bands: int
    tables: tuple[Floats, Floats]  # (tx, rx) for each mode
    links: Floats  # (mode, row, link)
    band_of: Ints  # (link,)
    size: Ints  # (band,)
    members: Ints  # (band, slot)
    heard: Floats  # (band, link) noise plus interference
    worth: Floats  # (band, link) what the link is worth on the band, or would be if it joined
    packed: Floats  # (band, row, slot) the members' values side by side, so that they load as lanes
    known: Floats  # (band, link) answers of `gain_of_toggle`; NaN until asked
    spare: Floats  # (slot,)


@allocating
def open_ledger(tables: Tables, drop: int, goal: Goal, pair_bands: Ints) -> Ledger:
    n_pairs, n_links, n_bands = tables.n_pairs, tables.signal.shape[2], tables.n_bands
    padded = (n_links + WIDTH - 1) // WIDTH * WIDTH
    links, band_of = np.zeros((2, 3, padded)), np.empty(n_links, np.int64)
    for link in range(n_links):
        band_of[link] = NOWHERE if link < n_pairs else tables.user_bands[link - n_pairs]
        for mode in (CELLULAR, MMWAVE):
            links[mode, _SIGNAL, link] = tables.signal[drop, mode, link]
            links[mode, _WIDTH_HZ, link] = tables.width_hz[drop, mode, link]
            links[mode, _FLOOR_BPS, link] = goal.pair_floor_bps if link < n_pairs else goal.user_floor_bps
    ledger = Ledger(
        goal,
        n_pairs,
        tables.n_cellular_bands,
        n_bands,
        (tables.cellular[drop], tables.mmwave[drop]),
        links,
        band_of,
        np.empty(n_bands, np.int64),
        np.zeros((n_bands, padded), np.int64),
        np.empty((n_bands, padded)),
        np.empty((n_bands, padded)),
        np.empty((n_bands, 5, padded)),
        np.empty((n_bands, padded)),
        np.zeros(padded),
    )
    assign(ledger, pair_bands)
    return ledger


@step
def assign(ledger: Ledger, pair_bands: Ints) -> None:
    """Start again from a whole allocation."""
    for pair in range(ledger.n_pairs):
        ledger.band_of[pair] = pair_bands[pair]
    for band in range(ledger.n_bands):
        ledger.size[band] = 0
    for link, band in enumerate(ledger.band_of):
        if band != NOWHERE:
            ledger.members[band, ledger.size[band]] = link
            ledger.size[band] += 1
    for band in range(ledger.n_bands):
        _refresh(ledger, band, NOWHERE)


@step
def copy_bands(ledger: Ledger, pair_bands: Ints) -> None:
    for pair in range(ledger.n_pairs):
        pair_bands[pair] = ledger.band_of[pair]


@step
def move(ledger: Ledger, pair: int, band: int) -> None:
    """Either end of the move may be NOWHERE."""
    old = ledger.band_of[pair]
    ledger.band_of[pair] = band
    if old != NOWHERE:
        members, slot = ledger.members[old], 0
        while members[slot] != pair:
            slot += 1
        ledger.size[old] -= 1
        members[slot] = members[ledger.size[old]]
        _refresh(ledger, old, NOWHERE)
    if band != NOWHERE:
        ledger.members[band, ledger.size[band]] = pair
        ledger.size[band] += 1
        _refresh(ledger, band, pair)


@inlined
def gain_of_move(ledger: Ledger, pair: int, band: int) -> float:
    """The change in total worth if a placed pair moved to another band."""
    return gain_of_toggle(ledger, pair, ledger.band_of[pair]) + gain_of_toggle(ledger, pair, band)


@inlined
def gains_more_than(ledger: Ledger, pair: int, band: int, threshold: float) -> bool:
    """gain_of_move(...) > threshold. Joining adds at most the pair's own worth, which often settles it."""
    leaving = gain_of_toggle(ledger, pair, ledger.band_of[pair])
    if leaving + ledger.worth[band, pair] <= threshold:
        return False
    return leaving + gain_of_toggle(ledger, pair, band) > threshold


@inlined
def gain_of_toggle(ledger: Ledger, pair: int, band: int) -> float:
    """The change in a band's worth if the pair left it or, not being a member, joined it."""
    if math.isnan(ledger.known[band, pair]):
        leaves = ledger.band_of[pair] == band
        ledger.known[band, pair] = (
            _gain_of_leaving(ledger, pair, band) if leaves else _gain_of_joining(ledger, pair, band)
        )
    return float(ledger.known[band, pair])


@step
def band_worth(ledger: Ledger, band: int) -> float:
    worth = 0.0
    for slot in range(ledger.size[band]):
        worth += ledger.packed[band, _WORTH, slot]
    return worth


@step
def total_worth(ledger: Ledger) -> float:
    worth = 0.0
    for band in range(ledger.n_bands):
        worth += band_worth(ledger, band)
    return worth


@step
def rounding(ledger: Ledger) -> float:
    """A gain below this may be rounding error, and a search that took it could go round in circles."""
    size = ledger.goal.penalty + (len(ledger.band_of) if ledger.goal.fair else 0)
    for link, band in enumerate(ledger.band_of):
        size += abs(ledger.worth[band, link])
    return 1e-11 * size


@step
def harm_in_turn(ledger: Ledger, band: int, pairs: Ints, harm: Floats) -> None:
    """What the members would lose to each of `pairs` if these joined one after another.

    A member loses less to a newcomer the more it already hears. So any subset of `pairs` costs the
    members at least the sum of its entries in `harm`: the searches that prove bounds rest on this.
    """
    table, members, packed = ledger.tables[_mode(ledger, band)], ledger.members[band], ledger.packed[band]
    for turn in range(len(pairs)):
        harm[turn] = 0.0
    for slot in range(0, ledger.size[band], WIDTH):
        heard, before = load(packed[_HEARD], slot), load(packed[_WORTH], slot)
        for turn in range(len(pairs)):
            heard += gather(table[pairs[turn]], members, slot)
            after = _worth(ledger.goal, packed, slot, heard)
            harm[turn] += total(where(first(ledger.size[band] - slot), before - after, 0.0))
            before = after


@inlined
def _mode(ledger: Ledger, band: int) -> int:
    return CELLULAR if band < ledger.n_cellular_bands else MMWAVE


@inlined
def _worth(goal: Goal, rows: Floats, start: int, heard: Lanes) -> Lanes:
    rate_bps = load(rows[_WIDTH_HZ], start) * log2_one_plus_ratio(load(rows[_SIGNAL], start), heard)
    worth = math.log(2) * log2(rate_bps + TINY_BPS) if goal.fair else rate_bps
    if goal.penalty > 0:
        worth = where(rate_bps < load(rows[_FLOOR_BPS], start), worth - goal.penalty, worth)
    return worth


@inlined
def _change(ledger: Ledger, band: int, slot: int, heard: Lanes) -> Lanes:
    """What the members from `slot` on would gain if they heard `heard`."""
    packed = ledger.packed[band]
    change = _worth(ledger.goal, packed, slot, heard) - load(packed[_WORTH], slot)
    return where(first(ledger.size[band] - slot), change, 0.0)


@inlined
def _gain_of_joining(ledger: Ledger, pair: int, band: int) -> float:
    sent, change = ledger.tables[_mode(ledger, band)][pair], spread(0.0)
    for slot in range(0, ledger.size[band], WIDTH):
        heard = load(ledger.packed[band, _HEARD], slot) + gather(sent, ledger.members[band], slot)
        change += _change(ledger, band, slot, heard)
    return float(total(change) + ledger.worth[band, pair])


@inlined
def _gain_of_leaving(ledger: Ledger, pair: int, band: int) -> float:
    table, members, change = ledger.tables[_mode(ledger, band)], ledger.members[band], spread(0.0)
    for slot in range(0, ledger.size[band], WIDTH):
        before = load(ledger.packed[band, _HEARD], slot)
        heard = before - gather(table[pair], members, slot)
        if any_lane(heard < _CANCELLATION * before):
            heard = spread(1.0)
            for other in members[: ledger.size[band]]:
                if other != pair:
                    heard += gather(table[other], members, slot)
        change += _change(ledger, band, slot, heard)
    return float(total(change) - ledger.worth[band, pair])


@inlined
def _refresh(ledger: Ledger, band: int, joined: int) -> None:
    """Bring a band up to date. Unless one link has just joined, its sums start afresh, so they never drift."""
    table, members, size = ledger.tables[_mode(ledger, band)], ledger.members[band], ledger.size[band]
    links = ledger.links[_mode(ledger, band)]
    for rx in range(0, len(table), WIDTH):
        if joined != NOWHERE:
            heard = load(ledger.heard[band], rx) + load_tail(table[joined], rx)
        else:
            heard = spread(1.0)
            for slot in range(size):
                heard += load_tail(table[members[slot]], rx)
        store(ledger.heard[band], rx, heard)
        store(ledger.worth[band], rx, _worth(ledger.goal, links, rx, heard))
        store(ledger.known[band], rx, math.nan)
    packed = ledger.packed[band]
    for slot in range(0, size, WIDTH):
        store(packed[_SIGNAL], slot, gather(links[_SIGNAL], members, slot))
        store(packed[_WIDTH_HZ], slot, gather(links[_WIDTH_HZ], members, slot))
        store(packed[_HEARD], slot, gather(ledger.heard[band], members, slot))
        store(packed[_WORTH], slot, gather(ledger.worth[band], members, slot))
        if ledger.goal.penalty > 0:
            store(packed[_FLOOR_BPS], slot, gather(links[_FLOOR_BPS], members, slot))
