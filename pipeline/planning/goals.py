"""What the jobs of a command want, merged into one goal for each series."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from hcnsim.analysis.store.files.folder import Folder
from hcnsim.analysis.store.series import Origin, Series
from hcnsim.pipeline.config.cases import Allocator, Case, Metric, series_of
from hcnsim.pipeline.config.composing.jobs import JobId
from hcnsim.pipeline.config.points import Point
from hcnsim.pipeline.config.request import Request
from hcnsim.pipeline.plugins.plugin import Plugin


@dataclass(frozen=True)
class Wish:
    """What one job wants of a series."""

    job: JobId
    origin: Origin
    drops: int  # the first so many
    parts: tuple[str, ...]
    metrics: tuple[Metric, ...]
    recompute: bool
    spot_check: bool

    def covers(self, part: str, drop: int) -> bool:
        return drop < self.drops and part in self.parts


class SeededPoint(NamedTuple):
    """A point in a folder, with a seed. The series of one seeded point face the same drops."""

    folder: Folder
    scenario_id: str
    seed: int


@dataclass(frozen=True)
class Goal:
    """The rows of one series that somebody wants."""

    folder: Folder
    series: Series
    point: Point
    allocator: Allocator
    wishes: tuple[Wish, ...]

    @property
    def seeded_point(self) -> SeededPoint:
        return SeededPoint(self.folder, self.series.scenario_id, self.series.seed)

    @property
    def drops(self) -> int:
        return max(wish.drops for wish in self.wishes)

    @property
    def drops_to_recompute(self) -> int:
        return max((wish.drops for wish in self.wishes if wish.recompute), default=0)

    @property
    def drops_by_part(self) -> dict[str, int]:
        wanted: dict[str, int] = {}
        for wish in self.wishes:
            for part in wish.parts:
                wanted[part] = max(wanted.get(part, 0), wish.drops)
        return wanted


class UserFunction(NamedTuple):
    culprit: str  # its name in messages
    plugin: Plugin
    metric: Metric | None = None

    @property
    def part(self) -> str:
        """Of the rows that show what it does."""
        return self.metric.part if self.metric else "drops"


def user_functions(goal: Goal) -> list[UserFunction]:
    """Those behind a goal's rows, as far as a job wants them spot-checked."""
    wishes = [wish for wish in goal.wishes if wish.spot_check]
    metrics = {metric.id: metric for wish in wishes for metric in wish.metrics}
    functions = [
        UserFunction(f"Allocator {goal.allocator.name}", goal.allocator.plugin),
        *(UserFunction(f"scenario.{key}={plugin.target}", plugin) for key, plugin in goal.point.models.items()),
        *(UserFunction(f"Metric {metric.name}", metric.plugin, metric) for metric in metrics.values()),
    ]
    return [function for function in functions if function.plugin.code and wishes]


def goals_of(requests: Mapping[JobId, Request], drops_at: Callable[[JobId, Request, Case], int]) -> list[Goal]:
    """`drops_at` says how many drops a job wants at one of its points."""
    subjects: dict[tuple[Folder, Series], tuple[Point, Allocator]] = {}
    wishes: dict[tuple[Folder, Series], list[Wish]] = defaultdict(list)
    for job, request in requests.items():
        folder, settings = sweep_folder(request), request.settings
        for case in request.cases:
            parts = (*request.tables, *(metric.part for metric in case.metrics))
            wish = Wish(
                job,
                request.origin,
                drops_at(job, request, case),
                parts,
                case.metrics,
                settings.recompute,
                settings.spot_check,
            )
            for allocator in case.allocators:
                key = folder, series_of(case.point, allocator, settings.seed)
                subjects.setdefault(key, (case.point, allocator))
                wishes[key].append(wish)
    return [Goal(*key, *subjects[key], tuple(wishes[key])) for key in subjects]


def by_seeded_point(goals: Iterable[Goal]) -> dict[SeededPoint, list[Goal]]:
    grouped = defaultdict(list)
    for goal in goals:
        grouped[goal.seeded_point].append(goal)
    return grouped


def by_folder(goals: Iterable[Goal]) -> dict[Folder, list[Goal]]:
    grouped = defaultdict(list)
    for goal in goals:
        grouped[goal.folder].append(goal)
    return grouped


def sweep_folder(request: Request) -> Folder:
    return Folder.at(request.settings.output) / request.origin.view.name
