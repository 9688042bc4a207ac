"""What places of a user's own add to a topology: devices with several ends, heights and routes."""

from collections.abc import Sequence

import numpy as np

from hcnsim.kernels.arrays import Floats
from hcnsim.kernels.radio.geometry.devices import Devices, device_of_ends, rows_and_columns
from hcnsim.kernels.radio.geometry.places import Places
from hcnsim.kernels.radio.geometry.topology import Heights, Route, Topology
from hcnsim.kernels.radio.scenario import Scenario


def with_devices(s: Scenario, topology: Topology, places: Sequence[Places] | None) -> Topology:
    """`topology` has each end where it is at time 0. Either all the drops have routes, or none has."""
    n_pairs, tx_m = topology.n_pairs, topology.tx_m
    start_m = np.concatenate(
        [topology.stations_m, tx_m[..., :n_pairs], topology.rx_m[..., :n_pairs], tx_m[..., n_pairs:]], axis=-1
    )
    ordered = np.sort(start_m[:, 0] + 1j * start_m[:, 1], axis=1)
    any_meet = (ordered[:, 1:] == ordered[:, :-1]).any()
    if not any_meet and not any(map(_has_heights_or_routes, places or ())):
        return topology

    ends_m = [_ends_m(s, n_pairs, start_m[drop], places[drop] if places else None) for drop in range(len(start_m))]
    devices = Devices(*rows_and_columns(np.array([device_of_ends(own) for own in ends_m]), s.cells, n_pairs))
    heights = Heights(*rows_and_columns(np.array([own[0, 2] for own in ends_m]), s.cells, n_pairs))
    routes = None
    if places and places[0].times_s is not None:
        routes = np.empty(len(places), object)
        for drop, own in enumerate(places):
            routes[drop] = Route(own.times_s, ends_m[drop])
    return topology._replace(devices=devices if any_meet else None, heights=heights, routes=routes)


def _has_heights_or_routes(places: Places) -> bool:
    given = places.tx_m, places.rx_m, places.stations_m, places.users_m
    return places.times_s is not None or any(array is not None and array.shape[-1] == 3 for array in given)


def _ends_m(s: Scenario, n_pairs: int, start_m: Floats, places: Places | None) -> Floats:
    """All the ends of one drop, (time, xyz, end). One without a height in a station's place has the station's."""
    times = 1 if places is None or places.times_s is None else len(places.times_s)
    ends_m = np.empty((times, 3, start_m.shape[1]))
    ends_m[:, :2], ends_m[:, 2], ends_m[:, 2, : s.cells] = start_m, np.nan, s.station_height_m
    if places is not None:
        stations_m = None if places.stations_m is None else places.stations_m[None]
        firsts = 0, s.cells, s.cells + n_pairs, s.cells + 2 * n_pairs
        for first, given_m in zip(firsts, (stations_m, places.tx_m, places.rx_m, places.users_m), strict=True):
            if given_m is not None:
                ends_m[:, : given_m.shape[2], first : first + given_m.shape[1]] = given_m.mT

    on_the_ground, heights_m = np.array(device_of_ends(ends_m[:, :2])), ends_m[:, 2]
    usual_m = np.where(on_the_ground < s.cells, heights_m[0, on_the_ground], s.device_height_m)
    np.copyto(heights_m, usual_m, where=np.isnan(heights_m))
    return ends_m
