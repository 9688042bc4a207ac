"""What is run at each point of a sweep: its scenario, allocators and metrics, with interpolations resolved there."""

import functools
import json
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from hcnsim.analysis.store.columns import metric_name_problem
from hcnsim.analysis.store.corrections import FLOORS_AS_SCORED, NARROW_BAND_WEIGHTS, corrected_id, corrections_at
from hcnsim.analysis.store.series import Series
from hcnsim.kernels.allocators.traits import BUILT_IN
from hcnsim.kernels.allowed_values import Rule, rules_of
from hcnsim.kernels.radio.scenario import MODEL_VERSION, Layout
from hcnsim.pipeline.config.axes import axis_name
from hcnsim.pipeline.config.composing.compose import Composed
from hcnsim.pipeline.config.composing.interpolation import Key, with_values
from hcnsim.pipeline.config.overrides import keys_set
from hcnsim.pipeline.config.points import MODELS, RULES, Point
from hcnsim.pipeline.errors import InputError
from hcnsim.pipeline.plugins.plugin import Plugin, digest
from hcnsim.pipeline.plugins.resolver import Resolver
from hcnsim.pipeline.plugins.resources import Resources
from hcnsim.pipeline.setting_warnings import warn_of_setting
from hcnsim.pipeline.sites.layout import keys_set_by, read_layout
from hcnsim.pipeline.sites.nearest import checked_near
from hcnsim.pipeline.value_checks import checked, checked_fields, section, shown

_PER_POINT = ("scenario", "allocator", "metrics")


@dataclass(frozen=True)
class Allocator:
    name: str
    plugin: Plugin
    label: str | None = None
    resources: Resources = field(default_factory=Resources)
    corrections: tuple[str, ...] = ()  # of what earlier releases stored for it at its point

    @functools.cached_property
    def id(self) -> str:
        usual = digest(self.name, self.plugin.identity, MODEL_VERSION)
        return functools.reduce(corrected_id, self.corrections, usual)

    @functools.cached_property
    def is_slow(self) -> bool:
        return not self.plugin.code and self.plugin.built_in().is_slow(**self.plugin.params)

    def at(self, point: Point) -> "Allocator":
        """With the corrections that can change its rows at this point."""
        if self.plugin.code:
            untouched = FLOORS_AS_SCORED  # only a built-in has floors
        else:
            untouched = NARROW_BAND_WEIGHTS if self.plugin.built_in().traits.get("is_blind") else ""
        corrections = tuple(one for one in corrections_at(point.columns, self.plugin.params) if one != untouched)
        return self if corrections == self.corrections else replace(self, corrections=corrections)

    @property
    def rounding(self) -> float:
        """The relative difference that two runs of a drop may show. In float32, the size of a batch makes one."""
        return 1e-4 if self.plugin.is_batched else 1e-9

    @functools.cached_property
    def params(self) -> str:
        return json.dumps(self.plugin.canonical, sort_keys=True)


@dataclass(frozen=True)
class Metric:
    name: str
    plugin: Plugin

    @functools.cached_property
    def id(self) -> str:
        return digest("metric", self.name, self.plugin.identity, MODEL_VERSION)

    @property
    def part(self) -> str:
        return f"metrics/{self.id}"


@dataclass(frozen=True)
class Case:
    """A point with all that is run there. An axis along an allocator's parameter gives it one allocator a value."""

    point: Point
    allocators: tuple[Allocator, ...]
    metrics: tuple[Metric, ...]
    captions: Mapping[str, Mapping[str, str]] = field(default_factory=dict)  # of metrics and reported numbers

    def with_plugins(self, by_code_id: Mapping[str, Plugin]) -> "Case":
        def changed(plugin: Plugin) -> Plugin:
            return by_code_id[plugin.code_id] if plugin.code else plugin

        models = {key: changed(plugin) for key, plugin in self.point.models.items()}
        return Case(
            replace(self.point, values={**self.point.values, **models}),
            tuple(replace(allocator, plugin=changed(allocator.plugin)) for allocator in self.allocators),
            tuple(replace(metric, plugin=changed(metric.plugin)) for metric in self.metrics),
            self.captions,
        )

    @property
    def plugins(self) -> list[Plugin]:
        named: list[Allocator | Metric] = [*self.allocators, *self.metrics]
        return [*self.point.models.values(), *(member.plugin for member in named)]

    @functools.cached_property
    def user_plugins(self) -> list[Plugin]:
        return [plugin for plugin in self.plugins if plugin.code]


