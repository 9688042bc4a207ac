"""A point of a sweep: a checked scenario with its identity."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from hcnsim.analysis.store.columns import LATER_KEYS
from hcnsim.analysis.store.corrections import needs_devices
from hcnsim.kernels.allowed_values import SettingError, rules_of
from hcnsim.kernels.radio.channel import antenna, path_loss
from hcnsim.kernels.radio.scenario import MODEL_VERSION, Layout, Scenario
from hcnsim.pipeline.config.overrides import typed
from hcnsim.pipeline.errors import InputError
from hcnsim.pipeline.plugins.plugin import Plugin, digest
from hcnsim.pipeline.value_checks import shown

RULES = rules_of(Scenario)
MODELS = {"path_loss": path_loss.BUILT_IN, "antenna": antenna.BUILT_IN, "geometry": {}}


@dataclass(frozen=True)
class Point:
    values: Mapping[str, Any]  # of every scenario key; a Plugin for each model, or None for no geometry
    on_axes: Mapping[str, Any]  # the values that the sweep gave it, as they were typed; a model with all its parameters
    given: frozenset[str] = frozenset()  # the keys that the user has set, as against those left at their defaults
    warnings_without_routes: tuple[str, ...] = ()  # which hold if its geometry turns out to give none

    @functools.cached_property
    def columns(self) -> dict[str, Any]:
        """The scenario as it is stored. Files and code appear by their content."""
        columns = {key: _column(value) for key, value in self.values.items()}
        shares_ends = bool(self.values["layout"] and self.values["layout"].shares_ends)
        return columns | {"model_version": MODEL_VERSION + needs_devices(columns, shares_ends)}

    @functools.cached_property
    def id(self) -> str:
        """Names the scenario. A key that came later is left out at its earlier value, so old rows keep their id."""
        named = {key: value for key, value in self.columns.items() if key != "layout_near"}  # `layout` has its effect
        return digest(
            {key: value for key, value in named.items() if key not in LATER_KEYS or value != LATER_KEYS[key].earlier}
        )

    @property
    def models(self) -> dict[str, Plugin]:
        """The functions among its values, by key."""
        return {key: self.values[key] for key in MODELS if self.values[key]}

    def scenario(self, users_model: Callable[[str, Plugin], Any]) -> Scenario:
        """With its models ready to call. `users_model` gives what stands for a function of the user's."""
        models = {}
        for key, plugin in self.models.items():
            if plugin.code:
                models[key] = users_model(key, plugin)
            else:
                models[key] = (
                    functools.partial(plugin.built_in(), **plugin.params) if plugin.params else plugin.built_in()
                )
        return Scenario(**{**self.values, **models})

    @functools.cached_property
    def outline(self) -> Scenario:
        """The scenario for checks, which call no model: a user's functions are not loaded."""
        return self.scenario(lambda key, plugin: plugin)

    @property
    def in_words(self) -> str:
        return " ".join(self.overrides) or "its one point"

    @property
    def overrides(self) -> list[str]:
        """What picks this point out of its sweep."""
        return [
            f"{'++' if isinstance(value, dict) else ''}scenario.{key}={typed(value)}"
            for key, value in self.on_axes.items()
        ]


def model_id(plugin: Plugin) -> str:
    """The version of a user's path-loss model, antenna or geometry."""
    return digest(plugin.identity)[:12]


def _column(value: Any) -> Any:
    if isinstance(value, Layout):
        return f"sha256:{digest(vars(value))}"
    if isinstance(value, Plugin):
        params = ", ".join(f"{name}={shown(item)}" for name, item in sorted(value.identifying.items()))
        name = (value.target if value.code else value.name) + (f"({params})" if params else "")
        return f"{name}@{model_id(value)}" if value.code else name
    return value


def check_point(point: Point, check: Callable[[Scenario], None]) -> None:
    """Check what takes several keys together. The message says which point failed."""
    try:
        scenario = point.outline
        if not (model := point.values["path_loss"]).code:
            path_loss.check_scenario(model.name, scenario, model.params)
        check(scenario)
    except SettingError as error:
        where = f"At the sweep's point {' '.join(point.overrides)}: " if point.on_axes else ""
        raise InputError(f"{where}{error}") from None
