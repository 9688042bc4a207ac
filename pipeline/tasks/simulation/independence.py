"""Checks that what a user's function gives a drop does not depend on the drops that go through the slots beside it."""

import itertools
import math
from collections import defaultdict
from typing import Any

import numpy as np

from hcnsim.kernels.simulation.scored import Scored
from hcnsim.pipeline.config.cases import Case
from hcnsim.pipeline.plugins.instance import depends_on_batch, depends_on_other_drops, two_answers
from hcnsim.pipeline.tasks.simulation.trial import Instances, slots_of_drop

_OPENING_SLOTS = 8
_FLOAT32 = 1e-4  # by this much, float32 may change a share or a number when the size of the batch changes
_ANSWER, _VALUE = "<bands and powers>", "<value>"  # no reported number has such a name

Record = dict[tuple[int, str], Any]  # what a function gave one drop, by slot and name


class Witnesses:
    """Two drops of a trial, which afterwards go through their first slots again by themselves.

    The first has the fewest pairs, and so the most padding. The last has another generator than the first.
    """

    def __init__(self, case: Case, instances: Instances, seed: int) -> None:
        self._instances, self._seed, self._slots = instances, seed, case.point.values["slots"]
        self._has_several_policies = len(case.allocators) > 1
        # Each function in a case of its own, with the policy that it is watched under.
        self._suspects = [
            (Case(case.point, (allocator,), ()), policy)
            for policy, allocator in enumerate(case.allocators)
            if allocator.plugin.code
        ]
        self._suspects += [(Case(case.point, case.allocators[-1:], (metric,)), -1) for metric in case.metrics]
        self._records: list[dict[int, Record]] = [defaultdict(dict) for _ in self._suspects]  # by drop

    def watch(self, batches: list[Scored]) -> None:
        slot = batches[0].seen.streams.slot
        if _OPENING_SLOTS <= slot < self._slots - 1:
            return
        for (alone, policy), records in zip(self._suspects, self._records, strict=True):
            for end in (0, -1):
                record = records[int(batches[end].seen.streams.drops[end])]
                given = _record_of(alone, batches[end], end, policy)
                if slot < _OPENING_SLOTS:
                    record |= given
                elif end == -1 and len(records) > 1 and _names(given) - _names(record):
                    record |= given  # a number of the long run is worth a whole drop again

    def check(self) -> None:
        """Warn of each function that gives a drop something else alone. Its very first calls are rehearsed anyway."""
        for (alone, _), records in zip(self._suspects, self._records, strict=True):
            plugin = (alone.metrics or alone.allocators)[0].plugin
            has_company = len(records) > 1 or (bool(alone.metrics) and self._has_several_policies)
            if self._slots == 1 and not (has_company and plugin.is_batched):
                continue
            if self._instances[plugin.code_id].take_spare_call(has_company):
                for drop, record in records.items():
                    self._compare(alone, drop, record)

    def _compare(self, alone: Case, drop: int, record: Record) -> None:
        function = (alone.metrics or alone.allocators)[0]
        culprit, code_id = f"{'Metric' if alone.metrics else 'Allocator'} {function.name}", function.plugin.code_id
        instance = self._instances[code_id]
        differing = _differing(record, self._again(alone, self._instances, drop, record), _FLOAT32)
        differing -= instance.unsteady_numbers
        if not differing or (alone.metrics and _ANSWER in differing):  # a metric is not to blame for its allocator
            return
        # What differs between two new copies of the function is random, or a time. The rest rests on earlier calls.
        fresh = [self._again(alone, {**self._instances, code_id: instance.afresh()}, drop, record) for _ in range(2)]
        unsteady = _differing(fresh[0], fresh[1], 0)
        instance.unsteady_numbers |= unsteady - {_ANSWER, _VALUE}
        if unsteady & {_ANSWER, _VALUE}:
            instance.warnings[two_answers(culprit)] = None
        elif differing - unsteady:
            warning = depends_on_batch if function.plugin.is_batched else depends_on_other_drops
            instance.warnings[warning(culprit)] = None

    def _again(self, alone: Case, instances: Instances, drop: int, record: Record) -> Record:
        """The same slots of the drop by itself."""
        slots, again = {slot for slot, _ in record}, Record()
        for scored in itertools.islice(slots_of_drop(alone, instances, self._seed, drop), max(slots) + 1):
            if scored.seen.streams.slot in slots:
                again |= _record_of(alone, scored, 0, 0)
        return again


def _record_of(alone: Case, scored: Scored, row: int, policy: int) -> Record:
    """What the one function of a case has given in a slot. Numbers that have no value are left out."""
    answer, rates, slot = scored.answers[policy], scored.rates, scored.seen.streams.slot
    if alone.metrics and scored.measured:
        numbers = {_VALUE: scored.measured[alone.metrics[0].id][row, policy]}
    else:
        numbers = dict(answer.reported[row]) if answer.reported else {}
        numbers["iterations"] = math.nan if answer.iterations is None else answer.iterations[row]
    known = {(slot, name): value for name, value in numbers.items() if not math.isnan(value)}
    return {(slot, _ANSWER): np.concatenate([rates.band[row, policy], rates.shares[row, policy]]), **known}


def _names(record: Record) -> set[str]:
    return {name for _, name in record}


def _differing(first: Record, second: Record, tolerance: float) -> set[str]:
    """The names of what differs. Bands and shares are held to the tolerance itself, and numbers in proportion."""
    differing = {name for _, name in first.keys() ^ second.keys()}
    for slot, name in first.keys() & second.keys():
        one, other = first[slot, name], second[slot, name]
        scale = 1 if name == _ANSWER else max(abs(one), abs(other))
        if np.any(np.abs(one - other) > tolerance * scale):
            differing.add(name)
    return differing
