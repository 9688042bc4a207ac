"""How long a drop takes, as far as the tasks of a command have shown."""

from typing import NamedTuple

from hcnsim.pipeline.tasks.work import Workload


class _Timing(NamedTuple):
    slot_s: float
    most_links: int


def _family(work: Workload) -> tuple[str, ...]:
    """Names the workloads that are the same but for the point and the parameters."""
    return *(allocator.name for allocator in work.case.allocators), *work.parts


class Timings:
    def __init__(self) -> None:
        self._measured_s: dict[tuple[str, ...], float] = {}  # by point and kind of workload
        self._latest: dict[tuple[str, ...], _Timing] = {}  # by family

    def note(self, work: Workload, drops: int, drop_s: float) -> None:
        self._measured_s[work.case.point.id, *work.kind] = drop_s
        if drops > 1:  # the first pays for loading the code
            self._latest[_family(work)] = _Timing(drop_s / work.slots, work.most_links)

    def cautious_drop_s(self, work: Workload) -> float | None:
        """The time to cut tasks by: as measured or, for quick built-ins, as at another point with a margin for size."""
        if measured_s := self._measured_s.get((work.case.point.id, *work.kind)):
            return measured_s
        if work.is_quick and (other := self._latest.get(_family(work))):
            return other.slot_s * work.slots * max(work.most_links / other.most_links, 1) ** 2
        return None

    def likely_drop_s(self, work: Workload) -> float | None:
        """The time to forecast by: as measured, or as at another point without the margin."""
        if measured_s := self._measured_s.get((work.case.point.id, *work.kind)):
            return measured_s
        if other := self._latest.get(_family(work)):
            return other.slot_s * work.slots * min(work.most_links / other.most_links, 1)
        return None

    def quickest_s(self) -> float:
        """Of one slot."""
        return min((timing.slot_s for timing in self._latest.values()), default=0.0)
