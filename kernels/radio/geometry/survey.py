"""What the places of one drop amount to, for the warnings about a user's geometry."""

from typing import NamedTuple

import numpy as np

from hcnsim.kernels.arrays import Floats
from hcnsim.kernels.radio.geometry.placement import draw_cells, draw_devices, in_cells
from hcnsim.kernels.radio.geometry.places import Places
from hcnsim.kernels.radio.geometry.topology import usual_heights
from hcnsim.kernels.radio.idle_keys import Placed
from hcnsim.kernels.radio.scenario import Scenario
from hcnsim.kernels.randomness.streams import Streams


class Survey(NamedTuple):
    placed: Placed
    lengths_m: Floats  # of the links whose ends the geometry has placed, at time 0
    device_heights_m: Floats
    station_heights_m: Floats  # of those at which a link ends
    moved_m: float  # the farthest that a device gets from its start


def surveyed(s: Scenario, places: Places) -> Survey:
    """What the geometry leaves out is drawn as in drop 0 of seed 0."""
    streams = Streams.of(0, range(1))
    stations_m, pairs = draw_cells(s, streams)
    topology = draw_devices(s, streams, stations_m, pairs, [in_cells(s, places, stations_m[0], pairs[0])])
    n_pairs, has_users = topology.n_pairs, places.users_m is not None and places.stations_m is not None

    (of_row_m,), (of_column_m,) = topology.heights or usual_heights(s, topology)
    heights_m = np.concatenate([of_row_m, of_column_m[:n_pairs]])
    is_station = np.zeros(len(heights_m), bool)
    if topology.devices:
        is_station = np.concatenate([topology.devices.of_row[0], topology.devices.of_column[0, :n_pairs]]) < s.cells
    station_heights_m = of_column_m[n_pairs:] if s.cellular_bands else heights_m[is_station]

    moved_m = 0.0
    if topology.routes is not None:
        corners_m = topology.routes[0].until(s.last_moment_s)
        moved_m = float(np.linalg.norm(corners_m - corners_m[0], axis=1).max())

    of_devices = [places.tx_m, places.rx_m, *([places.users_m] if s.cellular_bands else [])]
    have_heights = [array is not None and array.shape[-1] == 3 for array in of_devices]
    placed = Placed(
        stations=places.stations_m is not None,
        users=places.users_m is not None,
        station_heights=places.stations_m is not None and places.stations_m.shape[-1] == 3,
        device_heights=all(have_heights),
        is_level=not any(have_heights) and not len(station_heights_m),
        uses_stations=bool(len(station_heights_m)),
    )
    lengths_m = topology.length_m()[0, : None if has_users else n_pairs]
    return Survey(placed, lengths_m, heights_m[~is_station], station_heights_m, moved_m)
