"""The paper's nineteen numbers, beside ours."""

import json
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import polars as pl

from hcnsim.analysis.labels import estimate, plain
from hcnsim.analysis.selection import Selection
from hcnsim.analysis.series import Series
from hcnsim.analysis.statistics import student_95
from hcnsim.analysis.summary import RATE, summarise
from hcnsim.analysis.tables import Table

# For a sweep's name, one series of each of its allocators, with the paper's own settings.
AsInPaper = Callable[[str], Mapping[str, Series]]


@dataclass(frozen=True)
class Claim:
    """HCN-heu against `baseline` (or, with none, its iterations), averaged over some points of a sweep."""

    text: str
    paper: float
    sweep: str
    axis: str
    at: tuple[float, ...]
    baseline: str | None
    note: str = ""


def _gains(
    where: str, sweep: str, axis: str, at: Sequence[float], mmw: float, hcn: float, note: str = ""
) -> list[Claim]:
    return [
        Claim(f"{where}: gain over MMW (%)", mmw, sweep, axis, tuple(at), "mmw"),
        Claim(f"{where}: gain over HCN (%)", hcn, sweep, axis, tuple(at), "hcn", note),
    ]


_DRAW = (
    "Does not reproduce with the default readings. It needs allocator.hcn.draw=mode_first, but that reading "
    "turns the 72% of Fig. 5 into about 120%. Neither reading gives both."
)
_CLOSER = (
    "Does not reproduce with the default readings. Our heuristic comes closer to the optimum than the "
    "paper's does. The cause is not known."
)
_PATIENCE = (
    "Does not reproduce with the default readings. The count follows a stopping threshold that the paper "
    "does not state: allocator.hcn_heu.patience=3 gives about 400."
)
_FIVE = (1, 2, 3, 4, 5)

CLAIMS = (
    Claim("Fig. 2a: deviation from the optimum (%)", 1.4, "optimality_bands", "mmwave_bands", _FIVE, "optimal"),
    Claim("Fig. 2b: deviation from the optimum (%)", 7.3, "optimality_cells", "cells", _FIVE, "optimal", _CLOSER),
    *_gains("Fig. 3, mean of 1-8 cells", "cells", "cells", range(1, 9), 36, 103),
    *_gains("Fig. 3, 8 cells", "cells", "cells", [8], 30, 94),
    *_gains("Fig. 4, 8 cellular bands", "cellular_bands", "cellular_bands", [8], 43, 92, _DRAW),
    *_gains("Fig. 5, 8 mm-wave bands", "mmwave_bands", "mmwave_bands", [8], 34, 72),
    *_gains("Fig. 6, 30 dBm", "mmwave_power", "mmwave_power_dbm", [30], 30, 105),
    *_gains("Fig. 7, blockage 0.16/m", "blockage", "blockage_per_m", [0.16], 51, 137),
    *_gains("Fig. 8, beamwidth 80 degrees", "beamwidth", "beamwidth_deg", [80], 68, 110),
    *_gains("Fig. 9, radius 40 m", "cell_radius", "cell_radius_m", [40], 43, 108),
    Claim("Fig. 11a, 4 cells: iterations", 487, "convergence_cells", "cells", (4,), None, _PATIENCE),
)


@dataclass(frozen=True)
class Comparison:
    frame: pl.DataFrame  # claim, paper, ours, ci_low, ci_high, note; ours is null where results are missing
    changes: tuple[str, ...]  # how the settings behind our numbers differ from the paper's

    @property
    def _measured(self) -> pl.DataFrame:
        return self.frame.drop_nulls("ours")

    @property
    def table(self) -> Table:
        rows = [
            (claim + (" *" if note else ""), f"{paper:g}", estimate(ours, ci_high))
            for claim, paper, ours, _, ci_high, note in self._measured.rows()
        ]
        return Table(["Claim", "Paper", "Ours"], rows, 1)

    @property
    def notes(self) -> list[str]:
        notes = [f"* {claim}. {note}" for claim, note in self._measured[["claim", "note"]].rows() if note]
        if missing := len(self.frame) - len(self._measured):
            notes.append(f"The results for {missing} further claims are not here. hcnsim paper runs them all.")
        if self.changes:
            notes.append(f"Our numbers were run with {', '.join(self.changes)}.")
        return notes


def compare(selections: Sequence[Selection], as_in_paper: AsInPaper) -> Comparison | None:
    """None if the selections hold the results for no claim."""
    by_name, rows = {selection.view.name: selection for selection in selections}, []
    changes: dict[str, None] = {}
    for claim in CLAIMS:
        selection = by_name.get(claim.sweep)
        chosen = _choose(claim, selection, as_in_paper(claim.sweep)) if selection else None
        value, half_width = _measure(claim, chosen) if chosen else (None, None)
        interval = (None, None) if value is None or half_width is None else (value - half_width, value + half_width)
        rows.append((claim.text, float(claim.paper), value, *interval, claim.note or None))
        for series in chosen.series if chosen else ():
            changes |= dict.fromkeys(_changes(claim, series, as_in_paper(claim.sweep)))
    numbers = dict.fromkeys(["paper", "ours", "ci_low", "ci_high"], pl.Float64)
    frame = pl.DataFrame(rows, {"claim": pl.String, **numbers, "note": pl.String}, orient="row")
    return Comparison(frame, tuple(changes)) if frame["ours"].count() else None


