"""From a figure to the bytes of its files."""

import contextlib
import functools
import importlib
import io
import string
import warnings
from collections.abc import Iterable, Iterator
from types import SimpleNamespace
from typing import Any
from unittest import mock

import matplotlib
from fontTools import subset
from fontTools.ttLib import TTFont
from matplotlib import font_manager
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

_USUAL_CHARACTERS = string.printable + "\N{MINUS SIGN}×µβθ′ﬀﬁﬂﬃ"


def render(figure: Figure, name: str) -> dict[str, bytes]:
    """The figure as files, by file name."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the command says that once, in its own words
        return _rendered(figure, name)


def _rendered(figure: Figure, name: str) -> dict[str, bytes]:
    png, pdf = io.BytesIO(), io.BytesIO()
    # With a layout engine, every save would draw the figure twice.
    if engine := figure.get_layout_engine():
        figure.set_dpi(matplotlib.rcParams["savefig.dpi"])
        FigureCanvasAgg(figure)
        engine.execute(figure)
    with matplotlib.rc_context({"figure.autolayout": False, "figure.constrained_layout.use": False}):
        figure.set_layout_engine(None)
    figure.savefig(png, format="png", pil_kwargs={"compress_level": 3})
    with _quick_fonts():
        figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    return {f"{name}.png": png.getvalue(), f"{name}.pdf": pdf.getvalue()}


@contextlib.contextmanager
def _quick_fonts() -> Iterator[None]:
    """Cutting a font down to the glyphs of a PDF would take half of a figure's time."""
    # A PDF places each glyph itself, so it needs none of the tables for typesetting.
    dropped = [*subset.Options().drop_tables, "GSUB", "GPOS", "GDEF", "MATH", "kern"]
    with contextlib.ExitStack() as patches:
        patches.enter_context(mock.patch.object(subset.Options, "_drop_tables_default", dropped, create=True))
        if matplotlib.__version__.startswith("3.11."):  # the function is private, and differs between versions
            owner = importlib.import_module("matplotlib.backends._backend_pdf_ps")
            shared = functools.partial(_shared_subset, owner.get_glyphs_subset)
            patches.enter_context(mock.patch.object(owner, "get_glyphs_subset", shared))
        yield


def _shared_subset(cut: Any, file: str, glyphs: Iterable[int]) -> contextlib.AbstractContextManager[object]:
    """With the usual characters added, most figures need the same subset."""
    font = font_manager.get_font(file)
    usual = (font.get_char_index(ord(character)) for character in _USUAL_CHARACTERS)
    content, places = _saved_subset(cut, file, frozenset([*glyphs, *usual]))
    embedded = TTFont(io.BytesIO(content), recalcTimestamp=False)
    return contextlib.nullcontext(SimpleNamespace(font=embedded, glyph_index_map=places))


@functools.lru_cache(maxsize=16)
def _saved_subset(cut: Any, file: str, glyphs: frozenset[int]) -> tuple[bytes, dict[int, int]]:
    with cut(file, glyphs) as made:
        made.font.save(content := io.BytesIO(), reorderTables=False)
        return content.getvalue(), made.glyph_index_map
