"""Figures for a notebook: of stored results, and of one drop."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import matplotlib
import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text
from numpy.typing import NDArray

from hcnsim.analysis.estimates.gains import GAIN
from hcnsim.analysis.estimates.link_distributions import summarise_links
from hcnsim.analysis.estimates.link_tallies import QUANTITIES
from hcnsim.analysis.estimates.summary import summarise
from hcnsim.analysis.figures.drop_map import Site, draw_drop, drop_figure
from hcnsim.analysis.figures.glyphs import missing_glyphs
from hcnsim.analysis.figures.look import STYLES, Look
from hcnsim.analysis.figures.overlay import CannotOverlayError
from hcnsim.analysis.figures.style import house_style, legend_entries, open_to_maths
from hcnsim.analysis.figures.sweep_figures import SweepFigures
from hcnsim.analysis.store.selection import Selection
from hcnsim.kernels.network.allocation import checked_allocation
from hcnsim.kernels.network.network import Network
from hcnsim.kernels.radio.answer import Answer
from hcnsim.kernels.radio.batches import Batch
from hcnsim.kernels.simulation.scored import scored
from hcnsim.pipeline.console import Console
from hcnsim.pipeline.errors import InputError, suggest
from hcnsim.pipeline.tasks.simulation.rows import tabulate


@contextlib.contextmanager
def _styled(style: str, ax: Axes | None) -> Iterator[None]:
    """A caller's `ax` keeps the caller's fonts and sizes."""
    with matplotlib.rc_context({"text.parse_math": False}) if ax else house_style(style):
        yield


def _changeable(figure: Figure) -> Figure:
    for ax in figure.axes:
        open_to_maths([ax.xaxis.label, ax.yaxis.label])
    return figure


def main_figure(selection: Selection, look: Look, ax: Axes | None, *, of_gain: bool = False) -> Figure:
    selection, metric = look.labelled(selection), GAIN if of_gain else selection.view.metric
    whole, links = summarise(selection), None
    if metric in QUANTITIES:
        look = replace(look, where={"kind": "d2d", **look.where})
        if (links := summarise_links(selection, whole.varying)) is None or not len(links := look.rows(links)):
            raise InputError(f"{selection.folder} holds no such links. Run the sweep again with links=true.")
    source = {"folder": str(selection.folder), "metric": metric, **look.where}
    if metric == GAIN:
        source["baseline"] = whole.means["baseline_label"].drop_nulls().first()
    figures = SweepFigures(look.narrowed(whole), selection.view, links, look, ax, source)
    columns = figures.summary.columns_of(metric)
    if links is None and (not columns or not figures.can_plot_across):
        raise InputError(f"No chosen allocator has {selection.view.against if columns else metric}.")
    for name in filter(None, (metric, selection.view.against)):
        if len(versions := figures.summary.columns_of(name)) > 1:
            raise InputError(
                f"The folder holds several versions of {name}. Choose from: {', '.join(map(repr, versions))}."
            )
    try:
        with _styled(look.style, ax):
            if links is not None:
                figure = figures.cdfs(metric)
            else:
                figure = figures.heat_maps(columns[0]) if figures.is_grid else figures.curves(columns[0])
    except CannotOverlayError as error:
        raise InputError(f"This plot does not fit in the given ax: {error}. Or leave ax out.") from None
    if problem := missing_glyphs(text.get_text() for text in figure.findobj(Text)):
        Console().warn(problem)
    return _changeable(figure)


def site_of(batch: Batch) -> Site:
    """Of the first drop of a batch."""
    topology, tables, constants = batch.topology, batch.tables, batch.constants
    aim_deg = None if topology.aim_deg is None else topology.aim_deg[0].tolist()
    stations_m = topology.stations_m[0].T.tolist()
    site = Site(stations_m, tables.n_cellular_bands, tables.n_bands, constants.outlines, aim_deg)
    if topology.routes is not None:
        corners_m = topology.routes[0].until(constants.last_moment_s)[:, :2].transpose(2, 0, 1)
        site = replace(site, routes_m=[way_m.tolist() for way_m in corners_m if (way_m != way_m[0]).any()])
    if topology.devices:
        sends, receives = (devices[0] < len(stations_m) for devices in topology.devices)
        has_stations = bool(sends.any() or receives[: topology.n_pairs].any())
        site = replace(site, sending_stations=np.flatnonzero(sends).tolist(), has_stations=has_stations)
    return site


def map_figure(network: Network, allocation: Any, style: str, ax: Axes | None) -> Figure:
    if style not in STYLES:
        raise InputError(f"The style {style} is not known. {suggest(style, STYLES)}")
    try:
        batch = network._batch
        site = site_of(batch)
        bands, shares = checked_allocation(batch.tables, allocation)
    except ValueError as error:
        raise InputError(f"Cannot draw this: {error}") from None
    drawn = scored(batch, batch, [Answer(bands[None], power_share=None if shares is None else shares[None])])
    links = pl.DataFrame(tabulate([drawn], ["links"], [])["links"][0])
    with _styled(style, ax):
        if ax is None:
            heading = f"Drop {network.drop}: {drawn.rates.system_rate_bps.item() / 1e9:.4g} Gbit/s"
            return _changeable(drop_figure({"": links}, site, heading, style))
        draw_drop(links, ax, site)
        entries = legend_entries([ax])
        ax.legend(list(entries.values()), list(entries), fontsize="small")
    figure = ax.get_figure(root=True)
    assert figure is not None
    return figure


def map_pixels(network: Network, allocation: Any) -> NDArray[np.uint8]:
    """The map as a frame of a film, (row, column, rgb). All frames have one size."""
    figure = map_figure(network, allocation, "screen", None)
    figure.set_size_inches(6.4, 6.4)
    canvas = FigureCanvasAgg(figure)
    with house_style():
        canvas.draw()  # type: ignore[no-untyped-call]
    return np.array(canvas.buffer_rgba())[..., :3]  # type: ignore[no-untyped-call]
