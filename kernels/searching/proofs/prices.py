"""Prices that make the bound tight, by column generation. Nothing here can make the bound wrong."""

from typing import NamedTuple

import highspy
import numpy as np

from hcnsim.kernels.arrays import Flags, Floats, Words
from hcnsim.kernels.randomness.draws import uniforms
from hcnsim.kernels.searching.proofs.band import Gains
from hcnsim.kernels.searching.proofs.walks import walk_from

_MOST_ROUNDS, _MOST_NEW_SETS = 1000, 30  # in all; for each kind and round
_QUICK_WALKS, _QUICK_TOGGLES = 16, 40
_SMOOTHING = 0.7  # the share of the best prices so far in those of a quick walk


class Prices(NamedTuple):
    of_pair_bps: Floats
    profit_bps: Floats  # (kind,) of the best set that is known


class Market:
    """A linear programme that covers each pair once with fractions of known sets, within the bands that there are.

    Its duals are the prices. A kind is here a group of bands that are alike, and `copies` has their numbers.
    """

    def __init__(
        self, kinds: list[Gains], copies: Floats, n_pairs: int, unit_bps: float, state: Words, budget: int
    ) -> None:
        self._kinds, self._copies, self._n_pairs, self._unit_bps = kinds, copies, n_pairs, unit_bps
        self._state, self._rounds, self.budget = state, 0, budget
        self._sets: dict[tuple[int, bytes], Flags] = {}
        self._best_prices: Floats | None = None
        self._lp = highspy.Highs()
        for option, value in (("output_flag", False), ("presolve", "off"), ("simplex_strategy", 4)):
            self._lp.setOptionValue(option, value)
        for _ in range(n_pairs + len(kinds)):
            self._lp.addRow(0, 0, 0, [], [])
        fine_bps = kinds[0].alone_bps.sum()  # no pair can cost band 0 more
        for pair in range(n_pairs):  # leaving a pair out, for a fine, keeps the prices from running away
            self._lp.addCol(fine_bps / unit_bps, 0, highspy.kHighsInf, 1, [pair], [1.0])

    def add(self, kind: int, members: Flags, added_bps: float) -> bool:
        """A set, with what it adds to the band's rate. False if it is already known."""
        if (key := (kind, members.tobytes())) in self._sets:
            return False
        self._sets[key] = members
        rows = np.append(members.nonzero()[0], self._n_pairs + kind)
        self._lp.addCol(-added_bps / self._unit_bps, 0, highspy.kHighsInf, len(rows), rows, np.ones(len(rows)))
        return True

    def settle(self, cover: Floats, copies: Floats, worthwhile_bps: float) -> Prices:
        """Add sets until not even long walks find one that would change the prices. `cover` is 1 for each pair."""
        for row, (low, high) in enumerate([*zip(cover, cover, strict=True), *((0, number) for number in copies)]):
            self._lp.changeRowBounds(row, low, high)
        is_last_try, least_bps = False, np.inf
        while True:
            prices, in_use = self._solve()
            if self._rounds > _MOST_ROUNDS or self.budget <= 0:
                return prices
            tried_bps = prices.of_pair_bps
            if not is_last_try and self._best_prices is not None:  # the duals swing widely from round to round
                tried_bps = tried_bps + _SMOOTHING * (self._best_prices - tried_bps)
            bound_bps, added = float(cover @ tried_bps), 0
            for kind, known_bps in enumerate(prices.profit_bps):
                starts = [members for of, members in in_use if of == kind]
                sets, added_bps = self._walk(kind, tried_bps, known_bps + worthwhile_bps, starts, is_last_try)
                bound_bps += copies[kind] * (added_bps - sets @ tried_bps).max(initial=0 if len(sets) else known_bps)
                profits_bps = added_bps - sets @ prices.of_pair_bps
                added += self._add_best(kind, sets, added_bps, profits_bps - known_bps - worthwhile_bps)
                prices.profit_bps[kind] = profits_bps.max(initial=known_bps)
            if is_last_try and not added:
                self._best_prices = prices.of_pair_bps
                return prices
            if bound_bps < least_bps:
                self._best_prices, least_bps = tried_bps, bound_bps
            is_last_try = not added

    def _solve(self) -> tuple[Prices, list[tuple[int, Flags]]]:
        """With the sets in use, and their kinds: better ones tend to lie near."""
        self._rounds += 1
        self._lp.run()
        solution, known = self._lp.getSolution(), list(self._sets.items())
        duals_bps = np.nan_to_num(-self._unit_bps * np.array(solution.row_dual))
        used = (known[column] for column in np.flatnonzero(np.array(solution.col_value[self._n_pairs :]) > 0))
        prices = Prices(duals_bps[: self._n_pairs], np.maximum(duals_bps[self._n_pairs :], 0))
        return prices, [(kind, members) for (kind, _), members in used]

    def _walk(
        self, kind: int, prices_bps: Floats, needed_bps: float, starts: list[Flags], is_long: bool
    ) -> tuple[Flags, Floats]:
        """Good sets, (set, pair), and what they add. None where a glance shows that no profit is as high as needed."""
        n_pairs, gains = self._n_pairs, self._kinds[kind]
        if np.maximum(gains.alone_bps[:n_pairs] - prices_bps, 0).sum() <= needed_bps:
            return np.zeros((0, n_pairs), bool), np.zeros(0)
        priced = gains.at(prices_bps)
        walks, toggles = (min(2 * n_pairs, 200), min(3 * n_pairs, 300)) if is_long else (_QUICK_WALKS, _QUICK_TOGGLES)
        fresh = uniforms(self._state[None], walks * n_pairs).reshape(walks, n_pairs) < 0.1
        sets = np.vstack([*starts, fresh])
        profits = walk_from(priced.band, sets, self._state, toggles)
        self.budget -= sets.size * toggles // 8  # a toggle costs about as much as a look at an eighth of the pairs
        return sets, priced.to_bps(profits) + sets @ prices_bps

    def _add_best(self, kind: int, sets: Flags, added_bps: Floats, surplus_bps: Floats) -> int:
        added = 0
        for walk in np.argsort(-surplus_bps, kind="stable")[: np.count_nonzero(surplus_bps > 0)]:
            if added < _MOST_NEW_SETS:
                added += self.add(kind, sets[walk].copy(), added_bps[walk])
        return added
