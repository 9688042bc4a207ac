"""What figures and LaTeX tables show, and their size."""

import io
import itertools
import math
import re
import shutil
import subprocess
import zlib
from pathlib import Path

import numpy as np
import pytest
from fontTools.ttLib import TTFont
from matplotlib import font_manager
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.text import Text
from support import SMALL, command, run, write

from hcnsim.analysis.estimates.summary import summarise
from hcnsim.analysis.figures.claim_chart import claims_figure
from hcnsim.analysis.figures.look import Look
from hcnsim.analysis.figures.rendering import render
from hcnsim.analysis.figures.style import house_style
from hcnsim.analysis.figures.sweep_figures import SweepFigures
from hcnsim.analysis.report.claim_comparison import compare, most_drops
from hcnsim.analysis.report.publish import SweepReport
from hcnsim.analysis.store.files.folder import Folder
from hcnsim.analysis.store.selection import select_stored
from hcnsim.pipeline import api
from hcnsim.pipeline.commands.closing_output import _as_in_paper

pytestmark = pytest.mark.slow


def stored_claims():
    return compare([(one, summarise(one)) for one in select_stored(Folder.at("outputs"))[0]], _as_in_paper)


def assert_all_data_is_inside(figure):
    for ax in figure.axes:
        points = [line.get_xydata() for line in ax.lines if line.get_transform() == ax.transData]
        for one in ax.collections if ax.get_label() != "<colorbar>" else ():
            is_rings = isinstance(one, PathCollection)
            points += [one.get_offsets()] if is_rings else [path.vertices for path in one.get_paths()]
        points = np.concatenate([np.empty((0, 2)), *points])
        for values, limits, scale in zip(
            points.T, (ax.get_xlim(), ax.get_ylim()), (ax.get_xscale(), ax.get_yscale()), strict=True
        ):
            values = values[np.isfinite(values)]
            assert ((min(limits) <= values) & (values <= max(limits))).all() or (scale == "log" and values.min() <= 0)
        for image in ax.images:
            assert image.norm.vmin <= image.get_array().min() and image.get_array().max() <= image.norm.vmax


@pytest.mark.parametrize(
    ("overrides", "log"),
    [
        (["+sweep.over.cells=[1,4]", "links=true"], ""),
        (["+sweep.over.cells=[1,4]", "sweep.metric=signed"], ""),
        (["+sweep.over.cells=[1,4]", "sweep.metric=signed"], "xy"),
        (["+sweep.over.pairs_max=[0,9]", "scenario.pairs_min=0"], "xy"),
        (["+sweep.over.cells=[1,4]", "+sweep.over.fading=[none,per_link]"], "y"),
        (["+sweep.over.pair_length_max_m=[null,5]"], ""),
        (["sweep.against=jain_index"], ""),
        (["sweep.against=runtime_s"], ""),
        ([], ""),
    ],
)
def test_all_data_lies_inside_the_axes(overrides, log):
    def signed(network, allocation):
        return network.n_pairs - 4 * network.n_mmwave_bands

    for bands in (1, 6):
        run("allocator=[mmw,hcn]", "drops=6", f"scenario.mmwave_bands={bands}", *overrides, metrics={"signed": signed})
    drawing = SweepReport.of(select_stored(Folder.at("outputs"))[0][0], look=Look(log=log)).drawing
    with house_style():
        figures = dict(SweepFigures(drawing.summary, drawing.view, drawing.links, drawing.look).every())
    assert len(figures) >= 2 and all(len(figure.axes) >= 2 for figure in figures.values())
    for figure in figures.values():
        assert_all_data_is_inside(figure)


def test_so_it_does_in_the_claims_and_on_a_map():
    run("sweep=blockage", "drops=3")
    assert_all_data_is_inside(claims_figure(stored_claims().frame))
    network = api.network(["scenario.speed_mps=50", "scenario.allocation_age_s=1"], scored=True)
    figure = api.draw(network, api.Allocation(api.allocators.hcn(network), np.arange(network.n_pairs) % 3 / 2))
    assert_all_data_is_inside(figure)
    assert "pair that is off" in [text.get_text() for text in figure.legends[0].texts]


