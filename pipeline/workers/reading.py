"""Shares the reading of stored shards among a pool's workers."""

from collections import defaultdict
from collections.abc import Sequence

from hcnsim.analysis.estimates.moments import Blocks, Survey
from hcnsim.analysis.store.files.folder import Folder
from hcnsim.analysis.store.store_errors import StoreError
from hcnsim.pipeline.tasks.survey import SurveyTask
from hcnsim.pipeline.tasks.task import Host
from hcnsim.pipeline.tasks.work import Destination
from hcnsim.pipeline.workers.pool import Pool, map_tasks

_FEWEST_SHARDS_A_TASK, _MOST_SHARDS_A_TASK = 48, 256  # up to a second's reading
_FEW_SHARDS = 12  # are read sooner than they would be handed out


def read_blocks(
    questions: Sequence[tuple[Folder, Blocks]], pool: Pool, storage_probe: str | None = None
) -> list[list[Survey] | StoreError]:
    """For each question, its surveys in order of drop."""
    total = sum(len(blocks) for _, blocks in questions)
    size = min(max(total // 4, _FEWEST_SHARDS_A_TASK), _MOST_SHARDS_A_TASK)
    bundles = _bundles(questions, size)
    tasks = [
        SurveyTask(Destination(folder, storage_probe), [blocks for _, blocks in bundle]) for folder, bundle in bundles
    ]
    results = map_tasks(pool, tasks) if total > _FEW_SHARDS else [None] * len(tasks)

    found: list[list[Survey]] = [[] for _ in questions]
    problems: dict[Folder, StoreError] = {}
    for (folder, bundle), task, result in zip(bundles, tasks, results, strict=True):
        try:
            surveys = result if isinstance(result, list) else task(Host())  # what a worker could not read
        except StoreError as error:
            problems[folder] = error
            continue
        for (number, _), survey in zip(bundle, surveys, strict=True):
            found[number].append(survey)
    return [problems.get(folder, surveys) for (folder, _), surveys in zip(questions, found, strict=True)]


def _bundles(questions: Sequence[tuple[Folder, Blocks]], size: int) -> list[tuple[Folder, list[tuple[int, Blocks]]]]:
    """Blocks of one folder, each with the number of its question, in bundles of about `size` shards."""
    by_folder: dict[Folder, list[tuple[int, Blocks]]] = defaultdict(list)
    for number, (folder, blocks) in enumerate(questions):
        by_folder[folder] += [(number, part) for part in blocks.split(size)]
    bundles: list[tuple[Folder, list[tuple[int, Blocks]]]] = []
    for folder, parts in by_folder.items():
        shards = size
        for number, blocks in parts:
            if shards >= size:
                bundles.append((folder, []))
                shards = 0
            bundles[-1][1].append((number, blocks))
            shards += len(blocks)
    return bundles
