"""Places in a cell, and receivers that keep to a range of lengths and clear of transmitters."""

import math
from typing import NamedTuple

import numpy as np

from hcnsim.kernels.allowed_values import SettingError
from hcnsim.kernels.arrays import Floats, Ints, Words
from hcnsim.kernels.native.compilation import entry, inlined, step
from hcnsim.kernels.radio.scenario import Position, Scenario
from hcnsim.kernels.randomness.draws import uniform
from hcnsim.kernels.randomness.streams import Streams

# Other transmitters can hem one in, so that its receiver has no place at all. It is then drawn again itself.
_RECEIVER_TRIES = 1000
_TRANSMITTER_TRIES = 1000


class _Limits(NamedTuple):
    radius_m: float
    is_square: bool
    is_bounded: bool  # otherwise a receiver is uniform over the cell
    least_m: float
    most_m: float
    clearance_m: float


@inlined
def in_cell(state: Words, x_m: float, y_m: float, radius_m: float, is_square: bool) -> Position:
    """Uniform by area; in a disc, by rejection from the square around it."""
    while True:
        x, y = 2 * uniform(state) - 1, 2 * uniform(state) - 1
        if is_square or x * x + y * y < 1:
            return x_m + radius_m * x, y_m + radius_m * y


def place_receivers(s: Scenario, streams: Streams, stations_m: Floats, cell: Ints, tx_m: Floats, rx_m: Floats) -> None:
    """Draw the pairs' receivers again where the scenario limits them. `cell` is (drop, pair)."""
    is_bounded = s.pair_length_min_m is not None or s.pair_length_max_m is not None
    if not is_bounded and not s.pair_clearance_m:
        return
    least_m, most_m = max(s.pair_length_min_m or 0, s.pair_clearance_m), s.pair_length_max_m or math.inf
    is_square = s.cell_shape == "square"
    limits = _Limits(
        float(s.cell_radius_m), is_square, is_bounded, float(least_m), float(most_m), float(s.pair_clearance_m)
    )
    failed = _place_receivers(streams.states("receivers"), limits, stations_m, np.ascontiguousarray(cell), tx_m, rx_m)
    if failed >= 0:
        raise SettingError(
            f"scenario.pair_clearance_m={s.pair_clearance_m:g} leaves no room for a receiver in drop "
            f"{streams.drops[failed]}, where cells overlap. Lower it, or use fewer pairs or cells."
        )


@entry
def _place_receivers(states: Words, limits: _Limits, stations_m: Floats, cell: Ints, tx_m: Floats, rx_m: Floats) -> int:
    """Returns the first drop that has no room, or -1."""
    drops, n_pairs = cell.shape
    for drop in range(drops):
        for pair in range(n_pairs):
            centre_m = stations_m[drop, 0, cell[drop, pair]], stations_m[drop, 1, cell[drop, pair]]
            if not _place_pair(states[drop], limits, centre_m, pair, n_pairs, tx_m[drop], rx_m[drop]):
                return drop
    return -1


@step
def _place_pair(
    state: Words, limits: _Limits, centre_m: Position, pair: int, n_pairs: int, tx_m: Floats, rx_m: Floats
) -> bool:
    """The pairs before this one are in their places."""
    for _ in range(_TRANSMITTER_TRIES):
        own_m = tx_m[0, pair], tx_m[1, pair]
        if _is_clear(own_m, rx_m, pair, limits.clearance_m):
            for _ in range(_RECEIVER_TRIES):
                if limits.is_bounded:
                    place_m = _at_bounded_length(state, limits, centre_m, own_m)
                else:
                    place_m = in_cell(state, centre_m[0], centre_m[1], limits.radius_m, limits.is_square)
                if _is_clear(place_m, tx_m, n_pairs, limits.clearance_m):
                    rx_m[0, pair], rx_m[1, pair] = place_m
                    return True
        tx_m[0, pair], tx_m[1, pair] = in_cell(state, centre_m[0], centre_m[1], limits.radius_m, limits.is_square)
    return False


@inlined
def _at_bounded_length(state: Words, limits: _Limits, centre_m: Position, own_m: Position) -> Position:
    """A uniform angle and a uniform length, both drawn again until they lead to a place in the cell.

    Lengths beyond the cell's farthest point are left out: they could only be drawn again. With the least lengths
    that `Scenario` accepts, over one try in 200 then succeeds, wherever the transmitter is.
    """
    radius_m, x_m, y_m = limits.radius_m, own_m[0] - centre_m[0], own_m[1] - centre_m[1]
    if limits.is_square:
        farthest_m = math.hypot(radius_m + abs(x_m), radius_m + abs(y_m))
    else:
        farthest_m = radius_m + math.hypot(x_m, y_m)
    span_m = min(limits.most_m, farthest_m) - limits.least_m
    while True:
        length_m, angle = limits.least_m + span_m * uniform(state), 2 * math.pi * uniform(state)
        dx, dy = length_m * math.cos(angle), length_m * math.sin(angle)
        out_m = max(abs(x_m + dx), abs(y_m + dy)) if limits.is_square else math.hypot(x_m + dx, y_m + dy)
        if out_m <= radius_m:
            return own_m[0] + dx, own_m[1] + dy


@inlined
def _is_clear(place_m: Position, others_m: Floats, count: int, clearance_m: float) -> bool:
    """Whether the first `count` of the others, (xy, link), all keep their distance."""
    too_near = 0
    for other in range(count if clearance_m > 0 else 0):
        dx, dy = others_m[0, other] - place_m[0], others_m[1, other] - place_m[1]
        too_near += dx * dx + dy * dy < clearance_m * clearance_m
    return too_near == 0
