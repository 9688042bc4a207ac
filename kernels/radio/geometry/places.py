"""What a user's geometry returns, and its checks."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from hcnsim.kernels.arrays import Floats, Ints, unmasked

if TYPE_CHECKING:
    from hcnsim.kernels.radio.scenario import Scenario

MOST_ROUTE_POINTS = 10_000_000  # times × ends of one drop, which take 240 MB
_FARTHEST_M = 1e8  # beyond this, products of gains could overflow


@dataclass(frozen=True, eq=False)
class Places:
    """Where the devices of one drop are, in metres. What is left out is drawn as usual.

    Any place may have a third coordinate, its height. With `times_s`, each of `tx_m`, `rx_m` and `users_m` may have
    a first axis of time, and the devices go in straight lines from place to place.
    Ends of links that are in exactly the same place for the whole drop are one device.
    """

    tx_m: Any  # (pair, xy)
    rx_m: Any  # (pair, xy)
    stations_m: Any = None  # (cell, xy)
    users_m: Any = None  # (band, cell, xy)
    cell: Any = None  # (pair,); left out, that of the station nearest to the transmitter
    times_s: Any = None  # (time,), from 0


def checked_places(s: "Scenario", answer: Any) -> Places:
    """With arrays of its own, or a ValueError that says what is wrong.

    `tx_m`, `rx_m` and `users_m` then all have the shape (time, end, coordinate), with one time if they stand still.
    """
    if not isinstance(answer, Places):
        raise ValueError(f"expected api.Places(tx_m, rx_m), but got {type(answer).__name__}")
    times_s = None if answer.times_s is None else _checked_times(s, answer.times_s)
    tx_m = _positions("tx_m", answer.tx_m, {"pair": None}, times_s)
    n_pairs = tx_m.shape[1]
    if n_pairs > s.most_pairs:
        raise ValueError(
            f"it has {n_pairs} pairs, but scenario.cells × scenario.pairs_max allows {s.most_pairs}. "
            "Raise scenario.pairs_max"
        )
    if (
        times_s is not None
        and (points := len(times_s) * (2 * n_pairs + s.cells * (1 + s.cellular_bands))) > MOST_ROUTE_POINTS
    ):
        raise ValueError(
            f"its routes have {points:,} points, and the limit is {MOST_ROUTE_POINTS:,}. Give fewer times_s: "
            "a device needs a point only where it turns or changes its speed"
        )
    rx_m, users_m = _positions("rx_m", answer.rx_m, {"pair": n_pairs}, times_s), None
    if answer.users_m is not None:
        if s.layout and s.layout.users:
            raise ValueError("it has users_m, but the file of scenario.layout has users too. Leave one of the two out")
        counts = {"scenario.cellular_bands": s.cellular_bands, "scenario.cells": s.cells}
        users_m = _positions("users_m", answer.users_m, counts, times_s)
    cell = None if answer.cell is None else _cells(answer.cell, n_pairs, s.cells)
    return Places(tx_m, rx_m, _stations(s, answer.stations_m), users_m, cell, times_s)


def _stations(s: "Scenario", given: Any) -> Floats | None:
    if given is None:
        if s.placement == "inside" and not s.layout and 2 * s.cell_radius_m > s.area_m:
            raise ValueError("it has no stations_m, and cells of scenario.cell_radius_m do not fit in scenario.area_m")
        return None
    if s.layout or s.wrap_around:
        key = "layout" if s.layout else "wrap_around"
        raise ValueError(f"it has stations_m, but scenario.{key} fixes the stations. Leave one of the two out")
    return np.asarray(_positions("stations_m", given, {"scenario.cells": s.cells}, None)[0])


def _checked_times(s: "Scenario", given: Any) -> Floats:
    times_s = unmasked(given)
    if times_s.dtype.kind not in "iuf" or times_s.ndim != 1 or len(times_s) < 2:
        raise ValueError(f"times_s must list two or more times, but is {times_s.dtype} of shape {times_s.shape}")
    times_s = times_s.astype(np.float64)
    if times_s[0] != 0 or not (np.diff(times_s) > 0).all() or not np.isfinite(times_s[-1]):
        raise ValueError("times_s must start at 0, and each time must be later than the one before")
    if s.speed_mps:
        raise ValueError(
            f"it has routes, and scenario.speed_mps={s.speed_mps:g} would move the devices too. Remove one"
        )
    lasts_s = s.slots * s.slot_s if s.slots > 1 else s.allocation_age_s
    if lasts_s > (times_s[-1] + s.slot_s) * (1 + 1e-9):
        raise ValueError(
            f"its routes end after {times_s[-1]:g} s, but a drop lasts {lasts_s:g} s. Make them longer, or lower "
            f"scenario.{'slots' if s.slots > 1 else 'allocation_age_s'}"
        )
    return times_s


def _positions(name: str, given: Any, counts: Mapping[str, int | None], times_s: Floats | None) -> Floats:
    """As (time, end, coordinate). `counts` names the axes between time and the coordinates, with their lengths."""
    array = as_given = unmasked(given)
    if array.shape == (0,) and len(counts) == 1:  # an empty list
        array = array.reshape(0, 2)
    has_time = times_s is not None and array.ndim == len(counts) + 2 and len(array) == len(times_s)
    array = array if has_time else array[None]
    fits = array.ndim == len(counts) + 2 and array.shape[-1] in (2, 3) and array.dtype.kind in "iuf"
    if not fits or any(
        count not in (None, length) for count, length in zip(counts.values(), array.shape[1:], strict=False)
    ):
        axes = ", ".join(axis if count is None else f"{axis}={count}" for axis, count in counts.items())
        of_time = "" if times_s is None else f", with or without a first axis of {len(times_s)} times"
        raise ValueError(
            f"{name} must be numbers of shape ({axes}, 2), or 3 with heights{of_time}, "
            f"but is {as_given.dtype} of shape {as_given.shape}"
        )
    if not np.abs(array).max(initial=0) <= _FARTHEST_M:
        raise ValueError(f"{name} holds NaN, or a place beyond {_FARTHEST_M:g} m")
    if array.shape[-1] == 3 and (array[..., 2] < 0).any():
        raise ValueError(f"{name} has a height below 0. Its third coordinate is the height above the ground")
    return array.astype(np.float64).reshape(len(array), math.prod(array.shape[1:-1]), array.shape[-1])


def _cells(given: Any, n_pairs: int, cells: int) -> Ints:
    array = unmasked(given)
    if array.shape != (n_pairs,) or not np.isin(array, range(cells)).all():
        raise ValueError(f"cell must have a whole number from 0 to {cells - 1} for each of the {n_pairs} pairs")
    return array.astype(np.int64)
