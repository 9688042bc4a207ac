"""What each link has had in the slots so far, under each allocator, and the weights that follow from that."""

import numpy as np

from hcnsim.kernels.arrays import Floats, harmless_underflow
from hcnsim.kernels.radio.batches import NO_PAST, Past
from hcnsim.kernels.radio.scenario import Scenario


class History:
    """Of one batch. Arrays are (drop, allocation, link), and are replaced in each slot, never written to."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self.slots = scenario, 0
        self._total_bps = self._last_bps = self._average_bps = np.zeros(())
        self._weights: Floats | None = None

    @harmless_underflow
    def add(self, rate_bps: Floats) -> None:
        """The scored rates of the next slot."""
        self._total_bps = self._total_bps + rate_bps if self.slots else rate_bps
        self._last_bps = rate_bps
        self.slots += 1
        if self._scenario.is_weighted and rate_bps.size:
            kept = self._scenario.fair_memory
            self._average_bps = kept * self._average_bps + (1 - kept) * rate_bps
            weights = 1 / (self._average_bps + 1)
            self._weights = weights / weights.mean(axis=-1, keepdims=True)

    @property
    def mean_rate_bps(self) -> Floats:
        return self._total_bps / self.slots

    def weights(self, allocation: int) -> Floats | None:
        """For the next slot, (drop, link). None while they are equal."""
        return None if self._weights is None else self._weights[:, allocation]

    def past(self, allocation: int) -> Past:
        if not self.slots:
            return NO_PAST
        mean_bps = self._total_bps[:, allocation] / self.slots
        return Past(self.weights(allocation), mean_bps, self._last_bps[:, allocation])
