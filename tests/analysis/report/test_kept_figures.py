"""A figure is skipped only when all that it depends on is unchanged and its files are whole."""

import itertools
from pathlib import Path

import matplotlib
import pytest
from support import SMALL

from hcnsim.analysis.report import kept_figures

RUN = ("run", "executor=inline", *SMALL, "allocator=mmw", "drops=3")
FIGURE = Path("outputs/point/system_rate_bps.png")


@pytest.fixture
def drawn(monkeypatch):
    """Whether a figure has been rendered since the last call."""
    names, count = [], itertools.count()

    def render(figure, name):
        names.append(name)
        return {f"{name}.png": b"figure %d" % next(count)}

    def since():
        was_drawn = bool(names)
        names.clear()
        return was_drawn

    monkeypatch.setattr("hcnsim.analysis.figures.rendering.render", render)
    return since


@pytest.mark.slow
def test_whatever_it_depends_on_makes_it_be_drawn_again(hcnsim, drawn, monkeypatch):
    hcnsim(*RUN)
    assert drawn()
    for more in (["drops=4"], ["sweep.title=Mine"], ["allocator.mmw._label_=Random"], ["links=true"], ["seed=1"]):
        hcnsim(*RUN), drawn(), hcnsim(*RUN, *more)
        assert drawn(), more
        hcnsim(*RUN, *more)
        assert not drawn(), more

    hcnsim("report", "outputs"), drawn()
    for change in (
        lambda: FIGURE.write_bytes(FIGURE.read_bytes()[:-1]),
        FIGURE.unlink,
        lambda: Path("outputs/point/.sweep.drawn.json").write_text("[1]"),
        lambda: monkeypatch.setitem(matplotlib.rcParams, "font.family", ["serif"]),
        lambda: monkeypatch.setattr(matplotlib, "__version__", "9"),
        lambda: monkeypatch.setattr(kept_figures, "_source_digest", lambda: "edited"),
    ):
        hcnsim("report", "outputs")
        assert not drawn() and "data:image/png;base64,ZmlndXJl" in Path("outputs/report.html").read_text()
        change(), hcnsim("report", "outputs")
        assert drawn()
    hcnsim("report", "outputs", "--style", "column")
    assert drawn()