def series_of(point: Point, allocator: Allocator, seed: int) -> Series:
    return Series(point.id, allocator.id, seed, allocator.name, allocator.params, point.columns)


class CaseBuilder:
    """Makes the cases of one job. `config` is the job's, with the functions that were given as objects in place."""

    def __init__(self, composed: Composed, config: Mapping[str, Any], resolver: Resolver) -> None:
        self._interpolations, self._spellings = composed.interpolations, composed.spellings
        self._config, self._resolver = config, resolver
        given = keys_set(composed.overrides) | composed.in_files.keys()
        self._given = frozenset(key for key in RULES if f"scenario.{key}" in given)
        self._checked: dict[tuple[str, str], Any] = {}
        self._may_report = False  # whether an allocator is a user's, and so may report numbers

    def cases(self, combinations: Sequence[Mapping[Key, Any]]) -> tuple[list[Case], list[str]]:
        """One case for each scenario, and the keys and parameters that differ between the combinations."""
        cases: dict[str, Case] = {}
        first: dict[str, Any] = {}
        differing: dict[str, None] = {}
        for case in map(self._case, combinations):
            earlier = cases.setdefault(case.point.id, case)
            if earlier.point.values["layout_near"] != case.point.values["layout_near"]:
                warn_of_setting(
                    f"{case.point.in_words} has the same stations as {earlier.point.in_words}, and so is shown as that."
                )
            cases[case.point.id] = Case(
                earlier.point,
                tuple({allocator.id: allocator for allocator in earlier.allocators + case.allocators}.values()),
                tuple({metric.id: metric for metric in earlier.metrics + case.metrics}.values()),
                case.captions,
            )
            differing |= {key: None for key, value in _settings(case).items() if first.setdefault(key, value) != value}
        return list(cases.values()), list(differing)

    def places(self, combinations: Sequence[Mapping[Key, Any]]) -> tuple[tuple[str, str, str, Any], ...]:
        """Where on a parameter's axis the other allocators stand, if their parameters move with it."""
        found: dict[tuple[str, str, str], list[Any]] = defaultdict(list)
        parameter_axes = [key for key in combinations[0] if key[0] == "allocator"]
        for axis in parameter_axes:
            for case in map(self._case, combinations):
                value = _settings(case)[axis_name(axis)]
                for allocator in case.allocators:
                    if allocator.name != axis[1]:
                        found[axis_name(axis), allocator.name, allocator.params].append(value)
        moving = Counter((axis, name) for axis, name, _ in found)
        return tuple(
            (*key, values[0])
            for key, values in found.items()
            if moving[key[:2]] > 1 and values.count(values[0]) == len(values)
        )

    def _case(self, on_axes: Mapping[Key, Any]) -> Case:
        config = self._config_at(on_axes)
        if layout := self._layout(config, on_axes):
            fixed: dict[Key, Any] = {("scenario", key): value for key, value in keys_set_by(layout).items()}
            config = self._config_at({**on_axes, **fixed})
        values = {key: self._scenario_value(("scenario", key), config, on_axes) for key in RULES} | {"layout": layout}
        varied = {key[1]: config["scenario"][key[1]] for key in on_axes if key[0] == "scenario"}
        point = Point(values, varied, self._given | frozenset(varied))
        allocators = [
            self._once(f"allocator.{name}", entry, self._allocator) for name, entry in config["allocator"].items()
        ]
        self._may_report = any(allocator.plugin.code for allocator in allocators)
        metrics = {
            name: self._once(f"metrics.{name}", entry, self._metric) for name, entry in config["metrics"].items()
        }
        return Case(
            point,
            tuple(allocator.at(point) for allocator in allocators),
            tuple(metric for metric, _ in metrics.values() if metric),
            {name: caption for name, (_, caption) in metrics.items() if caption},
        )

    def _layout(self, config: Mapping[str, Any], on_axes: Mapping[Key, Any]) -> Layout | None:
        path, near = (self._scenario_value(("scenario", key), config, on_axes) for key in ("layout", "layout_near"))
        if not path:
            return None
        part = (near, self._scenario_value(("scenario", "cells"), config, on_axes)) if near else ()
        layout: Layout = self._once(path, part, lambda *_: read_layout(Path(path).expanduser(), *part))
        return layout

    def _config_at(self, values: Mapping[Key, Any]) -> dict[str, Any]:
        following = self._interpolations.at(values) if values else {}
        for key in [key for key in following if key[0] not in _PER_POINT]:
            if following.pop(key) != (once := functools.reduce(lambda part, name: part[name], key, self._config)):
                warn_of_setting(
                    f"{'.'.join(key)} refers to a key that the sweep or the layout sets, but has one value for the "
                    f"whole run: {shown(once)}. For one at each point, use --multirun."
                )
        return with_values(self._config, {**following, **values})

    def _once(self, key: str, value: Any, check: Callable[[str, Any], Any]) -> Any:
        if (seen := (key, repr(value))) not in self._checked:
            self._checked[seen] = check(key, value)
        return self._checked[seen]

    def _scenario_value(self, key: Key, config: Mapping[str, Any], on_axes: Mapping[Key, Any]) -> Any:
        name = f"sweep.over.{axis_name(key)}" if key in on_axes else ".".join(key)
        return self._once(name, config["scenario"][key[1]], self._checked_value)

    def _checked_value(self, key: str, value: Any) -> Any:
        name = key.rpartition(".")[2]
        if name == "geometry" and value is None:
            return None
        if name in MODELS:
            return self._resolver.resolve(key, value, MODELS[name], self._spellings)
        if name == "layout":
            return checked(key, value, str | None, Rule("Name a CSV or GeoJSON file"))
        if name == "layout_near":
            return checked_near(key, value)
        return checked(key, value, *RULES[name])

    def _allocator(self, key: str, entry: Any) -> Allocator:
        if not isinstance(entry, dict):
            raise InputError(
                f"{key}={shown(entry)} is not an allocator. "
                "Settings go under its name, as in allocator.mine._target_ and allocator.search.effort."
            )
        name = key.removeprefix("allocator.")
        entry = {"_target_": name, **entry} if name in BUILT_IN else dict(entry)
        label = checked(f"{key}._label_", entry.pop("_label_", None), str | None, Rule("Give its name in figures"))
        rules = rules_of(Resources)
        asked = vars(Resources()) | section(f"{key}._resources_", entry.pop("_resources_", {}), rules)
        resources = Resources(**checked_fields(f"{key}._resources_.", asked, rules))
        if resources.gpus > 1 and resources.gpus % 1:
            raise InputError(
                f"{key}._resources_.gpus={resources.gpus:g} cannot be had. Use a share of one, or a whole number."
            )
        return Allocator(name, self._resolver.resolve(key, entry, BUILT_IN, self._spellings), label, resources)

    def _metric(self, key: str, entry: Any) -> tuple[Metric | None, dict[str, str]]:
        """With its label and unit. An entry that has only those is for a number that an allocator reports."""
        name = key.removeprefix("metrics.")
        if problem := metric_name_problem(name):
            raise InputError(f"{key} cannot be a metric's name. {problem}.")
        caption, entry = {}, dict(entry) if isinstance(entry, dict) else entry
        for part in ("label", "unit") if isinstance(entry, dict) else ():
            if text := checked(f"{key}._{part}_", entry.pop(f"_{part}_", None), str | None, Rule(f"Give its {part}")):
                caption[part] = text
        if caption and not entry and self._may_report:
            return None, caption
        return Metric(name, self._resolver.resolve(key, entry, {}, self._spellings)), caption


def _settings(case: Case) -> dict[str, Any]:
    """The values of a case's keys and parameters, by the names that they would have as axes."""
    settings = dict(case.point.columns)
    for key, plugin in case.point.models.items():
        settings |= {f"{key}.{name}": value for name, value in plugin.canonical.items()}
    for group, members in (("allocator", case.allocators), ("metrics", case.metrics)):
        for member in members:
            settings |= {f"{group}.{member.name}.{name}": value for name, value in member.plugin.canonical.items()}
    return settings
