"""Draws where the stations and devices of each drop stand.

Cells, pairs and users each have their own stream, so a further band or cell moves no pair.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hcnsim.kernels.arrays import Floats, Ints, Words
from hcnsim.kernels.native.compilation import entry
from hcnsim.kernels.radio.geometry.lattice import folded, hexagonal_lattice, images_of
from hcnsim.kernels.radio.geometry.own_places import with_devices
from hcnsim.kernels.radio.geometry.pair_placement import in_cell, place_receivers
from hcnsim.kernels.radio.geometry.places import Places
from hcnsim.kernels.radio.geometry.topology import Topology
from hcnsim.kernels.radio.scenario import Scenario
from hcnsim.kernels.randomness.draws import below, uniform
from hcnsim.kernels.randomness.streams import Streams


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
        stations_m[:] = math.sqrt(3) * scenario.cell_radius_m * hexagonal_lattice(scenario.cells)
    if layout := scenario.layout:
        stations_m[:] = np.transpose(layout.stations)
        if layout.pairs:
            pairs[:] = np.bincount([cell for cell, _, _ in layout.pairs], minlength=scenario.cells)
    return stations_m, pairs


def draw_devices(
    scenario: Scenario, streams: Streams, stations_m: Floats, pairs: Ints, places: Sequence[Places] | None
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
    for drop, own in enumerate(places or ()):
        cell[drop, :n_pairs] = own.cell
        tx_m[drop, :, :n_pairs], rx_m[drop, :, :n_pairs] = own.tx_m[0, :, :2].T, own.rx_m[0, :, :2].T
        if own.users_m is not None:
            tx_m[drop, :, n_pairs:] = own.users_m[0, :, :2].T
    topology = Topology(n_pairs, tx_m, rx_m, cell, stations_m, images_of(scenario), may_leave_cells=bool(places))
    return with_devices(scenario, topology, places) if places or layout else topology


def in_cells(scenario: Scenario, places: Places, stations_m: Floats, pairs: Ints) -> Places:
    """The places of one drop, with the cell of each pair. The drop's stations and counts of pairs follow, in place."""
    if places.stations_m is not None:
        stations_m[:] = places.stations_m[:, :2].T
    if places.cell is None:
        offsets_m = folded(places.tx_m[0, :, :2].T[:, :, None] - stations_m[:, None], images_of(scenario))
        places = replace(places, cell=np.square(offsets_m).sum(axis=0).argmin(axis=1))
    pairs[:] = np.bincount(places.cell, minlength=len(pairs))
    return places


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
