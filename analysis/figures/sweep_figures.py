"""The figures of one sweep. Whatever varies and is not on an axis of the plot gets panels of its own."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import polars as pl
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from hcnsim.analysis.estimates.gains import GAIN
from hcnsim.analysis.estimates.link_tallies import QUANTITIES
from hcnsim.analysis.estimates.summary import SHOWN_GAIN, Summary
from hcnsim.analysis.figures import plots
from hcnsim.analysis.figures.look import Look, on_every_value
from hcnsim.analysis.figures.overlay import CannotOverlayError, Overlay
from hcnsim.analysis.figures.panel_titles import panel_titles
from hcnsim.analysis.figures.style import (
    add_legend,
    heighten_for_notes,
    label_outer_only,
    legend_entries,
    make_logarithmic,
    open_to_maths,
    panels,
    styles,
    widen_for_ticks,
)
from hcnsim.analysis.labels import settings
from hcnsim.analysis.store.columns import METRICS
from hcnsim.analysis.store.series import View

MOST_PANELS = 24
_MOST_CURVES = 8


@dataclass(frozen=True)
class SweepFigures:
    """`summary` and `links` hold only the rows that `look` chooses."""

    summary: Summary
    view: View
    links: pl.DataFrame | None = None
    look: Look = field(default_factory=Look)
    ax: Axes | None = None  # the caller's, to draw in
    source: Mapping[str, Any] = field(default_factory=dict)  # tells its curves from those that `ax` holds

    def every(self) -> Iterator[tuple[str, Figure]]:
        """Each figure with its file name. The main one comes first."""
        means, view = self.summary.means, self.view
        for metric in self.summary.columns_of(view.metric) if self.can_plot_across else ():
            stem = GAIN if metric == SHOWN_GAIN else re.sub(r"[^\w.=+-]+", "_", metric).rstrip("_")
            if self.is_grid:
                yield "heat_map" + stem.removeprefix(view.metric), self.heat_maps(metric)
            yield (f"{stem}_by_{view.against}" if view.against else stem), self.curves(metric)
        if len(self.summary.shown_gains) and self.can_plot_across and view.metric != GAIN:
            yield "gain", self.curves(SHOWN_GAIN)
        if self.links is not None:
            for quantity in QUANTITIES:
                yield f"cdf_{quantity}", self.cdfs(quantity)
            if means["cellular_pair_percent"].max() and self.can_plot_across:
                yield "modes", self.curves("cellular_pair_percent")

    @property
    def _axes(self) -> list[str]:
        return [axis for axis in self.view.axes if axis in self.summary.varying]

    @property
    def is_grid(self) -> bool:
        return len(self._axes) >= 2 and not self.view.against

    @property
    def _across(self) -> str | None:
        against = self.view.against
        return next(iter(self.summary.columns_of(against)), None) if against else next(iter(self._axes), None)

    @property
    def can_plot_across(self) -> bool:
        return not self.view.against or self._across is not None

    def curves(self, metric: str) -> Figure:
        looks, across = self._styles(self.summary.means), self._across
        is_trade_off = across in METRICS or across in self.summary.own_metrics
        along = self._axes[:1] if is_trade_off or across in self.view.tied else [across]
        keys = [key for key in self.summary.varying if key not in along]
        rows = on_every_value(
            self.summary.rows_with(metric), keys if is_trade_off else [*keys, across or ""]
        ).drop_nulls(metric)
        if self.view.against and len(looks) == 1 and keys and 1 < rows[keys[0]].n_unique() <= _MOST_CURVES:
            # With one allocator, the values of the next key can be the curves.
            names = [f"{curve}, {settings({keys[0]: value})}" for curve, value in rows[["curve", keys[0]]].rows()]
            rows, keys = rows.with_columns(curve=pl.Series(names)), keys[1:]
            looks = self._styles(rows)
        scale = self.summary.scale(metric)
        height = 3.7 if across else 1.3 + 0.4 * len(looks)
        figure, filled = self._panels(rows, keys, height=height, sharey=bool(across), sharex=not across)
        for group, ax in filled:
            with Overlay(ax, self.source) as plot:
                for shown in (metric, across) if is_trade_off and across else (metric,):
                    plots.note_fewer_drops(group, plot, shown)
                if across is None:
                    plots.dots(group, plot, looks, metric, scale)
                elif is_trade_off:
                    in_order = group.sort(self._axes[:1] or "seed")
                    plots.trade_off(in_order, plot, looks, metric, scale, across, self.summary.scale(across))
                else:
                    plots.curves(group, plot, looks, metric, scale, across)
        axes = [ax for _, ax in filled]
        # The logarithm is for the metric that was asked for, and for numbers.
        log_y = "y" in self.look.log and metric in self.summary.columns_of(self.view.metric)
        if (log_y and not across) or ("x" in self.look.log and (not across or rows[across].dtype.is_numeric())):
            make_logarithmic(axes, "x")
        if log_y and across:
            make_logarithmic(axes, "y")
        elif metric == SHOWN_GAIN:
            for ax in axes:
                (ax.axhline if across else ax.axvline)(0, color="black", linewidth=0.8)
        elif across and not is_trade_off and not self.ax and min(ax.dataLim.ymin for ax in axes) >= 0:
            axes[0].set_ylim(0, 1.05 * max(ax.dataLim.ymax for ax in axes) or 1)
        if across and not self.ax:
            label_outer_only(axes)
        return self._with_legend(figure)

    def heat_maps(self, metric: str) -> Figure:
        grid = tuple(self._axes[:2])
        keys = ["curve", *(key for key in self.summary.varying if key not in grid)]
        rows = on_every_value(self.summary.rows_with(metric), self.summary.varying).drop_nulls(metric)
        scale = self.summary.scale(metric)
        values = rows[metric].to_numpy() / scale.divisor
        figure, filled = self._panels(rows, keys)
        is_log = "y" in self.look.log and values.min() > 0
        norm = (LogNorm if is_log else Normalize)(values.min(), values.max())
        for group, ax in filled:
            with Overlay(ax, self.source) as plot:
                plots.note_fewer_drops(group, plot, metric)
                image = plots.heat_map(group, plot, metric, scale, grid, norm)
        axes = [ax for _, ax in filled]
        if self.look.style != "column" and not self.ax:
            widen_for_ticks(figure, axes)
        bar = figure.colorbar(image, ax=axes, label=scale.label, format="%g")
        bar.ax.yaxis.set_minor_formatter("")
        return figure

    def cdfs(self, quantity: str) -> Figure:
        assert self.links is not None
        keys = [*self.summary.varying, *([] if "kind" in self.look.where else ["kind"])]
        rows = on_every_value(self.links, keys)
        figure, filled = self._panels(rows, keys, columns=2 if not keys or rows.n_unique(keys) <= 8 else 4, sharex=True)
        looks = self._styles(self.summary.means)
        for group, ax in filled:
            with Overlay(ax, self.source) as plot:
                plots.cdfs(group, plot, looks, quantity, has_own_legend=self.ax is not None)
        if not self.ax:
            heighten_for_notes(figure)
        return self._with_legend(figure)

    def _styles(self, rows: pl.DataFrame) -> plots.Styles:
        return styles(rows, self.ax.lines if self.ax else ())

    def _panels(
        self, rows: pl.DataFrame, keys: Sequence[str], *, columns: int = 3, height: float = 3.7, **share: bool
    ) -> tuple[Figure, list[tuple[pl.DataFrame, Axes]]]:
        """The figure, and the rows of each of its panels."""
        in_order = [key for key in keys if key != "curve"]
        rows = rows.sort(in_order, maintain_order=True) if in_order else rows
        groups = rows.partition_by(keys, maintain_order=True) if keys else [rows]
        if self.ax:
            if len(groups) > 1:
                several = ", ".join(key for key in keys if rows[key].n_unique() > 1)
                raise CannotOverlayError(f"it takes several panels, by {several}. Choose with where= or allocators=")
            figure = self.ax.get_figure(root=True)
            assert figure is not None
            return figure, [(groups[0], self.ax)]
        heading = self.view.title or self.view.name
        if self.look.where:
            heading += f" ({settings(self.look.where)})"
        titles = panel_titles([{key: group[key][0] for key in keys} for group in groups[:MOST_PANELS]])
        if len(groups) > MOST_PANELS:
            cut = f" (the first {MOST_PANELS} of {len(groups)} panels)"
            heading, titles[0] = heading + cut, titles[0] + (cut if self.look.style == "column" else "")
        figure, axes = panels(titles, heading, self.look.style, columns=columns, height=height, **share)
        return figure, list(zip(groups, axes, strict=False))

    def _with_legend(self, figure: Figure) -> Figure:
        if not self.ax:
            add_legend(figure)
        elif legend_entries([self.ax]):
            open_to_maths(self.ax.legend().texts)
        return figure
