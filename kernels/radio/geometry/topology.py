"""Where stations and devices stand in each drop.

Links are the pairs, cell by cell, then the cellular users, band by band. Cells, pairs and users each have
their own stream, so a further band or cell moves no pair.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from hcnsim.kernels.arrays import Floats, Ints, Words
from hcnsim.kernels.native.compilation import entry
from hcnsim.kernels.radio.geometry.pair_placement import in_cell, place_receivers
from hcnsim.kernels.radio.scenario import Scenario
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
    aim_deg: Floats | None = None  # (drop, pair)

    def select(self, drops: Ints | slice) -> "Topology":
        aim_deg = None if self.aim_deg is None else self.aim_deg[drops]
        return Topology(
            self.n_pairs, self.tx_m[drops], self.rx_m[drops], self.cell[drops], self.stations_m[drops], aim_deg
        )

    def length_m(self) -> Floats:
        """On the ground, (drop, link)."""
        squares_m2 = np.square(self.rx_m - self.tx_m)
        return np.asarray(np.sqrt(squares_m2[:, 0] + squares_m2[:, 1]))

    def partner_direction_deg(self) -> Floats:
        """From each pair's transmitter to its receiver, (drop, pair)."""
        offset_m = self.rx_m[..., : self.n_pairs] - self.tx_m[..., : self.n_pairs]
        return np.degrees(np.arctan2(offset_m[:, 1], offset_m[:, 0]))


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


def draw_devices(scenario: Scenario, streams: Streams, stations_m: Floats, pairs: Ints) -> Topology:
    """BatchRow users and pairs around the stations of drops that all have as many pairs."""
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
    return Topology(n_pairs, tx_m, rx_m, cell, stations_m)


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
