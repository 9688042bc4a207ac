"""Calling a user's geometry, and checking the places that it returns."""

import copy
import functools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from hcnsim.kernels.arrays import Floats, Ints, unmasked
from hcnsim.kernels.radio.geometry.places import Places
from hcnsim.kernels.radio.scenario import Geometry
from hcnsim.pipeline.config.points import Point
from hcnsim.pipeline.errors import UserCodeError
from hcnsim.pipeline.plugins.instance import Instance
from hcnsim.pipeline.tasks.simulation.user_calls import call

_FARTHEST_M = 1e8  # beyond this, products of gains could overflow


class ScenarioKeys:
    """The scenario as a geometry sees it: `scenario.cells` or `scenario["cells"]`. It notes which keys are read."""

    def __init__(self, values: Mapping[str, Any], read: set[str]) -> None:
        vars(self).update(_values=values, _read=read)

    def __getattr__(self, key: str) -> Any:
        if key.startswith("_") or key not in self._values:
            raise AttributeError(f"The scenario has no key {key}.")
        self._read.add(key)
        return self._values[key]

    __getitem__ = __getattr__

    def __setattr__(self, key: str, value: Any) -> None:
        raise AttributeError(f"scenario.{key} is read-only. Set it in the config.")


def geometry(point: Point, instance: Instance) -> Geometry:
    """The user's function at this point, with its answers checked."""
    culprit, read = f"scenario.geometry={instance.plugin.target}", set[str]()
    keys = ScenarioKeys(point.columns, read)

    def attempt(rng: np.random.Generator, is_rehearsal: bool) -> Places:
        answer = call(instance, culprit, None, keys, copy.deepcopy(rng) if is_rehearsal else rng)
        try:
            return _checked(answer, point.values)
        except ValueError as error:
            raise UserCodeError(instance.plugin.code_id, culprit, f"Its answer is wrong: {error}.") from None

    def checked(rng: np.random.Generator) -> Places:
        with instance.running():
            places = instance.rehearsed(culprit, functools.partial(attempt, rng), _are_the_same)
        for key in _replaced_keys(places, point.values):
            warning = f"scenario.{key} has no effect: {culprit} places those devices, and does not read it."
            if key in point.given and key not in read:
                instance.warnings[warning] = None
            elif key in read:
                instance.warnings.pop(warning, None)
        return places

    return checked


def _are_the_same(one: Places, other: Places) -> bool:
    return all(np.array_equal(*both) for both in zip(vars(one).values(), vars(other).values(), strict=True))


def _replaced_keys(places: Places, values: Mapping[str, Any]) -> Iterator[str]:
    """Those that hcnsim itself does not use beside these places."""
    yield from ("pairs_min", "pair_length_min_m", "pair_length_max_m", "pair_clearance_m")
    if places.stations_m is not None or values["layout"]:
        yield from ("area_m", "placement")
    elif values["placement"] == "hexagonal":
        yield "area_m"
    if places.users_m is not None or not values["cellular_bands"]:
        yield "cell_shape"
        if places.stations_m is not None or values["layout"] or values["placement"] == "anywhere":
            yield "cell_radius_m"


def _checked(answer: Any, values: Mapping[str, Any]) -> Places:
    """With arrays of its own. Raises a ValueError that says what is wrong."""
    if not isinstance(answer, Places):
        raise ValueError(f"expected api.Places(tx_m, rx_m), but got {type(answer).__name__}")
    cells, most_pairs = values["cells"], values["cells"] * values["pairs_max"]
    tx_m = _positions("tx_m", answer.tx_m, {"pair": None})
    if len(tx_m) > most_pairs:
        raise ValueError(
            f"it has {len(tx_m)} pairs, but scenario.cells × scenario.pairs_max allows {most_pairs}. "
            "Raise scenario.pairs_max"
        )
    rx_m, stations_m, users_m = _positions("rx_m", answer.rx_m, {"pair": len(tx_m)}), None, None
    if answer.stations_m is not None:
        if values["layout"] or values["wrap_around"]:
            key = "layout" if values["layout"] else "wrap_around"
            raise ValueError(f"it has stations_m, but scenario.{key} fixes the stations. Leave one of the two out")
        stations_m = _positions("stations_m", answer.stations_m, {"scenario.cells": cells})
    elif values["placement"] == "inside" and not values["layout"] and 2 * values["cell_radius_m"] > values["area_m"]:
        raise ValueError("it has no stations_m, and cells of scenario.cell_radius_m do not fit in scenario.area_m")
    if answer.users_m is not None:
        if values["layout"] and values["layout"].users:
            raise ValueError("it has users_m, but the file of scenario.layout has users too. Leave one of the two out")
        counts = {"scenario.cellular_bands": values["cellular_bands"], "scenario.cells": cells}
        users_m = _positions("users_m", answer.users_m, counts)
    return Places(
        tx_m, rx_m, stations_m, users_m, None if answer.cell is None else _cells(answer.cell, len(tx_m), cells)
    )


def _positions(name: str, given: Any, counts: Mapping[str, int | None]) -> Floats:
    """`counts` names the axes before xy, with their lengths."""
    array = unmasked(given)
    if array.shape == (0,) and len(counts) == 1:  # an empty list
        array = array.reshape(0, 2)
    wanted = (*(len(array) if count is None and array.ndim else count for count in counts.values()), 2)
    if array.dtype.kind not in "iuf" or array.shape != wanted:
        axes = ", ".join(axis if count is None else f"{axis}={count}" for axis, count in counts.items())
        raise ValueError(f"{name} must be numbers of shape ({axes}, 2), but is {array.dtype} of shape {array.shape}")
    if not (np.abs(array) <= _FARTHEST_M).all():
        raise ValueError(f"{name} holds NaN, or a place beyond {_FARTHEST_M:g} m")
    return array.astype(np.float64)


def _cells(given: Any, n_pairs: int, cells: int) -> Ints:
    array = unmasked(given)
    if array.shape != (n_pairs,) or not np.isin(array, range(cells)).all():
        raise ValueError(f"cell must have a whole number from 0 to {cells - 1} for each of the {n_pairs} pairs")
    return array.astype(np.int64)
