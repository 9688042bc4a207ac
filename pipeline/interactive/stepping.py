"""A simulation that the caller steps, a slot at a time."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from hcnsim.kernels.network.allocation import Allocation
from hcnsim.kernels.network.networks import Networks
from hcnsim.kernels.radio.answer import Answer, Numbers
from hcnsim.kernels.simulation.outcome import Outcome
from hcnsim.pipeline.errors import InputError
from hcnsim.pipeline.guest import before_using_polars
from hcnsim.pipeline.interactive.drops import Drops
from hcnsim.pipeline.planning.waiting_packets import STILL_WAITING, many_still_wait
from hcnsim.pipeline.tasks.simulation.answers import answers_for_batches
from hcnsim.pipeline.tasks.simulation.rows import tabulate
from hcnsim.pipeline.tasks.simulation.user_function import WRONG_ANSWER


def checked_answers(networks: Networks, warn: Callable[[str], None], allocation: Any) -> list[Answer]:
    try:
        return answers_for_batches(networks, warn, allocation)
    except WRONG_ANSWER as error:
        raise InputError(f"The answer for slot {networks.slot} is wrong. {str(error).rstrip('.')}.") from None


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
        answers = checked_answers(self.networks, self._source.warn, allocation)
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
        if self._source.scenario.has_traffic:
            means = rows.select("backlog_bits", "n_pairs").mean().row(0)
            if many_still_wait(self._source.point.columns, self.slot, *means):
                self._source.warn(STILL_WAITING)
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
