"""A piece of work: some drops of a few allocators at one point, and where their rows go."""

import contextlib
import functools
from collections.abc import Mapping
from dataclasses import dataclass

from hcnsim.analysis.store.files.folder import Folder
from hcnsim.analysis.store.series import Origin, Series
from hcnsim.analysis.store.store_errors import StoreError
from hcnsim.pipeline.config.cases import Allocator, Case, series_of
from hcnsim.pipeline.config.composing.jobs import JobId
from hcnsim.pipeline.plugins.resources import Resources

_BATCH_SLOT_S = 0.003  # the work in one slot of a batch beside which its fixed cost is small


@dataclass(frozen=True)
class Destination:
    """A sweep's folder, as a task is told of it."""

    folder: Folder
    storage_probe: str | None = None  # a file that the driver has put there. None keeps tasks from using the folder

    def is_reachable(self) -> bool:
        """Whether this process sees the very folder that the driver does."""
        with contextlib.suppress(StoreError):
            return self.storage_probe is not None and self.folder.read(self.storage_probe) is not None
        return False


@dataclass(frozen=True)
class Workload:
    """Allocators that are run together at one point, and the parts of the results that they fill."""

    destination: Destination
    case: Case
    seed: int
    origins: Mapping[str, Origin]  # by part to fill, the command that asked for it
    jobs: tuple[JobId, ...] = ()  # that want these rows
    outdated_parts: tuple[str, ...] = ()  # whose stored rows go when the new ones come
    share: float = 1.0  # of the allocators that lack these drops, so that progress counts each drop once

    @property
    def parts(self) -> tuple[str, ...]:
        return tuple(self.origins)

    @functools.cached_property
    def series(self) -> list[Series]:
        return [series_of(self.case.point, allocator, self.seed) for allocator in self.case.allocators]

    @functools.cached_property
    def kind(self) -> tuple[str, ...]:
        """Its allocators and parts. Workloads of one kind and point take equally long."""
        return *(allocator.id for allocator in self.case.allocators), *self.parts

    @functools.cached_property
    def is_quick(self) -> bool:
        return not any(map(goes_alone, self.case.allocators)) and not self.case.user_plugins

    @property
    def resources(self) -> Resources:
        return self.case.allocators[0].resources

    @property
    def most_links(self) -> int:
        return self.series[0].most_links

    @property
    def slots(self) -> int:
        return int(self.case.point.values["slots"])

    def fewest_drops(self, drop_s: float) -> int:
        """The drops that a slice needs to be worth its fixed cost, however long they take.

        Each batch costs as much in every slot as several quick drops do, and only drops of one size share a batch.
        """
        values = self.case.point.values
        sizes = values["cells"] * (values["pairs_max"] - values["pairs_min"]) + 1
        return int(sizes * int(_BATCH_SLOT_S * self.slots / drop_s)) if self.slots > 1 else 0

    def block(self, part: str, drop: int) -> range:
        """The drops that share a shard with this one. They are the same for every series of a point."""
        return self.series[0].block(part, drop)


@dataclass(frozen=True)
class Piece:
    """A run of drops of one workload."""

    workload: Workload
    drops: range

    @property
    def subject(self) -> str:
        case = self.workload.case
        names = ", ".join(allocator.name for allocator in case.allocators)
        return " ".join([f"drops {self.drops.start} to {self.drops.stop - 1} of {names}", *case.point.overrides])


def goes_alone(allocator: Allocator) -> bool:
    """Whether an allocator gets workloads of its own, instead of sharing gain tables with the quick ones.

    A slow one does, so that the quick ones keep their large batches. So does a user's, so that its failure costs no
    other.
    """
    return allocator.plugin.code is not None or allocator.is_slow or allocator.resources != Resources()
