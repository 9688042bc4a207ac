"""A proven upper bound on the system rate.

Give every pair a price. An allocation puts one set of pairs on each band, so its rate is

    rate with no pair placed + sum of prices + sum over bands of (profit of the band's set),

where a set's profit is what it adds to its band's rate, less its prices. Put a proven ceiling in place of each profit,
and this bounds every allocation, whatever the prices. So the argument is all in `upper_bounds_bps`, band.py, nodes.py
and `tree.prove`. The rest only chooses prices, and a slack for the ceilings, that fit the budget.
"""

import math
from typing import NamedTuple

import numpy as np

from hcnsim.kernels.arrays import Floats, Ints, Words
from hcnsim.kernels.radio.gain_tables import Tables
from hcnsim.kernels.radio.rates import score
from hcnsim.kernels.searching.ledger import TINY_BPS
from hcnsim.kernels.searching.proofs.band import Gains
from hcnsim.kernels.searching.proofs.prices import Market, Prices
from hcnsim.kernels.searching.proofs.tree import foresee, prove

ROUNDING = 1e-9  # a margin, far above the rounding error of the sums in float64

_PLANNED_SHARE = 0.35  # of the budget, for the proof. The foresight can be off, and a proof that is cut short is loose
_SLACK_FOR_AN_E_FOLD = 0.024  # about what shrinks a tree by a factor of e, as a share of the rate
_MOST_TILT = 0.8


def upper_bounds_bps(tables: Tables, bands: Ints, states: Words, budget: int, tolerance: float) -> Floats:
    """One bound for each drop. `bands`, (drop, pair), are good allocations to start from."""
    bounds_bps = score(tables, bands[:, None]).system_rate_bps[:, 0]
    has_choice = tables.n_pairs > 0 and tables.n_bands > 1
    firsts, kind_of, copies = np.unique(tables.first_alike(), return_inverse=True, return_counts=True)
    for drop in range(len(bands) if has_choice else 0):
        kinds = [Gains(tables.select(slice(drop, drop + 1)), band) for band in firsts]
        empty_bps = copies @ [gains.empty_bps for gains in kinds]
        all_alone_bps = np.max([gains.alone_bps[: tables.n_pairs] for gains in kinds], axis=0).sum()

        planner = _Planner(kinds, copies.astype(np.float64), kind_of, bands[drop], states[drop], budget)
        plan = planner.plan(tolerance)
        added_bps, left = plan.prices_bps.sum(), budget - planner.steps
        for kind in np.argsort(plan.steps, kind="stable"):
            ceiling_bps, steps = prove(kinds[kind].at(plan.prices_bps), plan.enough_bps[kind], left)
            added_bps, left = added_bps + copies[kind] * ceiling_bps, left - steps
        bounds_bps[drop] = empty_bps + min(added_bps + ROUNDING * np.abs(plan.prices_bps).sum(), all_alone_bps)
    return bounds_bps * (1 + ROUNDING)


class _Plan(NamedTuple):
    prices_bps: Floats  # (pair,)
    slack: float  # as a share of the rate
    enough_bps: Floats  # (kind,) the ceilings to aim at
    steps: Floats  # (kind,) foreseen
    parts: Floats  # (kind, pair) see `foresee`


class _Planner:
    def __init__(
        self, kinds: list[Gains], copies: Floats, kind_of: Ints, bands: Ints, state: Words, budget: int
    ) -> None:
        self._kinds, self._copies, self._state, self._budget, self._sampled = kinds, copies, state, budget, 0
        sets = [(kind, bands == band) for band, kind in enumerate(kind_of)]
        rates_bps = [kinds[kind].rate_bps(members) for kind, members in sets]
        self._rate_bps, self._n_pairs = sum(rates_bps) + TINY_BPS, len(bands)
        self._market = Market(kinds, copies, len(bands), self._rate_bps / len(bands), state, budget // 4)
        for (kind, members), rate_bps in zip(sets, rates_bps, strict=True):
            self._market.add(kind, members, rate_bps - kinds[kind].empty_bps)

    @property
    def steps(self) -> int:
        return self._budget // 4 - self._market.budget + self._sampled

    def plan(self, tolerance: float) -> _Plan:
        """Where the budget calls for slack, dearer prices for the pairs that keep nodes open often cost less.

        The market tilts its prices so if it has to cover less of those pairs, with fewer bands.
        """
        least = tolerance / 4
        worthwhile_bps = max(least, 1e-5) * self._rate_bps / self._copies.sum()
        plan = best = self._fit(self._market.settle(np.ones(self._n_pairs), self._copies, worthwhile_bps), least)
        parts, tilt = plan.parts, 0.0
        while plan.slack > least + 0.002 and tilt < _MOST_TILT and self.steps < self._budget // 4:
            tilt += np.clip(4 * (plan.slack - least), 0.033, 0.133)
            fewer = tilt * self._copies * (plan.steps > 0.01 * plan.steps.sum())
            prices = self._market.settle(np.maximum(1 - fewer @ parts, 0), self._copies - fewer, 2 * worthwhile_bps)
            plan = self._fit(prices, least)
            parts, best = (parts + plan.parts) / 2, min(best, plan, key=self._aim_bps)
        return best

    def _aim_bps(self, plan: _Plan) -> float:
        return float(plan.prices_bps.sum() + self._copies @ plan.enough_bps)

    def _fit(self, prices: Prices, least: float) -> _Plan:
        """With about the least slack whose trees are foreseen to fit."""
        # The slack is shared among the bands as their profits are, with a little for those that have none.
        shares = prices.profit_bps + 0.01 * self._rate_bps / len(self._kinds)
        shares_bps = self._rate_bps * shares / (shares @ self._copies)
        priced, slack, fitting = [gains.at(prices.of_pair_bps) for gains in self._kinds], least, None
        for _ in range(8):
            enough_bps = prices.profit_bps + slack * shares_bps
            if self.steps >= self._budget // 2:
                nothing = np.zeros((len(priced), self._n_pairs))
                return fitting or _Plan(prices.of_pair_bps, slack, enough_bps, nothing[:, 0], nothing)
            trees = [foresee(*both, self._state, self._budget // 2) for both in zip(priced, enough_bps, strict=True)]
            steps, parts, sampled = zip(*trees, strict=True)
            self._sampled += sum(sampled)
            plan = _Plan(prices.of_pair_bps, slack, enough_bps, np.array(steps), np.array(parts))
            e_folds = math.log(min(sum(steps), 1e300) / (_PLANNED_SHARE * self._budget))
            if abs(e_folds) < 0.15 or (e_folds < 0 and slack == least):
                return plan
            if e_folds < 0 and (fitting is None or slack < fitting.slack):
                fitting = plan
            slack = max(least, slack + _SLACK_FOR_AN_E_FOLD * e_folds)
        return fitting or plan
