"""The most profitable set of pairs for one band: the band's rate, less a price for each pair in the set.

Both searches take the tables of one drop. Profit is counted from the band's rate with no pair on it.
"""

import math

import numpy as np

from hcnsim.kernels.arrays import Flags, Floats, Ints, Words
from hcnsim.kernels.native.compilation import entry, inlined, step
from hcnsim.kernels.radio.gain_tables import Tables
from hcnsim.kernels.randomness.draws import below
from hcnsim.kernels.searching.ledger import NOWHERE, SUM_RATE, Ledger, gain_of_toggle, harm_in_turn, move, open_ledger


@entry
def find_profitable(tables: Tables, band: int, prices: Floats, sets: Flags, state: Words, steps: int) -> Floats:
    """Replace each set, (walk, pair), by the best on a tabu walk from it, and return the profits.

    Quick, but proves nothing.
    """
    n_pairs = tables.n_pairs
    ledger = open_ledger(tables, 0, SUM_RATE, np.full(n_pairs, NOWHERE))
    profit, profits, frozen_until = 0.0, np.full(len(sets), -math.inf), np.zeros(n_pairs, np.int64)
    for walk, members in enumerate(sets):
        for pair in range(n_pairs):
            frozen_until[pair] = 0
            if members[pair] != (ledger.band_of[pair] == band):
                profit += _toggle(ledger, pair, band, prices)
        for now in range(steps):
            pair = _best_toggle(ledger, band, prices, frozen_until, now)
            profit += _toggle(ledger, pair, band, prices)
            frozen_until[pair] = now + 2 + below(state, 1 + min(6, n_pairs // 3))
            if profit > profits[walk]:
                profits[walk] = profit
                _copy_set(ledger, band, members)
    return profits


@step
def _best_toggle(ledger: Ledger, band: int, prices: Floats, frozen_until: Ints, now: int) -> int:
    best, best_profit = 0, -math.inf
    for pair in range(ledger.n_pairs):
        hopeless = ledger.band_of[pair] != band and ledger.worth[band, pair] - prices[pair] <= best_profit
        if frozen_until[pair] <= now and not hopeless:
            profit = _profit_of_toggle(ledger, pair, band, prices)
            if profit > best_profit:
                best, best_profit = pair, profit
    return best


@step
def _toggle(ledger: Ledger, pair: int, band: int, prices: Floats) -> float:
    profit = _profit_of_toggle(ledger, pair, band, prices)
    move(ledger, pair, NOWHERE if ledger.band_of[pair] == band else band)
    return profit


@inlined
def _profit_of_toggle(ledger: Ledger, pair: int, band: int, prices: Floats) -> float:
    paid = -prices[pair] if ledger.band_of[pair] == band else prices[pair]
    return float(gain_of_toggle(ledger, pair, band) - paid)


@step
def _copy_set(ledger: Ledger, band: int, members: Flags) -> None:
    for pair in range(ledger.n_pairs):
        members[pair] = ledger.band_of[pair] == band


@entry
def prove_profit(
    tables: Tables, band: int, prices: Floats, known: float, slack: float, budget: int
) -> tuple[float, Flags, float, int]:
    """Branch and bound. Returns a ceiling on the profit of any set, the best set, its profit and the steps.

    Branches that cannot beat the best profit so far, at first `known`, by more than `slack` are not opened.
    These, and the branches still open when the budget runs out, enter the ceiling with their own ceilings.
    """
    n_pairs = tables.n_pairs
    ledger = open_ledger(tables, 0, SUM_RATE, np.full(n_pairs, NOWHERE))
    empty_bps, best_set, best = ledger.band_worth[band], np.zeros(n_pairs, np.bool_), max(known, 0.0)
    # At each depth the set has that many pairs, and waiting[depth, turn:count] may still join it.
    waiting = np.empty((n_pairs + 1, n_pairs), np.int64)
    turn, count = np.zeros(n_pairs + 1, np.int64), np.zeros(n_pairs + 1, np.int64)
    paid, scratch = np.zeros(n_pairs + 1), np.empty(n_pairs)
    count[0] = _shortlist(ledger, band, prices, np.arange(n_pairs), waiting[0], scratch)
    ceiling, depth, steps = best, 0, 0
    while depth >= 0:
        rest = waiting[depth, turn[depth] : count[depth]]
        profit = ledger.band_worth[band] - empty_bps - paid[depth]
        if profit > best:
            best = profit
            _copy_set(ledger, band, best_set)
        reach = profit + _most_added(ledger, band, prices, rest, scratch)
        steps += len(rest) + 1
        if len(rest) == 0 or reach <= best + slack or steps > budget:
            ceiling = max(ceiling, reach)
            depth -= 1
            if depth >= 0:
                move(ledger, waiting[depth, turn[depth] - 1], NOWHERE)
            continue
        turn[depth] += 1
        move(ledger, rest[0], band)
        if _all_pay_their_way(ledger, band, prices):
            depth += 1
            turn[depth], paid[depth] = 0, paid[depth - 1] + prices[rest[0]]
            count[depth] = _shortlist(ledger, band, prices, rest[1:], waiting[depth], scratch)
        else:
            move(ledger, rest[0], NOWHERE)
    return max(ceiling, best), best_set, best, steps


@step
def _shortlist(ledger: Ledger, band: int, prices: Floats, pairs: Ints, kept: Ints, profits: Floats) -> int:
    """Keep the pairs whose own rate covers their price: no other can ever help.

    The widest margin goes first. Ordering by net gain, harm included, opens several times more branches.
    """
    count = 0
    for pair in pairs:
        profit, place = ledger.worth[band, pair] - prices[pair], count
        if profit > 0:
            while place > 0 and profits[place - 1] < profit:
                kept[place], profits[place] = kept[place - 1], profits[place - 1]
                place -= 1
            kept[place], profits[place] = pair, profit
            count += 1
    return count


@step
def _all_pay_their_way(ledger: Ledger, band: int, prices: Floats) -> bool:
    """If one does not, this set and every larger one do better without it, so none of them is the best."""
    for link in ledger.members[band, : ledger.size[band]]:
        if link < ledger.n_pairs and ledger.worth[band, link] < prices[link]:
            return False
    return True


@step
def _most_added(ledger: Ledger, band: int, prices: Floats, pairs: Ints, harm: Floats) -> float:
    """A ceiling on the profit that any subset of `pairs` adds."""
    harm_in_turn(ledger, band, pairs, harm)
    added = 0.0
    for turn, pair in enumerate(pairs):
        added += max(0.0, ledger.worth[band, pair] - prices[pair] - harm[turn])
    return added
