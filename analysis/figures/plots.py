"""The kinds of plot. Each draws the rows of a summary that belong in one panel."""

import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl
from matplotlib import rcParams
from matplotlib.colors import Normalize
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator

from hcnsim.analysis.estimates.link_distributions import ALWAYS_OFF
from hcnsim.analysis.estimates.link_tallies import CDF_LEVELS
from hcnsim.analysis.estimates.moments import GAP, LEAST_GAP, Floats
from hcnsim.analysis.estimates.statistics import rough_column
from hcnsim.analysis.estimates.summary import count_column
from hcnsim.analysis.figures.overlay import CannotOverlayError, Overlay
from hcnsim.analysis.figures.style import label_decades, wrap_tick
from hcnsim.analysis.labels import ROUGH, Scale, is_maths, plain

Styles = Mapping[str, Mapping[str, Any]]


# A CDF begins no further left than this, unless its best curve's median is within _ROOM_DB of it.
_FLOORS = {"sinr_db": -60.0, "rate_bps": 1.0}
_ROOM_DB = 60.0
_BLOCKED_DB = -3000.0  # only a link without any signal is lower


def _by_allocator(rows: pl.DataFrame, styles: Styles) -> Iterator[tuple[str, pl.DataFrame, dict[str, Any]]]:
    """Each curve's name, rows and line properties."""
    for name, style in styles.items():
        if len(of_curve := rows.filter(curve=name)):
            yield name, of_curve, dict(style)


def _estimates(rows: pl.DataFrame, metric: str, divisor: float) -> Any:
    """Values, lower ends and upper ends; NaN where there is none."""
    return rows[[metric, f"{metric}_ci_low", f"{metric}_ci_high"]].to_numpy().T / divisor


def _mark(rows: pl.DataFrame, plot: Overlay, metrics: Sequence[str], x: Any, y: Any) -> None:
    """Rings the points whose interval is rough."""
    is_rough = rows.select(pl.any_horizontal(map(rough_column, metrics))).to_series().to_numpy()
    if is_rough.any():
        x, y, size = np.asarray(x)[is_rough], np.asarray(y)[is_rough], 6 * rcParams["lines.markersize"] ** 2
        plot.ax.scatter(x, y, size, facecolors="none", edgecolors="#cc0000", linewidths=0.8, zorder=3, clip_on=False)
        plot.note(f"○ {ROUGH}")


def note_fewer_drops(rows: pl.DataFrame, plot: Overlay, metric: str) -> None:
    """Says so if a mean of the panel leaves drops out."""
    counted, drops = rows.sort(pl.col(count_column(metric)) / pl.col("drops"))[[count_column(metric), "drops"]].row(0)
    if 0 < counted < drops:
        plot.note(f"Drops without a value are left out: as few as {counted:,} of {drops:,} remain.")


