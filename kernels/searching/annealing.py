"""Simulated annealing over single-pair moves, in short rounds that each end in a local optimum."""

import math
from dataclasses import dataclass

import numpy as np

from hcnsim.kernels.arrays import Floats, Ints, Words
from hcnsim.kernels.native.compilation import entry, inlined, step
from hcnsim.kernels.radio.answer import Answer
from hcnsim.kernels.radio.floors import Floors
from hcnsim.kernels.radio.gain_tables import CELLULAR, Tables
from hcnsim.kernels.radio.rates import Rates, score
from hcnsim.kernels.randomness.draws import below, uniform
from hcnsim.kernels.searching.ledger import (
    TINY_BPS,
    Ledger,
    Objective,
    assign,
    copy_bands,
    gain_if_above,
    move,
    open_ledger,
    total_worth,
)
from hcnsim.kernels.searching.local_search import descend

PASSES = 300  # over all pairs, at effort 1
PASSES_A_ROUND = 100

# Temperatures and penalties are in units of a typical pair's worth: the mean pair rate at the start,
# or FAIR_UNIT where worth is ln(rate).
HOT, COLD = 0.22, 0.09
FAIR_UNIT = 1.5
WEIGHTED_HEAT = 10.0  # of a first stage, in which links that weigh far more than the typical one can move too
SOFT_PENALTY = 2.0  # low enough for the search to pass through allocations that miss a floor
HARD_PENALTY = 1e4  # high enough that no rate makes up for a missed floor


@dataclass(frozen=True)
class Wishes:
    fair: bool
    floors: Floors

    @property
    def stages(self) -> list[tuple[float, float]]:
        """As (penalty, heat): trade floors against the objective; seek only to meet them; polish within them."""
        if not self.floors:
            return [(0.0, 1.0)]
        return [(SOFT_PENALTY, 1.0), (HARD_PENALTY, HARD_PENALTY), (HARD_PENALTY, 1.0)]

    def objective(self, tables: Tables, penalty: float) -> Objective:
        width_hz = tables.plain_width_hz[0, CELLULAR].max(initial=0)
        user_floor_bps = width_hz * math.log1p(self.floors.min_cellular_sinr / tables.snr_gap) / math.log(2)
        return Objective(False, self.fair, penalty, float(self.floors.min_pair_rate_bps or 0), float(user_floor_bps))

    def unit(self, rates: Rates) -> Floats:
        """A typical pair's worth in the first allocation, (drop,)."""
        mean_pair_bps = rates.d2d_rate_bps[:, 0] / max(rates.n_pairs, 1)
        return np.full(len(mean_pair_bps), FAIR_UNIT) if self.fair else mean_pair_bps + TINY_BPS

    def best(self, tables: Tables, bands: Ints, shares: Floats | None = None) -> Answer:
        """Of candidates, (drop, allocation, pair), the first with the fewest violations and then the best objective.

        The rate kernel has the last word, so that not even rounding leaves an answer below its start.
        """
        rates = score(tables, bands, shares)
        true_rates = score(tables.weighted(None), bands, shares) if self.floors and tables.is_weighted else rates
        violations = self.floors.missed(true_rates).sum(axis=-1)
        best = np.arange(len(bands)), np.lexsort((-self._worth(rates), violations))[:, 0]
        return Answer(bands[best], floors=self.floors, power_share=None if shares is None else shares[best])

    def _worth(self, rates: Rates) -> Floats:
        return np.log(rates.rate_bps + TINY_BPS).sum(axis=-1) if self.fair else rates.system_rate_bps


