"""A simulation that the caller steps, a slot at a time."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray

from hcnsim.kernels.arrays import Floats
from hcnsim.kernels.network.allocation import Allocation
from hcnsim.kernels.network.networks import Networks
from hcnsim.kernels.network.padding import Padding, read_only
from hcnsim.kernels.radio.answer import Numbers
from hcnsim.kernels.simulation.scored import Scored
from hcnsim.pipeline.errors import InputError
from hcnsim.pipeline.guest import before_using_polars
from hcnsim.pipeline.interactive.drops import Drops
from hcnsim.pipeline.tasks.simulation.answers import answers_for_batches
from hcnsim.pipeline.tasks.simulation.rows import tabulate
from hcnsim.pipeline.tasks.simulation.user_function import WRONG_ANSWER


class Outcome:
    """What one step gave, as it was scored. Arrays are read-only, and padded like those of the `Networks`."""

    def __init__(self, batches: Sequence[Scored], padding: Padding) -> None:
        self._batches, self._padding = batches, padding

    def _array(self, of_batch: Callable[[Scored], NDArray[Any]], axes: str) -> NDArray[Any]:
        return read_only(self._padding.joined((of_batch(scored)[:, 0] for scored in self._batches), axes))

    @cached_property
    def rate_bps(self) -> Floats:
        """The rate of each link, (drop, link)."""
        return self._array(lambda scored: scored.rates.rate_bps, "link")

    @cached_property
    def sinr(self) -> Floats:
        """The SINR of each link as a plain ratio, (drop, link)."""
        return self._array(lambda scored: scored.rates.sinr, "link")

    @cached_property
    def power_w(self) -> Floats:
        """What each link transmitted, (drop, link)."""
        return self._array(lambda scored: scored.rates.power_w(scored.true.constants.full_power_w), "link")

    @cached_property
    def allocation(self) -> Allocation:
        """The bands and the power shares that were really sent."""
        pairs = self._padding.most_pairs
        bands = self._array(lambda scored: scored.rates.band, "link")
        shares = self._array(lambda scored: scored.rates.shares, "link")
        return Allocation(bands[:, :pairs], shares[:, :pairs], user_power_share=shares[:, pairs:])


class Simulation:
    """Some drops that go through their slots side by side, one `step` at a time. It can be pickled between steps."""

    def __init__(self, source: Drops, drops: int | Sequence[int]) -> None:
        self._source = source
        self._networks: Networks | None = None
        self._rng: list[np.random.Generator] | None = None
        self.reset(drops)

    def reset(self, drops: int | Sequence[int] | None = None) -> None:
        """Go back to slot 0, with empty memories: on the same drops, or on others as `api.networks` takes them."""
        chosen = self._drops if drops is None else self._source.checked(drops)
        with self._source.simulating(chosen):
            self._simulation = self._source.simulation(chosen)
        self._drops: Sequence[int] = chosen
        self._forget_the_slot()

    @property
    def slot(self) -> int:
        """The slot that the next step scores, from 0."""
        return self._simulation.slot

    @property
    def is_over(self) -> bool:
        """Whether the last slot has been scored."""
        return self._simulation.is_over

    @property
    def networks(self) -> Networks:
        """This slot as a batched allocator sees it. When the drops are over, it is the slot after the last."""
        if self._networks is None:
            with self._source.simulating(self._drops, self._simulation):
                self._networks = self._simulation.observe()
        return self._networks

    @property
    def rng(self) -> list[np.random.Generator]:
        """A generator for each drop: those that a batched allocator gets in this slot of a run."""
        if self._rng is None:
            self._rng = self.networks._generators()
        return self._rng

    def step(self, allocation: ArrayLike | Allocation) -> Outcome:
        """Score bands or an `Allocation` of shape (drop, pair), and go on to the next slot."""
        if self.is_over:
            raise InputError(
                f"These drops are over: they have scenario.slots={self.slot}. Call reset() to start again."
            )
        networks = self.networks
        try:
            answers = answers_for_batches(networks, self._source.warn, allocation)
        except WRONG_ANSWER as error:
            raise InputError(f"The answer for slot {self.slot} is wrong. {str(error).rstrip('.')}.") from None
        with self._source.simulating(self._drops, self._simulation):
            outcome = Outcome(self._simulation.step(answers), self._simulation.padding)
        self._forget_the_slot()
        return outcome

    def result(self) -> pl.DataFrame:
        """A row for each drop, with the metrics of the table `drops` over the slots so far.

        The numbers that the answers have reported are further columns.
        """
        if not self.slot:
            raise InputError("There is no result before the first step.")
        before_using_polars()
        batches, padding = self._simulation.result(), self._simulation.padding
        in_order_of_drop = pl.DataFrame(tabulate(batches, ["drops"], [])["drops"][0])
        rows = in_order_of_drop[np.argsort(np.argsort(self._drops, kind="stable"))]
        reported: list[Numbers] = [
            batches[batch].answers[0].reported[row] if batches[batch].answers[0].reported else {}
            for batch, row in padding.batch_and_row.tolist()
        ]
        names = dict.fromkeys(name for numbers in reported for name in numbers)
        return rows.with_columns(
            pl.Series(name, [own.get(name) for own in reported], pl.Float64).fill_nan(None) for name in names
        )

    def _forget_the_slot(self) -> None:
        self._networks = self._rng = None
