"""One look for every figure: each allocator keeps its colour, marker and dashes, so greyscale works too."""

import contextlib
import io
import math
import re
import textwrap
import zlib
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from typing import Any

import matplotlib
import numpy as np
import polars as pl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.ticker import EngFormatter, LogLocator, NullLocator

from hcnsim.analysis.labels import is_maths

_SETTINGS: Any = {
    "text.parse_math": False,  # a user's $ or \ is text
    "text.usetex": False,
    "font.size": 9.5,
    "axes.titlesize": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "lines.linewidth": 1.5,
    "lines.markersize": 5,
    "savefig.dpi": 150,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "ps.fonttype": 42,
}
# One column of an IEEE journal.
_COLUMN_INCHES = 3.5
_COLUMN: Any = {
    "font.size": 8,
    "axes.titlesize": 8,
    "lines.linewidth": 1.1,
    "lines.markersize": 3.8,
    "axes.linewidth": 0.6,
    "grid.linewidth": 0.5,
    "savefig.dpi": 300,
}
TITLE_CHARACTERS = 48  # in a line
_PANEL_CHARACTERS = 40  # across the narrowest panel, at either font size

_BUILT_IN: dict[str, tuple[str, str, Any]] = {
    "hcn_heu": ("#0072b2", "o", "-"),
    "mmw": ("#e69f00", "s", "--"),
    "hcn": ("#009e73", "^", "-."),
    "mmw_1": ("#777777", "v", ":"),
    "optimal": ("#000000", "x", "--"),
    "search": ("#d55e00", "D", (0, (6, 1.5))),
    "certified": ("#000000", "*", (0, (1, 1))),
    "greedy": ("#cc79a7", "P", (0, (3, 1, 1, 1, 1, 1))),
    "coalition": ("#56b4e9", "X", (0, (2, 2))),
    "joint": ("#332288", "p", (0, (8, 1.5, 1, 1.5))),
    "power_control": ("#994455", ">", (0, (4, 1, 1, 1))),
    "wmmse": ("#999933", "<", (0, (1, 1.5))),
    "fp": ("#e69f00", "d", (0, (5, 1, 1, 1))),
    "fplinq": ("#0072b2", "o", "-"),
    "greedy_on_off": ("#cc79a7", "P", "--"),
    "all_on": ("#777777", "v", ":"),
}
_SPARE_COLOURS = ("#882255", "#6a3d9a", "#666600", "#aa4499", "#004466", "#8c510a", "#ee6677")
_SPARE_MARKERS = ("p", "<", "h", "H", "8", ">", "d")
_SPARE_DASHES = ((0, (4, 1)), (0, (5, 1, 1, 1)), (0, (1, 2)))
_OVERLAY_DASHES = ((0, (2.5, 2.5)), (0, (0.8, 3)), (0, (7, 2, 1, 2, 1, 2)))
_CURVE = ["allocator", "allocator_id", "curve"]


@contextlib.contextmanager
def house_style(style: str = "screen") -> Iterator[None]:
    with matplotlib.rc_context(_SETTINGS | (_COLUMN if style == "column" else {})):
        yield


class HouseFigure(Figure):
    """Keeps its style when a user saves it later, and shows in a notebook without pyplot."""

    style = "screen"

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with house_style(self.style):
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        png = io.BytesIO()
        self.savefig(png, format="png", dpi=110)
        return png.getvalue()


def styles(frame: pl.DataFrame, drawn: Iterable[Line2D] = ()) -> dict[str, dict[str, Any]]:
    """Line properties by curve. They follow from the allocator, never its label, and differ from those of `drawn`."""
    chosen: dict[str, dict[str, Any]] = {}
    names: set[str] = set()
    taken: set[tuple[Any, Any]] = {(to_hex(line.get_color()), str(line.get_marker())) for line in drawn}
    for name, identifier, label in frame.unique("curve", keep="first", maintain_order=True)[_CURVE].rows():
        if name in _BUILT_IN and name not in names:
            colour, marker, dashes = _BUILT_IN[name]
        else:
            colours = {style["color"] for style in chosen.values()}
            colour, marker, dashes = _spare(identifier if name in names else name, colours)
        if (colour, marker) in taken:  # the colour still says which allocator it is
            turn = sum(other == colour for other, _ in taken)
            uses = Counter(other for _, other in taken)
            marker = min(_SPARE_MARKERS[::-1], key=lambda spare: ((colour, spare) in taken, uses[spare]))
            dashes = _OVERLAY_DASHES[(turn - 1) % len(_OVERLAY_DASHES)]
        names.add(name)
        taken.add((colour, marker))
        chosen[label] = {"color": colour, "marker": marker, "linestyle": dashes}
    return chosen


def _spare(name: str, colours_in_use: Collection[str]) -> tuple[str, str, Any]:
    """The look for another allocator, or a further version of one: by its name, or the next that is free."""
    wish, count = zlib.crc32(name.encode()), len(_SPARE_COLOURS)
    slots = [slot % count for slot in range(wish, wish + count)]
    slot = next((slot for slot in slots if _SPARE_COLOURS[slot] not in colours_in_use), slots[0])
    return _SPARE_COLOURS[slot], _SPARE_MARKERS[slot], _SPARE_DASHES[slot % len(_SPARE_DASHES)]


