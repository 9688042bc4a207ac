"""`make test-release`: every stored value and id equals that of the last release, on this machine, bit for bit.

The release runs on this environment's libraries, so only hcnsim's own code differs.
"""

import json
import shutil
import subprocess
import sys

import polars as pl
import pytest
from reference import NEW_SWEEPS, SWEEPS
from support import KEY, ROOT, command

RELEASE = "113a47e"

_EVERY = "allocator=[hcn_heu,mmw,hcn,mmw_1,greedy,coalition,search,joint,wmmse,power_control,fplinq,greedy_on_off]"
_FADING = ["scenario.fading=per_link", "scenario.mmwave_fading=per_link", "scenario.shadowing_db=5"]
_ODD = ["scenario.mui_factor=0.37", "scenario.snr_gap_db=2.3", "scenario.reuse_factor=2", "scenario.misalignment_deg=3"]
_TABLES = ["links=true", "gain_tables=true"]
_FAIR = ["scenario.slots=12", "scenario.weights=proportional_fair", "links=true"]
_APART = ["scenario.fading=per_band", "scenario.mmwave_fading=per_band"]
_LATE = ["scenario.speed_mps=9", "scenario.allocation_age_s=0.001", "scenario.fading_known=aged"]
_OWN = [
    "+allocator.plain._target_=own_slots.taking_turns",
    "+allocator.batched._target_=own_slots.heaviest",
    "+metrics.worst._target_=own_slots.worst_mean",
]
_LATTICE = ["scenario.placement=hexagonal", "scenario.cells=7", "scenario.pairs_max=3", "scenario.wrap_around=true"]
QUESTIONS = {name: [*overrides, "drops=30"] for name, overrides in SWEEPS.items() if name not in NEW_SWEEPS} | {
    "paper": ["drops=5000"],
    "every": [_EVERY, "drops=100", *_TABLES],
    "wide": [_EVERY, "drops=40", "scenario.cellular_bandwidth_hz=6e8", "+sweep.over.mmwave_bands=[1,4]"],
    "odd": [_EVERY, "drops=30", *_FADING, *_ODD, *_TABLES, "scenario.gain_error_db=2", "scenario.fading_known=none"],
    "one_fade": ["drops=50", "scenario.fading=per_drop", "scenario.speed_mps=3", "scenario.allocation_age_s=0.4"],
    "only_cellular": ["allocator=[hcn,greedy,search,joint,fplinq]", "drops=30", "scenario.mmwave_bands=0", *_TABLES],
    "two_bands": ["sweep=optimality_cells", "drops=20"],
    "floors": [
        "allocator=[search,joint]",
        "drops=20",
        "allocator.joint.min_cellular_sinr_db=0",
        "allocator.search.min_pair_rate_bps=3e9",
        "scenario.snr_gap_db=2",
    ],
    "bound": ["allocator=certified", "drops=3", "scenario.pairs_min=7", "scenario.pairs_max=7"],
    "large": ["allocator=[hcn_heu,greedy,search_quick]", "drops=2", "scenario.area_m=400", "+sweep.over.cells=[30,90]"],
    "huge": ["allocator=hcn_heu", "drops=1", "scenario.area_m=800", "scenario.cells=320"],
    "fair_slots": [_EVERY, "drops=10", *_FAIR, "scenario.cellular_bandwidth_hz=6e8", "allocator.joint.effort=0.1"],
    "fair_heuristic": ["drops=300", *_FAIR],
    "fair_benchmark": [
        *("scenario=link_scheduling", "allocator=[fplinq,wmmse,power_control]", "drops=50", *_FAIR),
        *("scenario.mmwave_fading=per_link", "scenario.slot_correlation=0.9"),
    ],
    "late_slots": ["drops=20", *_FAIR, *_FADING, *_ODD, *_LATE, "scenario.gain_error_db=2", *_OWN],
    "new_fading": ["drops=20", *_FAIR, *_APART, *_OWN, "scenario.slot_correlation=0", "+sweep.over.fading_m=[1,2.5]"],
    "slow_fading": ["drops=20", *_FAIR, *_APART, "scenario.speed_mps=0.3", "+sweep.over.fading_m=[1,0.7]"],
    "floors_in_slots": ["allocator=search_floor_3G", "drops=5", "scenario.slots=3", *_FADING, *_LATE],
    "wrapped": ["scenario=urban_micro", "drops=20", *_LATTICE, *_TABLES],
    "street": ["+scenario.geometry._target_=own_street.street", "drops=30", *_TABLES],
    "street_with_draws": [
        *("+scenario.geometry._target_=own_street.street", "scenario=urban_micro", "drops=30", *_FAIR, *_APART, *_LATE),
    ],
    "own_channel": ["scenario.path_loss=own_channel.loss", "drops=20", "scenario.slots=3", "scenario.speed_mps=9"],
}

_PROGRAM = """
import json, sys
from hcnsim.pipeline import api

assert api.__file__.startswith(sys.argv[1]), api.__file__
for name, overrides in json.loads(sys.argv[2]).items():
    api.run([*overrides, f"sweep.name={name}", "executor=inline"], quiet=True)
"""


@pytest.fixture(scope="module")
def outputs(tmp_path_factory):
    """The output folders of the release, and of this code."""
    source, installed, then, now = (tmp_path_factory.mktemp(name) for name in ("source", "installed", "then", "now"))
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
    subprocess.run(["tar", "-x"], input=archive, cwd=source, check=True)
    install = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--no-build-isolation"]
    subprocess.run([*install, "--target", installed, source], check=True)
    for folder in (then, now):
        shutil.copytree(ROOT / "tests/released/study", folder, dirs_exist_ok=True)
    python = sys.executable, "-c", _PROGRAM
    command(installed, json.dumps(QUESTIONS), program=python, cwd=then, env={"PYTHONPATH": str(installed)})
    command("", json.dumps(QUESTIONS), program=python, cwd=now)
    return then / "outputs", now / "outputs"


@pytest.mark.parametrize("name", QUESTIONS)
def test_rows_equal_those_of_the_release(outputs, name):
    has_new_id = name == "street_with_draws"  # it could have had shared ends. It has none, so its rates keep their bits
    tables = [folder.name for folder in (outputs[0] / name).iterdir() if any(folder.rglob("*.parquet"))]
    assert "drops" in tables
    for table in tables:
        then, now = (pl.read_parquet(f"{output}/{name}/{table}/**/*.parquet") for output in outputs)
        then, now = (rows.sort(KEY, maintain_order=True) for rows in (then, now))
        differing = [column for column in then.columns if not now[column].equals(then[column])]
        expected = {"scenario_id", "model_version"} & set(then.columns) if has_new_id else set()
        assert set(differing) - {"runtime_s"} == expected
