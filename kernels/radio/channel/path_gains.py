"""From a topology to the gain of every path. Eqs. 1-3 and 16-18."""

import functools
import math
from typing import NamedTuple

import numpy as np

from hcnsim.kernels.arrays import Flags, Floats, Ints, harmless_underflow
from hcnsim.kernels.radio.channel import antenna, compiled_3gpp, compiled_gains, path_loss
from hcnsim.kernels.radio.channel.modelled_gains import losses_db
from hcnsim.kernels.radio.gain_tables import CELLULAR, MMWAVE
from hcnsim.kernels.radio.geometry.lattice import nearest
from hcnsim.kernels.radio.geometry.topology import Topology, usual_heights
from hcnsim.kernels.radio.scenario import Scenario, calling
from hcnsim.kernels.randomness.streams import Streams

ByKind = tuple[Floats, Floats]  # cellular, then mm-wave

_ENVIRONMENTS = {"indoor_office": compiled_3gpp.indoor_office, "urban_micro": compiled_3gpp.urban_micro}
_AT_PARTNERS = np.empty((0, 0))


class PathGains(NamedTuple):
    """The channel before fading: power over noise, with beams. It changes only when a device moves."""

    cellular: Floats  # (drop, tx link, rx link) with 0 on the diagonal, and between cells that share no band
    mmwave: Floats  # (drop, tx pair, rx pair) the same
    signal: Floats  # (drop, kind, link)
    width_hz: Floats  # (drop, kind, link)
    receiver_of_link: Ints  # (link,) among the pairs' receivers and then the stations
    # The rest is what `faded` needs of the scenario.
    user_bands: Ints
    n_cellular_bands: int
    n_mmwave_bands: int
    mui_factor: float
    snr_gap: float
    max_bps_per_hz: float


@harmless_underflow
def path_gains(s: Scenario, topology: Topology, streams: Streams) -> PathGains:
    n_pairs, (drops, n_links) = topology.n_pairs, topology.cell.shape
    cellular, mmwave = _attenuated(s, topology, streams)
    topology = topology.wrapped()
    signal, width_hz = np.zeros((drops, 2, n_links)), np.zeros((drops, 2, n_links))

    if s.cellular_bands:
        if s.cellular_pair_power_dbm is not None:
            cellular[:, :n_pairs] *= _linear(s.cellular_pair_power_dbm - s.cellular_power_dbm)
        _move_diagonal(cellular, signal[:, CELLULAR])
        width_hz[:, CELLULAR] = s.cellular_bandwidth_hz
    else:
        cellular = np.zeros((drops, n_links, n_links))

    if s.mmwave_bands:
        with calling(s.antenna):
            _apply_beams(mmwave, s, topology)
        _move_diagonal(mmwave, signal[:, MMWAVE, :n_pairs])
        # Eq. 13: blockage scales a mm-wave pair's rate by exp(-β * its own length).
        length_m = np.maximum(topology.length_m(), s.min_distance_m)
        width_hz[:, MMWAVE] = s.mmwave_bandwidth_hz * np.exp(-s.blockage_per_m * length_m)
    else:
        mmwave = np.zeros((drops, n_pairs, n_pairs))

    if s.reuse_factor > 1:
        colour = topology.cell % s.reuse_factor
        share_bands = colour[:, :, None] == colour[:, None, :]
        cellular *= share_bands
        mmwave *= share_bands[:, :n_pairs, :n_pairs]
    return PathGains(
        cellular,
        mmwave,
        signal,
        width_hz,
        _receiver_of_link(topology),
        np.arange(n_links - n_pairs) // s.cells,
        s.cellular_bands,
        s.mmwave_bands,
        s.mui_factor,
        s.snr_gap,
        float(s.max_bps_per_hz or math.inf),
    )


def _linear(db: float) -> float:
    return float(10 ** (db / 10))


def _move_diagonal(table: Floats, signal: Floats) -> None:
    diagonal = table.reshape(len(table), table.shape[1] ** 2)[:, :: table.shape[1] + 1]
    signal[:] = diagonal
    diagonal[:] = 0


