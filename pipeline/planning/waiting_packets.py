"""Warns of a mean delay that depends on the length of the drop, because many packets still wait at its end."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import polars as pl

from hcnsim.analysis.estimates.moments import Survey
from hcnsim.analysis.estimates.summary import merged_moments
from hcnsim.analysis.store.selection import Selection

STILL_WAITING = (
    "Over a tenth of the packets still wait when a drop ends. mean_delay_s leaves those out, and so depends on "
    "scenario.slots. Use more slots or less load, or a deadline that is short beside the drop."
)


def many_still_wait(scenario: Mapping[str, Any], slots: int, backlog_bits: float, n_pairs: float) -> bool:
    """From the means over some drops, after so many slots."""
    packets = slots * scenario["slot_s"] / scenario["packet_interval_s"]
    packets = math.ceil(packets) if scenario["traffic"] == "periodic" else packets
    return bool(backlog_bits > 0.1 * n_pairs * packets * scenario["packet_bits"])


def waiting_warnings(selection: Selection, surveys: Sequence[Survey]) -> Iterator[str]:
    with_traffic = [series for series in selection.series if series.scenario["traffic"] != "full_buffer"]
    if not with_traffic:
        return
    moments = merged_moments(surveys).filter(pl.col("metric").is_in(["backlog_bits", "n_pairs"]), baseline="")
    means = {(stem, metric): mean for stem, metric, mean in moments[["stem", "metric", "x"]].rows()}
    congested = {
        series.allocator: None
        for series in with_traffic
        if many_still_wait(
            series.scenario, series.scenario["slots"], means[series.stem, "backlog_bits"], means[series.stem, "n_pairs"]
        )
    }
    if congested:
        yield f"{selection.view.name}, {', '.join(congested)}: {STILL_WAITING}"
