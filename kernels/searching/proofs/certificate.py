"""A proven upper bound on the system rate, by column generation.

Give every pair a price. An allocation puts one set of pairs on each band, so its rate is

    rate with no pair placed + sum of prices + sum over bands of (profit of the band's set),

where a set's profit is what it adds to its band's rate, less its prices. Put a proven ceiling in place of
each profit and this bounds every allocation, whatever the prices. The linear programme below only finds
prices that make the bound tight, so neither its tolerances nor an early stop can make the bound wrong.
"""

import highspy
import numpy as np

from hcnsim.kernels.arrays import Flags, Floats, Ints, Words
from hcnsim.kernels.radio.gain_tables import Tables
from hcnsim.kernels.radio.rates import score
from hcnsim.kernels.searching.ledger import TINY_BPS
from hcnsim.kernels.searching.proofs.pricing import find_profitable, prove_profit

FRESH_WALKS, WALK_STEPS = 32, 50
MOST_ROUNDS = 1000
# Proofs go from loose and cheap to tight and dear, so that a spent budget still leaves the last one.
SLACKS = (0.6, 0.3, 0.15, 0.05)
ROUNDING = 1e-9  # a margin, far above the rounding error of the sums behind the bound


class _Master:
    """Cover each pair once with fractions of known sets, within the number of bands of each kind.

    A kind is here a group of bands that are alike, and goes by the number of its first band.
    """

    def __init__(self, n_pairs: int, copies: Floats, unit_bps: float, fine_bps: float) -> None:
        self._n_pairs, self._unit_bps = n_pairs, unit_bps
        self._sets: list[tuple[int, Flags]] = []
        self._seen: set[tuple[int, bytes]] = set()
        self._lp = highspy.Highs()
        for option, value in (("output_flag", False), ("presolve", "off"), ("simplex_strategy", 4)):
            self._lp.setOptionValue(option, value)
        for low, high in [(1.0, 1.0)] * n_pairs + [(0.0, number) for number in copies]:
            self._lp.addRow(low, high, 0, [], [])
        for pair in range(n_pairs):  # leaving a pair out, for a fine, keeps the prices from running away
            self._lp.addCol(fine_bps / unit_bps, 0, highspy.kHighsInf, 1, [pair], [1.0])

    def add(self, kind: int, members: Flags, added_bps: float) -> bool:
        """False if the set is already known."""
        if (kind, members.tobytes()) in self._seen:
            return False
        self._seen.add((kind, members.tobytes()))
        self._sets.append((kind, members))
        rows = np.append(np.flatnonzero(members), self._n_pairs + kind)
        self._lp.addCol(-added_bps / self._unit_bps, 0, highspy.kHighsInf, len(rows), rows, np.ones(len(rows)))
        return True

    def solve(self) -> tuple[Floats, Floats]:
        """The price of each pair, and for each kind the best profit among known sets."""
        self._lp.run()
        duals_bps = np.nan_to_num(-self._unit_bps * np.array(self._lp.getSolution().row_dual))
        return duals_bps[: self._n_pairs], duals_bps[self._n_pairs :]

    def sets_in_use(self, kind: int) -> Flags:
        """The sets of this kind in the last solution, (set, pair): better ones tend to lie near."""
        shares = np.array(self._lp.getSolution().col_value[self._n_pairs :])
        in_use = (self._sets[column] for column in np.flatnonzero(shares > 0))
        return np.array([members for of, members in in_use if of == kind], bool).reshape(-1, self._n_pairs)