def test_the_most_drops_of_a_claim():
    """With a standard deviation of 10, a mean of n drops strays by up to 19.6 / sqrt(n)."""
    half_width = 19.6 / math.sqrt(10**6)
    assert [most_drops(50 + off, 50, half_width, 10**6) for off in (9.7, -9.9, 25, 0.01)] == [4, 3, 0, math.inf]
    assert most_drops(50 + 19.6 * math.sqrt(1 / 20 + 1 / 5.5), 50, 19.6 / math.sqrt(20), 20) == 5


def test_a_claim_is_marked_by_what_was_run(hcnsim):
    for patience, is_marked in ((10, True), (4, False)):
        run(
            "sweep=convergence_cells",
            "sweep.over.cells=[4]",
            f"allocator.hcn_heu.patience={patience}",
            f"output=o{patience}",
        )
        assert ("Does not reproduce" in hcnsim("report", f"o{patience}").out) == is_marked


def test_a_figure_for_a_column():
    run("sweep=blockage", *SMALL, "drops=4", "links=true")
    choices = {"allocators": ["mmw", "hcn_heu"], "labels": {"hcn_heu": "Proposed"}, "style": "column"}
    figure = api.plot("outputs/blockage", log="y", **choices)
    figure.axes[0].set_xlim(0, 0.3)
    figure.savefig(pdf := io.BytesIO(), format="pdf")
    texts = [text for text in figure.findobj(Text) if text.get_text() and text.get_visible()]
    assert figure.get_figwidth() == 3.5 and {text.get_fontsize() for text in texts} == {8}
    assert not any("Fig" in text.get_text() for text in texts) and b"Type3" not in pdf.getvalue()
    assert [text.get_text() for text in figure.legends[0].texts] == ["MMW", "Proposed"]
    assert figure.axes[0].get_yscale() == "log" and figure._repr_png_().startswith(b"\x89PNG")

    ax = Figure().add_subplot()
    assert api.plot("outputs", metric="sinr_db", where={"blockage_per_m": 0.1}, ax=ax, **choices) is ax.figure
    assert ax.get_xlabel() == "SINR (dB)" and len(ax.get_legend().texts) == 2
    for options, words in (
        ({"metric": "sinr_db", "ax": ax}, "several panels, by blockage_per_m"),
        ({"metric": "jain"}, "Did you mean jain_index"),
        ({"allocators": ["hcn_hue"]}, "Did you mean hcn_heu"),
        ({"where": {"blockage_per_m": 0.03}}, "Choose from: 0.02, 0.04"),
        ({"metric": "iterations", "allocators": ["mmw"]}, "No chosen allocator has iterations"),
    ):
        with pytest.raises(api.InputError, match=words):
            api.plot("outputs", **options)


def test_a_curve_with_a_new_label_answers_to_its_name_and_to_both_labels():
    run("sweep=blockage", *SMALL, "drops=4")
    for key, name in itertools.product(["hcn_heu", "HCN-heu"], ["hcn_heu", "HCN-heu", "Ours"]):
        figure = api.plot("outputs", allocators=["MMW", name], labels={key: "Ours"})
        assert [text.get_text() for text in figure.legends[0].texts] == ["MMW", "Ours"]
    figure = api.plot("outputs", metric="gain_percent", baseline="MMW", labels={"mmw": "Random"})
    assert figure.axes[0].get_ylabel() == "Gain over Random (%)"


@pytest.mark.draws
def test_a_pdf_embeds_the_outline_of_each_character_whatever_was_drawn_before():
    def pdf_of(text):
        with house_style():
            figure = Figure()
            figure.text(0, 0, text)
            return render(figure, "text")["text.pdf"]

    def outline(font, name):
        return list(font["glyf"][name].getCoordinates(font["glyf"])[0])

    first, whole = pdf_of("Rate"), TTFont(font_manager.findfont("DejaVu Sans"))
    for text in ("Rate", "Жé7"):
        streams = re.findall(rb"/Length1 \d+[^>]*>>\s*stream\n(.*?)endstream", pdf_of(text), re.DOTALL)
        fonts = [TTFont(io.BytesIO(zlib.decompress(stream))) for stream in streams]
        embedded = [outline(font, name) for font in fonts for name in font.getGlyphOrder()]
        assert all(outline(whole, whole.getBestCmap()[ord(character)]) in embedded for character in text)
    assert pdf_of("Rate") == first


