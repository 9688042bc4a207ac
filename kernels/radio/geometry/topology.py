"""Where stations and devices stand in each drop.

Links are the pairs, cell by cell, then the cellular users, band by band. Cells, pairs and users each have
their own stream, so a further band or cell moves no pair.
"""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from hcnsim.kernels.arrays import Floats, Ints, Words
from hcnsim.kernels.native.compilation import entry
from hcnsim.kernels.radio.geometry.pair_placement import in_cell, place_receivers
from hcnsim.kernels.radio.scenario import Geometry, Scenario
from hcnsim.kernels.randomness.draws import below, uniform
from hcnsim.kernels.randomness.streams import Streams


@dataclass(frozen=True)
class Topology:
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
    aim_deg: Floats | None = None  # (drop, pair)

    def select(self, drops: Ints | slice) -> "Topology":
        aim_deg = None if self.aim_deg is None else self.aim_deg[drops]
        return Topology(
            self.n_pairs,
            self.tx_m[drops],
            self.rx_m[drops],
            self.cell[drops],
            self.stations_m[drops],
            self.images_m,
            aim_deg,
        )

    def nearest(self, offset_m: Floats) -> Floats:
        """Offsets from transmitters to receivers, (xy, ...), each to the nearest image of its receiver."""
        best_m = offset_m
        for image_m in () if self.images_m is None else self.images_m:
            shifted_m = (offset_m.T + image_m).T
            best_m = np.where(np.square(shifted_m).sum(axis=0) < np.square(best_m).sum(axis=0), shifted_m, best_m)
        return best_m

    def _own_offsets_m(self) -> Floats:
        """(xy, drop, link)."""
        return self.nearest((self.rx_m - self.tx_m).swapaxes(0, 1))

    def length_m(self) -> Floats:
        """On the ground, (drop, link)."""
        dx, dy = self._own_offsets_m()
        return np.asarray(np.sqrt(dx * dx + dy * dy))

    def partner_direction_deg(self) -> Floats:
        """From each pair's transmitter to its receiver, (drop, pair)."""
        dx, dy = self._own_offsets_m()[..., : self.n_pairs]
        return np.asarray(np.degrees(np.arctan2(dy, dx)))


def draw_cells(scenario: Scenario, streams: Streams) -> tuple[Floats, Ints]:
    """The stations (drop, xy, cell) and the number of pairs around each (drop, cell)."""
    margin_m = scenario.cell_radius_m if scenario.placement == "inside" else 0.0
    stations_m, pairs = _draw_cells(
        streams.states("cells"),
        scenario.cells,
        margin_m,
        scenario.area_m - 2 * margin_m,
        scenario.pairs_min,
        scenario.pairs_max,
    )
    if scenario.placement == "hexagonal":
        stations_m[:] = math.sqrt(3) * scenario.cell_radius_m * _hexagonal_lattice(scenario.cells)
    if layout := scenario.layout:
        stations_m[:] = np.transpose(layout.stations)
        if layout.pairs:
            pairs[:] = np.bincount([cell for cell, _, _ in layout.pairs], minlength=scenario.cells)
    return stations_m, pairs


def draw_devices(
    scenario: Scenario, streams: Streams, stations_m: Floats, pairs: Ints, places: NDArray[np.object_] | None
) -> Topology:
    """Place users and pairs around the stations of drops that all have as many pairs."""
    n_pairs = int(pairs[0].sum())
    tx_m, rx_m, cell = _draw_devices(
        streams.states("pairs"),
        streams.states("users"),
        stations_m,
        pairs,
        n_pairs + scenario.cells * scenario.cellular_bands,
        scenario.cell_radius_m,
        scenario.cell_shape == "square",
    )
    if scenario.draws_pairs:
        place_receivers(scenario, streams, stations_m, cell[:, :n_pairs], tx_m, rx_m)
    if (layout := scenario.layout) and layout.users:
        tx_m[..., n_pairs:] = np.reshape(layout.users, (-1, 2)).T
    if layout and layout.pairs:
        cell[:, :n_pairs], tx_m[..., :n_pairs], rx_m[..., :n_pairs] = (
            np.transpose(column) for column in zip(*layout.pairs, strict=True)
        )
    for drop, own in enumerate(() if places is None else places):
        cell[drop, :n_pairs], tx_m[drop, :, :n_pairs], rx_m[drop, :, :n_pairs] = own.cell, own.tx_m.T, own.rx_m.T
        if own.users_m is not None:
            tx_m[drop, :, n_pairs:] = own.users_m.reshape(-1, 2).T
    return Topology(n_pairs, tx_m, rx_m, cell, stations_m, _images_m(scenario))


