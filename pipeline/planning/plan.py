"""What is asked for, less what is stored, as pieces of work."""

import functools
import itertools
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from hcnsim.analysis.store.folder import Folder
from hcnsim.analysis.store.series import Origin, Series
from hcnsim.kernels.allocators import SLOW
from hcnsim.pipeline.config.cases import Allocator, Case, Metric, series_of
from hcnsim.pipeline.config.points import Point
from hcnsim.pipeline.plugins.plugin import Plugin
from hcnsim.pipeline.plugins.resources import Resources

Ranges = Mapping[tuple[str, str], Sequence[range]]  # drops, by part and series stem


@dataclass(frozen=True)
class Destination:
    """Where one job's rows go."""

    job: str
    folder: Folder
    origin: Origin
    beacon: str | None = None  # a file of the driver's: a worker that can see it shares the driver's storage
    replacing: bool = False


@dataclass(frozen=True)
class Workload:
    """Allocators that are run together on a point's drops, and the parts of the results that they fill."""

    destination: Destination
    point: Point
    allocators: tuple[Allocator, ...]
    metrics: tuple[Metric, ...]
    parts: tuple[str, ...]
    seed: int

    @functools.cached_property
    def series(self) -> list[Series]:
        return [series_of(self.point, allocator, self.seed) for allocator in self.allocators]

    @functools.cached_property
    def kind(self) -> tuple[str, ...]:
        """Workloads of one kind and point take equally long."""
        return *(allocator.id for allocator in self.allocators), *self.parts

    @property
    def is_quick(self) -> bool:
        return not any(map(_goes_alone, self.allocators)) and not self.own_plugins

    @property
    def may_share_a_process(self) -> bool:
        """A user's code need not be safe in threads, and a wait for S3 must be where Ctrl-C can end it."""
        return self.is_quick and not self.destination.folder.s3

    @property
    def resources(self) -> Resources:
        return self.allocators[0].resources

    @property
    def own_plugins(self) -> list[Plugin]:
        return [plugin for plugin in Case(self.point, self.allocators, self.metrics).plugins if plugin.code]


@dataclass(frozen=True)
class Piece:
    workload: Workload
    drops: range

    @property
    def rows(self) -> int:
        return len(self.drops) * len(self.workload.allocators)


def _goes_alone(allocator: Allocator) -> bool:
    """Quick allocators share gain tables. A slow one goes alone, so that the quick ones keep their large batches,
    and so does a user's, so that its failure costs no other.
    """
    return allocator.plugin.code is not None or allocator.plugin.name in SLOW or allocator.resources != Resources()


def plan(destination: Destination, case: Case, seed: int, missing: Ranges) -> Iterator[Piece]:
    """`missing` is of this point alone."""
    stems = [series_of(case.point, allocator, seed).stem for allocator in case.allocators]
    edges = sorted({edge for ranges in missing.values() for gap in ranges for edge in (gap.start, gap.stop)})
    for start, stop in itertools.pairwise(edges):
        lacking, groups = defaultdict(list), defaultdict(list)
        for (part, stem), gaps in missing.items():
            if any(start in gap for gap in gaps):
                lacking[stem].append(part)
        for stem, allocator in zip(stems, case.allocators, strict=True):
            if stem in lacking:
                groups[tuple(lacking[stem]), stem if _goes_alone(allocator) else None].append(allocator)
        for (parts, _), allocators in groups.items():
            metrics = tuple(metric for metric in case.metrics if metric.part in parts)
            yield Piece(Workload(destination, case.point, tuple(allocators), metrics, parts, seed), range(start, stop))
