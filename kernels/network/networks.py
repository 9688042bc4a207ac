"""Many drops as arrays, as a batched allocator or a training loop sees them."""

import itertools
import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hcnsim.kernels.arrays import Flags, Floats, Ints, unmasked
from hcnsim.kernels.network.allocation import Allocation, checked_allocation
from hcnsim.kernels.network.gain_matrix import checked_numbers
from hcnsim.kernels.network.network import Network, with_alike_bands
from hcnsim.kernels.radio.batches import Batch, Past
from hcnsim.kernels.radio.gain_tables import CELLULAR, MMWAVE
from hcnsim.kernels.radio.rates import Rates, score

BatchRow = tuple[Batch, int]  # a drop's batch, and its row there


class Networks:
    """The arrays of `Network`, with a first axis of drops.

    Pairs are padded to the most of any drop here, with links that neither send nor hear; the users follow the
    padding. Padding holds 0, or -1 in `cell`, and what an allocation says of it is ignored.
    """

    def __init__(self, batch_rows: Sequence[BatchRow], memory: dict[Any, Any] | None = None) -> None:
        if not batch_rows:
            raise ValueError("Networks needs at least one drop.")
        self._batch_rows, first = batch_rows, Network(*batch_rows[0])
        self.drop = _read_only(np.array([batch.streams.drops[row] for batch, row in batch_rows]))
        self.n_pairs = _read_only(np.array([batch.tables.n_pairs for batch, _ in batch_rows]))
        self.n_links = _read_only(self.n_pairs + len(first.user_bands))
        self.user_bands = np.broadcast_to(first.user_bands, (len(batch_rows), len(first.user_bands)))  # (drop, user)
        self.n_cellular_bands = first.n_cellular_bands
        self.n_mmwave_bands = first.n_mmwave_bands
        self.n_bands = first.n_bands
        self.snr_gap = first.snr_gap
        self.slot, self.n_slots, self.slot_s = first.slot, first.n_slots, first.slot_s
        self.memory = {} if memory is None else memory  # one for all the drops
        self.cellular_width_hz = first.cellular_width_hz
        self.cellular_power_w = first.cellular_power_w
        self.cellular_pair_power_w = first.cellular_pair_power_w
        self.max_bps_per_hz = first.max_bps_per_hz
        self.mmwave_power_w = first.mmwave_power_w
        self._most_pairs, self._most_links = int(self.n_pairs.max()), int(self.n_links.max())

    def __len__(self) -> int:
        return len(self._batch_rows)

    def __iter__(self) -> Iterator[Network]:
        return (Network(*batch_row) for batch_row in self._batch_rows)

    @overload
    def __getitem__(self, index: int) -> Network: ...
    @overload
    def __getitem__(self, index: slice | Sequence[int] | NDArray[Any]) -> "Networks": ...
    def __getitem__(self, index: Any) -> "Network | Networks":
        """One drop by its place here. A slice, a list of places or a mask gives those drops, padded anew."""
        if not isinstance(index, slice) and np.ndim(index) == 0:
            return Network(*self._batch_rows[operator.index(index)])
        chosen = np.arange(len(self))[index if isinstance(index, slice) else np.asarray(index)]
        return Networks([self._batch_rows[position] for position in chosen], self.memory)

    @cached_property
    def pair_mask(self) -> Flags:
        """True for a pair and False for padding, (drop, pair)."""
        return _read_only(np.arange(self._most_pairs) < self.n_pairs[:, None])

    @cached_property
    def cellular_gain(self) -> Floats:
        """Received power over noise on a cellular band, (drop, tx link, rx link). The diagonal is the signal."""
        return self._gain(CELLULAR, self._most_links)

    @cached_property
    def mmwave_gain(self) -> Floats:
        """The same on a mm-wave band, (drop, tx pair, rx pair), with beams and the MUI factor included."""
        return self._gain(MMWAVE, self._most_pairs)

    @cached_property
    def band_gain(self) -> Floats:
        """The same on each band, (drop, band, tx link, rx link)."""
        joined = np.zeros((len(self), self.n_bands, self._most_links, self._most_links))
        for batch, positions in self._parts():
            self._place(joined, batch.tables.band_gain(), batch.tables.n_pairs, positions)
        return _read_only(joined)

    @cached_property
    def mmwave_width_hz(self) -> Floats:
        """Bandwidth times the chance of no blockage, (drop, pair)."""
        return _read_only(
            self._by_link(lambda batch, _: batch.tables.weighted(None).on_kind(MMWAVE).width_hz)[
                :, : self._most_pairs
            ].copy()
        )

    @cached_property
    def cell(self) -> Ints:
        """(drop, link)."""
        return _read_only(self._by_link(lambda batch, _: batch.topology.cell, padding=-1))

    @cached_property
    def tx_m(self) -> Floats:
        """Transmitters, (drop, link, xy)."""
        return _read_only(self._by_link(lambda batch, _: batch.topology.tx_m.mT))

    @cached_property
    def rx_m(self) -> Floats:
        """Receivers, (drop, link, xy). A user's is its station."""
        return _read_only(self._by_link(lambda batch, _: batch.topology.rx_m.mT))

    @cached_property
    def weights(self) -> Floats:
        """(drop, link)."""
        return self._of_past(lambda past: past.weights, 1.0)

    @cached_property
    def mean_rate_bps(self) -> Floats:
        """Over the slots before this one, (drop, link)."""
        return self._of_past(lambda past: past.mean_rate_bps, 0.0)

    @cached_property
    def last_rate_bps(self) -> Floats:
        """In the slot before this one, (drop, link)."""
        return self._of_past(lambda past: past.last_rate_bps, 0.0)

    def _of_past(self, values_of: Callable[[Past], Floats | None], at_first: float) -> Floats:
        def of_batch(batch: Batch, _: list[int]) -> Floats:
            values = values_of(batch.past)
            return np.full(batch.topology.cell.shape, at_first) if values is None else values

        return _read_only(self._by_link(of_batch))

    def with_weights(self, weights: ArrayLike) -> "Networks":
        """The same drops with these weights, (drop, link), in place of their own."""
        given, is_link = np.asanyarray(weights), self.cell >= 0
        if given.shape != is_link.shape:
            raise ValueError(
                f"weights has shape {given.shape}. Give one for each drop and link: shape {is_link.shape}."
            )
        batch_rows: dict[int, BatchRow] = {}
        for batch, positions in self._parts():
            own = checked_numbers("weights", given[positions][:, is_link[positions[0]]])
            weighted = batch.after(replace(batch.past, weights=own))
            batch_rows |= {position: (weighted, row) for row, position in enumerate(positions)}
        return Networks([batch_rows[position] for position in range(len(self))], self.memory)

    def weighted_rate_bps(self, bands: ArrayLike | Allocation) -> Floats:
        """Σ weight × rate over the links, (drop,)."""
        return np.asarray((self.link_rates_bps(bands) * self.weights).sum(axis=-1))

    def system_rate_bps(self, bands: ArrayLike | Allocation) -> Floats:
        """Eq. 14, (drop,), for bands or an `Allocation` of shape (drop, pair)."""
        scored, rate_bps = self._scorer(bands), np.empty(len(self))
        for batch, positions in self._parts():
            rate_bps[positions] = scored(batch, positions).system_rate_bps[:, 0]
        return rate_bps

    def link_rates_bps(self, bands: ArrayLike | Allocation) -> Floats:
        """(drop, link)."""
        scored = self._scorer(bands)
        return self._by_link(lambda batch, positions: scored(batch, positions).rate_bps[:, 0])

    def link_sinr(self, bands: ArrayLike | Allocation) -> Floats:
        """As a plain ratio, (drop, link)."""
        scored = self._scorer(bands)
        return self._by_link(lambda batch, positions: scored(batch, positions).sinr[:, 0])

    def _parts(self) -> Iterator[tuple[Batch, list[int]]]:
        """The drops in batches without padding, each with the positions that its rows have here."""
        by_batch: dict[int, list[int]] = {}
        for position, (batch, _) in enumerate(self._batch_rows):
            by_batch.setdefault(id(batch), []).append(position)
        for positions in by_batch.values():
            batch, rows = self._batch_rows[positions[0]][0], [self._batch_rows[position][1] for position in positions]
            is_whole = rows == list(range(len(batch.streams.drops)))
            yield batch if is_whole else batch.select(np.array(rows)), positions

    def _runs(self, n_pairs: int) -> tuple[tuple[slice, slice], tuple[slice, slice]]:
        """Where the pairs, and the users, stand here and in a batch without padding."""
        return (slice(n_pairs), slice(n_pairs)), (slice(self._most_pairs, None), slice(n_pairs, None))

    def _by_link(self, values_of: Callable[[Batch, list[int]], NDArray[Any]], padding: int = 0) -> NDArray[Any]:
        """Joins arrays of shape (drop, link, ...)."""
        parts = [(values_of(batch, positions), batch.tables.n_pairs, positions) for batch, positions in self._parts()]
        first = parts[0][0]
        joined = np.full((len(self), self._most_links, *first.shape[2:]), padding, first.dtype)
        for values, n_pairs, positions in parts:
            for here, there in self._runs(n_pairs):
                joined[positions, here] = values[:, there]
        return joined

    def _place(self, joined: Floats, gain: Floats, n_pairs: int, positions: list[int]) -> None:
        """Puts gains of shape (drop, ..., tx, rx) around the padding."""
        for (tx_here, tx_there), (rx_here, rx_there) in itertools.product(self._runs(n_pairs), repeat=2):
            joined[positions, ..., tx_here, rx_here] = gain[..., tx_there, rx_there]

    def _gain(self, kind: int, size: int) -> Floats:
        joined = np.zeros((len(self), size, size))
        for batch, positions in self._parts():
            gain = with_alike_bands(batch.tables, kind).on_kind(kind).gain
            self._place(joined, gain, batch.tables.n_pairs, positions)
        signal = self._by_link(lambda batch, _: batch.tables.on_kind(kind).signal)
        joined[:, np.arange(size), np.arange(size)] = signal[:, :size] * self.snr_gap
        return _read_only(joined)

    def _scorer(self, given: ArrayLike | Allocation) -> Callable[[Batch, list[int]], Rates]:
        checked = []
        for (batch, _), drop, allocation in zip(self._batch_rows, self.drop, split(given, self), strict=True):
            try:
                checked.append(checked_allocation(batch.tables, allocation))
            except ValueError as error:
                raise ValueError(f"In drop {drop}: {error}") from None

        def scored(batch: Batch, positions: list[int]) -> Rates:
            bands, shares = zip(*(checked[position] for position in positions), strict=True)
            return score(
                batch.tables.weighted(None),
                np.array(bands)[:, None],
                None if shares[0] is None else np.array(shares)[:, None],
            )

        return scored


