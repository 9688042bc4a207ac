from collections import Counter
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy import stats
from support import SMALL, comparable, run, shard_files, stored

from hcnsim.analysis.estimates import statistics
from hcnsim.analysis.estimates.link_distributions import _summarise_series, summarise_links
from hcnsim.analysis.estimates.link_tallies import CDF_LEVELS
from hcnsim.analysis.estimates.mean_gain import mean_gain
from hcnsim.analysis.estimates.moments import MOMENTS, moments
from hcnsim.analysis.store.files.folder import Folder
from hcnsim.analysis.store.selection import select_stored
from hcnsim.analysis.store.series import Series
from hcnsim.pipeline import api


def only_selection():
    return select_stored(Folder.at("outputs"))[0][0]


def merged(samples):
    """Each sample's moments, merged from two unequal blocks."""
    blocks = [
        (number, *moments(x[part], y[part]))
        for number, (x, y) in enumerate(samples)
        for part in (slice(7), slice(7, None))
    ]
    return statistics.merge(pl.DataFrame(blocks, ["sample", *MOMENTS], orient="row"), ["sample"]).with_columns(
        metric=pl.lit("rate")
    )


def test_merged_blocks_give_students_interval_even_far_from_zero():
    x = 1e11 + np.random.default_rng(0).normal(size=40)
    found = statistics.mean_interval(merged([(x, x)]))[["ci_low", "ci_high"]].row(0)
    np.testing.assert_allclose(found, stats.t.interval(0.95, 39, x.mean(), stats.sem(x)), rtol=0, atol=1e-4)


@pytest.mark.parametrize("drops", [20, 200])
def test_intervals_cover_95_percent_of_the_time_on_simulated_rates(drops):
    """A large run stands for the population, whose mean and gain are then known exactly."""
    rows = run("drops=8000", "allocator=[hcn_heu,hcn]")
    x, y = (rows.filter(allocator=name)["system_rate_bps"].to_numpy() for name in ("hcn_heu", "hcn"))
    picks = np.random.default_rng(0).integers(len(x), size=(2000, drops))
    samples = merged((x[pick], y[pick]) for pick in picks)
    for found, truth in (
        (statistics.mean_interval(samples), x.mean()),
        (statistics.gain_interval(samples), 100 * (x.mean() / y.mean() - 1)),
    ):
        covered = ((found["ci_low"] <= truth) & (found["ci_high"] >= truth)).mean()
        assert abs(covered - 0.95) < 3.5 * np.sqrt(0.95 * 0.05 / len(picks))


def test_the_interval_of_an_averaged_gain_allows_for_shared_drops():
    rows = run("drops=400", "allocator=[hcn_heu,mmw]", "+sweep.over.beamwidth_deg=[25,30,35]")
    x, y = (rows.filter(allocator=name)["system_rate_bps"].to_numpy().reshape(3, -1) for name in ("hcn_heu", "mmw"))
    gain, half_width, _ = mean_gain(only_selection())
    picks = np.random.default_rng(0).integers(400, size=(4000, 400))
    bootstrap = 100 * (x[:, picks].mean(axis=2) / y[:, picks].mean(axis=2) - 1).mean(axis=0)
    assert gain == pytest.approx(100 * (x.mean(axis=1) / y.mean(axis=1) - 1).mean(), rel=1e-12)
    assert half_width == pytest.approx(1.966 * bootstrap.std(), rel=0.05)


def test_a_summary_over_several_blocks_equals_plain_means():
    rows = run(*SMALL, "drops=17000", "allocator=[hcn_heu,mmw]").filter(allocator="hcn_heu")
    summary = api.summary("outputs").row(0, named=True)
    for metric in ("system_rate_bps", "iterations", "jain_index"):
        values = rows[metric].to_numpy()
        interval = stats.t.interval(0.95, len(values) - 1, values.mean(), stats.sem(values))
        assert (summary[f"{metric}_ci_low"], summary[f"{metric}_ci_high"]) == pytest.approx(interval, rel=1e-12)
    assert summary["cellular_pair_percent"] == pytest.approx(
        100 * (1 - rows["n_mmwave_pairs"] / rows["n_pairs"]).mean()
    )


def test_gains_use_only_the_drops_that_both_have():
    heuristic = run(*SMALL, "drops=50", "allocator=hcn_heu")["system_rate_bps"]
    random = run(*SMALL, "drops=30", "allocator=mmw")["system_rate_bps"]
    row = api.summary("outputs").filter(allocator="mmw").row(0, named=True)
    assert (row["drops"], row["paired_drops"]) == (30, 30)
    assert row["gain_percent"] == pytest.approx(100 * (random.mean() / heuristic[:30].mean() - 1))


