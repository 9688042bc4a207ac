"""What `recompute=true` must do about the rows of a series that it has not replaced."""

from collections.abc import Callable, Collection, Mapping, Sequence

from hcnsim.analysis.estimates.moments import Survey
from hcnsim.analysis.store.drop_ranges import in_words
from hcnsim.analysis.store.folder import Folder
from hcnsim.analysis.store.series import Series
from hcnsim.analysis.store.writing import rewrite

Stored = Mapping[str, Sequence[int]]  # by part, the first drop of each block
Warn = Callable[[str], None]


def remove_outdated(
    folder: Folder, series: Series, stored: Stored, asked_for: Collection[str], redone: range, warn: Warn
) -> None:
    """The parts that were not asked for would tell of the allocations that have just been replaced."""
    for part in stored.keys() - set(asked_for):
        for first in (first for first in stored[part] if first in redone):
            rewrite(folder, series.shard_name(part, first), leaving_out=[redone])
        warn(
            f"{folder.name}: the recomputed drops have lost their rows in {part.partition('/')[0]}, "
            "which this run did not ask for. Ask for them to compute them again."
        )


def warn_of_later_drops(
    folder: Folder, series: Series, stored: Stored, surveys: Sequence[Survey], redone: range, warn: Warn
) -> None:
    ends = [run.stop for one in surveys for run in one.stored.get(("drops", series.stem), ())]
    if max(ends) > redone.stop or stored["drops"][-1] >= redone.stop:
        warn(
            f"{folder.name}: only drops {in_words([redone])} were recomputed, and later ones are "
            "stored too. Raise drops to replace them all."
        )
