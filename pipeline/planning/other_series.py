"""Stored series that a command does not ask for, made runnable again, so that a function can be checked on them."""

import contextlib
import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import yaml

from hcnsim.analysis.estimates.model_axes import parsed_model
from hcnsim.analysis.store import shards
from hcnsim.analysis.store.inventory import Inventory
from hcnsim.analysis.store.series import Series, shard_name
from hcnsim.analysis.store.store_errors import DamagedShardError
from hcnsim.analysis.store.versions import model_ids
from hcnsim.kernels.allocators.traits import BUILT_IN
from hcnsim.pipeline.config.cases import Allocator, series_of
from hcnsim.pipeline.config.points import MODELS, Point, model_id
from hcnsim.pipeline.planning.goals import Goal, UserFunction
from hcnsim.pipeline.planning.stock import Stored
from hcnsim.pipeline.plugins.plugin import Plugin
from hcnsim.pipeline.value_checks import NUMBER, shown

_MOST_SERIES = 8


def other_series(
    function: UserFunction, goals: Sequence[Goal], inventory: Inventory, warn: Callable[[str], None]
) -> list[tuple[Goal, Stored]]:
    """A few that rest on a function. `goals` are those that use it, in one folder."""
    wishes = {wish.job: wish for goal in goals for wish in goal.wishes if function.part in wish.parts}
    found, is_lost = [], False
    for shard in _shards(function, goals, inventory):
        if not (rebuilt := _rebuilt(shard.series, goals[0])):
            is_lost = True
            continue
        asked = tuple(replace(wish, drops=shard.drops[-1].stop, recompute=False) for wish in wishes.values())
        stored = Stored({}, {function.part: shard.drops}, tuple(inventory.parts(shard.series.stem)), ())
        found.append((Goal(goals[0].folder, shard.series, *rebuilt, asked), stored))
        if len(found) == _MOST_SERIES:
            break
    if is_lost and not found:
        warn(
            f"{function.culprit} has rows in {goals[0].folder} that cannot be checked, since this run lacks a file or "
            "function of theirs. To know that it has not changed since, ask for some of them too."
        )
    return found


def _shards(function: UserFunction, goals: Sequence[Goal], inventory: Inventory) -> Iterator[shards.Shard]:
    """The first one of each such series."""
    asked, is_allocator = {goal.series.stem for goal in goals}, function.plugin is goals[0].allocator.plugin
    is_model = not is_allocator and not function.metric
    for stem in sorted(inventory.firsts.keys() - asked):
        firsts = inventory.parts(stem).get(function.part)
        if not firsts or (is_allocator and f"/{goals[0].allocator.id}-" not in stem):
            continue
        with contextlib.suppress(DamagedShardError):
            shard = shards.read(goals[0].folder, shard_name(function.part, stem, firsts[0]), [])
            if shard and (not is_model or model_id(function.plugin) in model_ids(shard.series).values()):
                yield shard


def _rebuilt(series: Series, like: Goal) -> tuple[Point, Allocator] | None:
    """From its stored columns, with the files and functions of a goal. Its ids tell whether those are right."""
    values = {key: series.scenario[key] for key in like.point.values}
    values["layout"] = values["layout"] and like.point.values["layout"]
    for key in MODELS:
        values[key] = values[key] and _model(values[key], like.point.values[key], MODELS[key])
    differing = {key: series.scenario[key] for key in values if series.scenario[key] != like.point.columns[key]}
    point, allocator = Point(values, differing), like.allocator
    if series.allocator != allocator.name and series.allocator in BUILT_IN:
        allocator = Allocator(
            series.allocator, _built_in(BUILT_IN[series.allocator], json.loads(series.allocator_params))
        )
    allocator = allocator.at(point)
    return (point, allocator) if series_of(point, allocator, series.seed) == series else None


def _model(column: str, own: Plugin | None, built_in: Mapping[str, Any]) -> Plugin | None:
    name, typed, _ = parsed_model(column)
    with contextlib.suppress(yaml.YAMLError):
        params = {
            key: json.loads(text) if NUMBER.fullmatch(text) else yaml.safe_load(text) for key, text in typed.items()
        }
        if name in built_in:
            return _built_in(built_in[name], params)
        if own and own.target == name:
            changed = {key: value for key, value in params.items() if shown(own.canonical.get(key)) != typed[key]}
            return replace(own, params={**own.params, **changed})
    return own


def _built_in(function: Any, params: Mapping[str, Any]) -> Plugin:
    return Plugin(f"{function.__module__}.{function.__name__}", params, None)