def _by_receiver(n_pairs: int, count: int, of_device: float, of_station: float) -> Floats:
    values = np.empty(count)
    values[:n_pairs], values[n_pairs:] = of_device, of_station
    return values


def _receiver_of_link(topology: Topology) -> Ints:
    """A cell's users share one receiver, the station, and so share its draws of fading and shadowing."""
    n_pairs = topology.n_pairs
    return np.concatenate([np.arange(n_pairs), n_pairs + topology.cell[0, n_pairs:]])


def _attenuated(s: Scenario, topology: Topology, streams: Streams) -> ByKind:
    """Power over noise, (drop, tx, rx), before fading and beams. A kind that has no band has no links here."""
    n_pairs, n_links = topology.n_pairs, topology.cell.shape[1] if s.cellular_bands else 0
    cellular_db = s.cellular_power_dbm + s.device_gain_dbi - s.cellular_noise_dbm_per_hz - s.noise_figure_db
    cellular = _linear(cellular_db) / s.cellular_bandwidth_hz
    mmwave = _linear(s.mmwave_power_dbm - s.mmwave_noise_dbm_per_hz - s.noise_figure_db) / s.mmwave_bandwidth_hz
    scales = (
        _by_receiver(n_pairs, n_links, _linear(s.device_gain_dbi) * cellular, _linear(s.station_gain_dbi) * cellular),
        np.full(n_pairs if s.mmwave_bands else 0, mmwave),
    )
    is_special = _need_the_function(s, topology)
    if is_special.all():
        tables = _empty_tables(topology, scales)
    else:
        tables = _compiled_gains(s, topology.wrapped(), streams, scales)
    if is_special.any():
        _fill_modelled_gains(tables, s, topology, streams, scales, np.flatnonzero(is_special))
    return tables


def _need_the_function(s: Scenario, topology: Topology) -> Flags:
    """The drops that no compiled form of the path loss covers. What a drop needs never depends on its batch."""
    is_3gpp = s.path_loss_name in _ENVIRONMENTS
    has_compiled_form = s.path_loss in (path_loss.power_law, path_loss.itu_p1411) or (
        is_3gpp and not s.spatial_consistency
    )
    is_special = np.full(len(topology.cell), not has_compiled_form)
    if topology.heights:
        for own_m, usual_m in zip(topology.heights, usual_heights(s, topology), strict=True):
            is_special |= (own_m != usual_m).any(axis=1)
    if topology.devices and is_3gpp:
        is_special |= topology.devices.share_ends()
    return is_special


def _fill_modelled_gains(
    tables: ByKind, s: Scenario, topology: Topology, streams: Streams, scales: ByKind, drops: Ints
) -> None:
    model, receiver = s.path_loss, _receiver_of_link(topology)
    if model is path_loss.power_law:
        model = functools.partial(model, exponent=s.path_loss_exponent)
    kinds = [kind for kind, scale in enumerate(scales) if len(scale)]
    with calling(model):
        for drop, losses in losses_db(s, model, topology, streams, drops, kinds):
            for kind, loss_db in zip(kinds, losses, strict=True):
                links = len(scales[kind])
                tables[kind][drop] = (10 ** (-loss_db / 10))[:links, receiver[:links]] * scales[kind]


def _compiled_gains(s: Scenario, topology: Topology, streams: Streams, scales: ByKind) -> ByKind:
    if s.path_loss is path_loss.power_law:
        mmwave_scale = scales[MMWAVE] * path_loss.free_space_constant(s.mmwave_carrier_hz)
        return _power_law(s, topology, s.path_loss_exponent, (scales[CELLULAR], mmwave_scale))
    if s.path_loss is path_loss.itu_p1411:
        return _itu_gains(s, topology, scales)
    environment = _ENVIRONMENTS[str(s.path_loss_name)](**getattr(s.path_loss, "keywords", {}))
    return _3gpp_gains(s, topology, streams, scales, environment)


