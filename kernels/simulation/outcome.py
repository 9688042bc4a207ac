"""What one step of a simulation gave, as a user sees it."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

from numpy.typing import NDArray

from hcnsim.kernels.allowed_values import SettingError
from hcnsim.kernels.arrays import Floats, Ints
from hcnsim.kernels.network.allocation import Allocation
from hcnsim.kernels.network.padding import Padding, read_only
from hcnsim.kernels.simulation.queues import Flow
from hcnsim.kernels.simulation.scored import Scored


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
    def served_bits(self) -> Floats:
        """What left each pair's queue over the air, (drop, pair)."""
        return self._array(lambda scored: _flow(scored).served_bits, "pair")

    @cached_property
    def delivered(self) -> Ints:
        """The packets that each pair finished, (drop, pair)."""
        return self._array(lambda scored: _flow(scored).delivered, "pair")

    @cached_property
    def expired(self) -> Ints:
        """The packets of each pair that were thrown away at their deadline, (drop, pair)."""
        return self._array(lambda scored: _flow(scored).expired, "pair")

    @cached_property
    def allocation(self) -> Allocation:
        """The bands and the power shares that were really sent."""
        pairs = self._padding.most_pairs
        bands = self._array(lambda scored: scored.rates.band, "link")
        shares = self._array(lambda scored: scored.rates.shares, "link")
        return Allocation(bands[:, :pairs], shares[:, :pairs], user_power_share=shares[:, pairs:])


def _flow(scored: Scored) -> Flow:
    if scored.flow is None:
        raise SettingError("There are no packets while scenario.traffic=full_buffer. Set it to poisson or periodic.")
    return scored.flow
