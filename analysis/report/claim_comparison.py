"""Finds the stored results that answer each of the paper's claims, and puts our number beside it."""

import json
import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from hcnsim.analysis.estimates.mean_gain import mean_gain
from hcnsim.analysis.estimates.moments import RATE
from hcnsim.analysis.estimates.statistics import rough_column
from hcnsim.analysis.estimates.summary import Summary, summarise
from hcnsim.analysis.labels import ROUGH_WITH_ADVICE, estimate, plain
from hcnsim.analysis.report.printed_numbers import CLAIMS, Claim
from hcnsim.analysis.report.text_tables import Table
from hcnsim.analysis.store.columns import SCENARIO
from hcnsim.analysis.store.selection import Selection
from hcnsim.analysis.store.series import Series

# For a sweep's name, one series of each of its allocators, with the paper's own settings.
AsInPaper = Callable[[str], Mapping[str, Series]]


# Nobody would publish means of fewer drops, so a number that needs fewer does not reproduce.
FEWEST_DROPS = 3


@dataclass(frozen=True)
class Comparison:
    frame: pl.DataFrame  # claim, paper, ours, ci_low, ci_high, note, most_drops; ours is null where results are missing
    changes: tuple[str, ...]  # how the settings behind our numbers differ from the paper's
    rough: tuple[str, ...]  # the claims that rest on a mean with a rough interval

    @property
    def _measured(self) -> pl.DataFrame:
        return self.frame.drop_nulls("ours")

    @property
    def table(self) -> Table:
        rows = [
            (
                claim + (" *" if note else ""),
                f"{paper:g}",
                estimate(ours, ci_low, ci_high) + (" †" if claim in self.rough else ""),
                _count(drops),
            )
            for claim, paper, ours, ci_low, ci_high, note, drops in self._measured.rows()
        ]
        return Table(
            ["Claim", "Paper", "Ours", "Most drops"], rows, 1, [f"† {ROUGH_WITH_ADVICE}"] if self.rough else []
        )

    @property
    def notes(self) -> list[str]:
        notes = [
            "Most drops: the most a point that the paper can have averaged, for its number to lie in our 95% range."
        ]
        notes += [f"* {claim}. {note}" for claim, note in self._measured[["claim", "note"]].rows() if note]
        if missing := len(self.frame) - len(self._measured):
            notes.append(f"The results for {missing} further claims are not here. hcnsim paper runs them all.")
        if self.changes:
            notes.append(f"Our numbers were run with {', '.join(self.changes)}.")
        return notes


def _count(drops: float | None) -> str:
    return "" if drops is None else "any" if math.isinf(drops) else f"{drops:,.0f}"


def most_drops(paper: float, ours: float, half_width: float, drops: int) -> float:
    """The largest n for which a mean of n drops could differ from ours by as much as the paper's does, at 95%.

    That difference has the half-width `half_width * sqrt(1 + drops / n)`, since our mean is uncertain too.
    """
    if abs(paper - ours) <= half_width:
        return math.inf
    return float(math.floor(drops * half_width**2 / ((paper - ours) ** 2 - half_width**2)))


def compare(sweeps: Sequence[tuple[Selection, Summary]], as_in_paper: AsInPaper) -> Comparison | None:
    """None if the sweeps hold the results for no claim."""
    by_name = {selection.view.name: (selection, summary) for selection, summary in sweeps}
    rows, rough = list[tuple[object, ...]](), list[str]()
    changes: dict[str, None] = {}
    for claim in CLAIMS:
        selection, summary = by_name.get(claim.sweep, (None, None))
        chosen = _choose(claim, selection, as_in_paper(claim.sweep)) if selection else None
        value, half_width, drops = _measure(claim, chosen) if chosen else (None, None, 0)
        own = (
            [one for series in chosen.series for one in _changes(claim, series, as_in_paper(claim.sweep))]
            if chosen
            else []
        )
        changes |= dict.fromkeys(own)
        if chosen and summary and _is_rough(claim, chosen, summary):
            rough.append(claim.text)
        if value is None or half_width is None:
            rows.append((claim.text, float(claim.paper), value, None, None, None, None))
            continue
        most, note = most_drops(claim.paper, value, half_width, drops), None
        if most < FEWEST_DROPS:
            note = f"Does not reproduce: it would need a mean of fewer than {FEWEST_DROPS} drops."
            if claim.note and all(change.startswith("seed=") for change in own):
                note += f" {claim.note}"
        rows.append((claim.text, float(claim.paper), value, value - half_width, value + half_width, note, most))
    numbers = dict.fromkeys(["paper", "ours", "ci_low", "ci_high"], pl.Float64)
    frame = pl.DataFrame(
        rows, {"claim": pl.String, **numbers, "note": pl.String, "most_drops": pl.Float64}, orient="row"
    )
    return Comparison(frame, tuple(changes), tuple(rough)) if frame["ours"].count() else None


def _is_rough(claim: Claim, chosen: Selection, summary: Summary) -> bool:
    rows = summary.means.filter(rough_column(RATE if claim.baseline else "iterations"))
    rough = set(rows[["scenario_id", "allocator_id", "seed"]].rows())
    return any((one.scenario_id, one.allocator_id, one.seed) in rough for one in chosen.series)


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
    if same_settings and series.allocator_id != original.allocator_id:
        changes.append(f"another function as {series.allocator}")
    return changes


def _choose(claim: Claim, selection: Selection, originals: Mapping[str, Series]) -> Selection | None:
    """The series of one variant of the sweep: of those that are complete, the nearest to the paper's."""
    names = ["hcn_heu", claim.baseline] if claim.baseline else ["hcn_heu"]
    variants: dict[str, dict[tuple[str, str], dict[float, Series]]] = defaultdict(lambda: defaultdict(dict))
    for series in selection.series:
        rest = repr([series.seed, *(series.scenario[key] for key in SCENARIO if key != claim.axis)])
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
    return selection.only(chosen) if chosen else None


def _measure(claim: Claim, selection: Selection) -> tuple[float | None, float | None, int]:
    """Our number, the half-width of its interval, and the drops a point behind it."""
    if claim.baseline is None:
        value, ci_high, drops = summarise(selection).means[["iterations", "iterations_ci_high", "drops"]].row(0)
        return value, None if ci_high is None else ci_high - value, drops
    gain, half_width, drops = mean_gain(selection)
    return gain and (-gain if claim.baseline == "optimal" else gain), half_width, drops
