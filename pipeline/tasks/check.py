"""The task that checks stored shards and works out what a summary needs of them."""

from collections.abc import Generator, Sequence
from dataclasses import dataclass, field
from typing import Any

from hcnsim.analysis.estimates.moments import Blocks, Survey, survey
from hcnsim.pipeline.planning.plan import Destination
from hcnsim.pipeline.plugins.resources import Resources
from hcnsim.pipeline.tasks.compute import shares_storage

_SHARDS_A_TASK = 48, 256  # at least and at most: up to a second's reading
_FEW_SHARDS = 12  # are read sooner than a busy worker would get to them


@dataclass(frozen=True)
class SurveyTask:
    destination: Destination
    groups: Sequence[Blocks]
    resources: Resources = field(default_factory=Resources)

    @property
    def subject(self) -> str:
        return f"the check of {self.destination.folder}"

    def __call__(self) -> list[Survey] | None:
        return self.here() if shares_storage(self.destination) else None

    def here(self) -> list[Survey]:
        return [survey(self.destination.folder, blocks) for blocks in self.groups]


def surveyed(
    destination: Destination, points: Sequence[Blocks]
) -> Generator[list[SurveyTask], Any, list[list[Survey]]]:
    """The surveys of each point, in order of drop. Yields tasks, to be sent their results."""
    total = sum(map(len, points))
    size = min(max(total // 4, _SHARDS_A_TASK[0]), _SHARDS_A_TASK[1])
    parts = [(number, part) for number, blocks in enumerate(points) for part in blocks.split(size)]
    groups: list[list[Blocks]] = []
    shards = size
    for _, part in parts:
        if shards >= size:
            groups.append([])
            shards = 0
        groups[-1].append(part)
        shards += len(part)
    tasks = [SurveyTask(destination, group) for group in groups]
    is_worth_sending = destination.beacon and total > _FEW_SHARDS
    results = (yield tasks) if is_worth_sending else [None] * len(tasks)
    # What a worker could not see, or failed to read, is read here.
    found = [
        one
        for task, result in zip(tasks, results, strict=True)
        for one in (result if isinstance(result, list) else task.here())
    ]
    surveys: list[list[Survey]] = [[] for _ in points]
    for (number, _), one in zip(parts, found, strict=True):
        surveys[number].append(one)
    return surveys
