"""From a figure to the bytes of its files."""

import contextlib
import io
import warnings
from unittest import mock

import matplotlib
from fontTools import subset
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure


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


def _quick_fonts() -> contextlib.AbstractContextManager[object]:
    """Cutting a font down to the glyphs of a PDF would take a third of a figure's time."""
    # A PDF places each glyph itself, so it needs none of the tables for typesetting.
    dropped = [*subset.Options().drop_tables, "GSUB", "GPOS", "GDEF", "MATH", "kern"]
    return mock.patch.object(subset.Options, "_drop_tables_default", dropped, create=True)
