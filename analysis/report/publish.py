"""Writes the summaries, tables and figures that stand beside the stored results."""

import json
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import polars as pl

from hcnsim.analysis.estimates.link_distributions import summarise_links
from hcnsim.analysis.estimates.link_tallies import QUANTITIES
from hcnsim.analysis.estimates.moments import Survey
from hcnsim.analysis.estimates.summary import Summary, published, summarise
from hcnsim.analysis.figures.look import Look
from hcnsim.analysis.report.claim_comparison import Comparison
from hcnsim.analysis.report.latex_tables import claims_latex, links_latex, summary_latex
from hcnsim.analysis.report.text_tables import Table, as_csv, links_table, summary_table
from hcnsim.analysis.store.columns import AGAINST, METRICS
from hcnsim.analysis.store.files.folder import Folder
from hcnsim.analysis.store.selection import Selection
from hcnsim.analysis.store.series import View

_FIGURE = rf"gain|heat_map|modes|cdf_({'|'.join(QUANTITIES)})|({'|'.join(METRICS)})(_by_({'|'.join(AGAINST)}))?"
_OUR_FILE = re.compile(rf"links_summary\.(csv|tex)|gain\.tex|({_FIGURE})\.(png|pdf)")
_OTHERS = ".figures.json"  # lists the figures of ours that are named after a user's metric or parameter


@dataclass(frozen=True)
class Drawing:
    """The figures of one sweep. Needs no stored file, so any process can do it."""

    summary: Summary
    view: View
    links: pl.DataFrame | None
    look: Look

    name = "sweep"

    @property
    def inputs(self) -> str:
        frames = [
            frame.write_json()
            for frame in (self.summary.means, self.summary.shown_gains, self.links)
            if frame is not None
        ]
        return repr(
            [frames, self.summary.varying, self.summary.own_metrics, self.summary.captions, self.view, self.look]
        )

    @property
    def texts(self) -> list[object]:
        """Those of its texts that a user can choose."""
        means = self.summary.means
        heading = [] if self.look.style == "column" else [self.view.title or self.view.name]
        values = [value for key in ("curve", *self.summary.varying) for value in means[key].unique(maintain_order=True)]
        captions = [self.summary.scale(column).label for column in self.summary.columns_of(self.view.metric)]
        return [*heading, *self.summary.varying, *captions, self.view.against, *values]

    def __call__(self) -> dict[str, bytes]:
        from hcnsim.analysis.figures.rendering import render
        from hcnsim.analysis.figures.style import house_style
        from hcnsim.analysis.figures.sweep_figures import SweepFigures

        with house_style(self.look.style):
            figures = SweepFigures(self.summary, self.view, self.links, self.look).every()
            return {file: content for name, figure in figures for file, content in render(figure, name).items()}


