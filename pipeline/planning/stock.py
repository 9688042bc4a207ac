"""A command's one view of what is stored. It only reads."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

from hcnsim.analysis.estimates.moments import Blocks, Survey
from hcnsim.analysis.store.drop_ranges import shared, union
from hcnsim.analysis.store.files.folder import Folder
from hcnsim.analysis.store.inventory import Inventory
from hcnsim.analysis.store.series import OWN_NUMBERS
from hcnsim.analysis.store.store_errors import StoreError
from hcnsim.pipeline.planning.goals import Goal, SeededPoint, by_seeded_point
from hcnsim.pipeline.tasks.work import Piece

Question = tuple[Folder, Blocks]
Reader = Callable[[Sequence[Question]], list[list[Survey] | StoreError]]


@dataclass(frozen=True)
class Stored:
    """What a folder holds of one goal's series."""

    wanted: Mapping[str, int]  # drops by part
    drops: Mapping[str, Sequence[range]]  # that are stored, of each wanted part and of the allocator's own numbers
    parts: tuple[str, ...]  # all that have shards, wanted or not
    fresh: Sequence[range]  # the drops that this command has computed

    def has(self, part: str, drop: int) -> bool:
        return any(drop in run for run in self.drops.get(part, ()))


class Stock:
    """Lists each folder, and reads the shards that goals need. It does either again only after a change."""

    def __init__(self, read: Reader, compared: Iterable[str] = ()) -> None:
        """`compared` names the metrics whose gains are wanted."""
        self._read, self._compared = read, frozenset(compared)
        self._listed: dict[Folder, Inventory] = {}
        self.at_start: dict[Folder, Inventory] = {}
        self._surveys: dict[SeededPoint, list[tuple[Blocks, list[Survey]]]] = defaultdict(list)
        self._stored: dict[tuple[Folder, str], dict[str, list[range]]] = {}  # by folder and stem, then by part
        self._computed: dict[tuple[Folder, str, str], list[range]] = {}  # by this command, by folder, stem and part

    def inventory(self, folder: Folder) -> Inventory:
        if folder not in self._listed:
            self._listed[folder] = Inventory.of(folder.files())
            self.at_start.setdefault(folder, self._listed[folder])
        return self._listed[folder]

    def refresh(self, goals: Iterable[Goal]) -> dict[Folder, StoreError]:
        """Read what these goals need. Returns the folders that cannot be read."""
        points = by_seeded_point(goals)
        problems = self.survey(points.values())
        for point, goals_here in points.items():
            if point.folder in problems:
                continue
            stored: dict[str, dict[str, list[range]]] = {goal.series.stem: defaultdict(list) for goal in goals_here}
            for survey in self.surveys(goals_here):
                for (part, stem), runs in survey.stored.items():
                    stored[stem][part] += runs
            for stem, parts in stored.items():
                self._stored[point.folder, stem] = {part: union(runs) for part, runs in parts.items()}
        return problems

    def survey(self, groups: Iterable[Sequence[Goal]]) -> dict[Folder, StoreError]:
        """Make `surveys` ready for each group of goals, which share a seeded point."""
        problems: dict[Folder, StoreError] = {}
        unread: list[tuple[SeededPoint, Blocks]] = []
        for group in groups:
            point = group[0].seeded_point
            try:
                if point.folder not in problems and self._known(point, blocks := self.blocks(group)) is None:
                    unread.append((point, blocks))
            except StoreError as error:
                problems[point.folder] = error
        answers = self._read([(point.folder, blocks) for point, blocks in unread])
        for (point, blocks), answer in zip(unread, answers, strict=True):
            if isinstance(answer, StoreError):
                problems[point.folder] = answer
            else:
                self._surveys[point].append((blocks, answer))
        return problems

    def surveys(self, group: Sequence[Goal]) -> list[Survey]:
        """Of exactly the rows that these goals want, in order of drop."""
        surveys = self._known(group[0].seeded_point, self.blocks(group))
        assert surveys is not None, "survey() comes first"
        return surveys

    def _known(self, point: SeededPoint, blocks: Blocks) -> list[Survey] | None:
        return next((surveys for read, surveys in self._surveys[point] if read == blocks), None)

    def blocks(self, group: Sequence[Goal]) -> Blocks:
        """The stored blocks that hold rows which these goals want."""
        firsts = {}
        for goal in group:
            listed = self.inventory(goal.folder).parts(goal.series.stem)
            parts = [*goal.drops_by_part, *([OWN_NUMBERS] if OWN_NUMBERS in listed else [])]
            firsts[goal.series] = {
                part: [first for first in listed.get(part, ()) if first < goal.drops] for part in parts
            }
        return Blocks(firsts, {goal.series: goal.drops for goal in group}, self._compared)

    def stored_for(self, goal: Goal) -> Stored:
        """As of the last `refresh`."""
        key = goal.folder, goal.series.stem
        parts = tuple(self.inventory(goal.folder).parts(goal.series.stem))
        return Stored(goal.drops_by_part, self._stored[key], parts, self._computed.get((*key, "drops"), ()))

    def note_work(self, planned: Iterable[Piece], finished: Iterable[Piece]) -> None:
        """Whatever was planned may have changed: a task that was lost may have stored some rows."""
        for piece in planned:
            work = piece.workload
            self.forget(SeededPoint(work.destination.folder, work.case.point.id, work.seed))
        for piece in finished:
            for key in _keys(piece):
                self._computed[key] = union([*self._computed.get(key, ()), piece.drops])

    def is_repeat(self, piece: Piece) -> bool:
        """Whether this command has computed some of a piece's rows before."""
        return any(shared([piece.drops], self._computed[key]) for key in _keys(piece) if key in self._computed)

    def forget(self, point: SeededPoint) -> None:
        self._listed.pop(point.folder, None)
        self._surveys.pop(point, None)


def _keys(piece: Piece) -> list[tuple[Folder, str, str]]:
    work = piece.workload
    return [(work.destination.folder, series.stem, part) for series in work.series for part in work.parts]
