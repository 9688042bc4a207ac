"""What the commands write and print when they end: summaries and figures, a short table, and where the files are."""

import functools
import shlex
from collections.abc import Sequence

from hcnsim.analysis.estimates.link_tallies import QUANTITIES
from hcnsim.analysis.figures.glyphs import missing_glyphs
from hcnsim.analysis.labels import plain
from hcnsim.analysis.report.claim_comparison import compare
from hcnsim.analysis.report.html_page import write_report
from hcnsim.analysis.report.kept_figures import Picture
from hcnsim.analysis.report.latex_tables import TOO_WIDE
from hcnsim.analysis.report.publish import ClaimsReport, SweepReport, remove_claims
from hcnsim.analysis.store.columns import SCENARIO
from hcnsim.analysis.store.files.folder import Folder
from hcnsim.analysis.store.series import Series, table_of
from hcnsim.pipeline.commands.drawing import figures_of
from hcnsim.pipeline.config.cases import series_of
from hcnsim.pipeline.config.composing.compose import compose
from hcnsim.pipeline.config.composing.user_configs import shipped
from hcnsim.pipeline.config.request import build_request
from hcnsim.pipeline.console import Console
from hcnsim.pipeline.workers.pool import Pool

MOST_ROWS = 40


def _pictures(sweeps: Sequence[SweepReport]) -> list[tuple[Folder, Picture]]:
    return [(sweep.selection.folder, sweep.drawing) for sweep in sweeps]


def say_what_is_replaced(sweeps: Sequence[SweepReport]) -> None:
    if folders := [str(sweep.selection.folder) for sweep in sweeps if sweep.replaces_other_settings()]:
        Console().say(
            f"This run replaces the figures and summary of other settings in {', '.join(folders)}. Their rows stay, "
            "and hcnsim report draws them all. To keep questions apart, give each its own sweep.name or output."
        )


def _way_to_a_curve(sweep: SweepReport) -> str | None:
    """For a multirun over a number, which gives a panel of dots for each value."""
    view, means = sweep.selection.view, sweep.summary.means
    keys = [key for key in sweep.summary.varying if key in SCENARIO and means[key].dtype.is_numeric()]
    if view.axes or view.against or not keys:
        return None
    values = ",".join(map(plain, means[keys[0]].drop_nulls().unique().sort()))
    return (
        f"For curves along {keys[0]}: hcnsim report {shlex.quote(str(sweep.selection.folder))} --against {keys[0]}, "
        f"or run with '+sweep.over.{keys[0]}=[{values}]'."
    )


def show_sweeps(sweeps: Sequence[SweepReport], pool: Pool) -> None:
    say_what_is_replaced(sweeps)
    for sweep, figures in zip(sweeps, figures_of(_pictures(sweeps), pool), strict=True):
        _write(sweep, figures)
        print(f"\n{sweep.table.as_text(MOST_ROWS)}\n")
        names = [name for name in sweep.files if name.endswith((".csv", ".png"))]
        parts = (part for chosen in sweep.selection.series.values() for part in chosen.firsts)
        tables = dict.fromkeys(f"{table_of(part)}/" for part in parts)
        print(f"In {sweep.selection.folder}/: {', '.join([*tables, *names])}")
        if way := _way_to_a_curve(sweep):
            print(way)


def show_report(
    folder: Folder, sweeps: Sequence[SweepReport], problems: Sequence[str] = (), pool: Pool | None = None
) -> None:
    comparison = compare([(sweep.selection, sweep.whole) for sweep in sweeps], _as_in_paper)
    claims = ClaimsReport(comparison) if comparison else None
    drawn = figures_of([*([(folder, claims)] if claims else []), *_pictures(sweeps)], pool)
    if claims:
        claims.write(folder, drawn.pop(0))
    else:
        remove_claims(folder)
    for sweep, figures in zip(sweeps, drawn, strict=True):
        _write(sweep, figures)
    write_report(folder, sweeps, claims, problems)
    if claims:
        print(f"\n{claims.comparison.table.as_text()}\n", *claims.comparison.notes, sep="\n")
        print(f"\nClaims:  {folder / 'claims.csv'}")
    if len(sweeps) == 1:
        print(f"Figures: {sweeps[0].selection.folder}/: {', '.join(sweeps[0].pngs)}")
    else:
        print(f"Figures: {folder / '<sweep>'}/")
    print(f"Report:  {folder / 'report.html'}")


def _warn_of_wide_tables(sweep: SweepReport) -> None:
    if sweep.drawing.look.style == "column" and TOO_WIDE.encode() in sweep.files["summary.tex"]:
        Console().warn(
            f"{sweep.selection.view.name}: summary.tex is wider than a column, since {len(sweep.summary.varying)} "
            "settings vary. Fix some with --where, or give each question a sweep.name of its own."
        )


def _write(sweep: SweepReport, figures: dict[str, bytes]) -> None:
    sweep.write(figures)
    _warn_of_wide_tables(sweep)
    if problem := missing_glyphs(sweep.drawing.texts):
        Console().warn(problem)
    view = sweep.selection.view
    for metric in (view.metric, view.against):
        if metric and not sweep.summary.columns_of(metric) and not (metric in QUANTITIES and sweep.links_table):
            Console().warn(f"{view.name}: no allocator here has {metric}, so it is not plotted.")


@functools.cache
def _as_in_paper(sweep: str) -> dict[str, Series]:
    """A shipped sweep's series, up to its axis. If it sets no key outside its group, they are the default point's."""
    is_plain = "@package" not in shipped(f"sweep/{sweep}.yaml").read_text("utf-8")
    return _first_point("point" if is_plain else sweep)


@functools.cache
def _first_point(sweep: str) -> dict[str, Series]:
    request = build_request(compose([f"sweep={sweep}"]))
    return {
        allocator.name: series_of(request.points[0], allocator, request.settings.seed)
        for allocator in request.allocators
    }
