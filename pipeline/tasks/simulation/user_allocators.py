"""Calling a user's allocator, a drop or a batch at a time, and checking its answer for each drop."""

import copy
import functools
import itertools
import math
import time
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from hcnsim.analysis.store.columns import metric_name_problem
from hcnsim.kernels.arrays import Floats, Ints
from hcnsim.kernels.network.allocation import Allocation, checked_allocation
from hcnsim.kernels.network.network import Network
from hcnsim.kernels.network.networks import BatchRow, Networks, rows_in, split
from hcnsim.kernels.radio.answer import Answer
from hcnsim.kernels.radio.batches import Batch
from hcnsim.pipeline.config.cases import Allocator
from hcnsim.pipeline.errors import UserCodeError
from hcnsim.pipeline.plugins.instance import Instance, depends_on_batch
from hcnsim.pipeline.tasks.simulation.stopwatch import timed
from hcnsim.pipeline.tasks.simulation.user_calls import Numbers, call, checked_number

# What a wrong answer raises on its way into NumPy. A tensor that needs a gradient raises the last.
_WRONG_ANSWER = (ValueError, TypeError, RuntimeError)
_FLOAT32_SHARE = 1e-4  # by this much, float32 may change a share when the size of the batch changes


class _Question(NamedTuple):
    batch_row: BatchRow
    rng: np.random.Generator

    @property
    def drop(self) -> int:
        batch, row = self.batch_row
        return int(batch.streams.drops[row])


class _Decision(NamedTuple):
    bands: Ints
    power_share: Floats | None
    iterations: float  # NaN for none
    reported: Numbers
    runtime_s: float

    @property
    def shares(self) -> Floats:
        return np.ones(len(self.bands)) if self.power_share is None else self.power_share


def allocate(
    allocator: Allocator, instance: Instance, batches: Sequence[Batch]
) -> list[tuple[Answer, Floats, list[Numbers]]]:
    """For each batch the answers, their run times and the numbers that it reports."""
    caller = _Caller(f"Allocator {allocator.name}", instance)
    with instance.running():
        if instance.plugin.is_batched:
            decisions = iter(caller.together(batches))
        else:
            decisions = iter([caller.rehearsed([question])[0] for question in _questions(batches)])
    return [_joined(list(itertools.islice(decisions, len(batch.streams.drops)))) for batch in batches]


def _questions(batches: Sequence[Batch]) -> list[_Question]:
    """Each drop, with its generator in the state that it starts in."""
    generators = [rng for batch in batches for rng in batch.streams.generators("user")]
    return [_Question(*both) for both in zip(rows_in(batches), generators, strict=True)]


def _joined(decisions: Sequence[_Decision]) -> tuple[Answer, Floats, list[Numbers]]:
    bands, shares, iterations, reported, runtime_s = zip(*decisions, strict=True)
    has_shares = any(share is not None for share in shares)
    power_share = np.array([decision.shares for decision in decisions]) if has_shares else None
    return Answer(np.array(bands), np.array(iterations), power_share=power_share), np.array(runtime_s), list(reported)


def _agree(first: Sequence[_Decision], second: Sequence[_Decision], tolerance: float = 0.0) -> bool:
    return all(
        np.array_equal(this.bands, that.bands) and bool((np.abs(this.shares - that.shares) <= tolerance).all())
        for this, that in zip(first, second, strict=True)
    )


class _Caller:
    def __init__(self, culprit: str, instance: Instance) -> None:
        self._culprit, self._instance = culprit, instance

    def rehearsed(self, questions: Sequence[_Question]) -> list[_Decision]:
        return self._instance.rehearsed(self._culprit, functools.partial(self._decide, questions), _agree)

    def together(self, batches: Sequence[Batch]) -> list[_Decision]:
        """One call of a batched allocator for all these drops."""
        try:
            decisions = self.rehearsed(_questions(batches))
        except UserCodeError as error:
            if error.__cause__:  # it has raised, and nothing says on which drop
                for question in sorted(_questions(batches), key=lambda question: question.drop):
                    self._decide([question])
                error.problem += "\nNo drop of its batch fails alone, so the batch itself is the cause."
            raise
        if len(decisions) > 1 and self._instance.take_spare_call():
            # The first has the fewest pairs, and so the most padding. The last has another generator than the first.
            for position in (0, -1):
                if not _agree(self._decide([_questions(batches)[position]]), [decisions[position]], _FLOAT32_SHARE):
                    self._instance.warnings[depends_on_batch(self._culprit)] = None
        return decisions

    def _decide(self, questions: Sequence[_Question], is_rehearsal: bool = False) -> list[_Decision]:
        """One call. A plain allocator gets one drop."""
        generators = [copy.deepcopy(rng) if is_rehearsal else rng for _, rng in questions]
        drop = min(question.drop for question in questions)
        if self._instance.plugin.is_batched:
            networks = Networks([question.batch_row for question in questions])
            returned, took_s = self._timed(drop, networks, generators)
            try:
                answers = split(returned, networks)
            except _WRONG_ANSWER as error:
                raise self._wrong(drop, error) from None
        else:
            returned, took_s = self._timed(drop, Network(*questions[0].batch_row), generators[0])
            answers = [returned]
        return [self._checked(*both, took_s / len(answers)) for both in zip(questions, answers, strict=True)]

    def _timed(self, drop: int, first: Any, second: Any) -> tuple[Any, float]:
        """In wall time, since it may work in threads or other processes."""
        return timed(time.perf_counter, lambda: call(self._instance, self._culprit, drop, first, second))

    def _checked(self, question: _Question, answer: Any, runtime_s: float) -> _Decision:
        try:
            return _Decision(
                *checked_allocation(question.batch_row[0].tables, answer), *_extras(answer, self._instance), runtime_s
            )
        except _WRONG_ANSWER as error:
            raise self._wrong(question.drop, error) from None

    def _wrong(self, drop: int, error: Exception) -> UserCodeError:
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
