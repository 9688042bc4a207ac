"""Drops that go through their slots side by side, under one policy or several.

while not simulation.is_over:
    simulation.step(*(decide(simulation.observe(k)) for k, decide in enumerate(policies)))
"""

import functools
from collections.abc import Iterable, Sequence

import numpy as np

from hcnsim.kernels.network.networks import Memory, Networks
from hcnsim.kernels.network.padding import Padding
from hcnsim.kernels.radio.answer import Answer
from hcnsim.kernels.radio.batches import Batch, Past
from hcnsim.kernels.simulation.account import Account
from hcnsim.kernels.simulation.plans import BatchPlan
from hcnsim.kernels.simulation.queues import Queues
from hcnsim.kernels.simulation.scored import Scored, scored
from hcnsim.kernels.simulation.world import World


class Simulation:
    """A `World` and an `Account` for each batch. It holds no generator and no closure, and so can be pickled.

    Lists have one item for each batch, in the order of the plans.
    """

    def __init__(self, plans: Iterable[BatchPlan], *, for_learning: bool = False) -> None:
        """One for learning pads to the scenario's largest drop, so that its shapes never vary, and has no `result`."""
        self._plans, self._is_for_learning = list(plans), for_learning
        self.scenario, self.slot = self._plans[0].scenario, 0
        self._books: list[tuple[World, Account]] = []
        for world in map(World, self._plans):
            queues = world.arrivals and Queues(self.scenario, world.arrivals, world.n_pairs)
            self._books.append((world, Account(self.scenario, queues, keeps_totals=not for_learning)))
        self._memories: dict[int, Memory] = {}  # by policy

    @property
    def is_over(self) -> bool:
        return self.slot >= self.scenario.slots

    def batches(self, policy: int = 0, *, true: bool = False) -> list[Batch]:
        """This slot without padding, as a policy sees it or as it truly is."""
        return [
            (world.true(self.slot) if true else world.seen(self.slot)).after(account.past(policy))
            for world, account in self._books
        ]

    def observe(self, policy: int = 0, *, true: bool = False) -> Networks:
        """The same as padded arrays, with the drops in the order in which they were asked for."""
        if policy not in self._memories:
            self._memories[policy] = Memory.empty(self.padding.drops)
        return Networks(self.batches(policy, true=true), self.padding, self._memories[policy])

    def step(self, *answers: Sequence[Answer]) -> list[Scored]:
        """Scores the answers of each policy, and goes on to the next slot. With no answers, only time passes."""
        slots = []
        if answers:
            for (world, account), of_batch in zip(self._books, zip(*answers, strict=True), strict=True):
                slots.append(scored(world.seen(self.slot), world.true(self.slot), of_batch, account.has_data()))
            # Only now, so that an error leaves no trace.
            slots = [account.add(slot) for (_, account), slot in zip(self._books, slots, strict=True)]
        self.slot += 1
        return slots

    def pasts(self, policy: int) -> list[Past]:
        """What a policy has had in the slots so far."""
        return [account.past(policy) for _, account in self._books]

    def result(self) -> list[Scored]:
        """The average over the slots so far."""
        return [account.result() for _, account in self._books]

    @functools.cached_property
    def padding(self) -> Padding:
        s, asked = self.scenario, np.sort(np.concatenate([plan.positions for plan in self._plans]))
        positions = [np.searchsorted(asked, plan.positions) for plan in self._plans]
        padding = Padding(positions, [world.n_pairs for world, _ in self._books], s.cells * s.cellular_bands)
        return padding.widened(s.most_pairs) if self._is_for_learning else padding
