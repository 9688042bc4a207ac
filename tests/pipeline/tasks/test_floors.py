"""`floor_violations` is counted on the rates that are stored."""

import shutil

import polars as pl
import pytest
import reference
from support import SMALL, over_slots, request_for, run

from hcnsim.kernels.simulation.plans import plan_batches
from hcnsim.pipeline import api
from hcnsim.pipeline.tasks.simulation.trial import scenario_of

MOVING = "scenario.speed_mps=1", "scenario.allocation_age_s=4"
RELEASED = (
    *("scenario.cells=2", "scenario.pairs_min=4", "scenario.pairs_max=6", "scenario.speed_mps=1", "seed=5", "drops=4"),
    *("+sweep.over.allocation_age_s=[0,4]", "allocator=search", "allocator.search.min_pair_rate_bps=6e9"),
    "sweep.name=floors",
)


@pytest.mark.parametrize("name", ["search", "joint"])
def test_it_counts_the_stored_links_that_are_under_a_floor(name):
    floors = f"allocator.{name}.min_pair_rate_bps=3e9", f"allocator.{name}.min_cellular_sinr_db=8"
    settings = "scenario.cells=3", "drops=20", f"allocator={name}", f"allocator.{name}.effort=0.1", *floors, *MOVING
    is_under = pl.when(kind="d2d").then(pl.col("rate_bps") < 3e9).otherwise(pl.col("sinr_db") < 8)
    counted = run(*settings, table="links").group_by("drop", maintain_order=True).agg(under=is_under.sum())["under"]
    assert run(*settings)["floor_violations"].to_list() == counted.to_list() and counted.max() > 0


@pytest.mark.parametrize(
    "overrides",
    [
        (),
        MOVING,
        ("scenario.speed_mps=1",),
        ("scenario.gain_error_db=1",),
        ("scenario.fading=per_link",),
        ("scenario.fading_known=none",),
        ("scenario.fading=per_drop", "scenario.fading_known=none"),
        ("scenario.fading=per_drop", "scenario.fading_known=none", "scenario.cellular_bands=0"),
        ("scenario.mmwave_fading=per_link", "scenario.fading_known=none"),
        ("scenario.mmwave_fading=per_link", "scenario.fading_known=aged"),
    ],
)
def test_the_id_is_new_just_where_the_allocator_does_not_see_what_scores_it(overrides):
    seen, scored = over_slots(next(plan_batches(scenario_of(request_for(*SMALL, *overrides).points[0]), 0, range(1))))[
        0
    ]
    for chosen, has_floor in (("allocator=search_floor_3G", True), ("allocator=search", False)):
        is_new = request_for(*SMALL, chosen, *overrides).allocators[0].id != request_for(chosen).allocators[0].id
        assert is_new == (has_floor and seen is not scored)


def test_released_rows_stay_where_they_were_right_and_never_share_a_curve_with_their_correction(computed):
    shutil.copytree(reference.DATA / "format3-cell/floors", "outputs/floors")
    run(*RELEASED)
    assert len(computed) == 4
    curves = api.summary("outputs")[["allocation_age_s", "curve"]].rows()
    assert sorted(curves) == [(0, "search (v1)"), (4, "search (v1)"), (4, "search (v2)")]
    run(*RELEASED, "output=fresh")
    assert api.summary("fresh")["curve"].to_list() == ["search", "search"]
