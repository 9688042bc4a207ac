"""Intervals cover as often as they say, or are marked. Coverage is found by seeded resampling."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy import stats
from support import SMALL, run, write

from hcnsim.analysis.estimates import statistics
from hcnsim.analysis.estimates.link_tallies import LinkTallies
from hcnsim.analysis.estimates.moments import MOMENTS, moments
from hcnsim.pipeline import api


def intervals(samples, metric="/mine", blocks=3):
    """One row for each sample, (sample, drop), from moments that are merged from unequal blocks."""
    parts = np.split(samples, np.cumsum(np.arange(1, blocks)) * samples.shape[1] // blocks**2, axis=1)
    frame = pl.DataFrame(np.concatenate([moments(part) for part in parts]), list(MOMENTS), orient="row")
    frame = frame.with_columns(sample=np.tile(np.arange(len(samples)), blocks), metric=pl.lit(metric))
    return statistics.mean_interval(statistics.merge(frame.cast({"n": pl.Int64}), ["sample", "metric"]))


def covers(found, truth):
    return found["ci_low"].le(truth).to_numpy() & found["ci_high"].ge(truth).to_numpy()


@pytest.mark.parametrize("chance", [0.002, 0.03, 0.5, 0.999])
def test_events_get_the_exact_binomial_interval(chance):
    samples = (np.random.default_rng(1).random((2000, 200)) < chance).astype(float)
    found = intervals(samples)
    assert covers(found, chance).mean() > 0.945 and found["ci_low"].min() >= 0 and found["ci_high"].max() <= 1
    for sample, ends in zip(samples[:20], found[["ci_low", "ci_high"]].rows(), strict=False):
        assert ends == pytest.approx(tuple(stats.binomtest(int(sample.sum()), 200).proportion_ci()))


def test_a_built_in_that_is_always_zero_is_exact_and_a_users_metric_is_rough():
    assert intervals(np.zeros((1, 50)), "cellular_rate_bps")[["ci_high", "is_rough"]].row(0) == (0, False)
    assert intervals(np.full((1, 50), 0.1))["is_rough"].item()


def test_the_mark_follows_the_skewness():
    samples = np.random.default_rng(2).lognormal(0, 0.6, (500, 90)) + 1e6
    expected = 25 * stats.skew(samples, axis=1) ** 2 > 90
    assert intervals(samples)["is_rough"].to_list() == expected.tolist() and 0.1 < expected.mean() < 0.9


def test_few_intervals_are_both_wrong_and_unmarked():
    links = run("scenario=urban_micro", "allocator=hcn_heu", "drops=4000", table="links").filter(kind="d2d")
    by_drop = links.group_by("drop", maintain_order=True).agg(
        linear_sinr=(10 ** (pl.col("sinr_db") / 10)).mean(),
        slowest=pl.col("rate_bps").min(),
        outage=(pl.col("sinr_db") < -45).mean(),
        rate=pl.col("rate_bps").sum(),
    )
    wrong, unmarked, rng = [], [], np.random.default_rng(3)
    for values in by_drop.drop("drop").drop_nulls().to_numpy().T:
        for drops in (20, 200, 1000):
            found = intervals(rng.choice(values, (400, drops)))
            wrong.append(1 - covers(found, values.mean()).mean())
            unmarked.append((~covers(found, values.mean()) & ~found["is_rough"].to_numpy()).mean())
    assert max(wrong) > 0.2 and np.mean(unmarked) < 0.07 and max(unmarked) < 0.1


@pytest.mark.parametrize("drops", [30, 300])
def test_the_interval_of_a_percentile_takes_the_drop_as_its_unit(drops):
    rng, covered = np.random.default_rng(4), []
    truth_db = stats.norm.ppf(0.05, scale=np.hypot(6, 8))
    for _ in range(300):
        drop = np.repeat(np.arange(drops), rng.integers(5, 40, drops))
        sinr_db = rng.normal(0, 6, drops)[drop] + rng.normal(0, 8, len(drop))  # the links of a drop are alike
        links = pl.DataFrame({"drop": drop, "sinr_db": sinr_db, "rate_bps": 10 ** (sinr_db / 10)})
        links = links.with_columns(kind=pl.lit("d2d"), on_slots=1, mmwave_slots=1)
        tallies = (LinkTallies.of(links[: len(drop) // 3]) + LinkTallies.of(links[len(drop) // 3 :])).by_key
        low, high = tallies["d2d", "sinr_db"].p5_interval()
        assert 10 * np.log10(tallies["d2d", "rate_bps"].p5_interval()) == pytest.approx([low, high])
        covered.append(low <= truth_db <= high)
    assert 0.91 < np.mean(covered) < 0.985


MINE = """
    def rare(network, allocation): return network.drop % 100 == 7
    def never(network, allocation): return False
    def patchy(network, allocation): return network.n_pairs + 2 if network.drop % 4 == 0 else float("nan")
    def pairs(network, allocation): return network.n_pairs
