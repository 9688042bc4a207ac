"""Shares over several slots are means over the slots, and the weights suit any bandwidth."""

import runpy
import shutil

import numpy as np
import polars as pl
import pytest
import reference
from support import ROOT, SMALL, request_for, run

from hcnsim.pipeline import api

pytestmark = pytest.mark.slow

FAIR = "scenario.slots=20", "scenario.weights=proportional_fair"
BENCHMARK = "scenario=link_scheduling", "allocator=fplinq", "drops=10"


def test_shares_are_those_of_the_slots_themselves(hcnsim):
    settings = *SMALL, *FAIR, "scenario.beamwidth_deg=170"
    hcnsim("run", *settings, "drops=30", "allocator=[hcn,fplinq]", "links=true", "executor=inline")
    summary, links = (pl.read_csv(f"outputs/point/{name}.csv") for name in ("summary", "links_summary"))
    for name in ("hcn", "fplinq"):
        simulation, sent = api.simulation(settings, drops=range(30)), []
        while not simulation.is_over:
            sent.append(simulation.step(getattr(api.allocators, name)(simulation.networks)).allocation)
        mask, is_on = simulation.networks.pair_mask, np.array([one.power_share > 0 for one in sent])
        is_mmwave = np.array([one.bands >= 3 for one in sent])
        off, mmwave, cellular = (100 * mask * it.mean(axis=0) for it in (~is_on, is_on & is_mmwave, is_on & ~is_mmwave))
        of_drops, of_links = summary.filter(allocator=name), links.filter(allocator=name, kind="d2d")
        assert of_drops["cellular_pair_percent"].item() == pytest.approx(np.mean(cellular.sum(1) / mask.sum(1)))
        assert of_drops["off_pair_percent"].item() == pytest.approx(np.mean(off.sum(1) / mask.sum(1)))
        assert of_links["mmwave_percent"].item() == pytest.approx(mmwave[mask].mean())
        assert of_links["off_percent"].item() == pytest.approx(off[mask].mean())
    assert of_links["off_percent"].item() > 10


def test_hcn_is_on_cellular_bands_half_of_the_time_with_two_slots_too():
    shares = run("allocator=hcn", "scenario.slots=2", "drops=400")["cellular_pair_percent"]
    assert shares.mean() == pytest.approx(50, abs=4 * shares.std() / 20)


def test_a_count_of_pairs_that_is_plotted_over_slots_is_spoken_of():
    assert "off_pair_percent" in request_for("scenario.slots=2", "sweep.metric=n_active_pairs").warnings[0]
    assert not request_for("sweep.metric=n_active_pairs").warnings


@pytest.mark.draws
def test_released_rows_of_several_slots_show_no_share_and_those_of_one_slot_theirs(hcnsim):
    for name in ("slots", "scheduling"):
        shutil.copytree(reference.DATA / "format4-model1" / name, f"outputs/{name}")
    hcnsim("report", "outputs")
    for name, is_known in (("slots", False), ("scheduling", True)):
        summary, links = (pl.read_csv(f"outputs/{name}/{file}.csv") for file in ("summary", "links_summary"))
        pairs = links.filter(kind="d2d")
        for shares in (summary["cellular_pair_percent"], pairs["mmwave_percent"], pairs["off_percent"]):
            assert shares.count() == len(shares) * is_known
    assert pairs["off_percent"].to_list() == pytest.approx(summary["off_pair_percent"].to_list())
    replay = hcnsim("inspect", *reference.SWEEPS["slots"], "sweep.name=slots", "seed=5", "drop=1").out
    assert replay.count("as stored") == 2


def test_proportional_fairness_starves_nobody_on_a_band_of_one_hertz():
    one_hertz = "scenario.mmwave_bandwidth_hz=1", "scenario.mmwave_noise_dbm_per_hz=-102"  # the same noise power
    wide, narrow = (run(*BENCHMARK, "scenario.slots=100", FAIR[1], *more) for more in ((), one_hertz))
    assert narrow["min_pair_rate_bps"].min() > 0
    assert 5e6 * narrow["geometric_mean_rate_bps"].mean() == pytest.approx(wide["geometric_mean_rate_bps"].mean(), 0.02)


@pytest.mark.parametrize(
    ("overrides", "is_new"),
    [
        ((*FAIR, "scenario.mmwave_bandwidth_hz=9999"), True),
        ((*FAIR, "scenario.cellular_bandwidth_hz=1"), True),
        ((*FAIR, "scenario.mmwave_bandwidth_hz=1e4"), False),
        ((*FAIR, "scenario.cellular_bandwidth_hz=1", "scenario.cellular_bands=0"), False),
        ((FAIR[0], "scenario.mmwave_bandwidth_hz=1"), False),
        ((FAIR[1], "scenario.mmwave_bandwidth_hz=1"), False),
    ],
)
def test_ids_are_new_just_where_the_weights_are_and_only_for_allocators_that_heed_them(overrides, is_new):
    usual, here = (request_for("allocator=[hcn_heu,hcn]", *more).allocators for more in ((), overrides))
    assert [one.id != other.id for one, other in zip(usual, here, strict=True)] == [is_new, False]


def test_released_rows_of_a_narrow_band_never_share_a_curve_with_their_correction(computed):
    shutil.copytree(ROOT / "tests/released/study", ".", dirs_exist_ok=True)
    shutil.copytree(reference.DATA / "format4-cell/narrow", "outputs/narrow")
    runpy.run_path("own_slots.py", run_name="__main__")["run"]("narrow", "drops=4")
    assert {name for name, _ in computed} >= {"fplinq", "matching", "fp"}
    curves = api.summary("outputs").filter(pl.col("allocator").is_in(["fplinq", "hcn"]))["curve"]
    assert sorted(curves) == ["HCN", "fplinq (v1)", "fplinq (v2)"]