def panels(
    titles: list[str], heading: str, style: str = "screen", *, columns: int = 3, height: float = 3.7, **share: bool
) -> tuple[Figure, list[Axes]]:
    """A figure with one panel for each title. For a column they are stacked, and the heading is left to the caption."""
    columns = 1 if style == "column" else 2 if len(titles) == 4 else min(columns, len(titles))
    rows = math.ceil(len(titles) / columns)
    width, height = (5.8, height) if len(titles) == 1 else (4.1 * columns, 0.85 * height * rows)
    size = (_COLUMN_INCHES, 0.65 * height + 0.25) if style == "column" else (width, height + 0.5)
    figure = HouseFigure(figsize=size, layout="constrained")
    figure.style = style
    axes: list[Axes] = []
    for number, title in enumerate(titles, start=1):
        shared = {name: axes[0] for name, on in share.items() if on and axes}
        axes.append(figure.add_subplot(rows, columns, number, **shared))
        # Without y, a place for it would be sought at every drawing.
        axes[-1].set_title(textwrap.fill(title, TITLE_CHARACTERS), y=1)
        open_to_maths([axes[-1].title])
        axes[-1].tick_params(labelsize=matplotlib.rcParams["font.size"])  # for ticks that are made later too
    if style != "column":
        figure.suptitle(textwrap.fill(heading, int(11 * width)), fontsize=10.5)
    return figure, axes


def label_outer_only(axes: list[Axes]) -> None:
    """Panels that share their vertical axis have its labels once in each row."""
    for ax in axes:
        place = ax.get_subplotspec()
        if place and not place.is_first_col():
            ax.set_ylabel("")
            ax.tick_params(axis="y", which="both", left=False, labelleft=False)


def legend_entries(axes: Iterable[Axes]) -> dict[str, Artist]:
    """One for each label."""
    return {label.strip(): handle for ax in axes for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)}


def add_legend(figure: Figure) -> None:
    """One legend under all the panels."""
    if handles := legend_entries(figure.axes):
        scale = matplotlib.rcParams["font.size"] / _SETTINGS["font.size"]
        letters = int((figure.get_figwidth() - 0.6) / (0.08 * scale))
        labels = [label if is_maths(label) else textwrap.fill(label, letters) for label in handles]
        longest = max(len(line) for label in labels for line in label.split("\n"))
        fit = int(figure.get_figwidth() / (scale * (0.65 + 0.075 * longest)))
        columns = math.ceil(len(handles) / math.ceil(len(handles) / max(fit, 1)))
        figure.set_figheight(figure.get_figheight() + 0.2 * scale * (math.ceil(len(handles) / columns) - 1))
        figure.legend(
            list(handles.values()),
            labels,
            loc="outside lower center",
            ncols=columns,
            handlelength=2.8,
            columnspacing=1.2,
        )
        open_to_maths(figure.legends[-1].texts)


def open_to_maths(texts: Iterable[Text]) -> None:
    """Formulas in them are set as such, and so are those that a user puts in later."""
    for text in texts:
        text.set_parse_math("$" not in text.get_text() or is_maths(text.get_text()))


def wrap_tick(text: str, beside: int) -> str:
    """One of `beside` tick labels in a row, on enough lines to keep clear of the others. Plug-ins have long names."""
    return textwrap.fill(re.sub(r"(?=[(@])", " ", text), max(_PANEL_CHARACTERS // beside, 4))


def widen_for_ticks(figure: Figure, axes: list[Axes]) -> None:
    """Adds the room that long labels on the vertical axes would take from the panels."""
    longest = max(len(line) for tick in axes[0].get_yticklabels() for line in tick.get_text().split("\n"))
    columns = len({ax.get_position().x0 for ax in axes})
    figure.set_figwidth(figure.get_figwidth() + 0.085 * columns * max(longest - 4, 0))


def heighten_for_notes(figure: Figure) -> None:
    """Adds the room that the small print under each row of panels would take from them."""
    lines = Counter[float]()
    for ax in figure.axes:
        row = ax.get_position().y0
        lines[row] = max(lines[row], sum(text.get_text().count("\n") + 1 for text in ax.texts))
    figure.set_figheight(figure.get_figheight() + 0.135 * lines.total())


def label_decades(axis: Axis, unit: str) -> None:
    """Ticks of a logarithmic axis, as 10 k or 1 M: the usual ones need the maths text that is turned off."""
    axis.set_major_formatter(EngFormatter(unit=unit, usetex=False, useMathText=False))
    axis.set_minor_locator(NullLocator())


def make_logarithmic(axes: list[Axes], side: str) -> None:
    """Where a mean is zero or below, the axis is linear around zero, so that no point is left out."""
    lines = [line for ax in axes for line in ax.lines]
    values = np.concatenate([np.ravel(line.get_xdata() if side == "x" else line.get_ydata()) for line in lines]).astype(
        float
    )
    values = values[np.isfinite(values)]
    for ax in axes:
        axis, set_scale = (ax.xaxis, ax.set_xscale) if side == "x" else (ax.yaxis, ax.set_yscale)
        if (values > 0).all():
            set_scale("log")
            decades = np.log10(values.max() / values.min())
            axis.set_major_locator(LogLocator(subs=(1,) if decades > 2 else (1, 2, 5) if decades > 0.7 else "all"))
            axis.set_minor_formatter("")
        else:
            set_scale("symlog", linthresh=np.abs(values[values != 0]).min(initial=np.abs(values).max() or 1))
        axis.set_major_formatter(lambda value, _: f"{value:g}".replace("-", "\N{MINUS SIGN}"))