def test_every_allocator_is_held_against_the_proven_bound():
    rows = run(*SMALL, "drops=5", "allocator=[mmw,certified]")
    gap = 100 * (1 - rows.filter(allocator="mmw")["system_rate_bps"] / rows["upper_bound_bps"].drop_nulls()).mean()
    assert api.summary("outputs")["bound_gap_percent"][0] == pytest.approx(gap)
    assert (
        0 <= api.summary("outputs")["least_gap_percent"].min() < api.summary("outputs")["least_gap_percent"].max() < gap
    )


def test_percentiles_and_shares_of_links_equal_numpys():
    links = run("drops=1500", "allocator=hcn_heu", table="links")
    assert len(shard_files("outputs/point/links")) == 2
    for row in summarise_links(only_selection(), ()).iter_rows(named=True):
        own = links.filter(kind=row["kind"])
        assert (row["links"], row["mmwave_percent"]) == (
            len(own),
            pytest.approx(100 * (own["mode"] == "mmwave").mean()),
        )
        for quantity in ("sinr_db", "rate_bps"):
            assert row[f"{quantity}_p5"] == pytest.approx(np.percentile(own[quantity], 5), rel=1e-12)
        exact = np.quantile(own["sinr_db"], CDF_LEVELS, method="inverted_cdf")
        np.testing.assert_allclose(row["sinr_db_cdf"], exact, atol=0.0251)
    totals = links.group_by("drop", maintain_order=True).agg(pl.sum("rate_bps"))["rate_bps"]
    np.testing.assert_allclose(totals, stored()["system_rate_bps"], rtol=1e-13)


def test_precision_stops_each_point_when_it_is_met_and_names_those_at_the_cap(hcnsim):
    sweep = "+sweep.over.pairs_min=[1,12]", "scenario.cells=2", "allocator=[mmw,hcn_heu]", "precision=0.015"
    said = hcnsim("run", "executor=inline", *sweep, "drops=900").err
    summary = pl.read_csv("outputs/point/summary.csv")
    loose, tight = summary.filter(pairs_min=1), summary.filter(pairs_min=12)
    assert "scenario.pairs_min=1: hit the cap" in said and "pairs_min=12:" not in said
    assert loose["drops"].to_list() == [900, 900] and 100 < tight["drops"][0] == tight["drops"][1] < 900
    assert 0.012 < (tight["system_rate_bps_ci_high"] / tight["system_rate_bps"] - 1).max() <= 0.015

    undisturbed = stored()
    for drops in (137, 2000):  # resumed from less, and with more stored than is needed
        run(*sweep[:3], f"drops={drops}", "output=other")
        assert comparable(run(*sweep, "drops=900", "output=other")).equals(undisturbed)


@pytest.mark.parametrize("drift_db", [0, 3, -3])
def test_the_percentile_is_exact_over_many_blocks_even_if_the_first_ones_mislead(drift_db):
    rng = np.random.default_rng(1)
    values = [np.round(rng.normal(drift_db * block, 9, 700), 2) for block in range(20)]
    frames = [
        pl.DataFrame({"kind": "d2d", "on_slots": 1, "mmwave_slots": 1, "sinr_db": own, "rate_bps": own**2})
        for own in values
    ]
    frames, passes = [frame.with_columns(drop=pl.int_range(pl.len())) for frame in frames], []

    one = Series("", "", 0, "", "", {"slots": 1})

    class Blocks:
        def blocks(self, *_, **__):
            passes.append(None)
            return ({one: frame} for frame in frames)

    (row,) = _summarise_series(Blocks(), one)
    assert row["sinr_db_p5"] == pytest.approx(np.percentile(values, 5), rel=1e-12)
    assert row["rate_bps_p5"] == pytest.approx(np.percentile(np.square(values), 5), rel=1e-12)
    assert len(passes) == (2 if drift_db else 1)


@pytest.mark.slow
def test_a_run_reads_its_links_once_and_sums_them_up_as_a_report_does(hcnsim, monkeypatch):
    sweep, reads, real = ("run", "executor=inline", "allocator=[mmw,wmmse]", "links=true"), Counter(), Folder.read
    hcnsim(*sweep, "drops=2100")
    whole = Path("outputs/point/links_summary.csv").read_bytes()
    hcnsim("report", "outputs")
    assert Path("outputs/point/links_summary.csv").read_bytes() == whole

    monkeypatch.setattr(Folder, "read", lambda folder, name: reads.update([name]) or real(folder, name))
    hcnsim(*sweep, "drops=1030")
    assert [count for name, count in reads.items() if name.startswith("links/")] == [1] * 4
    links = api.load("outputs", table="links").filter(pl.col("drop") < 1030, allocator="wmmse", kind="d2d")
    row = pl.read_csv("outputs/point/links_summary.csv").filter(allocator="wmmse", kind="d2d").row(0, named=True)
    assert row["sinr_db_p5"] == pytest.approx(np.percentile(links["sinr_db"].drop_nulls(), 5), rel=1e-12)
    assert row["off_percent"] == pytest.approx(100 * (links["mode"] == "off").mean())
