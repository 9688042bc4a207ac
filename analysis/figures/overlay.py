"""One plot in an axes that may hold earlier plots, or share an axis with them. No value may land under a wrong name."""

import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import PurePosixPath
from typing import Any, Self

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.category import UnitData
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedFormatter, FuncFormatter

from hcnsim.analysis.figures.style import open_to_maths
from hcnsim.analysis.labels import Scale, is_maths, plain

_TAG = "hcnsim_overlay"  # on its lines and images, so that what is cleared away is forgotten


class CannotOverlayError(ValueError):
    """The given `ax` cannot take this plot."""


class Overlay:
    """Draw inside `with`. `source` holds what tells this plot from another: its folder, metric and choices."""

    def __init__(self, ax: Axes, source: Mapping[str, Any]) -> None:
        self.ax, self._source, self._before = ax, source, {*ax.lines, *ax.images}
        self._earlier = _overlays_in([ax])
        self._scales: dict[str, Scale] = {}  # by side
        self._sides_of_numbers: set[str] = set()
        self._labels: dict[str, str] = {}  # by side
        self._named: dict[str, Line2D | None] = {}  # its curves and rows
        self._remarks: dict[str, str] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for artist in {*self.ax.lines, *self.ax.images} - self._before:
            setattr(artist, _TAG, self)

    def numbers(self, side: str, key: str, scale: Scale) -> Scale:
        """Labels an axis of numbers, and returns the scale to draw them in."""
        if _has_categories(self._axis(side)):
            raise CannotOverlayError(f"its {side} axis shows names, and {key} is a number")
        self._sides_of_numbers.add(side)
        scale = self.with_earlier_prefix(side, scale)
        self._label(side, scale.label)
        return scale

    def with_earlier_prefix(self, side: str, scale: Scale) -> Scale:
        """Mbit/s beside Gbit/s would be wrong by a thousand."""
        for overlay in self._sharing_axis(side):
            earlier = overlay._scales.get(side, scale)
            if earlier.unit == scale.unit and earlier.divisor != scale.divisor:
                scale = replace(scale, power=earlier.power)
        self._scales[side] = scale
        return scale

    def names(
        self, side: str, label: str, names: Sequence[str], shown: Callable[[str, int], str], most: int = 1000
    ) -> dict[str, int]:
        """The place of each name on an axis, after those that it has. `shown` gets a name and the number of ticks."""
        if any(side in overlay._sides_of_numbers for overlay in self._sharing_axis(side)):
            raise CannotOverlayError(f"its {side} axis shows numbers, and this plot has names there")
        axis = self._axis(side)
        typed_names = _typed_names(axis, side)
        self._label(side, label)
        # These are matplotlib's own categories, which shared axes and a user's bars use too.
        axis.update_units([*typed_names, *names])  # type: ignore[no-untyped-call]
        every = _categories(axis)
        places = range(0, len(every), -(-len(every) // most))
        axis.set_ticks(places, [shown(every[place], len(places)) for place in places])
        open_to_maths(axis.get_ticklabels())
        (self.ax.set_xlim if side == "x" else self.ax.set_ylim)(-0.5, len(every) - 0.5)
        return {name: every.index(name) for name in names}

    def note(self, text: str) -> None:
        """A line of small print under the axes, unless it is there."""
        found = (one for one in self.ax.texts if one.get_gid() == _TAG)
        small_print = next(found, None) or self.ax.annotate(
            "", (0.5, 0), (0, -3), self.ax.xaxis.label, "offset points", ha="center", va="top", size=8, gid=_TAG
        )
        if (lines := textwrap.fill(text, 50)) not in small_print.get_text():
            small_print.set_text(f"{small_print.get_text()}\n{lines}".strip())
            open_to_maths([small_print])

    def row(self, name: str) -> str:
        """The name for a row of its own."""
        self._named[name] = None
        return self._told_apart(name, self._sharing(name))

    def curve(self, name: str, x: Any, y: Any, remark: str = "", **style: Any) -> None:
        """A line with an ordinary label. Curves of one name from several plots say where each is from."""
        self._remarks[name] = remark
        (self._named[name],) = self.ax.plot(x, y, **style)
        sharing = self._sharing(name)
        for overlay in sharing:
            line, unchanged = overlay._named[name], overlay._told_apart(name, sharing[:-1])
            if line and (overlay is self or line.get_label() == unchanged):
                line.set_label(overlay._told_apart(name, sharing))

    def _sharing(self, name: str) -> list["Overlay"]:
        return [overlay for overlay in (*self._earlier, self) if name in overlay._named]

    def _told_apart(self, name: str, sharing: Sequence["Overlay"]) -> str:
        details = []
        for key, value in self._source.items():
            values = {plain(overlay._source.get(key)) for overlay in sharing}
            if len(values) > 1 and key == "folder":
                is_enough = len({PurePosixPath(path).name for path in values}) == len(values)
                details.append(PurePosixPath(value).name if is_enough else value)
            elif len(values) > 1:
                details.append(value if key == "metric" else f"{key}={plain(value)}")
        details += filter(None, [self._remarks.get(name)])
        label = f"{name} ({', '.join(details)})" if details else name
        return f" {label}" if label.startswith("_") else label  # a legend leaves out what begins with _

    def _axis(self, side: str) -> Axis:
        return self.ax.xaxis if side == "x" else self.ax.yaxis

    def _sharing_axis(self, side: str) -> list["Overlay"]:
        shared = self.ax.get_shared_x_axes() if side == "x" else self.ax.get_shared_y_axes()
        return _overlays_in(shared.get_siblings(self.ax))

    def _label(self, side: str, label: str) -> None:
        is_long = side == "y" and len(label) > 42 and not is_maths(label)
        self._labels[side] = textwrap.fill(label, 36) if is_long else label
        labels = (overlay._labels.get(side) for overlay in (*self._earlier, self))
        self._axis(side).set_label_text(" or\n".join(dict.fromkeys(filter(None, labels))))


def _overlays_in(axes: Iterable[Axes]) -> list[Overlay]:
    artists = (artist for ax in axes for artist in (*ax.lines, *ax.images))
    return list(dict.fromkeys(getattr(artist, _TAG) for artist in artists if hasattr(artist, _TAG)))


def _has_categories(axis: Axis) -> bool:
    return isinstance(axis.get_units(), UnitData)  # type: ignore[no-untyped-call]


def _typed_names(axis: Axis, side: str) -> list[str]:
    """The names that a user has given to the places 0, 1, 2 with `set_ticks`. They keep those places."""
    if _has_categories(axis) or not isinstance(axis.get_major_formatter(), FixedFormatter | FuncFormatter):
        return []
    names = [label.get_text() for label in axis.get_ticklabels()]
    if not any(names):
        return []
    if list(axis.get_ticklocs()) != list(range(len(set(names)))):
        raise CannotOverlayError(
            f"its {side} axis has tick labels of your own, and not at 0, 1, 2. Set them afterwards"
        )
    return names


def _categories(axis: Axis) -> list[str]:
    converter: Any = axis.get_converter()
    ticks = converter.axisinfo(axis.get_units(), axis)  # type: ignore[no-untyped-call]
    return list(ticks.majfmt.format_ticks(ticks.majloc()))