def _power_law(s: Scenario, topology: Topology, exponent: float, scales: ByKind) -> ByKind:
    rise_m = _by_receiver(topology.n_pairs, topology.cell.shape[1], 0.0, s.station_height_m - s.device_height_m)
    cellular, mmwave = (
        compiled_gains.power_law_gains(
            topology.tx_m, topology.rx_m, topology.images_m, rise_m, s.min_distance_m, exponent, scale
        )
        for scale in scales
    )
    return cellular, mmwave


def _itu_gains(s: Scenario, topology: Topology, scales: ByKind) -> ByKind:
    """The gain at the breakpoint, times (breakpoint / distance)², and times that again beyond the breakpoint."""
    squares_m2, at_breakpoint = [], []
    for scale, carrier_hz in zip(scales, s.carriers_hz, strict=True):
        rx_height_m = _by_receiver(topology.n_pairs, len(scale), s.device_height_m, s.station_height_m)
        breakpoint_m, loss_db = path_loss.itu_breakpoint(carrier_hz, s.device_height_m, rx_height_m)
        squares_m2.append(breakpoint_m**2)
        at_breakpoint.append(scale * 10 ** (-loss_db / 10))
    tables = _power_law(s, topology, 2.0, (squares_m2[CELLULAR], squares_m2[MMWAVE]))
    for table, gain in zip(tables, at_breakpoint, strict=True):
        table *= np.minimum(table, 1)
        table *= gain
    return tables


def _empty_tables(topology: Topology, scales: ByKind) -> ByKind:
    cellular, mmwave = (np.empty((len(topology.cell), len(scale), len(scale))) for scale in scales)
    return cellular, mmwave


def _3gpp_gains(
    s: Scenario, topology: Topology, streams: Streams, scales: ByKind, environment: compiled_3gpp.Environment
) -> ByKind:
    tables, rx_height_m = _empty_tables(topology, scales), usual_heights(s, topology).of_column_m[0]
    cellular, mmwave = (
        compiled_3gpp.at_carrier(environment, hz, s.device_height_m, rx_height_m) for hz in s.carriers_hz
    )
    compiled_3gpp.fill_gains(
        tables,
        scales,
        (cellular, mmwave),
        environment,
        streams.states("path_loss"),
        topology.tx_m,
        topology.columns_m(),
        topology.images_m,
        rx_height_m - s.device_height_m,
        _receiver_of_link(topology),
        s.min_distance_m,
    )
    return tables


def _apply_beams(mmwave: Floats, s: Scenario, topology: Topology) -> None:
    """Gt * Gr of every path between pairs. Each end takes its aim, then turns by the misalignment."""
    beamwidth_deg, n_pairs = s.beamwidth_deg, topology.n_pairs
    if s.antenna is antenna.ieee_802_15_3c:
        lobes = beamwidth_deg, antenna.peak_dbi(beamwidth_deg), antenna.side_lobe_dbi(beamwidth_deg)
        kept_aim_deg = _AT_PARTNERS if topology.aim_deg is None else topology.aim_deg
        compiled_gains.apply_beams(
            mmwave, topology.tx_m, topology.rx_m, topology.images_m, kept_aim_deg, s.misalignment_deg, lobes
        )
        return
    if s.antenna_name == "isotropic":
        mmwave *= _linear(2 * s.antenna(np.zeros(1), beamwidth_deg)[0])
        return
    aims_deg = topology.partner_direction_deg() if topology.aim_deg is None else topology.aim_deg
    for table, tx_m, rx_m, aim_deg in zip(
        mmwave, topology.tx_m, topology.rx_m, aims_deg - s.misalignment_deg, strict=True
    ):
        dx, dy = nearest(rx_m[:, None, :n_pairs] - tx_m[:, :n_pairs, None], topology.images_m)
        direction_deg = np.degrees(np.arctan2(dy, dx))
        for end_deg in (aim_deg[:, None], aim_deg[None, :]):
            angle_deg = np.abs((direction_deg - end_deg + 180) % 360 - 180)
            table *= 10 ** (s.antenna(angle_deg, beamwidth_deg) / 10)
