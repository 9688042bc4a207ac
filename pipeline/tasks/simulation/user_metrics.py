"""Calling a user's metric on what each policy has sent."""

import functools
import math
from collections import defaultdict
from typing import Any

import numpy as np

from hcnsim.kernels.arrays import Floats
from hcnsim.kernels.network.allocation import Allocation
from hcnsim.kernels.network.network import Network
from hcnsim.kernels.radio.batches import Batch
from hcnsim.kernels.simulation.scored import Scored
from hcnsim.pipeline.config.cases import Metric
from hcnsim.pipeline.plugins.instance import Instance
from hcnsim.pipeline.tasks.simulation.answers import checked_number
from hcnsim.pipeline.tasks.simulation.user_function import UserFunction, are_equal


class Meter(UserFunction):
    """A user's metric, slot after slot. It has a memory of its own for each drop and policy."""

    def __init__(self, metric: Metric, instance: Instance) -> None:
        super().__init__(f"Metric {metric.name}", instance)
        self.metric = metric
        self._memories: dict[tuple[int, int], dict[Any, Any]] = defaultdict(dict)

    def measure(self, scored: Scored, views: list[Batch]) -> Floats:
        """Its values, (drop, policy). `views` are the true channel with each policy's past, this slot included."""
        values, drops = np.empty(scored.rates.band.shape[:2]), scored.true.streams.drops.tolist()
        with self.running():
            for row, policy in np.ndindex(values.shape):
                reported = scored.answers[policy].reported
                values[row, policy] = self.ask(
                    functools.partial(self._arguments, scored, views[policy], row, policy),
                    functools.partial(self._checked, bool(reported) and self.metric.name in reported[row]),
                    drop=drops[row],
                    same=None if scored.true.streams.slot else are_equal,  # a later slot would leave a trace
                )
        return values

    def _arguments(self, scored: Scored, view: Batch, row: int, policy: int, _: bool) -> tuple[Network, Allocation]:
        memory = self._memories[view.streams.drops[row], policy]
        if view.streams.slot == 0:
            memory.clear()
        network, answer, power_share = Network(view, row, memory), scored.answers[policy], scored.rates.power_share
        shares = np.ones(network.n_links) if power_share is None else power_share[row, policy].copy()
        iterations = math.nan if answer.iterations is None else answer.iterations[row]
        return network, Allocation(
            answer.bands[row].copy(),
            shares[: network.n_pairs],
            user_power_share=shares[network.n_pairs :],
            iterations=None if math.isnan(iterations) else int(iterations),
            metrics=dict(answer.reported[row]) if answer.reported else {},
        )

    def _checked(self, is_reported_too: bool, value: Any) -> float:
        if is_reported_too:
            raise ValueError("an allocator reports a number of the same name. Rename one of the two")
        return checked_number(value, self.metric.name, self.warn)