def _changes(claim: Claim, series: Series, originals: Mapping[str, Series]) -> list[str]:
    original = originals[series.allocator]
    own, usual = (
        {"seed": one.seed}
        | {f"scenario.{key}": value for key, value in one.scenario.items() if key != claim.axis}
        | {f"allocator.{one.allocator}.{key}": value for key, value in json.loads(one.allocator_params).items()}
        for one in (series, original)
    )
    changes = [
        f"{key}={plain(value)}".replace("scenario.model_", "model_")
        for key, value in own.items()
        if value != usual.get(key)
    ]
    same_settings = all(own[key] == usual.get(key) for key in own if key.startswith(("allocator.", "scenario.model_")))
    is_another_function = same_settings and series.allocator_id != original.allocator_id
    return changes + [f"another function as {series.allocator}"] * is_another_function


def _choose(claim: Claim, selection: Selection, originals: Mapping[str, Series]) -> Selection | None:
    """The series of one variant of the sweep: of those that are complete, the nearest to the paper's."""
    names = ["hcn_heu", claim.baseline] if claim.baseline else ["hcn_heu"]
    variants: dict[str, dict[tuple[str, str], dict[float, Series]]] = defaultdict(lambda: defaultdict(dict))
    for series in selection.series:
        rest = repr([series.seed, *(value for key, value in series.scenario.items() if key != claim.axis)])
        if series.scenario[claim.axis] in claim.at:
            variants[rest][series.allocator, series.allocator_id][series.scenario[claim.axis]] = series

    def distance(group: Sequence[Series]) -> int:
        return sum(len(_changes(claim, series, originals)) for series in group)

    complete = []
    for curves in variants.values():
        whole = [
            (name, [curve[value] for value in claim.at])
            for (name, _), curve in curves.items()
            if len(curve) == len(claim.at)
        ]
        best = [min((curve for of, curve in whole if of == name), key=distance, default=[]) for name in names]
        if all(best):
            complete.append([series for curve in best for series in curve])
    chosen = min(complete, key=distance, default=None)
    return replace(selection, series={series: selection.series[series] for series in chosen}) if chosen else None


def _measure(claim: Claim, selection: Selection) -> tuple[float | None, float | None]:
    if claim.baseline is None:
        value, ci_high = summarise(selection).means[["iterations", "iterations_ci_high"]].row(0)
        return value, None if ci_high is None else ci_high - value
    gain, half_width = mean_gain(selection)
    return gain and (-gain if claim.baseline == "optimal" else gain), half_width


def mean_gain(selection: Selection) -> tuple[float | None, float | None]:
    """The gain in percent of each point's first series over its second, averaged over the points.

    Points share their drops' random numbers, so their errors are correlated. The interval therefore comes
    from each drop's influence on the whole average, not from the points' own intervals.
    """
    points = selection.points()

    def paired_blocks() -> Iterator[pl.DataFrame]:
        for frames in selection.blocks("drops", list(selection.series), ["drop", RATE]):
            joined = [
                frames[one]
                .rename({RATE: "x"})
                .join(frames[other].rename({RATE: "y"}), on="drop")
                .sort("drop")
                .with_columns(point=point)
                for point, (one, other) in enumerate(points)
                if one in frames and other in frames
            ]
            if joined:
                yield pl.concat(joined)

    sums = [block.group_by("point", maintain_order=True).agg(pl.sum("x", "y")) for block in paired_blocks()]
    totals = pl.concat(sums).group_by("point", maintain_order=True).sum() if sums else pl.DataFrame()
    if len(totals) < len(points):
        return None, None
    totals = totals.select("point", ratio=pl.col("x") / pl.col("y"), total_y="y")
    influence = (pl.col("x") - pl.col("ratio") * pl.col("y")) / pl.col("total_y") / len(points)
    squares, drops = 0.0, 0
    for block in paired_blocks():
        by_drop = (
            block.join(totals, on="point")
            .sort("drop", "point")
            .group_by("drop", maintain_order=True)
            .agg(z=influence.sum())
        )
        squares, drops = squares + float((by_drop["z"] ** 2).sum()), drops + len(by_drop)
    half_width = 100 * float(student_95(drops)) * math.sqrt(squares * drops / (drops - 1)) if drops > 1 else None
    return 100 * (float(totals["ratio"].sum()) / len(points) - 1), half_width
