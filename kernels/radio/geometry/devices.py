"""Devices: ends of links that are in exactly the same place for the whole drop.

The *ends* of a drop are its stations, its pairs' transmitters, its pairs' receivers and its users, in that order.
A table of paths has a *row* for each link's transmitter, and a *column* for each pair's receiver and each station.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hcnsim.kernels.arrays import Flags, Floats, Ints


class Devices(NamedTuple):
    """The device of each row and column. A device has the number of its first end, so stations come first."""

    of_row: Ints  # (drop, row)
    of_column: Ints  # (drop, column)

    def select(self, drops: Ints | slice) -> "Devices":
        return Devices(self.of_row[drops], self.of_column[drops])

    def share_ends(self) -> Flags:
        """Whether a drop has a device with several ends, (drop,)."""
        ordered = np.sort(np.concatenate(self, axis=1), axis=1)
        return np.asarray((ordered[:, 1:] == ordered[:, :-1]).any(axis=1))

    def first_entries(self, *, both_ways: bool) -> Ints:
        """For each entry of a table, (drop, row, column), the first one of the same path in the flattened table.

        A further band adds rows at the end, and so changes no first entry.
        """
        rows, columns, width = self.of_row, self.of_column, self.of_column.shape[1]
        forward: Ints = _first_among(rows, rows)[:, :, None] * width + _first_among(columns, columns)[:, None, :]
        if not both_ways:
            return forward
        row_of_column, column_of_row = _first_among(rows, columns)[:, None, :], _first_among(columns, rows)[:, :, None]
        has_backward = (row_of_column >= 0) & (column_of_row >= 0)
        return np.asarray(np.where(has_backward, np.minimum(forward, row_of_column * width + column_of_row), forward))


def _first_among(devices: Ints, sought: Ints) -> Ints:
    """Where each sought device first stands among the devices of its drop, or -1."""
    if not devices.shape[1]:
        return np.full(sought.shape, -1)
    is_same = sought[:, :, None] == devices[:, None, :]
    return np.where(is_same.any(axis=2), is_same.argmax(axis=2), -1)


def shared_index(devices: Devices, layers: int, *, both_ways: bool) -> Ints:
    """`draws.take(index)` gives each entry of a path the draw of its first. Both are (drop, layer, row, column)."""
    first = devices.first_entries(both_ways=both_ways)
    drops, rows, columns = first.shape
    return np.asarray(first[:, None] + rows * columns * np.arange(drops * layers).reshape(drops, layers, 1, 1))


def rows_and_columns(of_ends: NDArray[Any], cells: int, n_pairs: int) -> tuple[NDArray[Any], NDArray[Any]]:
    """Values along a last axis of ends, as those of the rows and those of the columns."""
    tx, rx, users = cells, cells + n_pairs, cells + 2 * n_pairs
    rows = np.concatenate([of_ends[..., tx:rx], of_ends[..., users:]], axis=-1)
    return rows, np.concatenate([of_ends[..., rx:users], of_ends[..., :tx]], axis=-1)


def device_of_ends(ends_m: Floats) -> list[int]:
    """For one drop, (time, xyz, end): the first end that is where each end is, at all times."""
    routes = np.ascontiguousarray(ends_m.reshape(-1, ends_m.shape[-1]).T) + 0.0  # which turns -0.0 into 0.0
    first: dict[bytes, int] = {}
    return [first.setdefault(route.tobytes(), end) for end, route in enumerate(routes)]
