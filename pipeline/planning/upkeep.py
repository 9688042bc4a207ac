"""What a command does to a sweep's folder, other than adding rows."""

import contextlib
from collections.abc import Iterable, Sequence

from hcnsim.analysis.estimates.moments import Survey
from hcnsim.analysis.store.drop_ranges import in_words
from hcnsim.analysis.store.files.folder import Folder
from hcnsim.analysis.store.inventory import Inventory
from hcnsim.analysis.store.migration import migrate, was_cut_short
from hcnsim.analysis.store.selection import Chosen, Selection
from hcnsim.analysis.store.series import OWN_NUMBERS, shard_name, table_of
from hcnsim.analysis.store.store_errors import StoreError
from hcnsim.analysis.store.versions import read_versions
from hcnsim.analysis.store.writing import set_aside
from hcnsim.pipeline.config.cases import Case
from hcnsim.pipeline.console import Console
from hcnsim.pipeline.planning.goals import Goal, by_seeded_point
from hcnsim.pipeline.planning.records import dated_by_files, recorded
from hcnsim.pipeline.planning.stock import Stock


class Upkeep:
    """Looks after one folder. Each method takes the present goals of that folder, and may raise StoreError."""

    def __init__(self, folder: Folder, stock: Stock, storage_probe: str, console: Console) -> None:
        self._folder, self._stock, self._console = folder, stock, console
        self.versions = read_versions(folder)
        self._storage_probe = storage_probe
        self._is_open = False
        self._opened_for: set[tuple[str, str]] = set()  # stems and parts

    def set_damage_aside(self, goals: Sequence[Goal]) -> bool:
        """Returns whether there was any, in which case the stock must be refreshed."""
        set_aside(self._folder, self._stock.inventory(self._folder).strays, self._console.warn)
        damaged = {
            point: names
            for point, group in by_seeded_point(goals).items()
            if (names := [name for survey in self._stock.surveys(group) for name in survey.damaged])
        }
        for point, names in damaged.items():
            set_aside(self._folder, names, self._console.warn)
            self._stock.forget(point)
        return bool(damaged)

    def open(self, goals: Sequence[Goal], cases: Iterable[Case]) -> None:
        """Get ready for new rows: show that the folder can be written, upgrade it, and record the versions."""
        if not self._is_open:
            self._folder.write(self._storage_probe, b"A run is writing here.\n")
            self._is_open = True
            self._folder.remove_old_drafts()
        wanted = _stems_and_parts(goals)
        if not wanted <= self._opened_for:
            is_old = any(survey.saw_old_format for survey in self._surveys(goals))
            migrate(self._folder, {stem for stem, _ in wanted}, self._console.warn, seen_old=is_old)
            self.versions = read_versions(self._folder) if is_old or not self._opened_for else self.versions
            self._opened_for |= wanted
        self.versions = recorded(cases, self._folder, self.versions)

    def finish(self, goals: Sequence[Goal], cases: Iterable[Case]) -> tuple[Selection, list[Survey]]:
        """Exactly the rows that were asked for, with their surveys. Call it when they are all stored."""
        inventory, surveys = self._stock.inventory(self._folder), self._surveys(goals)
        if not self._is_open:
            if was_cut_short(self._folder):
                migrate(self._folder, (), self._console.warn)
            if any(survey.saw_old_format for survey in surveys):
                self.versions = dated_by_files(goals, inventory) | self.versions
            self._console.say(f"{self._folder.name}: everything is stored already")
        self.versions = recorded(cases, self._folder, self.versions)
        chosen = {}
        for goal in goals:
            if goal.drops_to_recompute:
                self._warn_of_recomputing(goal, inventory)
            longest = max(reversed(goal.wishes), key=lambda wish: wish.drops)
            chosen[goal.series] = Chosen(longest.origin, self._stock.blocks([goal]).firsts[goal.series], goal.drops)
        return Selection.of(self._folder, chosen, inventory.with_rows(self.versions)), surveys

    def close(self, goals: Sequence[Goal]) -> None:
        """Remove the storage probe, and the rows that this command has stored under ids that proved incomplete.

        They would show as versions of their own. Here `goals` includes those of the jobs that have failed.
        """
        with contextlib.suppress(StoreError):
            if self._is_open:
                self._folder.remove(self._storage_probe)
            if abandoned := self._opened_for - _stems_and_parts(goals):
                before, now = self._stock.at_start[self._folder], Inventory.of(self._folder.files())
                for stem, part in sorted(abandoned, key=lambda key: key[1] == "drops"):
                    if part not in before.parts(stem):
                        for first in now.parts(stem).get(part, ()):
                            self._folder.remove(shard_name(part, stem, first))

    def _surveys(self, goals: Sequence[Goal]) -> list[Survey]:
        return [survey for group in by_seeded_point(goals).values() for survey in self._stock.surveys(group)]

    def _warn_of_recomputing(self, goal: Goal, inventory: Inventory) -> None:
        name, stem, count = self._folder.name, goal.series.stem, goal.drops_to_recompute
        stored = self._stock.stored_for(goal)
        for part, firsts in self._stock.at_start[self._folder].parts(stem).items():
            if part not in (*stored.wanted, OWN_NUMBERS) and firsts[0] < count:
                self._console.warn(
                    f"{name}: the recomputed drops have lost their rows in {table_of(part)}, "
                    "which this run did not ask for. Ask for them to compute them again."
                )
        if stored.drops["drops"][-1].stop > count or inventory.parts(stem)["drops"][-1] >= count:
            self._console.warn(
                f"{name}: only drops {in_words([range(count)])} were recomputed, and later ones are "
                "stored too. Raise drops to replace them all."
            )


def _stems_and_parts(goals: Iterable[Goal]) -> set[tuple[str, str]]:
    return {(goal.series.stem, part) for goal in goals for part in (*goal.drops_by_part, OWN_NUMBERS)}
