"""One request, step by step: what is stored, what is missing, and a check of what was computed."""

import shlex
import time
from collections import defaultdict
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from hcnsim.analysis.estimates.moments import Blocks, Survey
from hcnsim.analysis.store.drop_ranges import shared, union, without
from hcnsim.analysis.store.folder import Folder
from hcnsim.analysis.store.inventory import Inventory
from hcnsim.analysis.store.migration import dated_versions, migrate, was_cut_short
from hcnsim.analysis.store.selection import Chosen, Selection
from hcnsim.analysis.store.series import OWN_NUMBERS, Series
from hcnsim.analysis.store.versions import read_versions
from hcnsim.analysis.store.writing import set_aside
from hcnsim.pipeline.config.cases import Case, series_of
from hcnsim.pipeline.config.points import Point
from hcnsim.pipeline.config.request import Request
from hcnsim.pipeline.console import Console
from hcnsim.pipeline.errors import RunError
from hcnsim.pipeline.execution.recomputing import remove_outdated, warn_of_later_drops
from hcnsim.pipeline.planning import identities, precision
from hcnsim.pipeline.planning.plan import Destination, Piece, Ranges, plan
from hcnsim.pipeline.plugins.data_files import MOST_SHIPPED_BYTES, Accesses
from hcnsim.pipeline.tasks.check import surveyed
from hcnsim.pipeline.workers.dispatch import Round

# Where there are no locks, another command's write can displace rows; they are then planned again.
_MOST_PASSES = 5
_MOST_DISCOVERIES = 30

# What the jobs of a command are computing just now, so that two which need the same rows compute them once.
Claims = dict[tuple[str, str, str], list[range]]  # by folder, part and series stem


def sweep_folder(request: Request) -> Folder:
    return Folder.at(request.settings.output) / request.origin.view.name


@dataclass(frozen=True)
class Finished:
    selection: Selection  # exactly the rows that were asked for
    surveys: Mapping[tuple[str, int], Sequence[Survey]]  # of those rows, by scenario id and seed
    destination: Destination


class _FilesFoundError(Exception):
    """A plug-in has used files that its id does not allow for."""

    def __init__(self, news: Mapping[str, Accesses]) -> None:
        self.news = news


