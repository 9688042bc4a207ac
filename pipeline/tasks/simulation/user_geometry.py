"""Calling a user's geometry, and checking the places that it returns."""

import copy
import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from hcnsim.kernels.arrays import Floats, Ints, unmasked
from hcnsim.kernels.radio.geometry.places import Places
from hcnsim.kernels.radio.idle_keys import Placed, replaced_keys
from hcnsim.pipeline.config.points import Point
from hcnsim.pipeline.plugins.instance import Instance
from hcnsim.pipeline.tasks.simulation.user_function import UserFunction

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


class UserGeometry(UserFunction):
    """The user's function at one point."""

    def __init__(self, culprit: str, instance: Instance, point: Point) -> None:
        super().__init__(culprit, instance)
        self._point, self._read = point, set[str]()
        self._replaced: dict[Placed, list[str]] = {}  # the user's settings that such places leave without effect

    def __call__(self, rng: np.random.Generator) -> Places:
        keys = ScenarioKeys(self._point.columns, self._read)
        with self.running():
            places = self.ask(
                lambda is_rehearsal: (keys, copy.deepcopy(rng) if is_rehearsal else rng),
                functools.partial(_checked, self._point.values),
                same=_are_the_same,
            )
        self._warn_of_replaced_keys(Placed(places.stations_m is not None, places.users_m is not None))
        return places

    def _warn_of_replaced_keys(self, placed: Placed) -> None:
        if placed not in self._replaced:
            self._replaced[placed] = sorted(replaced_keys(self._point.outline, placed) & self._point.given)
        for key in self._replaced[placed]:
            warning = f"scenario.{key} has no effect: {self.culprit} places those devices, and does not read it."
            if key in self._read:
                self.instance.warnings.pop(warning, None)
            else:
                self.warn(warning)


def _are_the_same(one: Places, other: Places) -> bool:
    return all(np.array_equal(*both) for both in zip(vars(one).values(), vars(other).values(), strict=True))


def _checked(values: Mapping[str, Any], answer: Any) -> Places:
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
