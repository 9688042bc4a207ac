"""What `Network` and `Networks` have in common. Each member is defined once, for a batch without padding."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hcnsim.kernels.arrays import Floats, Ints, harmless_underflow
from hcnsim.kernels.network.allocation import Allocation
from hcnsim.kernels.network.padding import read_only
from hcnsim.kernels.radio.batches import Batch
from hcnsim.kernels.radio.gain_tables import CELLULAR, MMWAVE
from hcnsim.kernels.radio.rates import Rates

OfBatch = Callable[[Batch], NDArray[Any]]  # gives (drop, ...)
OfRates = Callable[[Batch, Rates], Any]  # gives (drop, allocation, ...)


class Members:
    """Shapes are those of one drop. In `Networks`, each array has a first axis of drops.

    Links are the pairs, then the cellular users. Bands are the cellular ones, then the mm-wave ones.
    """

    def __init__(self, batch: Batch) -> None:
        """Takes the numbers that all drops share."""
        tables, self._any_batch = batch.tables, batch
        self.slot, self.n_slots, self.slot_s = batch.streams.slot, batch.constants.n_slots, batch.constants.slot_s
        self.n_cellular_bands = tables.n_cellular_bands
        self.n_mmwave_bands = tables.n_bands - tables.n_cellular_bands
        self.n_bands = tables.n_bands
        self.snr_gap = tables.snr_gap  # a plain ratio, which divides the SINR inside the logarithm of every rate
        self.max_bps_per_hz = tables.max_bps_per_hz  # infinite where there is no limit

    def _copied(self, of_batch: OfBatch, axes: str, fill: float = 0) -> NDArray[Any]:
        """A new array, so that nothing done to it reaches the tables that score the result."""
        raise NotImplementedError

    def _array(self, of_batch: OfBatch, axes: str, fill: float = 0) -> NDArray[Any]:
        return read_only(self._copied(of_batch, axes, fill))

    def _scored(self, bands: ArrayLike | Allocation, of_rates: OfRates, axes: str) -> Any:
        """Scores an allocation, and gives something of its rates."""
        raise NotImplementedError

    # The channel

    @cached_property
    def cellular_gain(self) -> Floats:
        """Received power over noise on a cellular band, (tx link, rx link). The diagonal is the signal."""
        return self._common_gain(CELLULAR, "cellular_gain", "link link")

    @cached_property
    def mmwave_gain(self) -> Floats:
        """The same on a mm-wave band, (tx pair, rx pair), with beams and the MUI factor included."""
        return self._common_gain(MMWAVE, "mmwave_gain", "pair pair")

    def _common_gain(self, kind: int, name: str, axes: str) -> Floats:
        """The one matrix that stands for all the bands of a kind."""
        if self._any_batch.tables.fade_apart(kind):
            raise ValueError(
                f"These bands fade apart, so there is no one {name}. Use band_gain, which has a matrix for each."
            )
        gain = self._copied(lambda batch: batch.tables.on_kind(kind).gain, axes)
        signal = self._copied(lambda batch: batch.tables.on_kind(kind).signal, "link")
        links = np.arange(gain.shape[-1])
        gain[..., links, links] = signal[..., : len(links)] * self.snr_gap
        return read_only(gain)

    @cached_property
    def band_gain(self) -> Floats:
        """The same on each band, (band, tx link, rx link). On a mm-wave band, the users' gains are 0."""
        return self._array(lambda batch: batch.tables.band_gain(), "band link link")

    @cached_property
    def large_scale_gain(self) -> Floats:
        """`band_gain` without its fading, and with the same error of estimation."""
        return self._array(lambda batch: batch.large_scale_tables().band_gain(), "band link link")

    @property
    def cellular_width_hz(self) -> float:
        """The bandwidth of a cellular band, or 0 if there is none."""
        return float(self._any_batch.tables.on_kind(CELLULAR).width_hz[0].max(initial=0))

    @cached_property
    def mmwave_width_hz(self) -> Floats:
        """Bandwidth times the chance of no blockage, (pair,)."""
        return self._array(lambda batch: batch.tables.on_kind(MMWAVE).width_hz[:, : batch.tables.n_pairs], "pair")

    # The devices

    @property
    def cellular_power_w(self) -> float:
        """The full transmit power of a cellular user."""
        return self._any_batch.constants.full_power_w.user_w

    @property
    def cellular_pair_power_w(self) -> float:
        """That of a pair on a cellular band."""
        return self._any_batch.constants.full_power_w.cellular_pair_w

    @property
    def mmwave_power_w(self) -> float:
        """The full transmit power on a mm-wave band."""
        return self._any_batch.constants.full_power_w.mmwave_pair_w

    @cached_property
    def user_bands(self) -> Ints:
        """The band of each cellular user."""
        return self._array(lambda batch: np.tile(batch.tables.user_bands, (len(batch.streams.drops), 1)), "user")

    @cached_property
    def cell(self) -> Ints:
        """The cell of each link."""
        return self._array(lambda batch: batch.topology.cell, "link", fill=-1)

    @cached_property
    def tx_m(self) -> Floats:
        """Transmitters, (link, xy)."""
        return self._array(lambda batch: batch.topology.tx_m.mT, "link xy")

    @cached_property
    def rx_m(self) -> Floats:
        """Receivers, (link, xy). A user's is its station."""
        return self._array(lambda batch: batch.topology.rx_m.mT, "link xy")

    # The slots so far. What is "last" is 0 in slot 0.

    @cached_property
    def weights(self) -> Floats:
        """What each link's rate counts for in `weighted_rate_bps`, `moves`, `best_powers` and the built-ins."""
        return self._array(_weights, "link")

    @cached_property
    def mean_rate_bps(self) -> Floats:
        """The rate of each link over the slots before this one, and 0 at first. A metric's includes this slot."""
        return self._array(lambda batch: _or_all(batch.past.total_bps, 0.0, batch) / max(batch.past.slots, 1), "link")

    @cached_property
    def last_rate_bps(self) -> Floats:
        """The rate of each link in the last of those slots."""
        return self._array(lambda batch: _or_all(batch.past.last_rate_bps, 0.0, batch), "link")

    @cached_property
    def last_bands(self) -> Ints:
        """The band of each pair in that slot."""
        return self._array(lambda batch: _or_all(batch.past.last_band, 0, batch)[:, : batch.tables.n_pairs], "pair")

    @cached_property
    def last_power_share(self) -> Floats:
        """The share of its full power that each pair sent in that slot."""

        def of_batch(batch: Batch) -> Floats:
            shares = _or_all(batch.past.last_power_share, 1.0 if batch.past.slots else 0.0, batch)
            return shares[:, : batch.tables.n_pairs]

        return self._array(of_batch, "pair")

    @cached_property
    def last_interference(self) -> Floats:
        """`interference` as it truly was in that slot, (band, link)."""

        def of_batch(batch: Batch) -> Floats:
            drops, _, n_links = batch.tables.signal.shape
            known = batch.past.last_interference
            return np.zeros((drops, self.n_bands, n_links)) if known is None else known

        return self._array(of_batch, "band link")

    # The queues, after the arrivals of this slot

    @cached_property
    def queue_bits(self) -> Floats:
        """What each pair has to send. It is infinite with full buffers."""
        return self._array(
            lambda batch: _or_all(batch.past.queue_bits, np.inf, batch)[:, : batch.tables.n_pairs], "pair"
        )

    @cached_property
    def waiting_s(self) -> Floats:
        """The age of each pair's oldest packet, or 0."""
        return self._array(lambda batch: _or_all(batch.past.waiting_s, 0.0, batch)[:, : batch.tables.n_pairs], "pair")

    @cached_property
    def time_left_s(self) -> Floats:
        """Until that packet expires, with this slot included. It is infinite where nothing can expire."""
        return self._array(
            lambda batch: _or_all(batch.past.time_left_s, np.inf, batch)[:, : batch.tables.n_pairs], "pair"
        )

    # What an allocation would give. A `Network` also takes a stack of them, (..., pair), and gives a stack.

    def system_rate_bps(self, bands: ArrayLike | Allocation) -> Any:
        """The sum of the rates of all links. Eq. 14."""
        return self._scored(bands, lambda _, rates: rates.system_rate_bps, "")

    @harmless_underflow
    def weighted_rate_bps(self, bands: ArrayLike | Allocation) -> Any:
        """Σ weight × rate over the links."""
        return self._scored(bands, lambda batch, rates: (rates.rate_bps * _weights(batch)[:, None]).sum(axis=-1), "")

    def link_rates_bps(self, bands: ArrayLike | Allocation) -> Floats:
        """The rate of each link."""
        return np.asarray(self._scored(bands, lambda _, rates: rates.rate_bps, "link"))

    def link_sinr(self, bands: ArrayLike | Allocation) -> Floats:
        """The SINR of each link, as a plain ratio."""
        return np.asarray(self._scored(bands, lambda _, rates: rates.sinr, "link"))

    def link_power_w(self, bands: ArrayLike | Allocation) -> Floats:
        """What each link transmits."""
        return np.asarray(self._scored(bands, lambda batch, rates: rates.power_w(batch.constants.full_power_w), "link"))

    def interference(self, allocation: ArrayLike | Allocation) -> Floats:
        """What each receiver would get on each band from the other links, over its noise, (band, link)."""
        return np.asarray(self._scored(allocation, lambda _, rates: rates.interference, "band link"))


def _weights(batch: Batch) -> Floats:
    return _or_all(batch.past.weights, 1.0, batch)


def _or_all(values: NDArray[Any] | None, otherwise: float, batch: Batch) -> NDArray[Any]:
    """The values, (drop, link), or else one number for every link."""
    drops, _, n_links = batch.tables.signal.shape
    return np.full((drops, n_links), otherwise) if values is None else values
