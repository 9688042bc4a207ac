"""Joins the arrays of batches of several sizes into one array, in which small drops are padded."""

import functools
import itertools
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hcnsim.kernels.arrays import Flags, Ints


class Padding:
    """Where the drops of some batches stand among all. The pairs come first, then the padding, then the users."""

    def __init__(
        self, positions: Sequence[Ints], pairs_in_batch: Sequence[int], n_users: int, least_pairs: int = 0
    ) -> None:
        self.positions, self.pairs_in_batch, self.n_users = positions, pairs_in_batch, n_users
        self.drops, self.most_pairs = sum(map(len, positions)), max(*pairs_in_batch, least_pairs)
        is_one_full_batch = len(positions) == 1 and pairs_in_batch[0] == self.most_pairs
        self._is_idle = is_one_full_batch and bool((np.diff(positions[0]) > 0).all())

    def widened(self, least_pairs: int) -> "Padding":
        return Padding(self.positions, self.pairs_in_batch, self.n_users, least_pairs)

    @functools.cached_property
    def batch_and_row(self) -> Ints:
        """Of each drop, (drop, 2)."""
        places = np.empty((self.drops, 2), np.int64)
        for batch, positions in enumerate(self.positions):
            places[positions, 0], places[positions, 1] = batch, np.arange(len(positions))
        return places

    @functools.cached_property
    def n_pairs(self) -> Ints:
        return read_only(np.array(self.pairs_in_batch)[self.batch_and_row[:, 0]])

    @functools.cached_property
    def pair_mask(self) -> Flags:
        return read_only(np.arange(self.most_pairs) < self.n_pairs[:, None])

    def joined(self, arrays: Iterable[NDArray[Any]], axes: str, fill: float = 0) -> NDArray[Any]:
        """A new array from one for each batch. `axes` names those after the drop, as in "band link link"."""
        arrays, whole = iter(arrays), None
        if self._is_idle:
            return next(arrays).copy()
        for positions, n_pairs in zip(self.positions, self.pairs_in_batch, strict=True):
            values = next(arrays)
            if whole is None:
                sizes = {"pair": self.most_pairs, "link": self.most_pairs + self.n_users}
                shape = [sizes.get(axis, size) for axis, size in zip(axes.split(), values.shape[1:], strict=True)]
                whole = np.full((self.drops, *shape), fill, values.dtype)
            for runs in itertools.product(*(self._runs(axis, n_pairs) for axis in axes.split())):
                padded: Any = positions, *(here for here, _ in runs)
                whole[padded] = values[:, *(there for _, there in runs)]
            del values  # before the next is made
        assert whole is not None
        return whole

    def split(self, of_pairs: NDArray[Any]) -> list[NDArray[Any]]:
        """An array of shape (drop, pair) as one for each batch, without the padding."""
        if self._is_idle:
            return [of_pairs]
        return [of_pairs[own, :n_pairs] for own, n_pairs in zip(self.positions, self.pairs_in_batch, strict=True)]

    def _runs(self, axis: str, n_pairs: int) -> list[tuple[slice, slice]]:
        """The stretches of an axis that hold values: each with padding, and without."""
        pairs, users = (slice(n_pairs), slice(n_pairs)), (slice(self.most_pairs, None), slice(n_pairs, None))
        return {"pair": [pairs], "link": [pairs, users]}.get(axis, [(slice(None), slice(None))])


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    array.flags.writeable = False
    return array
