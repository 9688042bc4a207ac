"""A map of one drop: cells, devices and beams, coloured by band."""

import math
from collections.abc import Mapping
from typing import Any

import matplotlib
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Wedge

from hcnsim.analysis.figures.style import add_legend, panels

_MMWAVE_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#882255", "#999933")
_CELLULAR_COLOURS = ("#000000", "#8c510a", "#888888", "#332288")
_MOST_NAMED = 90  # links that are numbered on the map, and bands that the legend lists, stay readable


def drop_figure(links_by_title: Mapping[str, pl.DataFrame], scenario: Mapping[str, Any], heading: str) -> Figure:
    """One panel for each allocator's rows of the `links` table."""
    figure, axes = panels(list(links_by_title), heading, sharex=True, sharey=True)
    for links, ax in zip(links_by_title.values(), axes, strict=True):
        _draw_drop(links, ax, scenario)
    extent, (rows, columns, *_) = axes[0].dataLim, axes[0].get_gridspec().get_geometry()  # type: ignore[union-attr]
    figure.set_size_inches(5.8 * columns, 1 + rows * (0.7 + 5.1 * min(max(extent.height / extent.width, 0.3), 1.5)))
    add_legend(figure)
    return figure


def _colour(band: int, scenario: Mapping[str, Any]) -> Any:
    split = scenario["cellular_bands"]
    colours, index = (_CELLULAR_COLOURS, band) if band < split else (_MMWAVE_COLOURS, band - split)
    return colours[index] if index < len(colours) else matplotlib.colormaps["turbo"](band * 0.618 % 1)


def _draw_drop(links: pl.DataFrame, ax: Axes, scenario: Mapping[str, Any]) -> None:
    stations = links.filter(kind="cellular").unique("cell")[["rx_x_m", "rx_y_m"]]
    for station in stations.rows():
        ax.add_patch(Circle(station, scenario["cell_radius_m"], facecolor="#00000008", edgecolor="#bbbbbb"))
    ax.plot(*stations.get_columns(), "^", color="black", markerfacecolor="white", markersize=9, gid="station")
    ax.plot([], [], "s", color="black", markersize=4, gid="cellular user")
    ax.plot([], [], "o", color="black", markersize=4, gid="pair's transmitter")
    for band in range(min(scenario["cellular_bands"] + scenario["mmwave_bands"], _MOST_NAMED)):
        is_mmwave = band >= scenario["cellular_bands"]
        label = f"band {band}, {'mm-wave' if is_mmwave else 'cellular'}"
        ax.plot([], [], "-" if is_mmwave else "--", color=_colour(band, scenario), gid=label)

    for link in links.iter_rows(named=True):
        tx, rx = (link["tx_x_m"], link["tx_y_m"]), (link["rx_x_m"], link["rx_y_m"])
        colour, is_pair = _colour(link["band"], scenario), link["kind"] == "d2d"
        ax.plot(*tx, "o" if is_pair else "s", color=colour, markersize=3.5)
        if is_pair:
            ax.plot(*zip(tx, rx, strict=True), "-" if link["mode"] == "mmwave" else "--", color=colour, linewidth=1)
        if link["mode"] == "mmwave":
            _draw_beams(ax, tx, rx, colour, scenario)
        if len(links) <= _MOST_NAMED:
            ax.annotate(str(link["link"]), tx, xytext=(2, 2), textcoords="offset points", fontsize=6)
    ax.set(xlabel="x (m)", ylabel="y (m)", aspect="equal")
    ax.grid(False)


def _draw_beams(
    ax: Axes, tx: tuple[float, float], rx: tuple[float, float], colour: Any, scenario: Mapping[str, Any]
) -> None:
    """The half-power beam at each end."""
    aim_deg = math.degrees(math.atan2(rx[1] - tx[1], rx[0] - tx[0])) - scenario["misalignment_deg"]
    half_deg, reach_m = scenario["beamwidth_deg"] / 2, 0.3 * math.dist(tx, rx)
    for end, centre_deg in ((tx, aim_deg), (rx, aim_deg + 180)):
        ax.add_patch(
            Wedge(end, reach_m, centre_deg - half_deg, centre_deg + half_deg, color=colour, alpha=0.22, linewidth=0)
        )
