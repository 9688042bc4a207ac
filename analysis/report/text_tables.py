"""Tables for the terminal and the page, and for spreadsheets. A user's text stays text in each."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from hcnsim.analysis.estimates.moments import RATE
from hcnsim.analysis.estimates.summary import Summary
from hcnsim.analysis.labels import Scale, estimate, plain
from hcnsim.analysis.store.columns import METRICS
from hcnsim.analysis.store.series import View


@dataclass(frozen=True)
class Table:
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int  # so many are aligned to the left; the numbers after them to the right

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
        return "\n".join(lines + ([f"... and {hidden:,} more rows"] if hidden else []))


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


def summary_table(summary: Summary, view: View) -> Table:
    means = summary.means
    columns = _keys(means, summary.varying)
    text_columns = len(columns)
    columns["Drops"] = [f"{drops:,}" for drops in means["drops"]]
    for metric in dict.fromkeys([RATE, *plotted_metrics(summary, view), *summary.own_metrics]):
        scale = Scale.of(metric, means[metric])
        columns[scale.label] = [
            estimate(mean, high, scale.divisor) for mean, high in means[[metric, f"{metric}_ci_high"]].rows()
        ]
        if metric in summary.own_metrics and (means[f"{metric}_drops"] != means["drops"]).any():
            columns[f"Drops with {metric}"] = [f"{drops:,}" for drops in means[f"{metric}_drops"]]
    if baseline := means["baseline_label"].drop_nulls().first():
        gains = means[["gain_percent", "gain_percent_ci_high"]].rows()
        columns[f"Gain over {baseline!s} (%)"] = [estimate(gain, high, sign="+") for gain, high in gains]
        columns["Paired drops"] = [f"{drops:,}" if drops else "" for drops in means["paired_drops"]]
    return Table(list(columns), list(zip(*columns.values(), strict=True)), text_columns)


def links_table(links: pl.DataFrame, varying: Sequence[str]) -> Table:
    columns = _keys(links, varying) | {"Kind": links["kind"].to_list()}
    text_columns = len(columns)
    columns["Links"] = [f"{count:,}" for count in links["links"]]
    columns["On mm-wave (%)"] = [f"{share:.1f}" for share in links["mmwave_percent"]]
    if (links["off_percent"] > 0).any():
        columns["Off (%)"] = [f"{share:.1f}" for share in links["off_percent"]]
    columns["5th pct. SINR (dB)"] = ["" if sinr_db is None else f"{sinr_db:.1f}" for sinr_db in links["sinr_db_p5"]]
    columns["5th pct. rate (Mbit/s)"] = [f"{rate_bps / 1e6:.4g}" for rate_bps in links["rate_bps_p5"]]
    return Table(list(columns), list(zip(*columns.values(), strict=True)), text_columns)
