"""Many drops as arrays, as a batched allocator or a training loop sees them."""

import operator
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hcnsim.kernels.arrays import Flags, Floats, Ints
from hcnsim.kernels.network.allocation import Allocation, WrongValueError, checked_allocation
from hcnsim.kernels.network.gain_matrix import checked_numbers
from hcnsim.kernels.network.members import Members, OfBatch, OfRates
from hcnsim.kernels.network.network import Network
from hcnsim.kernels.network.padding import Padding, read_only
from hcnsim.kernels.radio.batches import Batch


class Memory(NamedTuple):
    """What one function of a user's keeps from slot to slot."""

    of_all: dict[Any, Any]
    of_drop: Sequence[dict[Any, Any]]

    @classmethod
    def empty(cls, drops: int) -> "Memory":
        return cls({}, [{} for _ in range(drops)])


class WrongDropError(ValueError):
    """An allocation for many drops that is wrong in one of them."""

    def __init__(self, drop: int, problem: str) -> None:
        super().__init__(drop, problem)
        self.drop, self.problem = drop, problem

    def __str__(self) -> str:
        return f"In drop {self.drop}: {self.problem}"


class Networks(Members):
    """The arrays of `Network`, with a first axis of drops.

    Pairs are padded to the most of any drop here, with links that neither send nor hear; the users follow the
    padding. Padding holds 0, or -1 in `cell`, and what an allocation says of it is ignored.
    """

    def __init__(self, batches: Sequence[Batch], padding: Padding, memory: Memory) -> None:
        super().__init__(batches[0])
        self._batches, self._padding, self._memory_of_drop = batches, padding, memory.of_drop
        self.memory = memory.of_all  # one for all the drops. Each `Network` has its own too

    def __len__(self) -> int:
        return self._padding.drops

    def __iter__(self) -> Iterator[Network]:
        return map(self._network, range(len(self)))

    @overload
    def __getitem__(self, index: int) -> Network: ...
    @overload
    def __getitem__(self, index: slice | Sequence[int] | NDArray[Any]) -> "Networks": ...
    def __getitem__(self, index: Any) -> "Network | Networks":
        """One drop by its place here. A slice, a list of places or a mask gives those drops, padded anew."""
        if not isinstance(index, slice) and np.ndim(index) == 0:
            return self._network(operator.index(index))
        chosen = np.arange(len(self))[index if isinstance(index, slice) else np.asarray(index)]
        if not len(chosen):
            raise ValueError("Networks needs at least one drop.")
        numbers, rows = self._padding.batch_and_row[chosen].T
        positions = [np.flatnonzero(numbers == number) for number in np.unique(numbers)]
        batches = [self._batches[numbers[own[0]]].select(rows[own]) for own in positions]
        padding = Padding(positions, [batch.tables.n_pairs for batch in batches], self._padding.n_users)
        return Networks(batches, padding, Memory(self.memory, [self._memory_of_drop[place] for place in chosen]))

    def _network(self, position: int) -> Network:
        batch, row = self._padding.batch_and_row[position].tolist()
        return Network(self._batches[batch], row, self._memory_of_drop[position])

    @cached_property
    def drop(self) -> Ints:
        """The index of each drop."""
        return self._array(lambda batch: batch.streams.drops, "")

    @property
    def n_pairs(self) -> Ints:
        """The number of pairs in each drop."""
        return self._padding.n_pairs

    @cached_property
    def n_links(self) -> Ints:
        """The number of links in each drop."""
        return read_only(self.n_pairs + self._padding.n_users)

    @property
    def pair_mask(self) -> Flags:
        """True for a pair and False for padding, (drop, pair)."""
        return self._padding.pair_mask

    def with_weights(self, weights: ArrayLike) -> "Networks":
        """The same drops with these weights, (drop, link), in place of their own."""
        given, is_link = np.asanyarray(weights), self.cell >= 0
        if given.shape != is_link.shape:
            raise ValueError(
                f"weights has shape {given.shape}. Give one for each drop and link: shape {is_link.shape}."
            )
        batches = []
        for batch, positions in zip(self._batches, self._padding.positions, strict=True):
            own = checked_numbers("weights", given[positions][:, is_link[positions[0]]])
            batches.append(batch.after(batch.past._replace(weights=own)))
        return Networks(batches, self._padding, Memory(self.memory, self._memory_of_drop))

    def _copied(self, of_batch: OfBatch, axes: str, fill: float = 0) -> NDArray[Any]:
        return self._padding.joined(map(of_batch, self._batches), axes, fill)

    def _scored(self, bands: ArrayLike | Allocation, of_rates: OfRates, axes: str) -> Any:
        """Batch by batch: padding would change the order of a sum, and so its last digits."""
        arrays = []
        for batch, (checked, shares) in zip(self._batches, self._checked(bands), strict=True):
            rates = batch.score(checked[:, None], None if shares is None else shares[:, None])
            arrays.append(of_rates(batch, rates)[:, 0])
        return self._padding.joined(arrays, axes)

    def _checked(self, given: Any) -> list[tuple[Ints, Floats | None]]:
        """The bands, (drop, pair), and the power shares, (drop, link), of each batch, as new arrays."""
        whole = given if isinstance(given, Allocation) else Allocation(given)
        of_pairs, of_users = self.pair_mask.shape, (len(self), self._padding.n_users)
        bands = _shaped(whole.bands, of_pairs, "a band for each drop and pair")
        shares = user_shares = None
        if whole.power_share is not None:
            shares = _shaped(whole.power_share, of_pairs, "a power share for each drop and pair")
        if whole.user_power_share is not None:
            user_shares = _shaped(whole.user_power_share, of_users, "a power share for each drop and user")

        checked = []
        for batch, positions in zip(self._batches, self._padding.positions, strict=True):
            pairs = positions, slice(batch.tables.n_pairs)
            own = Allocation(
                bands[pairs],
                None if shares is None else shares[pairs],
                user_power_share=None if user_shares is None else user_shares[positions],
            )
            try:
                checked.append(checked_allocation(batch.tables, own, stacked=True))
            except WrongValueError as error:
                raise WrongDropError(int(batch.streams.drops[error.index[0]]), str(error)) from None
        return checked

    def _generators(self) -> list[np.random.Generator]:
        """The `rng` of a user's allocator for each drop, in the state in which it starts this slot."""
        return self._any_batch.streams._replace(drops=self.drop.copy()).generators("user")


def _shaped(given: Any, shape: tuple[int, ...], expected: str) -> NDArray[Any]:
    values: NDArray[Any] = np.asanyarray(given)  # with its mask, which may hide the padding
    if values.shape != shape:
        found = f"shape {values.shape}" if values.ndim else repr(given)
        raise ValueError(f"expected {expected}, shape {shape}, but got {found}")
    return values
