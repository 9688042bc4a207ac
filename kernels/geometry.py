"""Compiled passes over every path of a batch: the distances and beam gains that the paper's channel needs."""

import math

import numpy as np

from hcnsim.kernels.antenna import HALF_POWER_DB, MAIN_LOBE_BEAMWIDTHS
from hcnsim.kernels.arrays import Floats
from hcnsim.kernels.compiled import entry, inlined
from hcnsim.kernels.elementary import arctan2, exp2, log2
from hcnsim.kernels.lanes import WIDTH, Lanes, larger, load_tail, magnitude, nearest_whole, store_tail, where

_OCTAVES_PER_DB = math.log2(10) / 10


@entry
def power_law_gains(
    tx_m: Floats, rx_m: Floats, rise_m: Floats, min_distance_m: float, exponent: float, scale: Floats
) -> Floats:
    """scale * distance_m ** -exponent, (drop, tx, rx), for the first len(scale) links.

    `scale` and `rise_m`, the height above the transmitters, have one value for each receiver.
    """
    n_links = len(scale)
    gain = np.empty((len(tx_m), n_links, n_links))
    for drop in range(len(tx_m)):
        _fill_power_law(gain[drop], tx_m[drop], rx_m[drop], rise_m, min_distance_m, exponent, scale)
    return gain


@inlined
def _fill_power_law(
    gain: Floats,
    tx_m: Floats,
    rx_m: Floats,
    rise_m: Floats,
    min_distance_m: float,
    exponent: float,
    scale: Floats,
) -> None:
    for rx in range(0, len(gain), WIDTH):
        x_m, y_m = load_tail(rx_m[0], rx), load_tail(rx_m[1], rx)
        dz, factor = load_tail(rise_m, rx), load_tail(scale, rx)
        for tx in range(len(gain)):
            dx, dy = x_m - tx_m[0, tx], y_m - tx_m[1, tx]
            loss = larger(dx * dx + dy * dy + dz * dz, min_distance_m * min_distance_m)
            if exponent != 2:
                loss = exp2(exponent / 2 * log2(loss))
            store_tail(gain[tx], rx, factor / loss)


@inlined
def _off_boresight_deg(direction: Lanes, aim: Lanes) -> Lanes:
    turns = (direction - aim) * (1 / (2 * math.pi))
    return 360.0 * magnitude(turns - nearest_whole(turns))


@inlined
def _pattern_dbi(angle_deg: Lanes, beamwidth_deg: float, peak_dbi: float, side_lobe_dbi: float) -> Lanes:
    """Eq. 16."""
    main_dbi = peak_dbi - HALF_POWER_DB * (2 / beamwidth_deg) ** 2 * angle_deg * angle_deg
    return where(angle_deg > MAIN_LOBE_BEAMWIDTHS * beamwidth_deg, side_lobe_dbi, main_dbi)


@entry
def apply_beams(
    gain: Floats,
    tx_m: Floats,
    rx_m: Floats,
    misalignment_deg: float,
    beamwidth_deg: float,
    peak_dbi: float,
    side_lobe_dbi: float,
) -> None:
    """Multiply the gains between pairs, (drop, tx, rx), by the 802.15.3c pattern at both ends."""
    aim = np.empty(gain.shape[1])
    for drop in range(len(gain)):
        _aim(aim, tx_m[drop], rx_m[drop], math.radians(misalignment_deg))
        _apply_beams(gain[drop], tx_m[drop], rx_m[drop], aim, beamwidth_deg, peak_dbi, side_lobe_dbi)


@inlined
def _aim(aim: Floats, tx_m: Floats, rx_m: Floats, clockwise: float) -> None:
    """The direction of each transmitter's boresight. Its receiver's is the opposite."""
    for pair in range(0, len(aim), WIDTH):
        dx = load_tail(rx_m[0], pair) - load_tail(tx_m[0], pair)
        dy = load_tail(rx_m[1], pair) - load_tail(tx_m[1], pair)
        store_tail(aim, pair, arctan2(dy, dx) - clockwise)


@inlined
def _apply_beams(
    gain: Floats,
    tx_m: Floats,
    rx_m: Floats,
    aim: Floats,
    beamwidth_deg: float,
    peak_dbi: float,
    side_lobe_dbi: float,
) -> None:
    for rx in range(0, len(gain), WIDTH):
        x_m, y_m, rx_aim = load_tail(rx_m[0], rx), load_tail(rx_m[1], rx), load_tail(aim, rx)
        for tx in range(len(gain)):
            # A receiver looks back along the path and against its pair's aim: the two half-turns cancel.
            direction = arctan2(y_m - tx_m[1, tx], x_m - tx_m[0, tx])
            tx_dbi = _pattern_dbi(
                _off_boresight_deg(direction, aim[tx]), beamwidth_deg, peak_dbi, side_lobe_dbi
            )
            rx_dbi = _pattern_dbi(
                _off_boresight_deg(direction, rx_aim), beamwidth_deg, peak_dbi, side_lobe_dbi
            )
            store_tail(gain[tx], rx, load_tail(gain[tx], rx) * exp2(_OCTAVES_PER_DB * (tx_dbi + rx_dbi)))