"""


def metric(name):
    write("mine.py", MINE)
    return *SMALL, "allocator=mmw", f"+metrics.{name}._target_=mine.{name}", f"sweep.metric={name}"


def small_print(figure):
    return " ".join(text.get_text() for ax in figure.axes for text in ax.texts).replace("\n", " ")


def test_a_rough_interval_is_marked_wherever_its_metric_is_shown(hcnsim):
    shown = hcnsim("run", *metric("rare"), "drops=200", "links=true").out
    assert "0.010 [0.001, 0.036] †" in shown and "Run more drops" in shown
    assert pl.read_csv("outputs/point/summary.csv")["rough_intervals"].item().split()[-1] == "rare"
    assert Path("outputs/point/summary.tex").read_text().count(r"\dagger") == 2
    assert small_print(api.plot("outputs/point")).endswith("skewed or unvarying.")
    assert "drops" not in small_print(api.plot("outputs/point", metric="system_rate_bps"))
    hcnsim("report", "outputs")
    assert "Run more drops" in Path("outputs/report.html").read_text()
    links = pl.read_csv("outputs/point/links_summary.csv")
    for name in ("sinr_db_p5", "rate_bps_p5"):
        assert ((links[f"{name}_ci_low"] < links[name]) & (links[name] < links[f"{name}_ci_high"])).all()


def test_nan_is_warned_of_once_and_a_mean_of_fewer_drops_says_so(hcnsim):
    said = hcnsim("run", *metric("patchy"), "drops=200")
    assert said.err.count("patchy is NaN on some drops") == 1 and "Drops with patchy" in said.out
    assert "50 of 200" in small_print(api.plot("outputs/point"))
    assert "50 of 200" in Path("outputs/point/summary.tex").read_text()


def test_precision_holds_another_metric_and_no_event_is_not_precise(hcnsim):
    run(*metric("pairs"), "precision=0.03", "precision_metric=pairs", "drops=5000")
    mean, high, drops = api.summary("outputs")[["pairs", "pairs_ci_high", "drops"]].row(0)
    assert 0.025 < high / mean - 1 <= 0.03 and 100 < drops < 5000
    said = hcnsim("run", *metric("never"), "precision=0.5", "precision_metric=never", "drops=300", "output=b").err
    assert "hit the cap of drops=300 with too few values or events of never" in said
    assert "precision_metric=jain_index?" in hcnsim("run", "precision_metric=jain", status=2).err
    assert "no effect without precision" in hcnsim("run", "--dry-run", "drops=1", "precision_metric=jain_index").err


def paired(x, y, estimate):
    blocks = [moments(*sides) for sides in zip(np.split(x, [9, 40], axis=1), np.split(y, [9, 40], axis=1), strict=True)]
    frame = pl.DataFrame(np.concatenate(blocks), list(MOMENTS), orient="row").cast({"n": pl.Int64})
    frame = frame.with_columns(sample=np.tile(np.arange(len(x)), 3), metric=pl.lit("system_rate_bps"))
    return estimate(statistics.merge(frame, ["sample", "metric"]))


def test_a_gain_is_marked_by_the_skewness_of_its_paired_differences():
    rng = np.random.default_rng(5)
    y = rng.normal(100, 10, (500, 90))
    x = 1.5 * y + 9 * rng.lognormal(0, 0.6, y.shape)
    ratio = x.mean(axis=1, keepdims=True) / y.mean(axis=1, keepdims=True)
    for estimate, differences in (statistics.gain_interval, x - ratio * y), (statistics.difference_interval, x - y):
        expected = 25 * stats.skew(differences, axis=1) ** 2 > 90
        assert paired(x, y, estimate)["is_rough"].to_list() == expected.tolist() and 0 < expected.mean() < 0.9


def test_an_allocator_that_rarely_departs_from_the_baseline_has_a_rough_gain():
    rng = np.random.default_rng(6)
    y = rng.normal(100, 10, (1000, 100))
    found = paired(y + 20 * (rng.random(y.shape) < 0.02), y, statistics.gain_interval)
    assert covers(found, 0.4).mean() < 0.9 and found["is_rough"].all()


def test_a_rough_gain_is_marked_though_neither_side_is_rough(hcnsim):
    write("rare.py", "from hcnsim.pipeline import api\ndef of(n, rng): return api.allocators.mmw(n) * (n.drop != 7)")
    shown = hcnsim(
        "run", *SMALL, "allocator=mmw", "+allocator.mine._target_=rare.of", "sweep.baseline=mmw", "drops=200"
    )
    assert shown.out.count("†") == 2  # the gain, and the note
    rough = dict(pl.read_csv("outputs/point/summary.csv")[["allocator", "rough_intervals"]].rows())["mine"].split()
    assert "gain_percent" in rough and "system_rate_bps" not in rough
    assert pl.read_csv("outputs/point/gains.csv")["rough_intervals"].str.starts_with("gain_percent").all()


def test_two_drops_are_always_rough():
    assert intervals(np.array([[1.0, 2.0]]), "system_rate_bps", blocks=1)["is_rough"].item()


@pytest.mark.parametrize(("drops", "pairs", "has_interval", "is_rough"), [(2, 40, 1, 1), (25, 2, 0, 1), (25, 3, 1, 0)])
def test_a_percentile_of_few_drops_is_rough_and_one_of_few_links_has_no_interval(
    hcnsim, drops, pairs, has_interval, is_rough
):
    sizes = f"scenario.pairs_min={pairs}", f"scenario.pairs_max={pairs}", f"drops={drops}"
    hcnsim("run", "scenario=link_scheduling", "allocator=all_on", *sizes, "links=true")
    row = pl.read_csv("outputs/point/links_summary.csv").row(0, named=True)
    assert (row["sinr_db_p5_ci_low"] is not None, bool(row["rough_intervals"])) == (has_interval, is_rough)
    assert ("dagger" in Path("outputs/point/links_summary.tex").read_text()) == is_rough
