"""Tables for the terminal and the page, and for spreadsheets. A user's text stays text in each."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from hcnsim.analysis.estimates.gains import ENDS
from hcnsim.analysis.estimates.moments import RATE
from hcnsim.analysis.estimates.statistics import rough_column
from hcnsim.analysis.estimates.summary import SHOWN_GAIN, Summary, count_column
from hcnsim.analysis.labels import ROUGH_WITH_ADVICE, Scale, estimate, plain
from hcnsim.analysis.store.columns import METRICS
from hcnsim.analysis.store.series import View


@dataclass(frozen=True)
class Table:
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int  # so many are aligned to the left; the numbers after them to the right
    notes: Sequence[str] = ()

    def as_text(self, most_rows: int | None = None) -> str:
        shown = [self.headers, *self.rows[:most_rows]]
        widths = [max(map(len, column)) for column in zip(*shown, strict=True)]
        lines = [
            "  ".join(
                cell.ljust(width) if number < self.text_columns else cell.rjust(width)
                for number, (cell, width) in enumerate(zip(row, widths, strict=True))
            ).rstrip()
            for row in shown
        ]
        hidden = len(self.rows) + 1 - len(shown)
        return "\n".join(lines + ([f"... and {hidden:,} more rows"] if hidden else []) + list(self.notes))


def as_csv(frame: pl.DataFrame) -> bytes:
    """Text that a spreadsheet would take for a formula gets a leading apostrophe."""
    return frame.with_columns(pl.col(pl.String).str.replace(r"^(\s*[=+\-@])", "'${1}")).write_csv().encode()


def _keys(frame: pl.DataFrame, varying: Sequence[str]) -> dict[str, list[str]]:
    return {key: ["" if value is None and "." in key else plain(value) for value in frame[key]] for key in varying} | {
        "Allocator": frame["label"].to_list()
    }


def plotted_metrics(summary: Summary, view: View) -> list[str]:
    columns = [column for name in (view.metric, view.against) if name for column in summary.columns_of(name)]
    return [column for column in columns if column in METRICS or column in summary.own_metrics]


def _estimates(rows: pl.DataFrame, column: str, scale: Scale, sign: str = "") -> list[str]:
    ends = rows[[column + end for end in ENDS]].rows()
    return [estimate(value, low, high, scale.divisor, sign) for value, low, high in ends]


def _marked(rows: pl.DataFrame, column: str, scale: Scale, sign: str = "") -> list[str]:
    cells = zip(_estimates(rows, column, scale, sign), rows[rough_column(column)], strict=True)
    return [f"{cell} †" if is_rough else cell for cell, is_rough in cells]


def summary_table(summary: Summary, view: View) -> Table:
    means = summary.means
    columns = _keys(means, summary.varying)
    text_columns = len(columns)
    columns["Drops"] = [f"{drops:,}" for drops in means["drops"]]
    for metric in dict.fromkeys([RATE, *plotted_metrics(summary, view), *summary.own_metrics]):
        scale, counts = summary.scale(metric), means[count_column(metric)]
        columns[scale.label if scale.label not in columns else metric] = _marked(means, metric, scale)
        if ((counts != means["drops"]) & ((counts > 0) | (metric in summary.own_metrics))).any():
            columns[f"Drops with {metric}"] = [f"{drops:,}" for drops in counts]
    if len(summary.shown_gains):
        # An allocator that meets the reference at several places of an axis has several gains, and no room for them.
        series, scale = ["scenario_id", "allocator_id", "seed"], summary.scale(SHOWN_GAIN)
        gains = means[series].join(
            summary.shown_gains.unique(series, keep="none"), series, "left", maintain_order="left"
        )
        columns[scale.label] = _marked(gains, SHOWN_GAIN, scale, "+")
        columns["Paired drops"] = [f"{drops:,}" if drops else "" for drops in gains[count_column(SHOWN_GAIN)]]
    return _with_note(columns, text_columns)


def _with_note(columns: Mapping[str, Sequence[str]], text_columns: int) -> Table:
    rows = list(zip(*columns.values(), strict=True))
    has_marks = any(cell.endswith(" †") for row in rows for cell in row[text_columns:])
    return Table(list(columns), rows, text_columns, [f"† {ROUGH_WITH_ADVICE}"] if has_marks else [])


def links_table(links: pl.DataFrame, varying: Sequence[str]) -> Table:
    columns = _keys(links, varying) | {"Kind": links["kind"].to_list()}
    text_columns = len(columns)
    columns["Links"] = [f"{count:,}" for count in links["links"]]
    columns["On mm-wave (%)"] = _shares(links["mmwave_percent"])
    if (links["off_percent"] > 0).any():
        columns["Off (%)"] = _shares(links["off_percent"])
    for column, scale in (
        ("sinr_db_p5", Scale("5th pct. SINR", "dB")),
        ("rate_bps_p5", Scale("5th pct. rate", "bit/s", 2)),
    ):
        columns[scale.label] = _marked(links, column, scale)
    return _with_note(columns, text_columns)


def _shares(percents: pl.Series) -> list[str]:
    return ["" if percent is None else f"{percent:.1f}" for percent in percents]
