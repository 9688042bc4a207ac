"""Gets the figures of a command drawn: only those that have changed, and on several CPUs where that pays."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

from hcnsim.analysis.report.kept_figures import Picture, draw_all, keep, kept
from hcnsim.analysis.store.files.folder import Folder
from hcnsim.pipeline.plugins.resources import Resources
from hcnsim.pipeline.tasks.task import Host, TaskError
from hcnsim.pipeline.workers.helper import helper_for
from hcnsim.pipeline.workers.pool import Pool, map_tasks
from hcnsim.pipeline.workers.threads import ThreadPool

_DRAWN_WHILE_A_HELPER_STARTS = 2  # pictures


@dataclass(frozen=True)
class _Draw:
    picture: Picture

    subject = "the figures"
    resources = Resources()
    may_overlap = False

    def __call__(self, host: Host) -> dict[str, bytes]:
        return self.picture()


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
    if len(pictures) < 2:
        return draw_all(pictures)
    if pool is None or isinstance(pool, ThreadPool):  # matplotlib cannot draw in two threads
        return _drawn_with_a_helper(pictures)
    results = map_tasks(pool, [_Draw(picture) for picture in pictures])
    return [
        picture() if isinstance(files, TaskError) else files for picture, files in zip(pictures, results, strict=True)
    ]


def _drawn_with_a_helper(pictures: Sequence[Picture]) -> list[dict[str, bytes]]:
    theirs = range(_DRAWN_WHILE_A_HELPER_STARTS + 1, len(pictures), 2)
    if not theirs:
        return draw_all(pictures)
    handed_over = functools.partial(draw_all, [pictures[number] for number in theirs])
    with helper_for(handed_over) as result:
        drawn = {number: picture() for number, picture in enumerate(pictures) if number not in theirs}
        drawn.update(zip(theirs, result() or handed_over(), strict=True))
    return [drawn[number] for number in range(len(pictures))]
