"""One drop, as a user's allocator sees it."""

import copy
import math
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hcnsim.kernels.arrays import Floats, Ints, harmless_underflow
from hcnsim.kernels.network.allocation import Allocation, checked_allocation
from hcnsim.kernels.network.gain_matrix import checked_numbers, tables_from_gain
from hcnsim.kernels.network.moves import Moves
from hcnsim.kernels.radio.batches import NO_PAST, Batch
from hcnsim.kernels.radio.gain_tables import CELLULAR, MMWAVE, Tables, at_shares
from hcnsim.kernels.radio.rates import Rates, score
from hcnsim.kernels.randomness.streams import Streams
from hcnsim.kernels.searching.ledger import NOWHERE
from hcnsim.kernels.searching.power_updates import best_shares


def _sealed(array: NDArray[Any]) -> NDArray[Any]:
    """A read-only copy: nothing done to it reaches the tables that score the result."""
    sealed = array.copy()
    sealed.flags.writeable = False
    return sealed


def with_alike_bands(tables: Tables, kind: int) -> Tables:
    """The tables, if one matrix can stand for all the bands of this kind."""
    if tables.fade_apart(kind):
        name = "cellular_gain" if kind == CELLULAR else "mmwave_gain"
        raise ValueError(
            f"These bands fade apart, so there is no one {name}. Use band_gain, which has a matrix for each."
        )
    return tables