class _Proof:
    """The search for the bound of one drop."""

    def __init__(self, tables: Tables, bands: Ints, state: Words, budget: int) -> None:
        self._tables, self._state, self._budget, self._rounds = tables, state, budget - budget // 4, 0
        self._walking_budget = budget // 4
        split, first_alike = tables.n_cellular_bands, tables.first_alike()
        self._copies = np.bincount(first_alike).astype(np.float64)
        on_and_off = np.stack([np.ones(len(bands)), np.zeros(len(bands))])
        rates = score(tables, np.stack([bands, np.full_like(bands, tables.n_bands - 1)])[None], on_and_off[None])
        self.rate_bps = float(rates.system_rate_bps[0, 0])
        self._users_bps = float(rates.cellular_rate_bps[0, 1])
        alone_bps = tables.width_hz[0] * np.log1p(tables.signal[0]) / np.log(2)
        self.bound_bps = self._users_bps + float(alone_bps[:, : tables.n_pairs].max(axis=0).sum())

        unit_bps = self.rate_bps / tables.n_pairs + TINY_BPS
        fine_bps = float(alone_bps[tables.layer_of[0]].sum())  # no pair can cost band 0 more
        self._master = _Master(tables.n_pairs, self._copies, unit_bps, fine_bps)
        for band in range(tables.n_bands):
            added_bps = rates.rate_bps[0, 0, rates.band[0, 0] == band].sum()
            if band < split:
                added_bps -= rates.rate_bps[0, 1, rates.band[0, 1] == band].sum()
            self._master.add(first_alike[band], bands == band, added_bps)

    def tighten(self, tolerance: float) -> None:
        each_band_bps = self.rate_bps / self._tables.n_bands
        for slack in [*(slack for slack in SLACKS if slack > tolerance), tolerance]:
            again = True
            while again and self._budget > 0 and self.bound_bps > self.rate_bps * (1 + slack):
                prices, profits = self._settle_prices(max(tolerance, 1e-6) * each_band_bps / 4)
                again = self._prove(prices, profits, slack)

    def _settle_prices(self, worthwhile_bps: float) -> tuple[Floats, Floats]:
        """Add the sets that the quick search finds, until it finds none that would change the prices."""
        while True:
            prices, profits = self._master.solve()
            self._rounds += 1
            if self._rounds > MOST_ROUNDS or self._walking_budget <= 0:
                return prices, profits
            seeds = (self._rounds * FRESH_WALKS + np.arange(min(FRESH_WALKS, len(prices)))) % len(prices)
            lone_pairs = seeds[:, None] == np.arange(len(prices))
            starts = [np.vstack([self._master.sets_in_use(kind), lone_pairs]) for kind in range(len(profits))]
            added = False
            for kind, (sets, known) in enumerate(zip(starts, profits + worthwhile_bps, strict=True)):
                if prove_profit(self._tables, kind, prices, known, 0.0, 0)[0] > known:
                    found = find_profitable(self._tables, kind, prices, sets, self._state, WALK_STEPS)
                    self._walking_budget -= sets.size * WALK_STEPS // 2  # about half are scored
                    for members, profit in zip(sets[found > known], found[found > known], strict=True):
                        added |= self._master.add(kind, members, profit + prices[members].sum())
            if not added:
                return prices, profits

    def _prove(self, prices: Floats, profits: Floats, slack: float) -> bool:
        """Lower the bound with these prices. True if that turned up a set worth new prices."""
        # The slack is shared among the bands as their profits are, with a little for those that have none.
        shares = np.maximum(profits, 0) + 0.01 * self.rate_bps / len(profits)
        slacks_bps = slack * self.rate_bps * shares / (shares @ self._copies)
        bound_bps, added = self._users_bps + prices.sum(), False
        for kind, (known, slack_bps) in enumerate(zip(profits, slacks_bps, strict=True)):
            ceiling, members, profit, steps = prove_profit(self._tables, kind, prices, known, slack_bps, self._budget)
            self._budget -= steps
            bound_bps += self._copies[kind] * ceiling
            if members.any() and profit > known + slack_bps:
                added |= self._master.add(kind, members, profit + prices[members].sum())
        self.bound_bps = min(self.bound_bps, bound_bps)
        return added


def upper_bounds_bps(tables: Tables, bands: Ints, states: Words, budget: int, tolerance: float) -> Floats:
    """One bound for each drop. `bands`, (drop, pair), are good allocations to start from."""
    bounds_bps = score(tables, bands[:, None]).system_rate_bps[:, 0]
    has_choice = tables.n_pairs > 0 and tables.n_bands > 1
    for drop in range(len(bands) if has_choice else 0):
        proof = _Proof(tables.select(slice(drop, drop + 1)), bands[drop], states[drop], budget)
        proof.tighten(tolerance)
        bounds_bps[drop] = proof.bound_bps
    return bounds_bps * (1 + ROUNDING)