def rows_in(batches: Sequence[Batch]) -> list[BatchRow]:
    return [(batch, row) for batch in batches for row in range(len(batch.streams.drops))]


def split(given: Any, networks: Networks) -> list[Allocation]:
    """An answer for all the drops as one for each, without its padding. Only the shapes are checked."""
    whole = given if isinstance(given, Allocation) else Allocation(given)
    if not isinstance(metrics := whole.metrics or {}, Mapping):
        raise ValueError(f"metrics must be a dict of names and numbers, but got {metrics!r}")
    bands = _for_each_pair(whole.bands, "band", networks)
    shares = None if whole.power_share is None else _for_each_pair(whole.power_share, "power share", networks)
    user_shares = None if whole.user_power_share is None else np.asanyarray(whole.user_power_share)
    if user_shares is not None and user_shares.shape != networks.user_bands.shape:
        raise ValueError(
            f"expected a power share for each drop and user, shape {networks.user_bands.shape}, "
            f"but got shape {user_shares.shape}"
        )
    iterations = _for_each_drop(whole.iterations, "iterations", networks)
    numbers = {name: _for_each_drop(values, name, networks) for name, values in metrics.items()}
    return [
        Allocation(
            bands[position, :n_pairs],
            None if shares is None else shares[position, :n_pairs],
            user_power_share=None if user_shares is None else user_shares[position],
            iterations=iterations[position],
            metrics={name: values[position] for name, values in numbers.items()},
        )
        for position, n_pairs in enumerate(networks.n_pairs.tolist())
    ]


def _for_each_pair(given: Any, name: str, networks: Networks) -> NDArray[Any]:
    values: NDArray[Any] = np.asanyarray(given)  # with its mask, which may hide the padding
    if values.shape != networks.pair_mask.shape:
        found = f"shape {values.shape}" if values.ndim else repr(given)
        raise ValueError(f"expected a {name} for each drop and pair, shape {networks.pair_mask.shape}, but got {found}")
    return values


def _for_each_drop(given: Any, name: str, networks: Networks) -> NDArray[Any]:
    if (values := np.asanyarray(given)).shape not in ((), (len(networks),)):
        raise ValueError(f"{name} must be one number, or one for each drop, but got shape {values.shape}")
    return np.broadcast_to(unmasked(values), len(networks))


def _read_only(array: NDArray[Any]) -> NDArray[Any]:
    array.flags.writeable = False
    return array
