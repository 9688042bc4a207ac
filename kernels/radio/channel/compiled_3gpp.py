"""The 3GPP models of `path_loss.py`, for a whole batch and both carriers at once, from the same random draws."""

import math
from typing import NamedTuple

import numpy as np

from hcnsim.kernels.arrays import Floats, Ints, Words
from hcnsim.kernels.native.compilation import entry, inlined, step
from hcnsim.kernels.native.elementary_functions import exp2, log2
from hcnsim.kernels.native.lanes import WIDTH, Lanes, larger, load, magnitude, multiply_add, spread, store, where
from hcnsim.kernels.radio.channel.compiled_gains import OCTAVES_PER_DB, Images
from hcnsim.kernels.radio.channel.path_loss import LIGHT_M_PER_S
from hcnsim.kernels.randomness.draws import uniform

_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in reversed(range(11)))  # enough from -π/2 to π/2

# Rows of the working array, which holds the paths from one transmitter.
_SIGHT, _RADIUS, _TURN, _GROUND_M, _RISE_M, _LG_D, _SHADOW_DB, _GAIN = range(8)


class Environment(NamedTuple):
    """What a model says of every carrier."""

    is_indoor: bool
    los_db_per_decade: float
    nlos_db_per_decade: float
    los_shadowing_db: float
    nlos_shadowing_db: float


class Carrier(NamedTuple):
    """Losses at 1 m. Beyond the breakpoint, a path in sight loses 40 dB a decade."""

    los_db: float
    nlos_db: float
    far_db: Floats  # (receiver,), padded to whole lanes
    breakpoint_m: Floats  # the same


def indoor_office(shadowing: bool = True) -> Environment:
    return Environment(True, 17.3, 38.3, *((3.0, 8.03) if shadowing else (0.0, 0.0)))


def urban_micro(shadowing: bool = True) -> Environment:
    return Environment(False, 21.0, 35.3, *((4.0, 7.82) if shadowing else (0.0, 0.0)))


def at_carrier(environment: Environment, carrier_hz: float, tx_height_m: float, rx_height_m: Floats) -> Carrier:
    lg_fc, padded_m = math.log10(carrier_hz / 1e9), np.resize(rx_height_m, len(rx_height_m) + WIDTH)
    los_db = 32.4 + 20 * lg_fc
    if environment.is_indoor:
        return Carrier(los_db, 17.3 + 24.9 * lg_fc, np.zeros_like(padded_m), np.full_like(padded_m, np.inf))
    breakpoint_m = 4 * (padded_m - 1) * (tx_height_m - 1) * carrier_hz / LIGHT_M_PER_S
    far_db = los_db - 9.5 * np.log10(breakpoint_m**2 + (padded_m - tx_height_m) ** 2)
    return Carrier(los_db, 22.4 + 21.3 * lg_fc - 0.3 * (tx_height_m - 1.5), far_db, breakpoint_m)


@entry
def fill_gains(
    tables: tuple[Floats, Floats],
    scales: tuple[Floats, Floats],
    carriers: tuple[Carrier, Carrier],
    environment: Environment,
    states: Words,
    tx_m: Floats,
    receivers_m: Floats,
    images_m: Images,
    rise_m: Floats,
    receiver_of_link: Ints,
    min_distance_m: float,
) -> None:
    """Fill each mode's table, (drop, tx link, rx link), with its scale for the rx link times the path's gain."""
    n_receivers = len(rise_m)
    paths = np.zeros((_GAIN + 1, n_receivers + WIDTH))
    for rx in range(n_receivers):
        paths[_RISE_M, rx] = rise_m[rx]
    for drop in range(len(states)):
        for tx in range(tx_m.shape[2]):
            _draw(paths, states[drop], tx_m[drop, 0, tx], tx_m[drop, 1, tx], receivers_m[drop], images_m)
            _see(paths, n_receivers, environment, min_distance_m)
            for mode in range(2):
                table, scale = tables[mode], scales[mode]
                if tx < len(scale):
                    _attenuate(paths, n_receivers, environment, carriers[mode])
                    for link in range(len(scale)):
                        table[drop, tx, link] = scale[link] * paths[_GAIN, receiver_of_link[link]]