class Job:
    """`open_for_writing` shows early that the folder can be written, and gives the name of its beacon."""

    def __init__(
        self, name: str, request: Request, console: Console, claims: Claims, open_for_writing: Callable[[Folder], str]
    ) -> None:
        self._console, self._claims, self._open_for_writing = console, claims, open_for_writing
        self._folder, self._seed = sweep_folder(request), request.settings.seed
        self._destination = Destination(name, self._folder, request.origin, None, request.settings.recompute)
        self._versions = read_versions(self._folder)
        self._request = identities.identified(request, self._folder, self._versions, console)
        self._inventory = Inventory({})
        self._surveys: dict[str, list[Survey]] = {}  # by scenario id, as are the next two
        self._blocks: dict[str, Blocks] = {}
        self._redone: dict[str, int] = defaultdict(int)  # with recompute=true, the first so many drops
        self._begun: set[str] = set()  # the stems of the series that this job has started
        self._contents: dict[str, bytes] | None = None
        self._has_computed = self._saw_old_format = False

    def steps(self) -> Generator[Any, Any, Finished]:
        for _ in range(_MOST_DISCOVERIES):
            try:
                wanted = yield from self._to_precision()
                break
            except _FilesFoundError as found:
                self._start_again(identities.learned(self._request, found.news, self._console))
        else:
            raise RunError("A plug-in keeps reading files that it has not read before. List them all in its _files_.")
        if not self._has_computed:
            if was_cut_short(self._folder):
                migrate(self._folder, (), self._console.warn)
            self._record_versions()
            self._console.say(f"{self._folder.name}: everything is stored already")
        for text in identities.unseen_changes(self._request):
            self._console.warn(text)
        series = {
            one: Chosen(self._request.origin, firsts, wanted[case.point.id])
            for case in self._request.cases
            for one, firsts in self._blocks[case.point.id].firsts.items()
        }
        surveys = {(point.id, self._seed): self._surveys[point.id] for point in self._request.points}
        return Finished(
            Selection.of(self._folder, series, self._inventory.with_rows(self._versions)), surveys, self._destination
        )

    def pieces(self) -> Generator[Any, Any, list[Piece]]:
        """What is missing and no earlier job would compute. Changes no file."""
        cases, drops = self._request.cases, self._request.settings.drops
        yield from self._survey(cases, {case.point.id: drops for case in cases})
        pieces = [piece for case in cases for piece in self._plan(case, self._missing(case, drops))]
        self._claim(pieces)
        return pieces

    def _to_precision(self) -> Generator[Any, Any, dict[str, int]]:
        """Returns the number of drops at each point."""
        cap, target = self._request.settings.drops, self._request.settings.precision
        growing = self._request.cases
        wanted = {case.point.id: min(cap, precision.FIRST_DROPS) if target else cap for case in growing}
        while growing:
            yield from self._complete(growing, wanted)
            unsettled, growing = growing, []
            for case in unsettled if target else ():
                half_width = precision.relative_half_width(self._surveys[case.point.id])
                if target and half_width > target and wanted[case.point.id] < cap:
                    wanted[case.point.id] = precision.next_count(wanted[case.point.id], half_width, target, cap)
                    growing.append(case)
                elif target and half_width > target:
                    self._console.warn(
                        f"{self._folder.name}, {_describe(case.point)}: hit the cap of drops={cap} with a half-width "
                        f"of {half_width:.2g}, above precision={target:g}. Raise drops to go on."
                    )
        for case in self._request.cases if self._request.settings.recompute else ():
            redone, surveys = range(wanted[case.point.id]), self._surveys[case.point.id]
            for series in self._series(case):
                stored, parts = self._inventory.parts(series.stem), self._parts(case, series)
                remove_outdated(self._folder, series, stored, parts, redone, self._console.warn)
                warn_of_later_drops(self._folder, series, stored, surveys, redone, self._console.warn)
        return wanted

    def _complete(self, cases: Sequence[Case], wanted: Mapping[str, int]) -> Generator[Any, Any, None]:
        passes = 0
        while True:
            yield from self._survey(cases, wanted)
            damaged = [name for case in cases for one in self._surveys[case.point.id] for name in one.damaged]
            set_aside(self._folder, [*self._inventory.strays, *damaged], self._console.warn)
            pieces, unfinished = list[Piece](), list[Case]()
            for case in cases:
                count = wanted[case.point.id]
                missing = self._missing(case, count)
                pieces += self._plan(case, missing)
                is_claimed = any(shared(self._claimed(*key), [range(count)]) for key in missing)
                if is_claimed or any(missing.values()) or any(one.damaged for one in self._surveys[case.point.id]):
                    unfinished.append(case)
            if not (cases := unfinished):
                return
            if pieces and (passes := passes + 1) > _MOST_PASSES:
                raise RunError(
                    f"Rows that were written to {self._folder} keep going missing. Check what else writes there."
                )
            if pieces:
                yield from self._compute(pieces)
            else:
                yield Round([])
            self._redone |= {case.point.id: wanted[case.point.id] for case in cases}

    def _survey(self, cases: Sequence[Case], wanted: Mapping[str, int]) -> Generator[Any, Any, None]:
        self._inventory = Inventory.of(self._folder.files())
        for case in cases:
            count, firsts = wanted[case.point.id], {}
            for series in self._series(case):
                stored = self._inventory.parts(series.stem)
                parts = self._parts(case, series)
                firsts[series] = {part: [first for first in stored.get(part, ()) if first < count] for part in parts}
            self._blocks[case.point.id] = Blocks(firsts, dict.fromkeys(firsts, count))
        found = yield from surveyed(self._destination, [self._blocks[case.point.id] for case in cases])
        self._surveys |= {case.point.id: surveys for case, surveys in zip(cases, found, strict=True)}
        self._saw_old_format |= any(one.saw_old_format for surveys in found for one in surveys)

    def _series(self, case: Case) -> list[Series]:
        return [series_of(case.point, allocator, self._seed) for allocator in case.allocators]

    def _parts(self, case: Case, series: Series) -> list[str]:
        """An allocator's own numbers are wanted once it has reported any."""
        own = [OWN_NUMBERS] if OWN_NUMBERS in self._inventory.parts(series.stem) else []
        return [*self._request.tables, *own, *(metric.part for metric in case.metrics)]

    def _missing(self, case: Case, count: int) -> Ranges:
        stored: dict[tuple[str, str], list[range]] = defaultdict(list)
        for one in self._surveys[case.point.id]:
            for key, ranges in one.stored.items():
                stored[key] += ranges
        stale = [range(self._redone[case.point.id], count)] if self._request.settings.recompute else []
        return {
            (part, series.stem): union([*without([range(count)], stored[part, series.stem]), *stale])
            for series in self._series(case)
            for part in self._parts(case, series)
        }

    def _compute(self, pieces: Sequence[Piece]) -> Generator[Any, Any, None]:
        if not self._has_computed:
            self._prepare_folder()
        rows_a_drop = sum(len(case.allocators) for case in self._request.cases) / len(self._request.cases)
        self._begun |= {one.stem for piece in pieces for one in piece.workload.series} - self._inventory.firsts.keys()
        pieces = [replace(piece, workload=replace(piece.workload, destination=self._destination)) for piece in pieces]
        this, claims = Round(pieces, rows_a_drop, self._contents), self._claim(pieces)
        yield this
        for ranges, claimed in claims:
            ranges.remove(claimed)
        if this.news:
            raise _FilesFoundError(this.news)
        if this.failures:
            task, drop, problem = min(this.failures, key=lambda failure: failure[1])
            raise self._failure(task.piece.workload.point, drop, problem)
        if this.error:
            raise this.error
        if this.lacking:
            self._send_files(this.lacking)
            raise _FilesFoundError({})
        drops, took_s = this.rows_done / rows_a_drop, time.monotonic() - (this.began or 0)
        self._console.say(
            f"{self._folder.name}: computed {drops:,.0f} drops in {took_s:.1f} s ({drops / took_s:,.1f}/s)"
        )

    def _prepare_folder(self) -> None:
        beacon = self._open_for_writing(self._folder)
        self._destination = replace(self._destination, beacon=beacon if self._request.executor.workers_write else None)
        stems = [series.stem for case in self._request.cases for series in self._series(case)]
        migrate(self._folder, stems, self._console.warn, seen_old=self._saw_old_format)
        self._versions, self._has_computed, self._saw_old_format = read_versions(self._folder), True, False
        self._record_versions()

    def _record_versions(self) -> None:
        if self._saw_old_format:  # they are as old as their files, which have no record yet
            entries = self._folder.entries()
            every = [series for case in self._request.cases for series in self._series(case)]
            dated = dated_versions(
                (entries[name][1], one)
                for one in every
                for name in self._inventory.names([one.stem])
                if name in entries
            )
            self._versions = {version.id: version for version in dated} | self._versions
        self._versions |= identities.recorded(self._request, self._folder, self._versions)

    def _plan(self, case: Case, missing: Ranges) -> Iterator[Piece]:
        return plan(
            self._destination, case, self._seed, {key: without(missing[key], self._claimed(*key)) for key in missing}
        )

    def _claimed(self, part: str, stem: str) -> list[range]:
        return self._claims.setdefault((self._folder.path, part, stem), [])

    def _claim(self, pieces: Sequence[Piece]) -> list[tuple[list[range], range]]:
        claims = [
            (self._claimed(part, series.stem), piece.drops)
            for piece in pieces
            for part in piece.workload.parts
            for series in piece.workload.series
        ]
        for ranges, drops in claims:
            ranges.append(drops)
        return claims

    def _send_files(self, lacking: str) -> None:
        if self._contents is not None:
            raise RunError(
                f"A worker lacks {lacking}, or has another version of it, and only {MOST_SHIPPED_BYTES >> 20} MiB of a "
                "plug-in's data files are shipped. Put it on every worker, at the same path."
            )
        self._contents = {
            key: one for plugin in self._request.own_plugins for key, one in plugin.files.contents().items()
        }

    def _start_again(self, request: Request) -> None:
        """What was stored a moment ago under an id that lacked a file would show as a version of its own."""
        kept = {series_of(case.point, one, self._seed).stem for case in request.cases for one in case.allocators}
        metrics = {one.part for case in self._request.cases for one in case.metrics}
        metrics -= {one.part for case in request.cases for one in case.metrics}
        for name in Inventory.of(self._folder.files()).names(self._begun):
            part, scenario_id, file = name.rsplit("/", 2)
            if part in metrics or f"{scenario_id}/{file.rpartition('-')[0]}" not in kept:
                self._folder.remove(name)
        if any(
            old.files.digests != new.files.digests
            for old, new in zip(self._request.own_plugins, request.own_plugins, strict=True)
        ):
            self._contents = None
        self._request, self._has_computed = request, False
        self._prepare_folder()

    def _failure(self, point: Point, drop: int, problem: str) -> RunError:
        request = self._request
        replay = shlex.join(["hcnsim", "inspect", *request.arguments, *point.overrides, f"drop={drop}"])
        if any(plugin.pickled or plugin.live for plugin in request.own_plugins):
            own = [text for text in request.arguments if text.lstrip("+").startswith(("scenario", "seed", "sweep"))]
            own = [text for text in own if ".allocator." not in text] + point.overrides
            replay = f"network = api.network({own!r}, drop={drop})"
        return RunError(
            f"Sweep {request.origin.view.name}, at {_describe(point)}: {problem}\n"
            f"Finished drops are stored. To replay this drop inline:\n  {replay}"
        )


def _describe(point: Point) -> str:
    return " ".join(point.overrides) or "its one point"