def improve(tables: Tables, start: Ints, states: Words, effort: float, wishes: Wishes) -> Answer:
    """The best allocation found from `start`, (drop, pair): fewest violations first, then the objective."""
    passes = round(PASSES * effort)
    rounds = max(1, round(passes / PASSES_A_ROUND))
    unit, found = wishes.unit(score(tables, start[:, None])), [start]
    stages = [(wishes.stages[0][0], WEIGHTED_HEAT), *wishes.stages] if tables.is_weighted else wishes.stages
    for penalty, heat in stages if tables.n_pairs else []:
        found.append(found[-1].copy())
        _anneal(tables, found[-1], states, wishes.objective(tables, penalty), unit, heat, rounds, passes // rounds)
    return wishes.best(tables, np.stack(found, axis=1))


@entry
def _anneal(
    tables: Tables,
    bands: Ints,
    states: Words,
    objective: Objective,
    unit: Floats,
    heat: float,
    rounds: int,
    passes: int,
) -> None:
    """Improve allocations, (drop, pair), in place. Each round reheats where the last one ended."""
    peak = np.empty(tables.n_pairs, np.int64)
    for drop in range(len(bands)):
        ledger = open_ledger(tables, drop, scaled(objective, unit[drop], False), bands[drop])
        rough, roam = (
            may_be_rough(tables, drop, objective, unit[drop]),
            should_roam(tables, drop, objective, unit[drop]),
        )
        wanderer = open_ledger(tables, drop, scaled(objective, unit[drop], rough), bands[drop])
        best = total_worth(ledger)
        for _ in range(rounds):
            _cool(wanderer, states[drop], heat * unit[drop], passes, roam, peak)
            assign(ledger, peak)
            descend(ledger)
            if total_worth(ledger) > best:
                best = total_worth(ledger)
                copy_bands(ledger, bands[drop])


@step
def may_be_rough(tables: Tables, drop: int, objective: Objective, unit: float) -> bool:
    """The heat dwarfs the error of rough books, unless the rates are next to nothing."""
    return not objective.fair and objective.penalty == 0 and unit > 0.1 * tables.width_hz[drop].mean()


@step
def should_roam(tables: Tables, drop: int, objective: Objective, unit: float) -> bool:
    """Hops between cellular bands that are too narrow to matter would use up the time to no end."""
    widest_hz = 0.0
    for width_hz in tables.width_hz[drop, CELLULAR]:
        widest_hz = max(widest_hz, width_hz)
    return objective.fair or objective.user_floor_bps > 0 or widest_hz > 1e-3 * unit


@inlined
def scaled(objective: Objective, unit: float, rough: bool) -> Objective:
    return Objective(
        rough, objective.fair, objective.penalty * unit, objective.pair_floor_bps, objective.user_floor_bps
    )


@step
def _cool(ledger: Ledger, state: Words, unit: float, passes: int, roam: bool, peak: Ints) -> None:
    """One round. `peak` gets the best allocation on the way, after the first quarter has left the start behind."""
    peak_worth = -math.inf
    copy_bands(ledger, peak)
    for count in range(passes):
        temperature = unit * HOT * math.pow(COLD / HOT, count / passes)
        for pair in range(ledger.n_pairs):
            band = _choose_band(ledger, state, pair, temperature, roam)
            if band != ledger.band_of[pair]:
                move(ledger, pair, band)
                if 4 * count >= passes and total_worth(ledger) > peak_worth:
                    peak_worth = total_worth(ledger)
                    copy_bands(ledger, peak)


@inlined
def _choose_band(ledger: Ledger, state: Words, pair: int, temperature: float, roam: bool) -> int:
    """The best of the mm-wave bands and one random cellular band, unless it loses more than the heat allows."""
    best = old = ledger.band_of[pair]
    needed = temperature * math.log(1 - uniform(state))
    for option in range(ledger.n_bands - 1, max(ledger.n_cellular_bands - 2, -1), -1):
        band = option
        if option < ledger.n_cellular_bands:
            if old < ledger.n_cellular_bands and (best != old or not roam):
                break
            band = below(state, ledger.n_cellular_bands)
        gain = gain_if_above(ledger, pair, band, needed) if band != old else -math.inf
        if gain > needed:
            best, needed = band, gain
    return int(best)
