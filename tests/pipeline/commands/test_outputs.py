"""What the commands leave behind and print."""

import contextlib
import html.parser
import os
import pty
import re
import shlex
import subprocess
from pathlib import Path

import polars as pl
import pytest
from support import HCNSIM, SMALL, run, stored

from hcnsim.analysis.estimates.summary import summarise
from hcnsim.analysis.figures.style import house_style
from hcnsim.analysis.figures.sweep_figures import SweepFigures
from hcnsim.analysis.store.files.folder import Folder
from hcnsim.analysis.store.selection import select_stored
from hcnsim.pipeline import api
from hcnsim.pipeline.commands.paper import SWEEPS

pytestmark = pytest.mark.slow

INLINE = ("run", "executor=inline", *SMALL)


class Page(html.parser.HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.addresses, self.text = [], [], ""
        self.feed(Path(path).read_text())

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "srcset", "href")]

    def handle_data(self, data):
        self.text += data


def figures():
    (selection,), _ = select_stored(Folder.at("outputs"))
    with house_style():
        return dict(SweepFigures(summarise(selection), selection.view).every())


@pytest.mark.draws
def test_the_paper_from_end_to_end(hcnsim):
    out = hcnsim("paper", "executor=inline", "drops=30", "allocator.hcn.draw=uniform").out
    for sweep in SWEEPS:
        name = "iterations" if sweep.startswith("convergence") else "system_rate_bps"
        assert Path(f"outputs/{sweep}/{name}.png").read_bytes().startswith(b"\x89PNG")
        assert Path(f"outputs/{sweep}/{name}.pdf").read_bytes().startswith(b"%PDF")
    claims, rows = pl.read_csv("outputs/claims.csv"), stored()
    assert claims.columns[:5] == ["claim", "paper", "ours", "ci_low", "ci_high"]
    assert len(claims) == 19 and claims["note"].is_not_null().equals(claims["most_drops"] < 3)
    assert ((claims["ci_low"] < claims["ours"]) & (claims["ours"] < claims["ci_high"])).all()
    assert out.count("Does not reproduce") == claims["note"].count() > 0

    def means(sweep, allocator, metric="system_rate_bps"):
        own = rows.filter(sweep=sweep, allocator=allocator)
        return own.group_by("cells", "blockage_per_m").agg(pl.mean(metric)).sort("cells", "blockage_per_m")[metric]

    ours = dict(claims[["paper", "ours"]].rows())
    assert ours[103] == pytest.approx(100 * (means("cells", "hcn_heu") / means("cells", "hcn") - 1).mean())
    assert ours[51] == pytest.approx(100 * (means("blockage", "hcn_heu") / means("blockage", "mmw") - 1)[-1])
    assert ours[7.3] == pytest.approx(
        100 * (1 - means("optimality_cells", "hcn_heu") / means("optimality_cells", "optimal")).mean()
    )
    assert ours[487] == pytest.approx(means("convergence_cells", "hcn_heu", "iterations")[3])

    page = Page("outputs/report.html")
    assert page.tags.count("section") == 12 and "script" not in page.tags
    assert all(address.startswith(("data:image/png", "#")) for address in page.addresses)
    assert page.text.index("claims beside ours") < page.text.index("Fig. 2a: the optimum")

    # From the Parquet alone, and undisturbed by other variants in the folder.
    before = {file: file.read_bytes() for file in (Path("outputs/claims.csv"), Path("outputs/blockage/summary.csv"))}
    run("sweep=cells", "drops=5", "seed=1", "scenario.beamwidth_deg=10", "allocator.hcn_heu.patience=1")
    run("sweep=cells", "drops=5", "+sweep.over.beamwidth_deg=[10,20,40,80]")
    for file in Path("outputs").rglob("*.*"):
        if file.suffix != ".parquet":
            file.unlink()
    assert "were run with" not in hcnsim("report", "outputs").out
    assert {file: file.read_bytes() for file in before} == before


