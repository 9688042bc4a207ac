"""One drop, as a user's allocator sees it."""

import math
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hcnsim.kernels.arrays import Floats
from hcnsim.kernels.network.allocation import Allocation, checked_allocation
from hcnsim.kernels.network.gain_matrix import batch_from_gain, checked_numbers
from hcnsim.kernels.network.members import Members, OfBatch, OfRates
from hcnsim.kernels.network.moves import Moves
from hcnsim.kernels.radio.batches import Batch
from hcnsim.kernels.radio.gain_tables import Tables, at_shares
from hcnsim.kernels.searching.ledger import NOWHERE
from hcnsim.kernels.searching.power_updates import best_shares


class Network(Members):
    """One drop in one slot.

    Links are the pairs, then the cellular users. Bands are the cellular ones, then the mm-wave ones.
    """

    def __init__(self, batch: Batch, row: int = 0, memory: dict[Any, Any] | None = None) -> None:
        super().__init__(batch)
        self._row = row
        self.drop = int(batch.streams.drops[row])
        self.n_pairs, self.n_links = batch.tables.n_pairs, batch.tables.signal.shape[-1]
        self.memory = {} if memory is None else memory  # the function's own: empty in slot 0, and kept through the drop

    @classmethod
    def from_gain(
        cls,
        gain: ArrayLike,
        bands: int = 1,
        width_hz: ArrayLike = 1.0,
        snr_gap: float = 1.0,
        max_bps_per_hz: float | None = None,
    ) -> Self:
        """Pairs alone, from a measured or ray-traced matrix: (tx, rx) power over noise, the signal on its diagonal.

        The bands count as mm-wave bands. All have these gains, unless `gain` is (band, tx, rx).
        `width_hz` is one number, or one for each pair.
        """
        return cls(batch_from_gain(gain, bands, width_hz, snr_gap, max_bps_per_hz))

    @cached_property
    def _batch(self) -> Batch:
        """Of this drop alone."""
        return self._any_batch.select(slice(self._row, self._row + 1))

    @cached_property
    def _weighted(self) -> Tables:
        return self._batch.weighted_tables()

    def _copied(self, of_batch: OfBatch, axes: str, fill: float = 0) -> NDArray[Any]:
        return np.array(of_batch(self._batch)[0], order="C")

    def _scored(self, bands: ArrayLike | Allocation, of_rates: OfRates, axes: str) -> Any:
        checked, shares = checked_allocation(self._batch.tables, bands, stacked=True)
        stack = checked.shape[:-1]
        shape = 1, math.prod(stack)
        shares = None if shares is None else shares.reshape(*shape, self.n_links)
        values = of_rates(self._batch, self._batch.score(checked.reshape(*shape, self.n_pairs), shares))
        return values.reshape(stack + values.shape[2:])[()]

    def with_weights(self, weights: ArrayLike) -> Self:
        """The same network with these weights, (link,), in place of its own."""
        checked = checked_numbers("weights", weights)
        if checked.shape != (self.n_links,):
            raise ValueError(
                f"weights has shape {checked.shape}. Give one for each link, the pairs and then the users: "
                f"shape ({self.n_links},)."
            )
        return type(self)(self._batch.after(self._batch.past._replace(weights=checked[None])), 0, self.memory)

    def best_powers(self, bands: ArrayLike | Allocation) -> Floats:
        """The power shares that `power_control` gives these bands, (pair,). The weighted rate never falls.

        It starts from full power, or from the shares of an `Allocation`, in which case pairs that are off stay off.
        The users keep theirs.
        """
        tables, start = self._weighted, np.ones(self.n_pairs)
        checked, shares = checked_allocation(tables, bands)
        if shares is not None:
            if (shares[self.n_pairs :] < 1).any():
                tables = at_shares(tables, np.concatenate([start, shares[self.n_pairs :]])[None])
            start = shares[: self.n_pairs]
        return best_shares(tables, checked[None], start[None]).reshape(self.n_pairs)

    def moves(self, bands: ArrayLike | Allocation | None = None) -> Moves:
        """Fast scoring of single moves, starting from `bands`, or with no pair placed.

        Given an `Allocation`, each pair keeps its power share wherever it moves.
        """
        start = np.full(self.n_pairs, NOWHERE) if bands is None else bands
        checked, shares = checked_allocation(self._weighted, start, lowest=NOWHERE)
        return Moves(self._weighted if shares is None else at_shares(self._weighted, shares[None]), checked)
