"""Compiled passes over every path of a batch: the distances and beam gains that the paper's channel needs."""

import math

import numpy as np

from hcnsim.kernels.arrays import Floats
from hcnsim.kernels.native.compilation import entry, inlined
from hcnsim.kernels.native.elementary_functions import arctan2, exp2, log2
from hcnsim.kernels.native.lanes import (
    WIDTH,
    Lanes,
    larger,
    load,
    load_tail,
    magnitude,
    multiply_add,
    nearest_whole,
    store,
    store_tail,
    where,
)
from hcnsim.kernels.radio.channel.antenna import HALF_POWER_DB, MAIN_LOBE_BEAMWIDTHS

Images = Floats | None  # see Topology
Lobes = tuple[float, float, float]  # beamwidth_deg, peak_dbi, side_lobe_dbi

OCTAVES_PER_DB = math.log2(10) / 10


@inlined
def nearest_image(dx: Lanes, dy: Lanes, images_m: Images) -> tuple[Lanes, Lanes]:
    """`Topology.nearest`, for compiled code."""
    if images_m is None:  # settled when it is compiled: even an empty loop here slows the gains by a tenth
        return dx, dy
    best_x, best_y = dx, dy
    for image in range(len(images_m)):
        x, y = dx + images_m[image, 0], dy + images_m[image, 1]
        is_nearer = x * x + y * y < best_x * best_x + best_y * best_y
        best_x, best_y = where(is_nearer, x, best_x), where(is_nearer, y, best_y)
    return best_x, best_y


@entry
def power_law_gains(
    tx_m: Floats, rx_m: Floats, images_m: Images, rise_m: Floats, min_distance_m: float, exponent: float, scale: Floats
) -> Floats:
    """scale * distance_m ** -exponent, (drop, tx, rx), for the first len(scale) links.

    `scale` and `rise_m`, the height above the transmitters, have one value for each receiver.
    """
    n_links = len(scale)
    gain = np.empty((len(tx_m), n_links, n_links))
    for drop in range(len(tx_m)):
        _fill_power_law(gain[drop], tx_m[drop], rx_m[drop], images_m, rise_m, min_distance_m, exponent, scale)
    return gain


@inlined
def _fill_power_law(
    gain: Floats,
    tx_m: Floats,
    rx_m: Floats,
    images_m: Images,
    rise_m: Floats,
    min_distance_m: float,
    exponent: float,
    scale: Floats,
) -> None:
    for tx in range(len(gain)):
        x_m, y_m, row = tx_m[0, tx], tx_m[1, tx], gain[tx]
        for rx in range(0, len(gain), WIDTH):
            dx, dy = nearest_image(load_tail(rx_m[0], rx) - x_m, load_tail(rx_m[1], rx) - y_m, images_m)
            dz = load_tail(rise_m, rx)
            loss = larger(dx * dx + dy * dy + dz * dz, min_distance_m * min_distance_m)
            if exponent != 2:
                loss = exp2(exponent / 2 * log2(loss))
            store_tail(row, rx, load_tail(scale, rx) / loss)


@inlined
def _pattern_dbi(off_boresight: Lanes, lobes: Lobes) -> Lanes:
    """Eq. 16, for any angle in radians."""
    beamwidth_deg, peak_dbi, side_lobe_dbi = lobes
    turns = off_boresight * (1 / (2 * math.pi))
    turns = magnitude(turns - nearest_whole(turns))
    main_dbi = multiply_add(-HALF_POWER_DB * (720 / beamwidth_deg) ** 2, turns * turns, peak_dbi)
    return where(turns > MAIN_LOBE_BEAMWIDTHS * beamwidth_deg / 360, side_lobe_dbi, main_dbi)


@entry
def apply_beams(
    gain: Floats,
    tx_m: Floats,
    rx_m: Floats,
    images_m: Images,
    kept_aim_deg: Floats,
    misalignment_deg: float,
    lobes: Lobes,
) -> None:
    """Multiply the gains between pairs, (drop, tx, rx), by the 802.15.3c pattern at both ends.

    `kept_aim_deg` is (drop, pair), or empty where each end aims at its partner.
    """
    aim, column = np.empty(gain.shape[1]), np.empty((gain.shape[1], WIDTH))
    for drop in range(len(gain)):
        if len(kept_aim_deg):
            for pair in range(len(aim)):
                aim[pair] = math.radians(kept_aim_deg[drop, pair] - misalignment_deg)
        else:
            _aim(aim, tx_m[drop], rx_m[drop], images_m, math.radians(misalignment_deg))
        _apply_beams(gain[drop], tx_m[drop], rx_m[drop], images_m, aim, lobes, column)


@inlined
def _aim(aim: Floats, tx_m: Floats, rx_m: Floats, images_m: Images, clockwise: float) -> None:
    """The direction of each transmitter's boresight. Its receiver's is the opposite."""
    for pair in range(0, len(aim), WIDTH):
        dx = load_tail(rx_m[0], pair) - load_tail(tx_m[0], pair)
        dy = load_tail(rx_m[1], pair) - load_tail(tx_m[1], pair)
        dx, dy = nearest_image(dx, dy, images_m)
        store_tail(aim, pair, arctan2(dy, dx) - clockwise)


@inlined
def _apply_beams(
    gain: Floats, tx_m: Floats, rx_m: Floats, images_m: Images, aim: Floats, lobes: Lobes, column: Floats
) -> None:
    """In three short loops, whose turns the processor can overlap; those of one long loop it cannot."""
    for rx in range(0, len(gain), WIDTH):
        x_m, y_m, rx_aim = load_tail(rx_m[0], rx), load_tail(rx_m[1], rx), load_tail(aim, rx)
        for tx in range(len(gain)):
            dx, dy = nearest_image(x_m - tx_m[0, tx], y_m - tx_m[1, tx], images_m)
            store(column[tx], 0, arctan2(dy, dx))
        for tx in range(len(gain)):
            # A receiver looks back along the path and against its pair's aim: the two half-turns cancel.
            direction = load(column[tx], 0)
            both_dbi = _pattern_dbi(direction - aim[tx], lobes) + _pattern_dbi(direction - rx_aim, lobes)
            store(column[tx], 0, OCTAVES_PER_DB * both_dbi)
        for tx in range(len(gain)):
            store_tail(gain[tx], rx, load_tail(gain[tx], rx) * exp2(load(column[tx], 0)))
