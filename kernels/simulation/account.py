"""All that actions change: what each link has had so far under each policy, and the weights that follow from that."""

import numpy as np

from hcnsim.kernels.arrays import Floats, harmless_underflow
from hcnsim.kernels.radio.batches import NO_PAST, Past
from hcnsim.kernels.radio.scenario import Scenario
from hcnsim.kernels.simulation.scored import Scored
from hcnsim.kernels.simulation.totals import Totals


class Account:
    """The books of one batch. Arrays are (drop, policy, link). A `Past` holds them, so they are never written to."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._slots, self._offset_bps = scenario, 0, scenario.fair_offset_bps
        self._last: Scored | None = None
        self._totals: Totals | None = None
        self._total_bps = self._average_bps = np.zeros(())
        self._weights: Floats | None = None

    def add(self, slot: Scored) -> None:
        rate_bps = slot.rates.rate_bps
        self._total_bps = self._total_bps + rate_bps if self._slots else rate_bps
        self._last, self._slots = slot, self._slots + 1
        if self._scenario.slots > 1:
            self._totals = self._totals or Totals(slot)
            self._totals.add(slot)
        if self._scenario.is_weighted and rate_bps.size:
            self._weigh_fairly(rate_bps)

    @harmless_underflow
    def _weigh_fairly(self, rate_bps: Floats) -> None:
        """weight = 1 / (average + offset), scaled to a mean of 1 over each drop's links."""
        kept = self._scenario.fair_memory
        self._average_bps = kept * self._average_bps + (1 - kept) * rate_bps
        weights = 1 / (self._average_bps + self._offset_bps)
        self._weights = weights / (weights.sum(axis=-1, keepdims=True) / weights.shape[-1])

    def past(self, policy: int) -> Past:
        """What the next slot knows of those before."""
        if self._last is None:
            return NO_PAST
        rates = self._last.rates
        return Past(
            self._slots,
            None if self._weights is None else self._weights[:, policy],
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
        return self._totals.averaged(self._last, self._total_bps, self._slots) if self._totals else self._last