@dataclass(frozen=True)
class SweepReport:
    """The CSV files cover the whole selection; the rest is what `look` chooses."""

    selection: Selection
    drawing: Drawing
    table: Table
    links_table: Table | None
    whole: Summary  # of the whole selection
    files: dict[str, bytes] = field(default_factory=dict)

    @classmethod
    def of(
        cls, selection: Selection, surveys: Sequence[Survey] | None = None, look: Look | None = None
    ) -> "SweepReport":
        look = look or Look()
        selection = look.labelled(selection)
        whole = summarise(selection, surveys)
        summary, links, by_link = look.narrowed(whole), summarise_links(selection, whole.varying, surveys), None
        files = {"summary.csv": as_csv(published(whole.means)), "gains.csv": as_csv(whole.gains)}
        files |= summary_latex(summary, selection.view)
        if links is not None:
            files["links_summary.csv"] = as_csv(published(links).select(pl.exclude("^.*_cdf$")))
            links = look.rows(links) if len(look.rows(links)) else None
        if links is not None:
            by_link = links_table(links, summary.varying)
            files["links_summary.tex"] = links_latex(links, summary.varying)
        return cls(
            selection,
            Drawing(summary, selection.view, links, look),
            summary_table(summary, selection.view),
            by_link,
            whole,
            files,
        )

    @property
    def summary(self) -> Summary:
        return self.drawing.summary

    @property
    def pngs(self) -> dict[str, bytes]:
        return {name: content for name, content in self.files.items() if name.endswith(".png")}

    def replaces_other_settings(self) -> bool:
        """Whether the summary that is in the folder has rows of settings which this one lacks."""
        settings = ["scenario_id", "seed", "allocator", "allocator_params"]
        try:
            earlier, own = (
                set(pl.read_csv(content or b"", columns=settings, infer_schema=False).rows())
                for content in (self.selection.folder.read("summary.csv"), self.files["summary.csv"])
            )
        except pl.exceptions.PolarsError:
            return False
        return bool(earlier - own)

    def write(self, figures: Mapping[str, bytes]) -> None:
        """Write the tables. `figures` are the files of its drawing, which are in the folder already."""
        folder, tables = self.selection.folder, dict(self.files)
        self.files.update(figures)
        listed = _listed(folder)
        others = {name for name in figures if not _OUR_FILE.fullmatch(name)}
        # What another run left beside a different summary would not agree with this one.
        if folder.read("summary.csv") == self.files["summary.csv"]:
            others |= listed
        else:
            _remove_ours(folder, listed, but=self.files)
        folder.write_all(tables | ({} if others == listed else {_OTHERS: json.dumps(sorted(others)).encode()}))


def _listed(folder: Folder) -> set[str]:
    """From a list that is cut short, the names that are whole."""
    names = re.findall(r'"(?:[^"\\]|\\u[0-9a-f]{4})*"', (folder.read(_OTHERS) or b"").decode("ascii", "ignore"))
    return {json.loads(name, strict=False) for name in names}


def _remove_ours(folder: Folder, listed: Collection[str], but: Collection[str] = ()) -> None:
    for name in folder.files():
        if name not in but and (name in listed or _OUR_FILE.fullmatch(name)):
            folder.remove(name)


def remove_what_has_no_rows(folder: Folder) -> None:
    """The tables and figures of sweeps, in or under a folder, whose rows are all gone."""
    for sweep in (folder, *(folder / name for name in folder.subfolders())):
        if sweep.read(".sweep.drawn.json") and not any(name.endswith(".parquet") for name in sweep.files("drops")):
            tables = "summary.csv", "summary.tex", "gains.csv", "report.html", ".sweep.drawn.json", _OTHERS
            _remove_ours(sweep, {*_listed(sweep), *tables})
            remove_claims(sweep)
            if sweep != folder:  # they may quote it, and are written anew if any rows are left
                remove_claims(folder, "report.html")


def remove_claims(folder: Folder, *more: str) -> None:
    for name in ("claims.csv", "claims.tex", "claims.png", "claims.pdf", ".claims.drawn.json", *more):
        if folder.read(name) is not None:
            folder.remove(name)


@dataclass(frozen=True)
class ClaimsReport:
    comparison: Comparison
    files: dict[str, bytes] = field(default_factory=dict)

    name = "claims"

    @property
    def inputs(self) -> str:
        return repr([self.comparison.frame.write_json(), self.comparison.rough])

    def __call__(self) -> dict[str, bytes]:
        from hcnsim.analysis.figures.claim_chart import claims_figure
        from hcnsim.analysis.figures.rendering import render
        from hcnsim.analysis.figures.style import house_style

        with house_style():
            return render(claims_figure(self.comparison.frame, self.comparison.rough), "claims")

    def write(self, folder: Folder, figures: Mapping[str, bytes]) -> None:
        self.files.update(figures)
        tables = {"claims.csv": as_csv(self.comparison.frame), "claims.tex": claims_latex(self.comparison.table)}
        folder.write_all(tables)
