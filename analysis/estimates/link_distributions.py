"""The summary over links, by kind of link."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import polars as pl

from hcnsim.analysis.estimates.description import describe
from hcnsim.analysis.estimates.link_tallies import CODED_COLUMNS, COLUMNS, QUANTITIES, Key, LinkTallies
from hcnsim.analysis.estimates.moments import Survey
from hcnsim.analysis.estimates.statistics import rough_column, rough_names
from hcnsim.analysis.store.columns import SCENARIO, giving_way
from hcnsim.analysis.store.selection import Selection
from hcnsim.analysis.store.series import Series

PERCENTILES = [f"{name}_p5" for name in QUANTITIES]
ALWAYS_OFF = "#always_off_percent"  # of the links. A CDF leaves out their SINR


def summarise_links(
    selection: Selection, varying: Sequence[str], surveys: Sequence[Survey] | None = None
) -> pl.DataFrame | None:
    """One row for each series and kind of link. None if no links are selected. Without `surveys`, they are read here.

    `<quantity>_p5` is the 5th percentile, with its interval; `<quantity>_cdf` lists the values at CDF_LEVELS.
    `mmwave_percent` and `off_percent` are shares of all the links' slots, and null where rows do not count those.
    """
    surveyed: dict[str, LinkTallies] = defaultdict(LinkTallies)
    for survey in surveys or ():
        for stem, tallies in survey.links.items():
            surveyed[stem] += tallies
    rows = [
        {"series": number, **row}
        for number, series in enumerate(selection.series)
        if selection.firsts("links", series)
        for row in _summarise_series(selection, series, surveyed.get(series.stem))
    ]
    if not rows:
        return None
    schema: dict[str, Any] = {"series": pl.Int32, "kind": pl.String, "links": pl.Int64, "mmwave_percent": pl.Float64}
    schema |= {f"{name}_cdf": pl.List(pl.Float64) for name in QUANTITIES}
    schema |= {f"{name}_p5": pl.Float64 for name in QUANTITIES} | {"off_percent": pl.Float64, ALWAYS_OFF: pl.Float64}
    schema |= {f"{name}_p5_ci_{end}": pl.Float64 for name in QUANTITIES for end in ("low", "high")}
    schema |= {rough_column(name): pl.Boolean for name in PERCENTILES}
    found = pl.DataFrame(rows, schema).with_columns(
        pl.col("mmwave_percent", "off_percent").fill_nan(None), rough_intervals=rough_names(PERCENTILES)
    )
    identity = describe(selection)
    identity = identity.rename(
        {old: new for old, new in giving_way(identity.columns, SCENARIO).items() if new in varying}
    )
    joined = identity.join(found, on="series").sort(*varying, "series", "kind", nulls_last=True)
    front = ["sweep", *varying, "allocator", "label", *found.columns[1:]]
    return joined.select(*front, *(name for name in joined.columns if name not in (*front, "series", "stem")))


def _read(selection: Selection, series: Series, kept: Mapping[Key, range] | None = None) -> LinkTallies:
    blocks = selection.blocks("links", [series], COLUMNS, coded=CODED_COLUMNS)
    return sum((LinkTallies.of(block[series], kept) for block in blocks), LinkTallies())


def _summarise_series(
    selection: Selection, series: Series, surveyed: LinkTallies | None = None
) -> Iterator[dict[str, Any]]:
    found = surveyed or _read(selection, series)
    if any(tally.p5() is None for tally in found.by_key.values()):  # rare: the blocks differ greatly
        found = _read(selection, series, {key: tally.bins_of_p5() for key, tally in found.by_key.items()})
    for kind in ("cellular", "d2d"):
        tallies = {quantity: tally for (of_kind, quantity), tally in found.by_key.items() if of_kind == kind}
        if not tallies:
            continue
        links, with_sinr = tallies["rate_bps"].links, tallies["sinr_db"].links if "sinr_db" in tallies else 0
        link_slots = links * series.scenario["slots"]
        yield {
            "kind": kind,
            "links": links,
            "mmwave_percent": 100 * found.slots[kind, "mmwave_slots"] / link_slots if kind == "d2d" else 0.0,
            "off_percent": 100 * (1 - found.slots[kind, "on_slots"] / link_slots),
            ALWAYS_OFF: 100 * (1 - with_sinr / links),
            **{f"{quantity}_cdf": tally.cdf() for quantity, tally in tallies.items()},
            **{f"{quantity}_p5": tally.p5() for quantity, tally in tallies.items()},
            **{rough_column(f"{quantity}_p5"): tally.p5_is_rough for quantity, tally in tallies.items()},
            **{
                f"{quantity}_p5_ci_{end}": value
                for quantity, tally in tallies.items()
                for end, value in zip(("low", "high"), tally.p5_interval() or (None, None), strict=True)
            },
        }
