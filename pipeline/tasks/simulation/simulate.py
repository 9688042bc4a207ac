"""One way for every drop: scenario, topology, gain tables, allocation, rates, metrics."""

import contextlib
import functools
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hcnsim.kernels.allocators.interface import BuiltIn
from hcnsim.kernels.allowed_values import SettingError
from hcnsim.kernels.arrays import Floats
from hcnsim.kernels.network.network import Network
from hcnsim.kernels.radio.answer import Answer, power_share_of
from hcnsim.kernels.radio.batches import Batch, BatchPlan, one_drop, plan_batches
from hcnsim.kernels.radio.rates import Rates, score
from hcnsim.kernels.radio.scenario import Model, Scenario
from hcnsim.pipeline.config.cases import Allocator, Case
from hcnsim.pipeline.config.points import MODELS, Point
from hcnsim.pipeline.errors import UserCodeError
from hcnsim.pipeline.plugins.instance import Instance, instances_of
from hcnsim.pipeline.plugins.plugin import Plugin
from hcnsim.pipeline.tasks.simulation import user_allocators, user_calls, user_channels
from hcnsim.pipeline.tasks.simulation.stopwatch import timed
from hcnsim.pipeline.tasks.simulation.user_calls import Numbers

Instances = Mapping[str, Instance]  # a user's functions, loaded, by code id

# A batched allocator gets drops of several sizes in one call, to have this many.
_DROPS_A_CALL, _BYTES_A_CALL = 64, 64 << 20


@dataclass(frozen=True)
class Answered:
    """One allocator on one batch."""

    answer: Answer
    runtime_s: Floats  # (drop,)
    reported: Sequence[Numbers] = ()  # by a user's allocator, for each drop


@dataclass(frozen=True)
class Scored:
    seen: Batch  # by the allocators
    batch: Batch  # as it is scored
    answered: Sequence[Answered]
    rates: Rates
    measured: Mapping[str, Floats]  # by metric id, (drop, allocator)


def scenario_of(point: Point, instances: Instances | None = None) -> Scenario:
    """The scenario with its channel models ready to call. Without `instances`, a user's are loaded here."""
    loaded = instances_of(point.values[key] for key in MODELS) if instances is None else instances

    def model(key: str, plugin: Plugin) -> Model:
        if plugin.code:
            return user_channels.model(key, loaded[plugin.code_id])
        function: Model = plugin.built_in()
        return functools.partial(function, **plugin.params) if plugin.params else function

    return point.scenario(model)


def simulate(case: Case, instances: Instances, seed: int, drops: range) -> Iterator[Scored]:
    steps = [_step(allocator, instances) for allocator in case.allocators]
    plans = plan_batches(scenario_of(case.point, instances), seed, drops)
    fewest_drops = _DROPS_A_CALL if any(allocator.plugin.is_batched for allocator in case.allocators) else 1
    for views in _gathered(map(build, plans), fewest_drops):
        by_allocator = [step([seen for seen, _ in views]) for step in steps]
        for (seen, batch), *answered in zip(views, *by_allocator, strict=True):
            yield _scored(case, instances, seen, batch, answered)


def _gathered(views: Iterable[tuple[Batch, Batch]], fewest_drops: int) -> Iterator[list[tuple[Batch, Batch]]]:
    """Batches in groups of at least so many drops, as far as memory allows."""
    group, drops, size_bytes = [], 0, 0
    for seen, scored in views:
        group.append((seen, scored))
        drops += len(seen.streams.drops)
        size_bytes += seen.tables.cellular.nbytes + seen.tables.mmwave.nbytes
        if drops >= fewest_drops or size_bytes >= _BYTES_A_CALL:
            yield group
            group, drops, size_bytes = [], 0, 0
    if group:
        yield group


def _scored(case: Case, instances: Instances, seen: Batch, batch: Batch, answered: Sequence[Answered]) -> Scored:
    if batch is not seen:  # a bound holds only on the tables that it was proven for
        answered = [replace(reply, answer=replace(reply.answer, upper_bound_bps=None)) for reply in answered]
    answers = [reply.answer for reply in answered]
    bands, shares = np.stack([answer.bands for answer in answers], axis=1), None
    if any(answer.power_share is not None for answer in answers):
        shares = np.stack([power_share_of(answer) for answer in answers], axis=1)
    reported = [reply.reported for reply in answered]
    measured = {
        metric.id: user_calls.measure(metric, instances[metric.plugin.code_id], batch, answers, reported)
        for metric in case.metrics
    }
    return Scored(seen, batch, answered, score(batch.tables, bands, shares), measured)


def build(plan: BatchPlan) -> tuple[Batch, Batch]:
    """The drops as an allocator sees them, and as they are scored."""
    try:
        return plan.build_views()
    except UserCodeError as error:
        failure = error
    # A user's model is not told which drop it is on: find the one that fails.
    for drop in map(int, plan.streams.drops):
        try:
            one_drop(plan.scenario, plan.streams.seed, drop)
        except UserCodeError as error:
            raise replace(error, drop=drop) from error.__cause__
    raise replace(failure, drop=int(plan.streams.drops[0]))


def _step(allocator: Allocator, instances: Instances) -> Callable[[Sequence[Batch]], list[Answered]]:
    if allocator.plugin.code is None:
        built_in = _built_in(allocator)
        return lambda batches: [built_in(batch) for batch in batches]
    instance = instances[allocator.plugin.code_id]
    return lambda batches: [Answered(*reply) for reply in user_allocators.allocate(allocator, instance, batches)]


def _built_in(allocator: Allocator) -> Callable[[Batch], Answered]:
    built_in = _warmed_up(allocator.plugin.built_in())

    def allocate(batch: Batch) -> Answered:
        call = functools.partial(built_in.for_batch, batch.tables, batch.streams, **allocator.plugin.params)
        (answer, took_s), drops = timed(time.thread_time, call), len(batch.streams.drops)
        return Answered(answer, np.full(drops, took_s / drops))

    return allocate


@functools.cache
def _warmed_up(built_in: BuiltIn[..., Any]) -> BuiltIn[..., Any]:
    """Its first call imports its modules, which is no part of a drop's run time. A drop without pairs does for that."""
    with contextlib.suppress(SettingError):
        built_in(Network.from_gain(np.zeros((0, 0)), bands=2))
    return built_in
