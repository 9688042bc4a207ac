"""Stores the rows that tasks return to the driver. It never writes a block while a task does."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence

from hcnsim.analysis.store.files.folder import Folder
from hcnsim.analysis.store.store_errors import StoreError
from hcnsim.analysis.store.writing import Rows, add_rows
from hcnsim.pipeline.tasks.task import TaskError
from hcnsim.pipeline.tasks.work import Workload
from hcnsim.pipeline.workers.backlog import Block, block_of

HOLD_S = 2.0  # rows of a block that has no writer are gathered this long, to rewrite its shard less often


class Writer:
    def __init__(self, clock: Callable[[], float]) -> None:
        self._clock, self._looked_at = clock, -HOLD_S
        self._held: dict[Block, list[tuple[Workload, Rows]]] = defaultdict(list)

    def hold(self, work: Workload, unstored: Iterable[Rows]) -> None:
        for rows in unstored:
            self._held[block_of(work.destination.folder, rows.series, rows.drops[0].start)].append((work, rows))

    def store_due(
        self, freed: Sequence[Block], has_writer: Callable[[Block], bool]
    ) -> list[tuple[Workload, TaskError]]:
        """Store the blocks whose writer has just finished and, now and then, all that have none."""
        if self._clock() - self._looked_at < HOLD_S:
            return self._store(freed)
        failures = self._store([block for block in self._held if not has_writer(block)])
        self._looked_at = self._clock()
        return failures

    def store_all(self) -> list[tuple[Workload, TaskError]]:
        """For when no task is under way."""
        return self._store(list(self._held))

    def _store(self, blocks: Iterable[Block]) -> list[tuple[Workload, TaskError]]:
        """Returns the workloads whose rows could not be stored."""
        by_folder: dict[Folder, list[tuple[Workload, Rows]]] = defaultdict(list)
        for block in blocks:
            for work, rows in self._held.pop(block, []):
                by_folder[work.destination.folder].append((work, rows))
        failures = []
        for folder, held in by_folder.items():
            try:
                add_rows(folder, [rows for _, rows in held])
            except StoreError as error:
                failures += [(work, TaskError(error)) for work, _ in held]
        return failures