def test_the_report_takes_the_same_choices_also_under_jupyters_backend():
    run("sweep=blockage", *SMALL, "drops=4")
    choices = "--style", "column", "--allocators", "hcn_heu,mmw", "--label", "hcn_heu=Proposed"
    command("report", "outputs/blockage", *choices, env={"MPLBACKEND": "module://matplotlib_inline.absent"})
    assert b"/MediaBox [ 0 0 252 " in Path("outputs/blockage/system_rate_bps.pdf").read_bytes()
    table = Path("outputs/blockage/summary.tex").read_text()
    assert r"Proposed & MMW \\" in table and len(re.findall(r"^0\.\d+ & [^&]+ & [^&]+$", table, re.MULTILINE)) == 8
    assert re.search(r"0.02 & \$-\$\d", Path("outputs/blockage/gain.tex").read_text())


@pytest.mark.skipif(
    not shutil.which("kpsewhich") or not subprocess.getoutput("kpsewhich IEEEtran.cls"), reason="needs IEEEtran"
)
def test_every_table_fits_an_ieee_column(hcnsim):
    many = "allocator=[hcn_heu,mmw,hcn,mmw_1,greedy,coalition]", "allocator.greedy._label_=Greedy, strongest first"
    hcnsim("run", "executor=inline", "sweep=beamwidth", "drops=30")
    run("drops=5", *many, "links=true", "+sweep.over.misalignment_deg=[-5]", "+sweep.over.path_loss_exponent=[2]")
    hcnsim("report", "outputs", "--style", "column")
    body = "".join(rf"\noindent\input{{{file}}}\par " for file in Path("outputs").rglob("*.tex"))
    body += r"\noindent\includegraphics[width=\columnwidth]{outputs/beamwidth/gain.pdf}"
    write(
        "page.tex",
        rf"\documentclass[journal]{{IEEEtran}}\usepackage{{booktabs,graphicx}}\begin{{document}}{body}\end{{document}}",
    )
    log = subprocess.run(["pdflatex", "-halt-on-error", "page"], capture_output=True, text=True, check=True).stdout
    assert body.count("input") == 6 and "Overfull \\hbox" not in log


def test_plots_in_one_axes_share_their_unit():
    ax, common = Figure().add_subplot(), ("allocator=mmw", "drops=2", "+sweep.over.cells=[1,2]")
    for name, width_hz in (("wide", 1e9), ("narrow", 1e6)):
        run(*common, f"sweep.name={name}", f"scenario.mmwave_bandwidth_hz={width_hz}")
        api.plot(f"outputs/{name}", ax=ax)
        assert "Gbit/s" in ax.get_ylabel()
        np.testing.assert_allclose(ax.lines[-1].get_ydata(), api.summary(f"outputs/{name}")["system_rate_bps"] / 1e9)


def test_labels_may_have_formulas_and_greek_letters(hcnsim):
    run(*SMALL, "allocator=[mmw,hcn]", "drops=2", "+sweep.over.beamwidth_deg=[10,20]")
    labels = {"mmw": r"Ours, $\alpha_1 = 2$", "hcn": "γ≥1 for $5 or $6"}
    figure = api.plot("outputs/point", labels=labels)
    assert [text.get_parse_math() for text in figure.legends[0].texts] == [True, False]
    assert figure.axes[0].set_xlabel("$N_c$").get_parse_math()
    hcnsim("report", "outputs", *(f"--label={name}={label}" for name, label in labels.items()))
    table = Path("outputs/point/summary.tex").read_text()
    assert labels["mmw"] in table and r"$\gamma$$\geq$1" in table and r"\$5" in table
