"""Simulated annealing over bands and powers together, in rounds that each end with a descent.

In each step one pair is lifted out, offered a ladder of eight power shares on each band, and put back.
A pair that is off keeps a band, at share 0.
"""

import math

import numpy as np

from hcnsim.kernels.arrays import Floats, Ints, Words
from hcnsim.kernels.native.compilation import entry, inlined, step
from hcnsim.kernels.native.elementary_functions import exp2
from hcnsim.kernels.native.lanes import Lanes, largest, load, only, spread, total, where
from hcnsim.kernels.radio.answer import Answer
from hcnsim.kernels.radio.gain_tables import Tables, at_shares
from hcnsim.kernels.radio.rates import score
from hcnsim.kernels.randomness.draws import below, uniform
from hcnsim.kernels.searching.annealing import Wishes, may_be_rough, scaled, should_roam
from hcnsim.kernels.searching.ledger import NOWHERE, Ledger, Objective, open_ledger, set_share, shift, worth_at_shares
from hcnsim.kernels.searching.power_updates import PRICING, updated_shares

PASSES, ON_OFF_PASSES = 160, 250  # over all pairs, at effort 1. With no pricing to follow, more are needed
PASSES_A_ROUND = 10, 100  # at least, at most
DESCENT_PASSES = 6

# Temperatures, in the units of annealing.py. Melting frees the next round from the strong pairs of the last.
MELTING, HOT, COLD = (10.0, 10.0, 10.0), 0.33, 0.08

# A pair that may always dim itself never forces a neighbour off. So some steps offer only full power, or none.
ON_OFF_STEPS = 0.25

# The lanes of a ladder: three fixed shares, one drawn afresh, and four that lie around the present one.
OFF, FULL, PRESENT, _FRESH = range(4)
_FRESH_OCTAVES = 16.0
_RUNG_OCTAVES = np.array([0, 0, 0, 0, -4, -1, 1, 4.0])  # at most

_Found = tuple[Ints, Floats]  # bands and shares, (drop, pair)


def improve(tables: Tables, start: Ints, states: Words, effort: float, wishes: Wishes, continuous: bool) -> Answer:
    """The best allocation found from `start`, (drop, pair), at full power: fewest violations, then the objective."""
    passes = round(effort * (PASSES if continuous else ON_OFF_PASSES))
    found = [(start, np.ones(start.shape))]
    if continuous:
        found.append(_priced(tables, found[0]))
    if (
        wishes.floors.min_cellular_sinr_db is not None
    ):  # silence on the cellular bands meets every such floor that can be met
        found.append((start, np.where(start < tables.n_cellular_bands, 0.0, 1.0)))
    best = _best_of(tables, wishes, found)
    for penalty, heat in wishes.stages if tables.n_pairs else []:
        objective, bands, shares = wishes.objective(tables, penalty), best[0].copy(), best[1].copy()
        for temperatures in _rounds(passes, tables.n_pairs):
            unit = wishes.unit(score(tables, best[0][:, None], best[1][:, None]))
            for schedule in (heat * temperatures, np.zeros(DESCENT_PASSES)):
                _anneal(tables, at_shares(tables, shares), bands, shares, states, objective, unit, schedule, continuous)
            found = [best, (bands, shares)]
            if continuous:
                found.append(_priced(tables, (bands, shares)))
            best = _best_of(tables, wishes, found)
    return wishes.best(tables, best[0][:, None], best[1][:, None])


