"""The words on figures and in tables."""

from pathlib import Path

import polars as pl
import pytest
from support import SMALL, run, write

from hcnsim.analysis.labels import Scale
from hcnsim.pipeline import api

pytestmark = pytest.mark.slow


def test_panels_of_very_different_scenarios_have_short_titles_of_their_own():
    run("drops=3"), run("scenario=link_scheduling", "drops=3")
    titles = [ax.get_title() for ax in api.plot("outputs/point").axes]
    assert len(set(titles)) == 2 and all(title.count("\n") < 2 and "summary.csv" in title for title in titles)


@pytest.mark.parametrize("share", [0.04, 0.3, 1])
def test_blocked_paths_have_a_report(hcnsim, share):
    write(
        "walls.py",
        f"import numpy as np\ndef loss(p, rng): return np.where(rng.random(p.distance_m.shape) < {share}, np.inf, 80)",
    )
    hcnsim("run", *SMALL, "scenario.path_loss=walls.loss", "allocator=mmw", "links=true", "drops=40")
    hcnsim("report", "outputs")
    worst_db = pl.read_csv("outputs/point/links_summary.csv")["sinr_db_p5"].min()
    assert worst_db == -float("inf") or (share < 0.05 and worst_db > -200)
    assert "nan" not in Path("outputs/point/links_summary.tex").read_text()
    assert not Path("outputs/point/modes.png").exists()  # no pair is on a cellular band


@pytest.mark.parametrize(
    ("key", "label"),
    [
        ("allocator.max_weight.load_bps", "max_weight load (Mbit/s)"),
        ("path_loss.wall_db", "path_loss wall (dB)"),
        ("allocator.mine.bits_per_j", "mine bits_per_j"),
        ("allocator.mine.within_10_m", "mine within_10_m"),
        ("allocator.mine.s", "mine s"),
    ],
)
def test_the_ending_of_a_name_gives_its_unit(key, label):
    assert Scale.of(key, [1e6]).label == label


def test_only_more_of_a_good_thing_is_a_gain():
    run(*SMALL, "allocator=[hcn_heu,power_control]", "drops=9", "sweep.metric=pair_power_w")
    assert api.plot("outputs/point", metric="gain").axes[0].get_xlabel().startswith("Change from HCN-heu in total")
