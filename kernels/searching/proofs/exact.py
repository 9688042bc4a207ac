"""Two exact ways to the maximum of eq. 14, cellular terms included."""

import numpy as np

from hcnsim.kernels.arrays import Floats, Ints
from hcnsim.kernels.native.compilation import entry, step
from hcnsim.kernels.radio.gain_tables import Tables
from hcnsim.kernels.searching.ledger import (
    NOWHERE,
    SUM_RATE,
    Ledger,
    assign,
    copy_bands,
    harm_in_turn,
    move,
    open_ledger,
    rounding,
    total_worth,
)
from hcnsim.kernels.searching.local_search import by_own_rate, place_greedily


def over_subsets(tables: Tables) -> Ints:
    """Dynamic programming over sets of pairs, held as bits, in bands * 3 ** pairs steps."""
    return _over_subsets(tables, tables.first_alike())


@entry
def _over_subsets(tables: Tables, first_alike: Ints) -> Ints:
    """best[band, set] is the most that bands 0 .. band can make of the set."""
    n_bands, everyone = tables.n_bands, (1 << tables.n_pairs) - 1
    bands = np.full((len(tables.signal), tables.n_pairs), NOWHERE)
    rate_bps, best = np.empty((n_bands, everyone + 1)), np.empty((n_bands, everyone + 1))
    for drop in range(len(bands)):
        ledger = open_ledger(tables, drop, SUM_RATE, bands[drop])
        for band in range(n_bands):
            if first_alike[band] == band:
                _tabulate(ledger, band, rate_bps[band])
                assign(ledger, bands[drop])
        for group in range(everyone + 1):
            best[0, group] = rate_bps[0, group]
        for band in range(1, n_bands - 1):
            own_bps = rate_bps[first_alike[band]]
            for group in range(everyone + 1):
                best[band, group] = _best_split(best[band - 1], own_bps, group)[0]
        left = everyone
        for band in range(n_bands - 1, -1, -1):
            own_bps = rate_bps[first_alike[band]]
            taken = _best_split(best[band - 1], own_bps, left)[1] if band else left
            left ^= taken
            for pair in range(tables.n_pairs):
                if taken >> pair & 1:
                    bands[drop, pair] = band
    return bands


@step
def _tabulate(ledger: Ledger, band: int, rate_bps: Floats) -> None:
    """The band's rate with each set of pairs on it. In Gray-code order, one move leads to the next set."""
    rate_bps[0] = ledger.band_worth[band]
    for count in range(1, len(rate_bps)):
        pair = 0
        while not count >> pair & 1:
            pair += 1
        move(ledger, pair, NOWHERE if ledger.band_of[pair] == band else band)
        rate_bps[count ^ count >> 1] = ledger.band_worth[band]


@step
def _best_split(earlier_bps: Floats, own_bps: Floats, group: int) -> tuple[float, int]:
    """The best rate from sharing a set between earlier bands and this one, and this band's part."""
    best_bps, best_part, part = earlier_bps[group] + own_bps[0], 0, group
    while part:
        if earlier_bps[group ^ part] + own_bps[part] > best_bps:
            best_bps, best_part = earlier_bps[group ^ part] + own_bps[part], part
        part = (part - 1) & group
    return best_bps, best_part


def over_two_bands(tables: Tables) -> Ints:
    """Branch and bound. Strong pairs are placed first: they decide the most."""
    bands = place_greedily(tables)
    _improve_to_optimum(tables, by_own_rate(tables), bands)
    return bands


@entry
def _improve_to_optimum(tables: Tables, order: Ints, bands: Ints) -> None:
    """The order that adapts is much quicker. Where optima tie, as on two like bands, the fixed order chooses one."""
    nowhere, harm = np.full(tables.n_pairs, NOWHERE), np.empty((2, tables.n_pairs))
    for drop in range(len(bands)):
        for adapts in range(tables.n_cellular_bands == 1, -1, -1):
            best, ledger = bands[drop].copy(), open_ledger(tables, drop, SUM_RATE, bands[drop])
            best_bps, tie_bps = total_worth(ledger), adapts * rounding(ledger)
            assign(ledger, nowhere)
            if _branch(ledger, order[drop].copy(), harm, best, best_bps, tie_bps):
                break
        for pair in range(tables.n_pairs):
            bands[drop, pair] = best[pair]


@step
def _branch(ledger: Ledger, order: Ints, harm: Floats, best: Ints, best_bps: float, tie_bps: float) -> bool:
    """Depth first: each pair tries band 1, then band 0, then steps back (-1).

    With a `tie_bps`, the order adapts, and the answer is False if two allocations come as near to each other.
    """
    depth = 0
    while 0 <= depth < len(order):
        if tie_bps and ledger.band_of[order[depth]] == NOWHERE:
            _bring_strongest_forward(ledger, order[depth:])
        pair = order[depth]
        band = 1 if ledger.band_of[pair] == NOWHERE else ledger.band_of[pair] - 1
        move(ledger, pair, band)
        if band == NOWHERE:
            depth -= 1
            continue
        ceiling_bps = _ceiling_bps(ledger, order[depth + 1 :], harm, best_bps - tie_bps)
        if ceiling_bps <= best_bps - tie_bps:
            continue
        if depth + 1 < len(order):
            depth += 1
        elif ceiling_bps > best_bps + tie_bps:
            best_bps = ceiling_bps
            copy_bands(ledger, best)
        else:
            for other in range(len(order)):
                if best[other] != ledger.band_of[other]:
                    return False
    return True


@step
def _bring_strongest_forward(ledger: Ledger, waiting: Ints) -> None:
    """The pair that would have the highest rate beside those that are placed."""
    strongest, highest_bps = 0, 0.0
    for turn, pair in enumerate(waiting):
        rate_bps = max(ledger.worth[0, pair], ledger.worth[1, pair])
        if rate_bps > highest_bps:
            strongest, highest_bps = turn, rate_bps
    waiting[0], waiting[strongest] = waiting[strongest], waiting[0]


@step
def _ceiling_bps(ledger: Ledger, waiting: Ints, harm: Floats, needed_bps: float) -> float:
    """No way of placing the waiting pairs gives more: each adds at most its own rate, less its harm.

    The harm on band 0, which is at most that band's rate, is left out unless it could decide about `needed_bps`.
    """
    for turn in range(len(waiting)):
        harm[0, turn] = 0.0
    for band in range(1, -1, -1):
        harm_in_turn(ledger, band, waiting, harm[band])
        ceiling_bps = total_worth(ledger)
        for turn, pair in enumerate(waiting):
            ceiling_bps += max(ledger.worth[0, pair] - harm[0, turn], ledger.worth[1, pair] - harm[1, turn])
        if not 0 < ceiling_bps - needed_bps <= ledger.band_worth[0]:
            break
    return ceiling_bps