def _rounds(passes: int, n_pairs: int) -> list[Floats]:
    """The temperature of each pass. A small network settles soon, and gains more from many fresh starts."""
    rounds = max(1, round(passes / np.clip(2 * n_pairs, *PASSES_A_ROUND)))
    cooling = np.geomspace(HOT, COLD, passes // rounds)
    return [cooling] + [np.append(MELTING, cooling)] * (rounds - 1)


def _priced(tables: Tables, found: _Found) -> _Found:
    """Pricing moves all powers at once, where a descent would crawl."""
    return found[0], updated_shares(PRICING, tables, *found)


def _best_of(tables: Tables, wishes: Wishes, found: list[_Found]) -> _Found:
    bands, shares = zip(*found, strict=True)
    answer = wishes.best(tables, np.stack(bands, axis=1), np.stack(shares, axis=1))
    return answer.bands, np.asarray(answer.power_share)


@entry
def _anneal(
    full: Tables,
    dimmed: Tables,
    bands: Ints,
    shares: Floats,
    states: Words,
    objective: Objective,
    unit: Floats,
    temperatures: Floats,
    continuous: bool,
) -> None:
    """One pass at each temperature, in place. `dimmed` is `full` at the shares, and the ledger writes to it."""
    is_hot = temperatures[0] > 0  # a descent has exact books, and tries narrow bands too
    on_off_steps = ON_OFF_STEPS * is_hot if continuous else 1.0
    for drop in range(len(bands)):
        rough = is_hot and may_be_rough(full, drop, objective, unit[drop])
        roam = not is_hot or should_roam(full, drop, objective, unit[drop])
        ledger = open_ledger(dimmed, drop, scaled(objective, unit[drop], rough), bands[drop])
        for temperature in temperatures:
            heat = temperature * unit[drop]
            _pass(ledger, full, drop, bands[drop], shares[drop], states[drop], heat, on_off_steps, roam)


@step
def _pass(
    ledger: Ledger,
    full: Tables,
    drop: int,
    bands: Ints,
    shares: Floats,
    state: Words,
    temperature: float,
    on_off_steps: float,
    roam: bool,
) -> None:
    """Each pair takes its best share where it is. Then it jumps, unless that loses more than the heat allows.

    A jump is to the best other mm-wave band or random cellular band or, in an on/off step, between on and off.
    """
    for pair in range(ledger.n_pairs):
        old, share, on_off = bands[pair], shares[pair], uniform(state) < on_off_steps
        shift(ledger, pair, NOWHERE)
        ladder = draw_ladder(state, share)
        gains = _gains_over_off(ledger, full, drop, pair, old, ladder)
        needed, new_share = best_rung(where(only(PRESENT), gains, -math.inf) if on_off else gains, ladder)
        needed += temperature * math.log(1 - uniform(state))
        gain, offer = best_rung(where(only(OFF if share > 0 else FULL), gains, -math.inf), ladder)
        if on_off and gain > needed:
            needed, new_share = gain, offer

        for option in range(max(ledger.n_cellular_bands - roam, 0), ledger.n_bands):
            band = option if option >= ledger.n_cellular_bands else below(state, ledger.n_cellular_bands)
            if band != old:
                gains = _gains_over_off(ledger, full, drop, pair, band, ladder)
                gain, offer = best_rung(where(only(FULL) if on_off else ladder > 0.0, gains, -math.inf), ladder)
                if gain > needed:
                    needed, bands[pair], new_share = gain, band, offer

        if new_share != share:
            shares[pair] = new_share
            set_share(ledger, full, drop, pair, new_share)
        shift(ledger, pair, bands[pair])


@inlined
def draw_ladder(state: Words, share: float) -> Lanes:
    fresh = exp2(spread(-_FRESH_OCTAVES * uniform(state)))
    stride = uniform(state)  # squared below, so that some ladders are fine enough to polish with
    near = exp2(stride * stride * load(_RUNG_OCTAVES, 0)) * (fresh if share == 0 else spread(share))
    ladder = where(only(_FRESH), fresh, where(near < 1.0, near, 1.0))
    return where(only(OFF), 0.0, where(only(FULL), 1.0, where(only(PRESENT), share, ladder)))


@inlined
def _gains_over_off(ledger: Ledger, full: Tables, drop: int, pair: int, band: int, ladder: Lanes) -> Lanes:
    worth = worth_at_shares(ledger, full, drop, pair, band, ladder)
    return worth - total(where(only(OFF), worth, 0.0))


@inlined
def best_rung(gains: Lanes, ladder: Lanes) -> tuple[float, float]:
    """The greatest gain, and the greatest share that has it."""
    gain = largest(gains)
    return gain, largest(where(gains < gain, 0.0, ladder))
