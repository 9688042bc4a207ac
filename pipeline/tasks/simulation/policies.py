"""Allocators as policies of a simulation. Each answers for every batch of the slot, and is timed."""

import contextlib
import functools
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from hcnsim.kernels.allocators.interface import BuiltIn
from hcnsim.kernels.allowed_values import SettingError
from hcnsim.kernels.network.network import Network
from hcnsim.kernels.network.networks import Networks
from hcnsim.kernels.radio.answer import Answer
from hcnsim.kernels.radio.batches import Batch
from hcnsim.kernels.simulation.simulation import Simulation
from hcnsim.pipeline.config.cases import Allocator
from hcnsim.pipeline.plugins.instance import Instance
from hcnsim.pipeline.tasks.simulation.answers import answer_for_drop, answers_for_batches, joined
from hcnsim.pipeline.tasks.simulation.stopwatch import Stopwatch
from hcnsim.pipeline.tasks.simulation.user_function import UserFunction

Policy = Callable[[Simulation, int], list[Answer]]  # it is told its number there


def policy_of(allocator: Allocator, instances: Mapping[str, Instance]) -> Policy:
    if allocator.plugin.code is None:
        return functools.partial(_built_in, _warmed_up(allocator.plugin.built_in()), allocator.plugin.params)
    return _UserAllocator(f"Allocator {allocator.name}", instances[allocator.plugin.code_id])


def _built_in(
    allocator: BuiltIn[..., Any], params: Mapping[str, Any], simulation: Simulation, policy: int
) -> list[Answer]:
    answers = []
    with Stopwatch(time.thread_time) as stopwatch:
        for batch in simulation.batches(policy):
            tables, began_s = batch.weighted_tables(), stopwatch.now_s()
            answer = allocator.for_batch(tables, batch.streams, **params)
            answers.append(_with_runtime(answer, (stopwatch.now_s() - began_s) / len(answer.bands)))
    return answers


def _with_runtime(answer: Answer, drop_s: float | Sequence[float]) -> Answer:
    return answer._replace(runtime_s=np.full(len(answer.bands), drop_s))


@functools.cache
def _warmed_up(built_in: BuiltIn[..., Any]) -> BuiltIn[..., Any]:
    """Its first call imports its modules, which is no part of a drop's run time. A drop without pairs does for that."""
    with contextlib.suppress(SettingError):
        built_in(Network.from_gain(np.zeros((0, 0)), bands=2))
    return built_in


class _UserAllocator(UserFunction):
    """Only slot 0 is rehearsed: each attempt at it starts with an empty memory, and so leaves no trace."""

    def __call__(self, simulation: Simulation, policy: int) -> list[Answer]:
        networks = simulation.observe(policy)
        with self.running():
            if self.instance.plugin.is_batched:
                return self._all_at_once(networks, functools.partial(simulation.observe, policy))
            return [
                self._drop_by_drop(batch, [networks._memory_of_drop[position] for position in positions.tolist()])
                for batch, positions in zip(networks._batches, simulation.padding.positions, strict=True)
            ]

    def _all_at_once(self, networks: Networks, observe: Callable[[], Networks]) -> list[Answer]:
        def arguments(is_rehearsal: bool) -> tuple[Networks, list[np.random.Generator]]:
            for memory in (networks.memory, *networks._memory_of_drop) if networks.slot == 0 else ():
                memory.clear()
            return observe(), networks._generators()

        answers = self.ask(
            arguments,
            functools.partial(answers_for_batches, networks, self.warn),
            drop=int(networks.drop[0]) if len(networks) == 1 else None,
            same=None if networks.slot else lambda first, second: all(map(_agree, first, second)),
        )
        return [_with_runtime(answer, self.took_s / len(networks)) for answer in answers]

    def _drop_by_drop(self, batch: Batch, memories: Sequence[dict[Any, Any]]) -> Answer:
        generators, is_first = batch.streams.generators("user"), batch.streams.slot == 0

        def arguments(row: int, is_rehearsal: bool) -> tuple[Network, np.random.Generator]:
            if is_first:
                memories[row].clear()
            rng = batch.streams.select(slice(row, row + 1)).generators("user")[0] if is_rehearsal else generators[row]
            return Network(batch, row, memories[row]), rng

        check, same = functools.partial(answer_for_drop, batch.tables, self.warn), _agree if is_first else None
        answers, runtimes_s = [], []
        for row, drop in enumerate(batch.streams.drops.tolist()):
            answers.append(self.ask(functools.partial(arguments, row), check, drop=drop, same=same))
            runtimes_s.append(self.took_s)
        return _with_runtime(joined(answers), runtimes_s)


def _agree(first: Answer, second: Answer) -> bool:
    shares: Any = first.power_share, second.power_share
    return np.array_equal(first.bands, second.bands) and np.array_equal(*shares)