@step
def _draw(paths: Floats, state: Words, x_m: float, y_m: float, receivers_m: Floats, images_m: Images) -> None:
    for rx in range(receivers_m.shape[1]):
        paths[_SIGHT, rx], paths[_RADIUS, rx], paths[_TURN, rx] = uniform(state), uniform(state), uniform(state)
        dx, dy = receivers_m[0, rx] - x_m, receivers_m[1, rx] - y_m
        squared_m2 = dx * dx + dy * dy
        if images_m is not None:
            for image in range(len(images_m)):
                squared_m2 = min(squared_m2, (dx + images_m[image, 0]) ** 2 + (dy + images_m[image, 1]) ** 2)
        paths[_GROUND_M, rx] = math.sqrt(squared_m2)


@step
def _see(paths: Floats, n_receivers: int, environment: Environment, min_distance_m: float) -> None:
    """What the carriers share: distance, shadowing, and in the row _SIGHT a negative number for line of sight."""
    for rx in range(0, n_receivers, WIDTH):
        ground_m, rise_m = load(paths[_GROUND_M], rx), load(paths[_RISE_M], rx)
        squared_m2 = larger(ground_m * ground_m + rise_m * rise_m, min_distance_m * min_distance_m)
        store(paths[_LG_D], rx, math.log10(2) / 2 * log2(squared_m2))
        store(paths[_SIGHT], rx, load(paths[_SIGHT], rx) - _los_chance(ground_m, environment.is_indoor))
    for rx in range(0, n_receivers, WIDTH):
        sigma_db = where(load(paths[_SIGHT], rx) < 0.0, environment.los_shadowing_db, environment.nlos_shadowing_db)
        store(paths[_SHADOW_DB], rx, sigma_db * _normal(load(paths[_RADIUS], rx), load(paths[_TURN], rx)))


@inlined
def _los_chance(ground_m: Lanes, is_indoor: bool) -> Lanes:
    if is_indoor:
        is_far = ground_m > 49.0
        decay = where(is_far, (ground_m - 49.0) * (1 / 211.7), (larger(ground_m, 5.0) - 5.0) * (1 / 70.8))
        return where(is_far, 0.54, 1.0) * _exp_of_minus(decay)
    ground_m = larger(ground_m, 18.0)
    near = 18.0 / ground_m
    return near + _exp_of_minus(ground_m * (1 / 36)) * (1.0 - near)


@inlined
def _exp_of_minus(x: Lanes) -> Lanes:
    return exp2(larger(x * -math.log2(math.e), -900.0))


@inlined
def _normal(radius: Lanes, turn: Lanes) -> Lanes:
    """Box-Muller: sqrt(-2 ln(1 - radius)) * cos(2π turn)."""
    squared = larger(-2 * math.log(2) * log2(1.0 - radius), 1e-300)
    angle = 2 * math.pi * (magnitude(turn - 0.5) - 0.25)  # whose sine is that cosine
    series = spread(0.0)
    for term in _SINE:
        series = multiply_add(series, angle * angle, term)
    return exp2(0.5 * log2(squared)) * angle * series


@step
def _attenuate(paths: Floats, n_receivers: int, environment: Environment, carrier: Carrier) -> None:
    for rx in range(0, n_receivers, WIDTH):
        lg_d = load(paths[_LG_D], rx)
        is_far = load(paths[_GROUND_M], rx) > load(carrier.breakpoint_m, rx)
        near_db = carrier.los_db + environment.los_db_per_decade * lg_d
        los_db = where(is_far, load(carrier.far_db, rx) + 40.0 * lg_d, near_db)
        nlos_db = larger(los_db, carrier.nlos_db + environment.nlos_db_per_decade * lg_d)
        loss_db = where(load(paths[_SIGHT], rx) < 0.0, los_db, nlos_db) + load(paths[_SHADOW_DB], rx)
        store(paths[_GAIN], rx, exp2(-OCTAVES_PER_DB * loss_db))
