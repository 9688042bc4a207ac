"""A map of one drop: cells, devices and beams, coloured by band."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Rectangle, Wedge

from hcnsim.analysis.figures.style import add_legend, panels

_MMWAVE_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#882255", "#999933")
_CELLULAR_COLOURS = ("#000000", "#8c510a", "#888888", "#332288")
_OFF, _DASHES = "#b0b0b0", {"mmwave": "-", "cellular": "--", "off": ":"}
_ROUTE = "#dddddd"
_THINNEST, _THINNEST_DB = 0.3, -30
_MOST_NAMED = 90  # links that are numbered on the map, and bands that the legend lists, stay readable


@dataclass(frozen=True)
class Site:
    """What a map shows besides the links."""

    stations_m: Sequence[tuple[float, float]]
    n_cellular_bands: int
    n_bands: int
    outlines: Mapping[str, Any]  # the scenario's keys for cells and for beams, where there are any
    aim_deg: Sequence[float] | None = None  # of each pair's transmitter, where that is not its partner
    routes_m: Sequence[Sequence[tuple[float, float]]] = ()  # the corners of the way of each device that moves
    sending_stations: Collection[int] = ()  # the links whose transmitter is a station
    has_stations: bool = False  # even without cellular bands, where they are otherwise only the centres of cells


def drop_figure(links_by_title: Mapping[str, pl.DataFrame], site: Site, heading: str, style: str = "screen") -> Figure:
    """One panel for each allocator's rows of the `links` table."""
    figure, axes = panels(list(links_by_title), heading, style, sharex=True, sharey=True)
    for links, ax in zip(links_by_title.values(), axes, strict=True):
        draw_drop(links, ax, site)
    extent, (rows, columns, *_) = axes[0].dataLim, axes[0].get_gridspec().get_geometry()  # type: ignore[union-attr]
    width = figure.get_figwidth() if style == "column" else 5.8
    shape = min(max(extent.height / extent.width, 0.3), 1.5) if 0 < extent.width < math.inf else 1
    figure.set_size_inches(width * columns, width * (0.17 + rows * (0.12 + 0.88 * shape)))
    add_legend(figure)
    return figure


def _colour(band: int, site: Site) -> Any:
    split = site.n_cellular_bands
    colours, index = (_CELLULAR_COLOURS, band) if band < split else (_MMWAVE_COLOURS, band - split)
    return colours[index] if index < len(colours) else matplotlib.colormaps["turbo"](band * 0.618 % 1)


def draw_drop(links: pl.DataFrame, ax: Axes, site: Site) -> None:
    """A pair's line is the thinner, the lower its power."""
    _draw_cells(ax, site)
    for number, route_m in enumerate(site.routes_m):
        ax.plot(*zip(*route_m, strict=True), color=_ROUTE, linewidth=2.5, zorder=0.5, label="" if number else "route")
    if set(links.filter(kind="d2d")["link"]) != set(site.sending_stations):
        ax.plot([], [], "o", color="black", markersize=4, label="pair's transmitter")
    for band in range(min(site.n_bands, _MOST_NAMED)):
        is_mmwave = band >= site.n_cellular_bands
        label = f"band {band}, {'mm-wave' if is_mmwave else 'cellular'}"
        ax.plot([], [], "-" if is_mmwave else "--", color=_colour(band, site), label=label)
    pairs, users = (links.filter(kind=kind)["power_share"] for kind in ("d2d", "cellular"))
    if pairs.is_between(0, 1, closed="none").any():
        ax.plot([], [], "-", color="black", linewidth=_THINNEST, label=f"power ≤ −{-_THINNEST_DB} dB")
    if (pairs == 0).any():
        ax.plot([], [], ":", color=_OFF, linewidth=1, label="pair that is off")
    if users.is_between(0, 1, closed="none").any():
        ax.plot([], [], "s", color="black", markerfacecolor="white", markersize=4, label="user turned down")
    if (users == 0).any():
        ax.plot([], [], "s", color=_OFF, markersize=4, label="user that is off")

    is_roomy = getattr(ax.figure, "style", "screen") != "column"
    for link in links.iter_rows(named=True):
        tx, rx = (link["tx_x_m"], link["tx_y_m"]), (link["rx_x_m"], link["rx_y_m"])
        colour, is_pair = _OFF if link["mode"] == "off" else _colour(link["band"], site), link["kind"] == "d2d"
        fill = "white" if not is_pair and 0 < link["power_share"] < 1 else colour
        from_station = link["link"] in site.sending_stations
        if not from_station:
            ax.plot(*tx, "o" if is_pair else "s", color=colour, markerfacecolor=fill, markersize=3.5)
        if is_pair:
            loudness = max(1 - 10 * math.log10(link["power_share"] or 1) / _THINNEST_DB, 0)
            width = _THINNEST + (1.3 - _THINNEST) * loudness
            ax.plot(*zip(tx, rx, strict=True), _DASHES[link["mode"]], color=colour, linewidth=width)
        if link["mode"] == "mmwave" and "beamwidth_deg" in site.outlines:
            _draw_beams(ax, tx, rx, link["link"], colour, site)
        if len(links) <= (_MOST_NAMED if is_roomy else _MOST_NAMED / 4):
            ax.annotate(
                str(link["link"]), rx if from_station else tx, xytext=(2, 2), textcoords="offset points", fontsize=6
            )
    ax.update_datalim(ax.dataLim.padded(0.02 * max(ax.dataLim.size)).get_points())  # a road has next to no height
    ax.autoscale_view()
    ax.set(xlabel="x (m)", ylabel="y (m)", aspect="equal")
    ax.grid(False)


def _draw_cells(ax: Axes, site: Site) -> None:
    radius_m, paint = site.outlines.get("cell_radius_m", 0), dict[str, Any](facecolor="#00000008", edgecolor="#bbbbbb")
    for x_m, y_m in site.stations_m if radius_m else ():
        if site.outlines["cell_shape"] == "square":
            ax.add_patch(Rectangle((x_m - radius_m, y_m - radius_m), 2 * radius_m, 2 * radius_m, **paint))
        else:
            ax.add_patch(Circle((x_m, y_m), radius_m, **paint))
    if site.n_cellular_bands or site.has_stations:
        ax.plot(
            *zip(*site.stations_m, strict=True),
            "^",
            color="black",
            markerfacecolor="white",
            markersize=9,
            label="station",
            zorder=2.5 if site.has_stations else 2,  # over the lines of its own links
        )
    if site.n_cellular_bands:
        ax.plot([], [], "s", color="black", markersize=4, label="cellular user")


def _draw_beams(ax: Axes, tx: tuple[float, float], rx: tuple[float, float], pair: int, colour: Any, site: Site) -> None:
    """The half-power beam at each end."""
    aim_deg = math.degrees(math.atan2(rx[1] - tx[1], rx[0] - tx[0])) if site.aim_deg is None else site.aim_deg[pair]
    aim_deg -= site.outlines["misalignment_deg"]
    half_deg, reach_m = site.outlines["beamwidth_deg"] / 2, 0.3 * math.dist(tx, rx)
    for end, centre_deg in ((tx, aim_deg), (rx, aim_deg + 180)):
        ax.add_patch(
            Wedge(end, reach_m, centre_deg - half_deg, centre_deg + half_deg, color=colour, alpha=0.22, linewidth=0)
        )