class Network:
    """Links are the pairs, then the cellular users. Bands are the cellular ones, then the mm-wave ones."""

    def __init__(self, batch: Batch, row: int = 0) -> None:
        self._take(batch.tables, batch.streams, row, batch)
        self._past, self.n_slots, self.slot_s = batch.past, batch.n_slots, batch.slot_s

    @classmethod
    def from_gain(cls, gain: ArrayLike, bands: int = 1, width_hz: ArrayLike = 1.0, snr_gap: float = 1.0) -> Self:
        """Pairs alone, from a measured or ray-traced matrix: (tx, rx) power over noise, the signal on its diagonal.

        The bands count as mm-wave bands. All have these gains, unless `gain` is (band, tx, rx).
        `width_hz` is one number, or one for each pair.
        """
        network = cls.__new__(cls)
        network._take(tables_from_gain(gain, bands, width_hz, snr_gap), Streams.of(0, range(1)), 0, None)
        network._past, network.n_slots, network.slot_s = NO_PAST, 1, math.nan
        return network

    def _take(self, tables: Tables, streams: Streams, row: int, batch: Batch | None) -> None:
        self._rows, self._all_streams, self._whole_batch = slice(row, row + 1), streams, batch
        self._weighted = tables.select(self._rows)  # what allocators maximise
        self._tables = self._weighted.weighted(None) if tables.is_weighted else self._weighted
        self.slot = streams.slot
        self.drop = int(streams.drops[row])
        self.n_pairs = tables.n_pairs
        self.n_links = tables.n_pairs + len(tables.user_bands)
        self.n_cellular_bands = tables.n_cellular_bands
        self.n_mmwave_bands = tables.n_bands - tables.n_cellular_bands
        self.n_bands = tables.n_bands
        self.snr_gap = tables.snr_gap  # a plain ratio, which divides the SINR inside the logarithm of every rate
        self.max_bps_per_hz = tables.max_bps_per_hz  # infinite where there is no limit

    @property
    def _streams(self) -> Streams:
        return self._all_streams.select(self._rows)

    @cached_property
    def _batch(self) -> Batch:
        if self._whole_batch is None:
            raise ValueError(
                "A network made by from_gain has only gains: no positions, no cells and no powers in watts. "
                "For those, use api.network(), with scenario.layout for a site of your own."
            )
        return self._whole_batch.select(self._rows)

    @cached_property
    def cellular_gain(self) -> Floats:
        """Received power over noise on a cellular band, (tx link, rx link). The diagonal is the signal."""
        return _sealed(with_alike_bands(self._tables, CELLULAR).gain(CELLULAR)[0])

    @cached_property
    def mmwave_gain(self) -> Floats:
        """The same on a mm-wave band, (tx pair, rx pair), with beams and the MUI factor included."""
        return _sealed(with_alike_bands(self._tables, MMWAVE).gain(MMWAVE)[0])

    @cached_property
    def band_gain(self) -> Floats:
        """The same on each band, (band, tx link, rx link). On a mm-wave band, the users' gains are 0."""
        return _sealed(self._tables.band_gain()[0])

    @property
    def cellular_width_hz(self) -> float:
        return float(self._tables.on_kind(CELLULAR).width_hz.max(initial=0))

    @cached_property
    def mmwave_width_hz(self) -> Floats:
        """Bandwidth times the chance of no blockage, (pair,)."""
        return _sealed(self._tables.on_kind(MMWAVE).width_hz[0, : self.n_pairs])

    @property
    def cellular_power_w(self) -> float:
        """The full transmit power of a cellular user."""
        return self._batch.full_power_w.user_w

    @property
    def cellular_pair_power_w(self) -> float:
        """That of a pair on a cellular band."""
        return self._batch.full_power_w.cellular_pair_w

    @property
    def mmwave_power_w(self) -> float:
        """The full transmit power on a mm-wave band."""
        return self._batch.full_power_w.mmwave_pair_w

    @cached_property
    def user_bands(self) -> Ints:
        """The band of each cellular user."""
        return _sealed(self._tables.user_bands)

    @cached_property
    def cell(self) -> Ints:
        """The cell of each link."""
        return _sealed(self._batch.topology.cell[0])

    @cached_property
    def tx_m(self) -> Floats:
        """Transmitters, (link, xy)."""
        return _sealed(self._batch.topology.tx_m[0].T)

    @cached_property
    def rx_m(self) -> Floats:
        """Receivers, (link, xy). A user's is its station."""
        return _sealed(self._batch.topology.rx_m[0].T)

    @cached_property
    def weights(self) -> Floats:
        """What each link's rate counts for in `weighted_rate_bps`, `moves`, `best_powers` and the built-ins."""
        return self._of_past(self._past.weights, 1.0)

    @cached_property
    def mean_rate_bps(self) -> Floats:
        """Of each link over the slots before this one, and 0 at first. A metric's includes this slot."""
        return self._of_past(self._past.mean_rate_bps, 0.0)

    @cached_property
    def last_rate_bps(self) -> Floats:
        """Of each link in the last of those slots."""
        return self._of_past(self._past.last_rate_bps, 0.0)

    @cached_property
    def memory(self) -> dict[Any, Any]:
        """The function's own: empty in slot 0, and kept through the drop."""
        memory: dict[Any, Any] = {} if self._past.memories is None else self._past.memories[self._rows.start]
        return memory

    def _of_past(self, values: Floats | None, at_first: float) -> Floats:
        return _sealed(np.full(self.n_links, at_first) if values is None else values[self._rows.start])

    def with_weights(self, weights: ArrayLike) -> Self:
        """The same network with these weights, (link,), in place of its own."""
        checked = checked_numbers("weights", weights)
        if checked.shape != (self.n_links,):
            raise ValueError(
                f"weights has shape {checked.shape}. Give one for each link, the pairs and then the users: "
                f"shape ({self.n_links},)."
            )
        other = copy.copy(self)
        other._weighted = self._tables.weighted(checked[None])
        vars(other).update(weights=_sealed(checked), memory=self.memory)
        return other

    def weighted_rate_bps(self, bands: ArrayLike | Allocation) -> Any:
        """Σ weight × rate over the links. Its shape is that of `system_rate_bps`."""
        return (self.link_rates_bps(bands) * self.weights).sum(axis=-1)

    def system_rate_bps(self, bands: ArrayLike | Allocation) -> Any:
        """Eq. 14: a float for one allocation, (pair,); an array for a stack, (..., pair)."""
        rates, stack = self._score(bands)
        return rates.system_rate_bps.reshape(stack)[()]

    def link_rates_bps(self, bands: ArrayLike | Allocation) -> Floats:
        """(..., link)."""
        rates, stack = self._score(bands)
        return rates.rate_bps.reshape(*stack, self.n_links)

    def link_sinr(self, bands: ArrayLike | Allocation) -> Floats:
        """As a plain ratio, (..., link)."""
        rates, stack = self._score(bands)
        return rates.sinr.reshape(*stack, self.n_links)

    @harmless_underflow
    def link_power_w(self, bands: ArrayLike | Allocation) -> Floats:
        """What each link transmits, (..., link)."""
        checked, shares = checked_allocation(self._tables, bands, stacked=True)
        pair_w = np.where(checked < self.n_cellular_bands, self.cellular_pair_power_w, self.mmwave_power_w)
        power_w = np.full((*checked.shape[:-1], self.n_links), self.cellular_power_w)
        power_w[..., : self.n_pairs] = pair_w
        return power_w if shares is None else power_w * shares

    def best_powers(self, bands: ArrayLike | Allocation) -> Floats:
        """The power shares that `power_control` gives these bands, (pair,). The weighted rate never falls.

        It starts from full power, or from the shares of an `Allocation`, in which case pairs that are off stay off.
        The users keep theirs.
        """
        checked, shares = checked_allocation(self._tables, bands)
        tables, start = self._weighted, np.ones(self.n_pairs)
        if shares is not None:
            of_users = np.concatenate([start, shares[self.n_pairs :]])
            tables, start = (
                at_shares(tables, of_users[None]) if (of_users < 1).any() else tables,
                shares[: self.n_pairs],
            )
        return best_shares(tables, checked[None], start[None]).reshape(self.n_pairs)

    def moves(self, bands: ArrayLike | Allocation | None = None) -> Moves:
        """Fast scoring of single moves, starting from `bands`, or with no pair placed.

        Given an `Allocation`, each pair keeps its power share wherever it moves.
        """
        start = np.full(self.n_pairs, NOWHERE) if bands is None else bands
        checked, shares = checked_allocation(self._tables, start, lowest=NOWHERE)
        return Moves(self._weighted if shares is None else at_shares(self._weighted, shares[None]), checked)

    def _score(self, bands: ArrayLike | Allocation) -> tuple[Rates, tuple[int, ...]]:
        checked, shares = checked_allocation(self._tables, bands, stacked=True)
        stack = checked.shape[:-1]
        shape = 1, math.prod(stack)
        shares = None if shares is None else shares.reshape(*shape, self.n_links)
        return score(self._tables, checked.reshape(*shape, self.n_pairs), shares), stack
