"""Where every link disturbs every other, the best set is small, and annealing seldom finds its way there."""

import math

import numpy as np

from hcnsim.kernels.arrays import Floats, Ints
from hcnsim.kernels.native.compilation import entry, step
from hcnsim.kernels.radio.gain_tables import Tables
from hcnsim.kernels.searching.ledger import (
    NOWHERE,
    SUM_RATE,
    Ledger,
    assign,
    gain_of_toggle,
    move,
    open_ledger,
    total_worth,
)
from hcnsim.kernels.searching.local_search import by_own_rate

STARTS, MOST_LINKS = 20, 5


def best_small_set(tables: Tables) -> Floats:
    """Shares of 0 and 1 on band 0, (drop, pair). To each strong pair, add the best others, even at a loss."""
    return _grow(tables, np.ascontiguousarray(by_own_rate(tables)[:, :STARTS]))


@entry
def _grow(tables: Tables, firsts: Ints) -> Floats:
    shares, nowhere = np.zeros((len(firsts), tables.n_pairs)), np.full(tables.n_pairs, NOWHERE)
    for drop in range(len(firsts)):
        ledger, best = open_ledger(tables, drop, SUM_RATE, nowhere), -math.inf
        for first in firsts[drop]:
            assign(ledger, nowhere)
            for size in range(min(MOST_LINKS, tables.n_pairs)):
                move(ledger, _best_to_add(ledger) if size else first, 0)
                if total_worth(ledger) > best:
                    best = total_worth(ledger)
                    for pair in range(tables.n_pairs):
                        shares[drop, pair] = ledger.band_of[pair] == 0
    return shares


@step
def _best_to_add(ledger: Ledger) -> int:
    best, most = 0, -math.inf
    for pair in range(ledger.n_pairs):
        if ledger.band_of[pair] == NOWHERE and gain_of_toggle(ledger, pair, 0) > most:
            best, most = pair, gain_of_toggle(ledger, pair, 0)
    return best
