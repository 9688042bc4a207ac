"""Calling a user's allocator, a drop or a batch at a time, and checking its answer for each drop."""

import copy
import itertools
import math
import time
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hcnsim.analysis.store.columns import metric_name_problem
from hcnsim.kernels.arrays import Floats, Ints
from hcnsim.kernels.network.allocation import Allocation, checked_allocation
from hcnsim.kernels.network.network import Network
from hcnsim.kernels.network.networks import BatchRow, Networks, rows_in, split
from hcnsim.kernels.radio.answer import Answer
from hcnsim.kernels.radio.batches import Batch
from hcnsim.kernels.simulation.scored import Answered, Numbers
from hcnsim.pipeline.config.cases import Allocator
from hcnsim.pipeline.errors import UserCodeError
from hcnsim.pipeline.plugins.instance import Instance
from hcnsim.pipeline.tasks.simulation.stopwatch import timed
from hcnsim.pipeline.tasks.simulation.user_calls import call, checked_number, empty_memories, forget, remembering

# What a wrong answer raises on its way into NumPy. A tensor that needs a gradient raises the last.
_WRONG_ANSWER = (ValueError, TypeError, RuntimeError)


class _Question(NamedTuple):
    batch_row: BatchRow
    rng: np.random.Generator

    @property
    def drop(self) -> int:
        batch, row = self.batch_row
        return int(batch.streams.drops[row])


class _Decision(NamedTuple):
    bands: Ints
    power_share: Floats | None  # (link,)
    iterations: float  # NaN for none
    reported: Numbers
    runtime_s: float


def _questions(batches: Sequence[Batch]) -> list[_Question]:
    """Each drop, with its generator in the state that it starts in."""
    generators = [rng for batch in batches for rng in batch.streams.generators("user")]
    return [_Question(*both) for both in zip(rows_in(batches), generators, strict=True)]


def _joined(decisions: Sequence[_Decision]) -> Answered:
    bands, shares, iterations, reported, runtime_s = zip(*decisions, strict=True)
    given = next((share for share in shares if share is not None), None)
    power_share = None if given is None else np.array([np.ones_like(given) if one is None else one for one in shares])
    answer = Answer(np.array(bands), np.array(iterations), power_share=power_share)
    return Answered(answer, np.array(runtime_s), list(reported))


def _agree(first: Sequence[_Decision], second: Sequence[_Decision]) -> bool:
    return all(
        np.array_equal(this.bands, that.bands) and np.array_equal(this.power_share, that.power_share)  # type: ignore[arg-type]
        for this, that in zip(first, second, strict=True)
    )


class UserAllocator:
    """For the same batches in each of their slots. It holds what the function remembers of them."""

    def __init__(self, allocator: Allocator, instance: Instance) -> None:
        self._culprit, self._instance = f"Allocator {allocator.name}", instance
        self._memories: list[NDArray[np.object_]] = []  # by batch and drop
        self._memory_of_all: dict[Any, Any] = {}

    def allocate(self, batches: Sequence[Batch]) -> list[Answered]:
        self._memories = self._memories or [empty_memories(len(batch.streams.drops)) for batch in batches]
        questions = _questions([remembering(*both) for both in zip(batches, self._memories, strict=True)])
        calls = [questions] if self._instance.plugin.is_batched else [[question] for question in questions]
        with self._instance.running():
            decisions = iter([decision for asked in calls for decision in self._rehearsed(asked)])
        return [_joined(list(itertools.islice(decisions, len(batch.streams.drops)))) for batch in batches]

    def _rehearsed(self, questions: Sequence[_Question]) -> list[_Decision]:
        """Only a first slot can be repeated without a trace: each attempt at it starts with an empty memory."""
        if questions[0].batch_row[0].streams.slot:
            return self._decide(questions, False)

        def attempt(is_rehearsal: bool) -> list[_Decision]:
            self._memory_of_all = {}
            for (batch, row), _ in questions:
                forget(batch, row)
            return self._decide(questions, is_rehearsal)

        return self._instance.rehearsed(self._culprit, attempt, _agree)

    def _decide(self, questions: Sequence[_Question], is_rehearsal: bool) -> list[_Decision]:
        """One call. A plain allocator gets one drop."""
        generators = [copy.deepcopy(rng) if is_rehearsal else rng for _, rng in questions]
        drop = questions[0].drop if len(questions) == 1 else None
        if self._instance.plugin.is_batched:
            networks = Networks([question.batch_row for question in questions], self._memory_of_all)
            returned, took_s = self._timed(drop, networks, generators)
            try:
                answers = split(returned, networks)
            except _WRONG_ANSWER as error:
                raise self._wrong(drop, error) from None
        else:
            returned, took_s = self._timed(drop, Network(*questions[0].batch_row), generators[0])
            answers = [returned]
        return [self._checked(*both, took_s / len(answers)) for both in zip(questions, answers, strict=True)]

    def _timed(self, drop: int | None, first: Any, second: Any) -> tuple[Any, float]:
        """In wall time, since it may work in threads or other processes."""
        return timed(time.perf_counter, lambda: call(self._instance, self._culprit, drop, first, second))

    def _checked(self, question: _Question, answer: Any, runtime_s: float) -> _Decision:
        try:
            return _Decision(
                *checked_allocation(question.batch_row[0].tables, answer), *_extras(answer, self._instance), runtime_s
            )
        except _WRONG_ANSWER as error:
            raise self._wrong(question.drop, error) from None

    def _wrong(self, drop: int | None, error: Exception) -> UserCodeError:
        problem = f"Its answer is wrong: {str(error).rstrip('.')}."
        return UserCodeError(self._instance.plugin.code_id, self._culprit, problem, drop)


def _extras(returned: Any, instance: Instance) -> tuple[float, Numbers]:
    if not isinstance(returned, Allocation):
        return math.nan, {}
    iterations = checked_number(returned.iterations, "iterations")
    if not math.isnan(iterations) and not (iterations.is_integer() and 0 <= iterations < 2**53):
        raise ValueError(f"iterations must be a whole number from 0, but got {returned.iterations!r}")
    if not isinstance(reported := returned.metrics or {}, Mapping):
        raise ValueError(f"metrics must be a dict of names and numbers, but got {reported!r}")
    for name in reported:
        if problem := metric_name_problem(name):
            raise ValueError(f"{name!r} cannot be a metric's name. {problem}")
    return iterations, {name: checked_number(value, name, instance) for name, value in reported.items()}
