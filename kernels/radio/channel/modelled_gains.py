"""Gains from a path-loss function, which sees one drop at a time."""

from collections.abc import Iterator

import numpy as np

from hcnsim.kernels.arrays import Floats, Ints
from hcnsim.kernels.radio.channel.backdrop import Backdrop
from hcnsim.kernels.radio.channel.path_loss import Paths
from hcnsim.kernels.radio.gain_tables import MMWAVE
from hcnsim.kernels.radio.geometry.lattice import nearest
from hcnsim.kernels.radio.geometry.topology import Topology, usual_heights
from hcnsim.kernels.radio.scenario import Model, Scenario
from hcnsim.kernels.randomness.streams import Streams


def losses_db(
    s: Scenario, model: Model, topology: Topology, streams: Streams, drops: Ints, kinds: list[int]
) -> Iterator[tuple[int, list[Floats]]]:
    """Each of some drops with its losses, (row, column), at the carriers of these kinds of band."""
    heights, wrapped = topology.heights or usual_heights(s, topology), topology.wrapped()
    columns_m, wrapped_columns_m = topology.columns_m(), wrapped.columns_m()
    for drop in drops.tolist():
        own = slice(drop, drop + 1)
        offset_m = nearest(wrapped_columns_m[drop, :, None, :] - wrapped.tx_m[drop, :, :, None], topology.images_m)
        tx_z_m, rx_z_m = (of_ends_m[drop if topology.heights else 0].copy() for of_ends_m in heights)
        tx_m, rx_m = topology.tx_m[drop].T.copy(), columns_m[drop].T.copy()
        ground_m = np.sqrt(offset_m[0] * offset_m[0] + offset_m[1] * offset_m[1])
        distance_m = np.maximum(np.hypot(ground_m, rx_z_m - tx_z_m[:, None]), s.min_distance_m)
        for shared in (offset_m, tx_z_m, rx_z_m, tx_m, rx_m, ground_m, distance_m):
            shared.flags.writeable = False
        backdrop, losses = _backdrop(s, topology, streams.select(own), own), []
        for kind in kinds:
            carrier = s.carriers_hz[kind], kind == MMWAVE
            places = tx_m, rx_m, offset_m.transpose(1, 2, 0), tx_z_m
            paths = Paths(distance_m, ground_m, s.device_height_m, rx_z_m, *carrier, *places, backdrop)
            losses.append(model(paths, backdrop.streams.generators("path_loss")[0]))
        yield drop, losses


def _backdrop(s: Scenario, topology: Topology, streams: Streams, drop: slice) -> Backdrop:
    first_entries, n_pairs = None, topology.n_pairs
    is_station = np.zeros(topology.cell.shape[1], bool), np.arange(n_pairs + s.cells) >= n_pairs
    if topology.devices:
        devices = topology.devices.select(drop)
        first_entries = devices.first_entries(both_ways=True)[0]
        is_station = devices.of_row[0] < s.cells, devices.of_column[0] < s.cells
    return Backdrop(streams, first_entries, is_station, topology.images_m, s.spatial_consistency)