def call_geometry(geometry: Geometry, streams: Streams, stations_m: Floats, pairs: Ints) -> NDArray[np.object_]:
    """Each drop's places from a user's function, with their cells. The stations and counts follow, in place."""
    places = np.empty(len(pairs), object)
    for drop, rng in enumerate(streams.generators("geometry")):
        own = geometry(rng)
        if own.stations_m is not None:
            stations_m[drop] = own.stations_m.T
        if own.cell is None:
            own = replace(own, cell=np.square(own.tx_m[:, :, None] - stations_m[drop]).sum(axis=1).argmin(axis=1))
        places[drop], pairs[drop] = own, np.bincount(own.cell, minlength=pairs.shape[1])
    return places


def _images_m(scenario: Scenario) -> Floats | None:
    """A hexagon of n rings tiles the plane in steps of n + 1 cells along the lattice and n at 60 degrees to that."""
    if not scenario.wrap_around:
        return None
    rings, turns = {7: 1, 19: 2, 37: 3}[scenario.cells], np.exp(1j * math.pi / 3 * np.arange(6))
    shifts_m = math.sqrt(3) * scenario.cell_radius_m * (rings + 1 + rings * turns[1]) * turns
    return np.stack([shifts_m.real, shifts_m.imag], axis=1)


@functools.lru_cache(maxsize=16)
def _hexagonal_lattice(count: int) -> Floats:
    """Points one unit apart, (xy, point): from the origin outward, and anticlockwise where equally far."""
    reach = math.isqrt(count) + 1
    east, north_east = np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1)
    x, y = east + north_east / 2, north_east * math.sqrt(3) / 2
    squared_distance = east**2 + east * north_east + north_east**2  # in whole numbers, so that ties are exact
    order = np.lexsort((np.arctan2(y, x) % (2 * math.pi), squared_distance))
    return np.stack([x, y])[:, order[:count]]


@entry
def _draw_cells(
    states: Words, cells: int, margin_m: float, side_m: float, pairs_min: int, pairs_max: int
) -> tuple[Floats, Ints]:
    stations_m = np.empty((len(states), 2, cells))
    pairs = np.empty((len(states), cells), np.int64)
    for drop in range(len(states)):
        state = states[drop]
        for cell in range(cells):
            stations_m[drop, 0, cell] = margin_m + side_m * uniform(state)
            stations_m[drop, 1, cell] = margin_m + side_m * uniform(state)
            pairs[drop, cell] = pairs_min + below(state, pairs_max - pairs_min + 1)
    return stations_m, pairs


@entry
def _draw_devices(
    pair_states: Words,
    user_states: Words,
    stations_m: Floats,
    pairs: Ints,
    n_links: int,
    radius_m: float,
    is_square: bool,
) -> tuple[Floats, Floats, Ints]:
    drops, cells = pairs.shape
    tx_m, rx_m = np.empty((drops, 2, n_links)), np.empty((drops, 2, n_links))
    cell_of = np.empty((drops, n_links), np.int64)
    for drop in range(drops):
        link, state = 0, pair_states[drop]
        for cell in range(cells):
            x_m, y_m = stations_m[drop, 0, cell], stations_m[drop, 1, cell]
            for _ in range(pairs[drop, cell]):
                tx_m[drop, 0, link], tx_m[drop, 1, link] = in_cell(state, x_m, y_m, radius_m, is_square)
                rx_m[drop, 0, link], rx_m[drop, 1, link] = in_cell(state, x_m, y_m, radius_m, is_square)
                cell_of[drop, link] = cell
                link += 1
        n_pairs, state = link, user_states[drop]
        for link in range(n_pairs, n_links):
            cell = (link - n_pairs) % cells
            x_m, y_m = stations_m[drop, 0, cell], stations_m[drop, 1, cell]
            tx_m[drop, 0, link], tx_m[drop, 1, link] = in_cell(state, x_m, y_m, radius_m, is_square)
            rx_m[drop, 0, link], rx_m[drop, 1, link] = x_m, y_m
            cell_of[drop, link] = cell
    return tx_m, rx_m, cell_of
