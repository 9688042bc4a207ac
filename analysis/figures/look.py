"""What a user chooses of figures and tables, beyond the metric: which curves, their names, the size and the scales."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import polars as pl

from hcnsim.analysis.estimates.summary import Summary
from hcnsim.analysis.labels import allocator_labels, plain
from hcnsim.analysis.store.selection import Selection

STYLES = ("screen", "column")
LOG_AXES = ("x", "y", "xy")


@dataclass(frozen=True)
class Look:
    """An allocator is named as in the config, or by the label of one of its curves."""

    style: str = "screen"
    allocators: Sequence[str] = ()  # in order; none means all
    labels: Mapping[str, str] = field(default_factory=dict)
    log: str = ""
    where: Mapping[str, Any] = field(default_factory=dict)  # one value of some columns

    def labelled(self, selection: Selection) -> Selection:
        versions, labels = (
            dict(selection.versions),
            allocator_labels(selection.series, selection.versions, (*selection.view.axes, *selection.view.tied)),
        )
        for series in selection.series:
            if label := self.labels.get(labels[series.allocator_id]) or self.labels.get(series.allocator):
                versions[series.allocator_id] = replace(versions[series.allocator_id], label=label)
        return replace(selection, versions=versions)

    def narrowed(self, summary: Summary) -> Summary:
        varying = tuple(key for key in summary.varying if key not in self.where)
        return replace(
            summary, means=self.rows(summary.means), shown_gains=self.rows(summary.shown_gains), varying=varying
        )

    def rows(self, frame: pl.DataFrame) -> pl.DataFrame:
        """Those that are chosen, with the curves in the order asked for."""
        for key, value in self.where.items():
            if key in frame:
                fits = pl.Series([is_value(one, value) for one in frame[key]], dtype=pl.Boolean)
                frame = frame.filter(fits | (frame[key].is_null() & key.startswith("allocator.")))
        if not self.allocators:
            return frame
        place = pl.coalesce(
            pl.when((pl.col("allocator") == name) | (pl.col("curve") == name)).then(number)
            for number, name in enumerate(self.allocators)
        )
        return frame.filter(place.is_not_null()).sort(place, maintain_order=True)


def is_value(stored: Any, given: Any) -> bool:
    """`given` may be text from the command line."""
    try:
        return plain(stored) == plain(given) or float(stored) == float(given)
    except (TypeError, ValueError):
        return False


def on_every_value(rows: pl.DataFrame, keys: Sequence[str]) -> pl.DataFrame:
    """Along one allocator's parameter the others stay the same: their rows are repeated for each of its values."""
    for key in keys:
        if key.startswith("allocator.") and rows[key].has_nulls() and rows[key].count():
            values, numbered = rows.select(pl.col(key).drop_nulls().unique()), rows.with_row_index()
            others = numbered.filter(pl.col(key).is_null()).drop(key).join(values, how="cross")
            rows = pl.concat([numbered.drop_nulls(key), others], how="diagonal").sort("index", key).drop("index")
    return rows
