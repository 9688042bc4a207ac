"""All that actions change under each policy: the rates so far, the queues, and the weights that follow from those."""

import numpy as np

from hcnsim.kernels.arrays import Flags, Floats, harmless_underflow
from hcnsim.kernels.radio.batches import NO_PAST, Past
from hcnsim.kernels.radio.scenario import Scenario
from hcnsim.kernels.simulation.queues import Queues
from hcnsim.kernels.simulation.scored import Scored
from hcnsim.kernels.simulation.totals import Totals


class Account:
    """The books of one batch. Arrays are (drop, policy, link). A `Past` holds them, so they are never written to."""

    def __init__(self, scenario: Scenario, queues: Queues | None, *, keeps_totals: bool = True) -> None:
        self._scenario, self._queues, self._slots = scenario, queues, 0
        self._keeps_totals, self._offset_bps = keeps_totals and scenario.slots > 1, scenario.fair_offset_bps
        self._last: Scored | None = None
        self._totals: Totals | None = None
        self._total_bps = self._average_bps = np.zeros(())
        self._weights = self._queue_weights() if scenario.weights == "queue" else None

    def has_data(self) -> Flags | None:
        """Whether each pair has something to send, (drop, policy, pair). None with full buffers."""
        return self._queues.backlog.bits > 0 if self._queues else None

    def add(self, slot: Scored) -> Scored:
        """Enters the rates of a slot. Returns that slot, with what has left the queues."""
        s, rate_bps = self._scenario, slot.rates.rate_bps
        if self._queues:
            slot = slot._replace(flow=self._queues.serve(rate_bps))
        self._total_bps = self._total_bps + rate_bps if self._slots else rate_bps
        self._last, self._slots = slot, self._slots + 1
        if self._keeps_totals:
            self._totals = self._totals or Totals(slot)
            self._totals.add(slot)
        if s.weights == "queue":
            self._weights = self._queue_weights()
        elif s.is_weighted and rate_bps.size:
            self._weights = self._fair_weights(rate_bps)
        return slot

    @harmless_underflow
    def _fair_weights(self, rate_bps: Floats) -> Floats:
        """1 / (average + offset), scaled to a mean of 1 over each drop's links."""
        kept = self._scenario.fair_memory
        self._average_bps = kept * self._average_bps + (1 - kept) * rate_bps
        weights = 1 / (self._average_bps + self._offset_bps)
        return np.asarray(weights / (weights.sum(axis=-1, keepdims=True) / weights.shape[-1]))

    def _queue_weights(self) -> Floats:
        """A pair's queue in packets. They are not scaled, or no backlog could ever outweigh a cellular user."""
        assert self._queues
        s, queue_bits = self._scenario, self._queues.backlog.bits
        of_users = np.full((*queue_bits.shape[:2], s.cells * s.cellular_bands), float(s.user_weight))
        return np.concatenate([queue_bits / s.packet_bits, of_users], axis=-1)

    def past(self, policy: int) -> Past:
        """What the next slot knows of those before."""
        if self._last is None and not self._queues:
            return NO_PAST
        policy = policy if self._last else 0  # at first, all are alike
        weights = None if self._weights is None else self._weights[:, policy]
        backlog = [values[:, policy] for values in self._queues.backlog] if self._queues else [None] * 3
        if self._last is None:
            return Past(0, weights, backlog[0], backlog[1], backlog[2])
        rates = self._last.rates
        return Past(
            self._slots,
            weights,
            backlog[0],
            backlog[1],
            backlog[2],
            self._total_bps[:, policy],
            rates.rate_bps[:, policy],
            rates.band[:, policy],
            None if rates.power_share is None else rates.power_share[:, policy],
            None if rates.interference is None else rates.interference[:, policy],
        )

    def result(self) -> Scored:
        """The average over the slots so far. A drop of one slot is that slot itself: a mean would change its bits."""
        if self._last is None:
            raise ValueError("No slot has been scored yet.")
        result = self._totals.averaged(self._last, self._total_bps, self._slots) if self._totals else self._last
        return result._replace(traffic=self._queues.totals()) if self._queues else result
