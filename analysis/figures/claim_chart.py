"""The paper's numbers beside ours, as a picture."""

from collections.abc import Collection

import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hcnsim.analysis.figures.style import add_legend
from hcnsim.analysis.labels import ROUGH

# Claims of one kind share a panel: a part of their text, and the panel's axis label.
_KINDS = {
    "gain over MMW": "Gain of HCN-heu over MMW (%)",
    "gain over HCN": "Gain of HCN-heu over HCN (%)",
    "deviation": "Deviation of HCN-heu from the optimum (%)",
    "iterations": "Iterations of HCN-heu",
}
_OURS, _UNREPRODUCED = "#0072b2", "#d55e00"


def claims_figure(claims: pl.DataFrame, rough: Collection[str] = ()) -> Figure:
    kinds = {label: claims.filter(pl.col("claim").str.contains(part)) for part, label in _KINDS.items()}
    figure = Figure(figsize=(6.6, 7.6), layout="constrained")
    axes = figure.subplots(len(kinds), height_ratios=[len(rows) for rows in kinds.values()])
    for (label, rows), ax in zip(kinds.items(), axes, strict=True):
        _compare(rows, ax, rough)
        ax.set_xlabel(label)
    if rough:
        figure.suptitle(f"† {ROUGH}", size="small")
    add_legend(figure)
    return figure


def _compare(rows: pl.DataFrame, ax: Axes, rough: Collection[str]) -> None:
    for place, (_, paper, ours, ci_low, ci_high, note, _) in enumerate(rows.rows()):
        ax.plot(paper, place, "o", color="black", markerfacecolor="white", markersize=7, label="Paper")
        if ours is None:
            continue
        colour, marker, label = (_UNREPRODUCED, "X", "Ours: does not reproduce") if note else (_OURS, "D", "Ours")
        ax.plot([paper, ours], [place, place], color="#bbbbbb", linewidth=1, zorder=1)
        ax.plot(ours, place, marker, color=colour, markersize=7 if note else 4.5, label=label)
        if ci_low is not None:
            ax.errorbar(ours, place, xerr=ci_high - ours, color=colour, capsize=3, linewidth=1)
    ax.set_yticks(
        range(len(rows)), [claim.partition(":")[0] + (" †" if claim in rough else "") for claim in rows["claim"]]
    )
    ax.set(ylim=(len(rows) - 0.5, -0.5), xlim=(min(0, ax.dataLim.xmin), 1.08 * ax.dataLim.xmax))
