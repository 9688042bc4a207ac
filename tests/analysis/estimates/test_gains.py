"""The gain that is shown follows the plotted metric, and says what it is."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy import stats
from support import SMALL, run, stored, write

from hcnsim.pipeline import api

MINE = """
    import numpy as np
    from hcnsim.pipeline import api

    def efficiency(network, allocation):
        return network.system_rate_bps(allocation) / network.link_power_w(allocation)[: network.n_pairs].sum()

    def best_sinr(network, allocation):
        return 10 * np.log10(network.link_sinr(allocation).max())

    def above(network, rng, floor_db=0.0):
        bands = api.allocators.mmw(network)
        is_on = network.link_sinr(bands)[: network.n_pairs] > 10 ** (floor_db / 10)
        return api.Allocation(bands, is_on, metrics={"wait": 0.001 * (1 + network.drop % 3)})
"""
BOTH = *SMALL, "drops=40", "allocator=[hcn_heu,power_control]"


@pytest.fixture(autouse=True)
def mine():
    write("mine.py", MINE)


def values(allocator):
    return stored(table="metrics").filter(allocator=allocator)["value"].to_numpy()


def drawn(figure):
    (ax,) = figure.axes
    return {line.get_label(): line.get_ydata().tolist() for line in ax.lines if line.get_label()[0] != "_"}


def test_the_gain_is_that_of_the_plotted_metric_under_its_label_and_unit(hcnsim):
    own = "+metrics.ee._target_=mine.efficiency", "sweep.metric=ee"
    shown = hcnsim("run", *BOTH, *own, "metrics.ee._label_=Energy efficiency", "metrics.ee._unit_=bit/J").out
    gain = pl.read_csv("outputs/point/gains.csv").filter(allocator="power_control").row(0, named=True)
    ours, theirs, means = values("power_control"), values("hcn_heu"), api.summary("outputs")
    assert gain["metric"] == "ee" and gain["metric_gain_percent"] == pytest.approx(
        100 * (ours.mean() / theirs.mean() - 1)
    )
    assert [gain[f"metric_difference_ci_{end}"] for end in ("low", "high")] == pytest.approx(
        list(stats.ttest_rel(ours, theirs).confidence_interval())
    )
    rate_gain = 100 * (means["system_rate_bps"][1] / means["system_rate_bps"][0] - 1)
    assert gain["gain_percent"] == means["gain_percent"][1] == pytest.approx(rate_gain)
    label = "Change from HCN-heu in Energy efficiency (%)"
    assert label in shown and f"+{gain['metric_gain_percent']:.0f}" in shown
    assert api.plot("outputs/point", metric="gain").axes[0].get_xlabel() == label
    assert api.plot("outputs/point", metric="gain_percent").axes[0].get_xlabel() == "Gain over HCN-heu (%)"
    assert api.plot("outputs/point").axes[0].get_xlabel() == "Energy efficiency (Gbit/J)"


def test_a_label_is_no_part_of_an_id_and_serves_a_reported_number_too(computed):
    own = *SMALL, "drops=9", "allocator=[]", "+allocator.a._target_=mine.above", "+metrics.ee._target_=mine.efficiency"
    run(*own)
    run(*own, "metrics.ee._unit_=%", "metrics.wait._label_=Delay", "metrics.wait._unit_=s")
    assert len(computed) == 9
    assert api.plot("outputs/point", metric="wait").axes[0].get_xlabel() == "Delay (ms)"
    assert api.plot("outputs/point", metric="ee").axes[0].get_xlabel() == "ee (%)"


@pytest.mark.parametrize(("name", "unit"), [("best", ["metrics.best._unit_=dB"]), ("best_db", [])])
def test_decibels_are_compared_by_their_difference(hcnsim, name, unit):
    shown = hcnsim("run", *BOTH, f"+metrics.{name}._target_=mine.best_sinr", f"sweep.metric={name}", *unit).out
    gain = pl.read_csv("outputs/point/gains.csv").filter(allocator="power_control")
    assert gain["metric_difference"].item() == pytest.approx((values("power_control") - values("hcn_heu")).mean())
    assert gain["metric_gain_percent"].item() is None and "Difference from HCN-heu in best (dB)" in shown


def test_the_proposed_allocators_gains_are_shown_over_each_other_one(hcnsim):
    hcnsim("run", "+sweep.over.cells=[1,2]", "drops=20", "allocator=[mmw,hcn_heu,hcn]", "sweep.proposed=hcn_heu")
    rate = {name: rows["system_rate_bps"].to_numpy() for (name,), rows in api.summary("outputs").group_by("label")}
    figure = api.plot("outputs/point", metric="gain_percent")
    assert figure.axes[0].get_ylabel() == "Gain of HCN-heu over each (%)"
    assert drawn(figure) == {name: pytest.approx(100 * (rate["HCN-heu"] / rate[name] - 1)) for name in ("MMW", "HCN")}
    assert "Gain of HCN-heu" in Path("outputs/point/gain.tex").read_text()
    assert api.summary("outputs").filter(allocator="hcn")["gain_percent"].max() < 0  # the column keeps its meaning
    assert api.plot("outputs/point", metric="gain", baseline="mmw").axes[0].get_ylabel() == "Gain over MMW (%)"


@pytest.mark.parametrize(
    "second",
    [
        ("+sweep.over.allocator.b.floor_db=[0,25,40]", "sweep.zip=true"),
        ("+allocator.b.floor_db=${allocator.a.floor_db}",),
    ],
)
def test_two_allocators_that_move_together_are_compared_at_each_place(second):
    equal = "+allocator.a._target_=mine.above", "+allocator.b._target_=mine.above", "sweep.baseline=a"
    run(*SMALL, "drops=9", "allocator=mmw", *equal, "+sweep.over.allocator.a.floor_db=[0,25,40]", *second)
    means = api.summary("outputs")
    assert means.filter(allocator="b")["gain_percent"].to_list() == [0, 0, 0]
    flat, moving = (means.filter(allocator=name)["system_rate_bps"].to_numpy() for name in ("mmw", "a"))
    expected = {"b": [0, 0, 0], "MMW": pytest.approx(100 * (flat / moving - 1))}
    assert drawn(api.plot("outputs/point", metric="gain")) == expected and np.ptp(moving) > 0
    assert means.filter(allocator="mmw")["baseline_label"].item() == "a (floor_db=0)"


def test_other_settings_lose_the_papers_number_and_a_run_says_what_it_replaces(hcnsim):
    paper = "sweep=cells", "sweep.over.cells=[1,2]", "drops=2", "allocator=mmw"
    assert (
        "replaces" not in hcnsim("run", *paper).err + hcnsim("run", *paper, "drops=3", "scenario.beamwidth_deg=30").err
    )
    assert api.plot("outputs/cells").get_suptitle() == "Fig. 3: number of cells"
    assert (
        "replaces the figures and summary of other settings" in hcnsim("run", *paper, "scenario.beamwidth_deg=15").err
    )
    run(*paper, "scenario.beamwidth_deg=15", "output=alone")
    assert {api.plot(f"{folder}/cells").get_suptitle() for folder in ("outputs", "alone")} == {"cells: number of cells"}


def test_a_multirun_over_a_number_points_to_a_curve(hcnsim):
    shown = hcnsim("run", "-m", "scenario.cells=1,2,4", "drops=2", "allocator=mmw").out
    assert "hcnsim report outputs/point --against cells" in shown and "+sweep.over.cells=[1,2,4]" in shown
    assert len(drawn(api.plot("outputs/point", against="cells"))["MMW"]) == 3


def test_no_rate_is_shown_in_millibits(hcnsim):
    shown = hcnsim(
        "run", *SMALL, "drops=2", "scenario.cellular_bands=0", "allocator=mmw", "scenario.mmwave_power_dbm=-170"
    )
    assert "System rate (bit/s)" in shown.out
