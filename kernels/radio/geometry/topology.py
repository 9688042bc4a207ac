"""Where the stations and devices of a batch are at one moment.

Links are the pairs, cell by cell, then the cellular users, band by band. `devices.py` says what rows and columns are.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hcnsim.kernels.arrays import Floats, Ints
from hcnsim.kernels.radio.geometry.devices import Devices
from hcnsim.kernels.radio.geometry.lattice import folded, nearest
from hcnsim.kernels.radio.scenario import Scenario


class Route(NamedTuple):
    """The ways of all the ends of one drop."""

    times_s: Floats
    ends_m: Floats  # (time, xyz, end)

    def at(self, time_s: float) -> Floats:
        """(xyz, end). After the last time, they stay where they are."""
        leg = min(int(self.times_s.searchsorted(time_s, side="right")), len(self.times_s) - 1)
        done = min((time_s - self.times_s[leg - 1]) / (self.times_s[leg] - self.times_s[leg - 1]), 1.0)
        return np.asarray(self.ends_m[leg - 1] + done * (self.ends_m[leg] - self.ends_m[leg - 1]))

    def until(self, time_s: float) -> Floats:
        """The corners of the ways up to a time, (corner, xyz, end)."""
        return np.concatenate([self.ends_m[self.times_s < time_s], self.at(time_s)[None]])


class Heights(NamedTuple):
    of_row_m: Floats  # (drop, row)
    of_column_m: Floats  # (drop, column)


class Topology(NamedTuple):
    """Drops with the same number of pairs. `xy` is an axis of length two.

    `aim_deg` is the direction in which each pair's transmitter aims before any misalignment, anticlockwise from
    the x axis; its receiver aims the opposite way. It is None where each end aims at its partner.
    """

    n_pairs: int
    tx_m: Floats  # (drop, xy, link)
    rx_m: Floats  # (drop, xy, link); a user's receiver is its station
    cell: Ints  # (drop, link)
    stations_m: Floats  # (drop, xy, cell)
    images_m: Floats | None  # (image, xy) the shifts of the network's copies under wrap-around
    may_leave_cells: bool = False  # devices have moved, or a user's geometry has placed them
    aim_deg: Floats | None = None  # (drop, pair)
    devices: Devices | None = None  # None where every end is a device of its own
    heights: Heights | None = None  # None where they are the scenario's two
    routes: NDArray[np.object_] | None = None  # (drop,) a Route for each

    def select(self, drops: Ints | slice) -> "Topology":
        return Topology(
            self.n_pairs,
            self.tx_m[drops],
            self.rx_m[drops],
            self.cell[drops],
            self.stations_m[drops],
            self.images_m,
            self.may_leave_cells,
            None if self.aim_deg is None else self.aim_deg[drops],
            self.devices and self.devices.select(drops),
            self.heights and Heights(self.heights.of_row_m[drops], self.heights.of_column_m[drops]),
            None if self.routes is None else self.routes[drops],
        )

    def columns_m(self) -> Floats:
        """The pairs' receivers and then the stations, (drop, xy, column)."""
        return np.concatenate([self.rx_m[..., : self.n_pairs], self.stations_m], axis=-1)

    def wrapped(self) -> "Topology":
        """With each device replaced by a copy from which the six nearest copies of the network are enough."""
        if self.images_m is None or not self.may_leave_cells:
            return self
        tx_m, rx_m, stations_m = (
            np.ascontiguousarray(folded(places_m.swapaxes(0, 1), self.images_m).swapaxes(0, 1))
            for places_m in (self.tx_m, self.rx_m, self.stations_m)
        )
        return self._replace(tx_m=tx_m, rx_m=rx_m, stations_m=stations_m, may_leave_cells=False)

    def _own_offsets_m(self) -> Floats:
        """(xy, drop, link)."""
        wrapped = self.wrapped()
        return nearest((wrapped.rx_m - wrapped.tx_m).swapaxes(0, 1), self.images_m)

    def length_m(self) -> Floats:
        """On the ground, (drop, link)."""
        dx, dy = self._own_offsets_m()
        return np.asarray(np.sqrt(dx * dx + dy * dy))

    def partner_direction_deg(self) -> Floats:
        """From each pair's transmitter to its receiver, (drop, pair)."""
        dx, dy = self._own_offsets_m()[..., : self.n_pairs]
        return np.asarray(np.degrees(np.arctan2(dy, dx)))


def usual_heights(s: Scenario, topology: Topology) -> Heights:
    """Those of the scenario, as for one drop."""
    of_column_m = np.full((1, topology.n_pairs + s.cells), float(s.station_height_m))
    of_column_m[:, : topology.n_pairs] = s.device_height_m
    return Heights(np.full((1, topology.cell.shape[1]), float(s.device_height_m)), of_column_m)