def test_the_command_in_the_report_reproduces_the_sweep(hcnsim):
    hcnsim(*INLINE, "drops=4", "+sweep.over.mmwave_bands=[1,2]", "sweep.title=Two bands, or one?")
    hcnsim("report", "outputs")
    (line,) = re.findall(r"hcnsim run .*", Page("outputs/report.html").text)
    hcnsim(*shlex.split(line)[1:], "executor=inline", "output=again")
    assert stored("again").equals(stored())


def test_multirun_jobs_become_separate_rows_curves_and_panels(hcnsim):
    jobs = "scenario.beamwidth_deg=15,60", "allocator.hcn_heu.patience=1,5"
    hcnsim(*INLINE, "-m", *jobs, "drops=5", "allocator=[hcn_heu,mmw]", "+sweep.over.mmwave_bands=[1,2]")
    assert pl.read_csv("outputs/point/summary.csv")["drops"].to_list() == [5] * (2 * 2 * 3)
    figure = figures()["system_rate_bps"]
    assert [ax.get_title() for ax in figure.axes] == ["beamwidth_deg=15", "beamwidth_deg=60"]
    assert {line.get_label() for line in figure.axes[0].lines} == {
        "HCN-heu (patience=1)",
        "HCN-heu (patience=5)",
        "MMW",
    }
    assert len({line.get_marker() for line in figure.axes[0].lines}) == 3
    assert figure.axes[0].get_ylabel() == "System rate (Gbit/s)"
    assert [path.name for path in Path().iterdir()] == ["outputs"]


def test_a_failed_job_is_named_and_the_others_go_on(hcnsim):
    Path("mine.py").write_text("def choose(network, rng): return [4] * network.n_pairs")
    mine = "+allocator.mine._target_=mine.choose"
    said = hcnsim(*INLINE, "-m", "scenario.mmwave_bands=-1,1,2", mine, "drops=3", status=1).err
    assert re.search(r"job 1 \(.*mmwave_bands=-1.*\) failed: .*out of range", said)
    assert re.search(r"job 2 \(.*mmwave_bands=1.*\) failed: .*Allocator mine", said)
    assert said.index("job 2") < said.index("Starting job 3") and "2 of 3 jobs failed" in said
    assert pl.read_csv("outputs/point/summary.csv")["mmwave_bands"].to_list() == [2] * 5


def test_a_grid_becomes_heat_maps():
    rows = run("drops=3", "allocator=mmw", "+sweep.over.cells=[2,4,6]", "+sweep.over.blockage_per_m=[0.01,0.1]")
    ax = figures()["heat_map"].axes[0]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Number of cells", "Blockage β (1/m)")
    assert ax.images[0].get_array()[1, 2] == pytest.approx(
        rows.filter(cells=6, blockage_per_m=0.1)["system_rate_bps"].mean() / 1e9
    )


@pytest.mark.parametrize("name", ["system_rate_bps", "heat_map"])
def test_long_names_on_an_axis_do_not_collide(name):
    Path("my_antennas.py").write_text("def omnidirectional(angle, width, gain_dbi=0.0): return 0 * angle + gain_dbi")
    Path("my_losses.py").write_text("def constant_loss(paths, rng): return 0 * paths.distance_m + 80")
    antennas = "+sweep.over.antenna=[ieee_802_15_3c,my_antennas.omnidirectional]"
    run(*SMALL, "drops=3", antennas, "+sweep.over.path_loss=[power_law,my_losses.constant_loss]")
    figure = figures()[name]
    figure.draw_without_rendering()
    left, right = figure.axes[0].get_xticklabels()
    assert "my_antennas.omnidirectional(gain_dbi=0)" in "".join(right.get_text().split())
    assert left.get_window_extent().x1 < right.get_window_extent().x0