def curves(rows: pl.DataFrame, plot: Overlay, styles: Styles, metric: str, scale: Scale, axis: str) -> None:
    """A metric against a scenario key or a parameter, with a band for the interval."""
    values, across = rows[axis].unique().sort(), Scale.along(axis, rows)
    if is_text := not values.dtype.is_numeric() or values.has_nulls():
        places = plot.names("x", across.label, [plain(value) for value in values], wrap_tick)
    else:
        across = plot.numbers("x", axis, across)
    scale = plot.numbers("y", metric, scale)
    for name, of_curve, style in _by_allocator(rows.sort(axis), styles):
        x = (
            [places[plain(value)] for value in of_curve[axis]]
            if is_text
            else of_curve[axis].to_numpy() / across.divisor
        )
        mean, low, high = _estimates(of_curve, metric, scale.divisor)
        if is_text or len(of_curve) == 1:
            plot.ax.vlines(x, low, high, color=style["color"])
            style["linestyle"] = "none"
        else:
            plot.ax.fill_between(x, low, high, color=style["color"], alpha=0.22, linewidth=0)
            if metric == GAP:
                least = of_curve[LEAST_GAP].to_numpy() / scale.divisor
                plot.ax.vlines(x, least, mean, color=style["color"], linewidth=4, alpha=0.6)
                plot.note("The mean gap to the optimum lies within each bar. Bands are 95% intervals of its top.")
        plot.curve(name, x, mean, markevery=1 if is_text else max(1, len(of_curve) // 15), **style)
        _mark(of_curve, plot, [metric], x, mean)
    if values.dtype.is_integer() and not is_text:
        plot.ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def dots(rows: pl.DataFrame, plot: Overlay, styles: Styles, metric: str, scale: Scale) -> None:
    """One point of a sweep: a row for each allocator."""
    ax, scale = plot.ax, plot.numbers("x", metric, scale)
    named = {plot.row(name): (of_curve, style) for name, of_curve, style in _by_allocator(rows, styles)}
    places = plot.names("y", "", list(named), lambda name, _: name if is_maths(name) else textwrap.fill(name, 24))
    for name, (of_curve, style) in named.items():
        (mean, low, high), place = _estimates(of_curve, metric, scale.divisor)[:, 0], places[name]
        style["linestyle"] = "none"
        ax.errorbar(mean, place, xerr=[[mean - low], [high - mean]], capsize=5, **style)
        ax.annotate(f"{mean:.4g}", (mean, place), xytext=(0, 8), textcoords="offset points", ha="center", fontsize=8)
        _mark(of_curve[:1], plot, [metric], [mean], [place])
    ax.set_ylim(max(ax.get_ylim()), -0.7)
    ax.margins(x=0.1)


def trade_off(
    rows: pl.DataFrame, plot: Overlay, styles: Styles, metric: str, scale: Scale, against: str, across: Scale
) -> None:
    """One metric against another, with both intervals. Run time is drawn on a logarithmic axis."""
    ax, is_time = plot.ax, against == "runtime_s"
    if is_time:  # its ticks have the unit
        across = Scale(across.name, "s")
    across, scale = plot.numbers("x", against, across), plot.numbers("y", metric, scale)
    for name, of_curve, style in _by_allocator(rows, styles):
        x, left, right = _estimates(of_curve, against, across.divisor)
        y, low, high = _estimates(of_curve, metric, scale.divisor)
        ax.vlines(x, low, high, color=style["color"], linewidth=1)
        ax.hlines(y, left, right, color=style["color"], linewidth=1)
        if len(of_curve) == 1:
            style["linestyle"] = "none"
        plot.curve(name, x, y, markersize=1.4 * rcParams["lines.markersize"], **style)
        _mark(of_curve, plot, [metric, against], x, y)
    if is_time:
        ax.set_xscale("log")
        label_decades(ax.xaxis, "s" if across.divisor == 1 else "")


def heat_map(
    rows: pl.DataFrame, plot: Overlay, metric: str, scale: Scale, axes: tuple[str, ...], norm: Normalize
) -> AxesImage:
    """One allocator over a grid of two axes."""
    if plot.ax.images:
        raise CannotOverlayError("it holds a heat map already")
    across, up = (_grid_places(rows, plot, side, axis) for side, axis in zip("xy", axes, strict=True))
    grid = np.full((max(up.values()) + 1, max(across.values()) + 1), np.nan)
    for x, y, value in rows[[*axes, metric]].rows():
        grid[up[y], across[x]] = value / scale.divisor
    image = plot.ax.imshow(grid, origin="lower", aspect="auto", cmap="viridis", norm=norm)
    if max(grid.shape) <= 8:
        for row, column in np.argwhere(~np.isnan(grid)):
            ink = "white" if norm(grid[row, column]) < 0.55 else "black"
            plot.ax.text(column, row, f"{grid[row, column]:.4g}", ha="center", va="center", color=ink, fontsize=8)
    _mark(rows, plot, [metric], [across[x] + 0.3 for x in rows[axes[0]]], [up[y] + 0.3 for y in rows[axes[1]]])
    plot.ax.grid(False)
    return image


def _grid_places(rows: pl.DataFrame, plot: Overlay, side: str, axis: str) -> dict[Any, int]:
    """The row or column of each value. Each goes by its value in full, whatever prefix its tick shows."""
    values, along = rows[axis].unique().sort(), plot.with_earlier_prefix(side, Scale.along(axis, rows))

    def shown(name: str, ticks: int) -> str:
        if along.divisor != 1 and re.fullmatch(r"[\d.e+-]+", name):
            return plain(float(name) / along.divisor)
        return wrap_tick(name, ticks if side == "x" else 2) if values.dtype == pl.String else name

    places = plot.names(side, along.label, [plain(value) for value in values], shown, most=8)
    return {value: places[plain(value)] for value in values}


def cdfs(rows: pl.DataFrame, plot: Overlay, styles: Styles, quantity: str, *, has_own_legend: bool) -> None:
    """The distribution over the links of one kind, with a line at the 5th percentile.

    What a curve does not show is said in the panel's own legend, or else in a note.
    """
    ax, scale = plot.ax, plot.numbers("x", quantity, Scale.of(quantity))
    plot.numbers("y", "share", Scale("Share of links"))
    floor = _floor(rows[f"{quantity}_cdf"], quantity)
    for number, (name, of_curve, style) in enumerate(_by_allocator(rows, styles)):
        cdf = of_curve[f"{quantity}_cdf"][0]
        values = np.empty(0) if cdf is None else cdf.to_numpy()
        remark, is_shown = _not_shown(values, floor, of_curve, quantity), values >= floor
        x, y = values[is_shown] / scale.divisor, CDF_LEVELS[: len(values)][is_shown]
        plot.curve(name, x, y, remark if has_own_legend else "", markevery=(10 + 17 * number % 70, 70), **style)
        if remark and not has_own_legend:
            plot.note(f"{name}: {remark}")
    ax.axhline(0.05, color="#999999", linewidth=0.7)
    ax.set_ylim(0, 1)
    if quantity == "rate_bps":
        ax.set_xscale("log")
        label_decades(ax.xaxis, "")


def _floor(cdfs: pl.Series, quantity: str) -> float:
    """Where a CDF begins, so that a few far values do not squeeze all the others together."""
    best_median = max((cdf[len(cdf) // 2] for cdf in cdfs if cdf is not None), default=0.0)
    below_best = best_median - _ROOM_DB if quantity == "sinr_db" else best_median / 10 ** (_ROOM_DB / 10) or np.inf
    return float(max(min(_FLOORS[quantity], below_best), _BLOCKED_DB))


def _not_shown(values: Floats, floor: float, of_curve: pl.DataFrame, quantity: str) -> str:
    """Pairs that are always off have no SINR, and are no part of its CDF. Their rate of 0 is part of that of rates."""
    is_sinr, remarks = quantity == "sinr_db", []
    if always_off := of_curve[ALWAYS_OFF][0]:
        off = "off" if always_off == of_curve["off_percent"][0] else "always off"
        remarks.append(f"{_percent(always_off)} {off}{' and left out' if is_sinr else ''}")
    if (is_far := (values < floor) & (is_sinr | (values > 0))).any():
        limit = f"{floor:.0f} dB".replace("-", "\N{MINUS SIGN}") if is_sinr else f"{floor:.2g} bit/s"
        remarks.append(f"{_percent(100 * is_far.mean())} under {limit}")
    return ", ".join(remarks)


def _percent(percent: float) -> str:
    return f"{percent:.0f}%" if 1 <= percent <= 99 or percent == 100 else f"{percent:.{1 if percent < 1 else 4}g}%"
