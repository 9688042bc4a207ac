"""Calling a user's geometry, and speaking of the settings that its places leave without effect."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np

from hcnsim.kernels.radio.channel.path_loss import check_heights
from hcnsim.kernels.radio.channel.plausibility import doubts_of_places
from hcnsim.kernels.radio.geometry.places import Places, checked_places
from hcnsim.kernels.radio.geometry.survey import surveyed
from hcnsim.kernels.radio.idle_keys import replaced_keys
from hcnsim.pipeline.config.points import Point
from hcnsim.pipeline.plugins.instance import Instance
from hcnsim.pipeline.tasks.simulation.user_function import UserFunction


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

    _looks_left = 4  # at its first answers

    def __init__(self, culprit: str, instance: Instance, point: Point) -> None:
        super().__init__(culprit, instance)
        self._point, self._read = point, set[str]()

    def __call__(self, rng: np.random.Generator) -> Places:
        keys = ScenarioKeys(self._point.columns, self._read)
        places = self.ask(
            lambda is_rehearsal: (keys, copy.deepcopy(rng) if is_rehearsal else rng), self._checked, same=_are_the_same
        )
        if self._looks_left:
            self._looks_left -= 1
            self._look_at(places)
        return places

    def _checked(self, answer: Any) -> Places:
        places = checked_places(self._point.outline, answer)
        check_heights(self._point.outline, places)
        return places

    def _look_at(self, places: Places) -> None:
        scenario = self._point.outline
        survey = surveyed(scenario, places)
        for text in doubts_of_places(scenario, survey):
            self.warn(text)
        if places.times_s is None:
            for text in self._point.warnings_without_routes:
                self.warn(text)
        elif not scenario.step_s:
            self.warn(f"The routes of {self.culprit} have no effect: a drop has only one moment. Set scenario.slots.")
        for key in sorted(replaced_keys(scenario, survey.placed) & self._point.given):
            warning = f"scenario.{key} has no effect: {self.culprit} places those devices, and does not read it."
            if key in self._read:
                self.instance.warnings.pop(warning, None)
            else:
                self.warn(warning)


def _are_the_same(one: Places, other: Places) -> bool:
    return all(np.array_equal(*both) for both in zip(vars(one).values(), vars(other).values(), strict=True))