@pytest.mark.parametrize(
    ("overrides", "heading"),
    [
        (["sweep.name=beamwidth"], "Fig. 8: beamwidth"),
        (["sweep.name=site"], "site: beamwidth"),
        (["sweep.name=site", "sweep.title=Fig. 1: ours"], "Fig. 1: ours"),
    ],
)
def test_a_renamed_sweep_does_not_pose_as_the_papers_figure(overrides, heading):
    run("sweep=beamwidth", "drops=2", "allocator=mmw", *overrides)
    assert figures()["system_rate_bps"].get_suptitle() == heading


@pytest.mark.parametrize(
    ("metric", "against"),
    [("jain_index", "fading"), ("iterations", "mmwave_bands"), ("min_pair_rate_bps", "runtime_s")],
)
def test_any_metric_against_any_axis(hcnsim, metric, against):
    run(*SMALL, "drops=3", "+sweep.over.mmwave_bands=[1,2]", "+sweep.over.fading=[none,per_link]")
    out = hcnsim("report", "outputs", "--metric", metric, "--against", against).out
    assert f"{metric}_by_{against}.png" in out
    assert Path(f"outputs/point/{metric}_by_{against}.pdf").is_file()


def test_one_drop_has_means_but_no_intervals(hcnsim):
    hcnsim(*INLINE, "drops=1", "links=true")
    summary = pl.read_csv("outputs/point/summary.csv")
    assert summary["system_rate_bps"].count() == 4 and summary["system_rate_bps_ci_low"].count() == 0
    assert {"cdf_sinr_db.png", "cdf_rate_bps.png", "modes.png", "links_summary.tex"} <= set(os.listdir("outputs/point"))
    said = hcnsim(*INLINE, "drops=1", "allocator=mmw", "sweep.metric=iterations").err
    assert "no allocator here has iterations" in said and not list(Path("outputs/point").glob("*.png"))


def test_drops_without_pairs_have_no_fairness(hcnsim):
    everyone = "allocator=[hcn_heu,search,optimal,certified,greedy,coalition]"
    hcnsim(
        "run",
        "executor=inline",
        "scenario.cells=1",
        "scenario.pairs_min=0",
        "scenario.pairs_max=1",
        everyone,
        "drops=12",
    )
    empty = stored().filter(n_pairs=0)
    assert len(empty) > 6 and empty["jain_index"].count() == empty["min_pair_rate_bps"].count() == 0


def test_a_users_text_stays_text(hcnsim):
    name, title = "=1+1 <b>&_%", "<script>alert(1)</script> $\\broken{$"
    Path("mine/sweep").mkdir(parents=True)
    Path("mine/sweep/odd.yaml").write_text(
        f"# @package _global_\nsweep: {{name: '{name}', title: '{title}', over: {{mmwave_bands: [1, 2]}}}}\n"
        "allocator: {'_@SUM($x^$)<i>': {_target_: greedy}, '@x': {_target_: mmw}}"
    )
    hcnsim(*INLINE, "--config-dir", "mine", "sweep=odd", "drops=3")
    hcnsim("report", "outputs")
    page, summary = (Page("outputs/report.html"), pl.read_csv(Path("outputs", name, "summary.csv").read_bytes()))
    assert title in page.text and not {"script", "i"} & set(page.tags)
    assert summary["sweep"][0] == f"'{name}" and "'@x" in summary["allocator"]
    assert summary["gain_percent"].dtype == pl.Float64 and summary["gain_percent"].min() < 0
    assert r"\_@SUM(\$x\textasciicircum{}\$)" in Path("outputs", name, "summary.tex").read_text()
    assert "_@SUM($x^$)<i>" in [text.get_text() for text in figures()["system_rate_bps"].legends[0].texts]


