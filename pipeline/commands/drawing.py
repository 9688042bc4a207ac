"""Gets the figures of a command drawn: only those that have changed, and on several CPUs where that pays."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from hcnsim.analysis.report.kept_figures import Picture, keep, kept, matplotlib_settings
from hcnsim.analysis.store.files.folder import Folder
from hcnsim.pipeline.commands.helper import helper_for
from hcnsim.pipeline.plugins.resources import Resources
from hcnsim.pipeline.tasks.task import Host, TaskError
from hcnsim.pipeline.workers.pool import InlinePool, Pool, map_tasks

_DRAWN_WHILE_A_HELPER_STARTS = 2  # pictures


@dataclass(frozen=True)
class _Draw:
    """Draws in any process as it would in this one."""

    pictures: Sequence[Picture]
    settings: Mapping[str, Any] = field(default_factory=matplotlib_settings)

    subject, resources, files = "the figures", Resources(), ()

    def __call__(self, host: Host | None = None) -> list[dict[str, bytes]]:
        import matplotlib

        with matplotlib.rc_context(dict[Any, Any](self.settings)):
            return [picture() for picture in self.pictures]


def figures_of(pictures: Sequence[tuple[Folder, Picture]], pool: Pool | None) -> list[dict[str, bytes]]:
    """The files of each picture, which are then in its folder. Those that are there already are not drawn again."""
    found = [kept(folder, picture) for folder, picture in pictures]
    drawn = iter(_drawn([picture for (_, picture), files in zip(pictures, found, strict=True) if files is None], pool))
    figures = []
    for (folder, picture), files in zip(pictures, found, strict=True):
        if files is None:
            keep(folder, picture, files := next(drawn))
        figures.append(files)
    return figures


def _drawn(pictures: Sequence[Picture], pool: Pool | None) -> list[dict[str, bytes]]:
    """What a worker or a helper cannot finish is drawn here."""
    if pool and not isinstance(pool, InlinePool) and len(pictures) > 1:
        results = zip(pictures, map_tasks(pool, [_Draw([picture]) for picture in pictures]), strict=True)
        return [picture() if isinstance(files, TaskError) else files[0] for picture, files in results]
    theirs = range(_DRAWN_WHILE_A_HELPER_STARTS + 1, len(pictures), 2)
    if not theirs or (pool and math.isinf(pool.most_waiting_s)):  # it is to stay in this process
        return [picture() for picture in pictures]
    handed_over = _Draw([pictures[number] for number in theirs])
    with helper_for(handed_over) as result:
        drawn = {number: picture() for number, picture in enumerate(pictures) if number not in theirs}
        drawn.update(zip(theirs, result() or handed_over(), strict=True))
    return [drawn[number] for number in range(len(pictures))]
