"""One way for every drop: scenario, topology, gain tables, allocation, rates, metrics."""

import contextlib
import functools
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hcnsim.kernels.allocators.interface import BuiltIn
from hcnsim.kernels.allowed_values import SettingError
from hcnsim.kernels.network.network import Network
from hcnsim.kernels.radio.answer import power_share_of
from hcnsim.kernels.radio.batches import Batch, BatchPlan, plan_batches
from hcnsim.kernels.radio.rates import score
from hcnsim.kernels.radio.scenario import Geometry, Model, Scenario
from hcnsim.kernels.simulation.account import History
from hcnsim.kernels.simulation.long_run import LongRun
from hcnsim.kernels.simulation.scored import Answered, Scored
from hcnsim.pipeline.config.cases import Allocator, Case
from hcnsim.pipeline.config.points import Point
from hcnsim.pipeline.memory import naming_the_size
from hcnsim.pipeline.plugins.instance import Instance, instances_of
from hcnsim.pipeline.plugins.plugin import Plugin
from hcnsim.pipeline.tasks.simulation import user_channels, user_geometry
from hcnsim.pipeline.tasks.simulation.drops_alone import Opening, naming_the_drop, naming_the_slot
from hcnsim.pipeline.tasks.simulation.stopwatch import timed
from hcnsim.pipeline.tasks.simulation.user_allocators import UserAllocator
from hcnsim.pipeline.tasks.simulation.user_calls import Meter

Instances = Mapping[str, Instance]  # a user's functions, loaded, by code id

# A batched allocator gets drops of several sizes in one call, to have this many.
_DROPS_A_CALL, _BYTES_A_CALL = 64, 96 << 20


def scenario_of(point: Point, instances: Instances | None = None) -> Scenario:
    """The scenario with its channel models ready to call. Without `instances`, a user's are loaded here."""
    loaded = instances_of(point.models.values()) if instances is None else instances

    def model(key: str, plugin: Plugin) -> Model | Geometry:
        if key == "geometry":
            return user_geometry.geometry(point, loaded[plugin.code_id])
        if plugin.code:
            return user_channels.model(key, loaded[plugin.code_id])
        function: Model = plugin.built_in()
        return functools.partial(function, **plugin.params) if plugin.params else function

    return point.scenario(model)


def simulate(case: Case, instances: Instances, seed: int, drops: range) -> Iterator[Scored]:
    """The long run of each batch of these drops."""
    scenario = scenario_of(case.point, instances)
    fewest_drops = _DROPS_A_CALL if any(allocator.plugin.is_batched for allocator in case.allocators) else 1
    with naming_the_size(scenario), naming_the_drop(drops, functools.partial(slots_of_drop, case, instances, seed)):
        for plans in _gathered(plan_batches(scenario, seed, drops), fewest_drops):
            slots = (opening := Opening()).watching(_slot_by_slot(case, instances, plans))
            whole = _long_runs(slots) if scenario.slots > 1 else next(slots)
            for index, allocator in enumerate(case.allocators):
                if allocator.plugin.code:
                    alone = functools.partial(slots_of_drop, Case(case.point, (allocator,), ()), instances, seed)
                    opening.check(index, allocator, instances[allocator.plugin.code_id], alone)
            yield from whole


def slots_of_drop(case: Case, instances: Instances, seed: int, drop: int) -> Iterator[Scored]:
    plans = list(plan_batches(scenario_of(case.point, instances), seed, range(drop, drop + 1)))
    for (scored,) in _slot_by_slot(case, instances, plans):
        yield scored


def _slot_by_slot(case: Case, instances: Instances, plans: Sequence[BatchPlan]) -> Iterator[list[Scored]]:
    """Each slot of some batches, which go through their slots side by side."""
    steps = [_step(allocator, instances) for allocator in case.allocators]
    meters = [[Meter(metric, instances[metric.plugin.code_id]) for metric in case.metrics] for _ in plans]
    histories = [History(plan.scenario) for plan in plans]
    channels, n_slots = [plan.over_slots() for plan in plans], plans[0].scenario.slots
    for slot in range(n_slots):
        with naming_the_slot(slot, n_slots):
            views = [next(channel) for channel in channels]  # drawn once, for all allocators
            by_allocator = [
                step([seen.after(history.past(index)) for (seen, _), history in zip(views, histories, strict=True)])
                for index, step in enumerate(steps)
            ]
            scored = [
                _scored(seen, batch, answered, history, own_meters)
                for (seen, batch), history, own_meters, *answered in zip(
                    views, histories, meters, *by_allocator, strict=True
                )
            ]
        yield scored


def _scored(seen: Batch, batch: Batch, answered: list[Answered], history: History, meters: Sequence[Meter]) -> Scored:
    if batch is not seen or batch.n_slots > 1:  # a bound holds only on the tables that it was proven for
        answered = [replace(reply, answer=replace(reply.answer, upper_bound_bps=None)) for reply in answered]
    answers = [reply.answer for reply in answered]
    bands, shares = np.stack([answer.bands for answer in answers], axis=1), None
    if any(answer.power_share is not None for answer in answers):
        shares = np.stack([power_share_of(answer, batch.tables.signal.shape[-1]) for answer in answers], axis=1)
    rates = score(batch.tables, bands, shares)

    weights = [history.weights(index) for index in range(len(answers))]
    history.add(rates.rate_bps)
    views = [batch.after(replace(history.past(index), weights=own)) for index, own in enumerate(weights) if meters]
    return Scored(seen, batch, answered, rates, {meter.metric.id: meter.measure(views, answered) for meter in meters})


def _long_runs(slots: Iterator[list[Scored]]) -> list[Scored]:
    runs = [LongRun(scored) for scored in next(slots)]
    for of_batches in slots:
        for run, scored in zip(runs, of_batches, strict=True):
            run.add(scored)
    return [run.result() for run in runs]


def _gathered(plans: Iterable[BatchPlan], fewest_drops: int) -> Iterator[list[BatchPlan]]:
    """Batches in groups of at least so many drops, as far as memory allows."""
    group, drops, size_bytes = [], 0, 0
    for plan in plans:
        group.append(plan)
        drops += len(plan.streams.drops)
        size_bytes += plan.size_bytes
        if drops >= fewest_drops or size_bytes >= _BYTES_A_CALL:
            yield group
            group, drops, size_bytes = [], 0, 0
    if group:
        yield group


def _step(allocator: Allocator, instances: Instances) -> Callable[[Sequence[Batch]], list[Answered]]:
    if allocator.plugin.code is None:
        built_in = _built_in(allocator)
        return lambda batches: [built_in(batch) for batch in batches]
    return UserAllocator(allocator, instances[allocator.plugin.code_id]).allocate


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