def test_inspect_replays_exactly_the_stored_numbers(hcnsim):
    settings = "sweep=cells", "allocator=[hcn_heu,hcn]", "scenario.fading=per_link", "seed=3"
    links = run(*settings, "drops=60", table="links")
    point = stored().filter(cells=2)["scenario_id"][0]
    out = hcnsim("inspect", *settings, "scenario.cells=2", "drop=41").out
    assert out.count("exactly as stored") == 2
    shown = pl.read_csv("outputs/cells/inspect/*.csv")
    columns = ["allocator", "link", "band", "sinr_db", "rate_bps"]
    assert shown[columns].equals(links.filter(scenario_id=point, drop=41)[columns])
    assert len(list(Path("outputs/cells/inspect").glob("*.png"))) == 1

    net = api.network([*settings, "scenario.cells=2"], drop=41)
    bands = shown.filter(allocator="hcn")["band"].to_list()
    for link, strongest in enumerate(shown.filter(allocator="hcn")["strongest_interferer"]):
        gain = net.mmwave_gain if bands[link] >= 3 else net.cellular_gain
        sharing = [other for other, band in enumerate(bands) if band == bands[link] and other != link]
        assert strongest == max(sharing, key=lambda other: gain[other, link], default=None)
    assert "not stored" in hcnsim("inspect", *settings, "scenario.cells=2", "drop=60").out


def test_a_terminal_gets_a_bar_and_a_file_gets_plain_lines(hcnsim):
    ours, theirs = pty.openpty()
    with subprocess.Popen([HCNSIM, *INLINE, "drops=50000"], stderr=theirs, env=os.environ | {"TERM": "xterm"}):
        os.close(theirs)
        seen = b""
        with contextlib.suppress(OSError):  # how a terminal says that its other end has closed
            while chunk := os.read(ours, 4096):
                seen += chunk
    os.close(ours)
    assert re.search(r"━.*/50,000 drops, [\d,]+/s, \d:\d\d:\d\d left", seen.decode())
    assert re.fullmatch(r"point: computed 9 drops in [ -~]+\n", hcnsim(*INLINE, "drops=9", "output=b").err)


def test_claims_from_other_settings_say_so(hcnsim):
    run("sweep=cells", "drops=3", "+sweep.over.beamwidth_deg=[80]", "allocator.hcn_heu.patience=2")
    out = hcnsim("report", "outputs").out
    assert "were run with scenario.beamwidth_deg=80, allocator.hcn_heu.patience=2." in out
    assert pl.read_csv("outputs/claims.csv")["ours"].count() == 4


def test_the_report_also_gives_the_command_that_added_links(hcnsim):
    run(*SMALL, "drops=3"), run(*SMALL, "drops=2", "links=true")
    hcnsim("report", "outputs")
    assert ["links=true" in line for line in re.findall("hcnsim run .*", Page("outputs/report.html").text)] == [
        False,
        True,
    ]


def test_jobs_that_cannot_be_composed_do_not_stop_the_others(hcnsim):
    said = hcnsim(*INLINE, "-m", "allocator=mmw,search,serch", "allocator.search.effort=0.1", "drops=2", status=2).err
    assert "2 of 3 jobs failed" in said and stored()["allocator"].to_list() == ["search"] * 2


def test_a_config_of_ones_own_can_hold_the_multirun_and_refer_to_hydra(hcnsim):
    Path("study.yaml").write_text(
        "defaults: [config, _self_]\nhydra: {sweeper: {params: {seed: 'range(2)', drops: '5,6'}}}\n"
        "sweep: {name: '${hydra:runtime.choices.scenario}-${hydra:job.num}'}"
    )
    hcnsim(*INLINE, "--config-dir", ".", "--config-name", "study", "drops=1", "allocator=mmw")
    assert stored()[["sweep", "seed"]].rows() == [("paper-0", 0), ("paper-1", 1)]


def test_an_allocator_may_be_called_as_the_paper_calls_ours():
    run(*SMALL, "drops=2", "allocator=mmw", "+allocator.MMW._target_=greedy", "+sweep.over.mmwave_bands=[1,2]")
    assert [line.get_label() for line in figures()["system_rate_bps"].axes[0].lines] == ["mmw", "MMW"]
