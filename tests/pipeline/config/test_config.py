import dataclasses
import inspect
import re
from pathlib import Path

import pytest
import yaml
from support import ROOT, SMALL, request_for, run

from hcnsim.analysis.store.columns import SCENARIO
from hcnsim.kernels.allocators import BUILT_IN
from hcnsim.kernels.allowed_values import rules_of
from hcnsim.kernels.radio.scenario import Scenario
from hcnsim.pipeline.config.composing.compose import compose
from hcnsim.pipeline.config.composing.hydra_call import Invocation
from hcnsim.pipeline.config.composing.user_configs import _RESERVED, packaged
from hcnsim.pipeline.config.request import build_request

STUDY = """\
# @package _global_
# Größe: a comment that is not ASCII
defaults:
  - override /allocator: [mmw]
sweep:
  over:
    cells: [2, 3]
scenario:
  beamwidth_deg: 12.5
"""


def identity(*overrides):
    request = request_for(*overrides)
    return [point.id for point in request.points], [allocator.id for allocator in request.allocators]


def write(name, content):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())


@pytest.mark.parametrize(
    "override",
    [f"{group}={name}" for group in ("sweep", "scenario") for name in packaged(group)]
    + [f"allocator={name}" for name in BUILT_IN],
)
@pytest.mark.slow
def test_every_shipped_file_runs(override):
    sized = ["scenario.cells=2", "scenario.pairs_max=3"] if override.startswith("allocator") else []
    if override.endswith(("fplinq", "greedy_on_off", "all_on", "=link_scheduling")) and "sweep" not in override:
        sized = ["scenario=link_scheduling", *(["allocator=all_on"] if override.startswith("scenario") else [])]
    cheap = (
        ["allocator.certified.budget=1e5"]
        if "certified" in (one.name for one in request_for(override, *sized).allocators)
        else []
    )
    request, rows = request_for(override, *sized), run(override, *sized, *cheap, "drops=2")
    assert len(rows) == 2 * len(request.points) * len(request.allocators)
    assert (rows["system_rate_bps"] > 0).all()


def test_allocator_files_show_the_functions_defaults():
    assert set(packaged("allocator")) >= set(BUILT_IN)
    for name, allocator in BUILT_IN.items():
        shown = yaml.safe_load((ROOT / f"conf/allocator/{name}.yaml").read_text())[name]
        parameters = inspect.signature(allocator.function).parameters
        assert shown.pop("_target_") == f"hcnsim.kernels.allocators.{name}"
        assert shown == {key: parameters[key].default for key in rules_of(allocator.function)}


def test_every_scenario_key_has_a_rule_and_a_column():
    keys = [field.name for field in dataclasses.fields(Scenario)]
    assert list(rules_of(Scenario)) == keys
    assert set(SCENARIO) ^ {*keys, "model_version"} == set(), "add these to LATER_KEYS in analysis/store/columns.py"
    defaults = yaml.safe_load((ROOT / "conf/scenario/paper.yaml").read_text())
    assert set(defaults) ^ set(keys) == set(), "add these to conf/scenario/paper.yaml"


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("scenario.cell_radius_m=20", "scenario.cell_radius_m=20.0"),
        ("scenario.cells=5.0", "+sweep.over.cells=[5,5.0]"),
        ("scenario.blockage_per_m=0.30000000000000004", "scenario.blockage_per_m=0.3"),
        ("scenario.misalignment_deg=-0.0", "scenario.misalignment_deg=0"),
        ("allocator.hcn_heu.patience=1e1", "drops=1e5"),
        ("scenario.cells='4'", "scenario.cells=4"),
        ("executor.workers=1", "output=elsewhere"),
    ],
)
def test_these_are_the_same_results(one, other):
    assert identity(one) == identity(other)


@pytest.mark.slow
def test_every_setting_is_part_of_the_identity():
    other = {"cell_shape": "square", "beam_tracking": False, "pair_length_min_m": 2, "pair_length_max_m": 9}
    other |= {"placement": "anywhere", "fading": "per_link", "path_loss": "indoor_office"}
    values = request_for("scenario.blockage_per_m=0").points[0].values
    changes = {key: value + 1 for key, value in values.items() if isinstance(value, int | float)} | other
    changes |= {"max_bps_per_hz": 7, "cellular_pair_power_dbm": 7, "fair_memory": 0.5}
    changes |= {"spatial_consistency": True, "decorrelation_m": 5, "deadline_s": 0.1}
    changes |= {"traffic": "poisson", "link_adaptation": "estimated"}
    del changes["wrap_around"]  # refused: it needs a lattice
    del changes["cellular_carrier_hz"]  # refused: the power law does not use it
    found = {identity("scenario.blockage_per_m=0", f"scenario.{key}={value}")[0][0] for key, value in changes.items()}
    assert len(found | {identity("scenario.blockage_per_m=0")[0][0]}) == len(changes) + 1
    assert identity("allocator.hcn_heu.patience=3")[1][0] != identity()[1][0]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("study.yaml", STUDY.encode("utf-8-sig")),
        ("study.yaml", STUDY.encode("utf-16")),
        ("study.yaml", STUDY.encode("utf-16-be")),
        ("study.yaml", STUDY.encode("cp1252")),
        ("study.yaml", STUDY.replace("\n", "\r\n").encode("utf-8-sig")),
        ("study.yaml", f"---\n{STUDY}".replace("\n", " \t\n").encode()),
        ("study.yml", STUDY.encode()),
    ],
    ids=["bom", "utf-16", "utf-16 unmarked", "code page", "crlf", "late header", "yml"],
)
def test_yaml_as_editors_save_it(name, content):
    write(f"mine/sweep/{name}", content)
    request = build_request(compose(["sweep=study"], Invocation("mine")))
    assert request.origin.view.name == "study"
    assert [one.name for one in request.allocators] == ["mmw"]
    assert [(point.values["cells"], point.values["beamwidth_deg"]) for point in request.points] == [
        (2, 12.5),
        (3, 12.5),
    ]


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("sweep/cells.yaml", "over: {}", "mine/sweep/cells.yaml would be hidden"),
        ("sweep/study.yaml", "over:\n\tcells: [1]", "mine/sweep/study.yaml, line 2"),
        ("sweep/study.yaml", "over: {cells: [1]}\nover: {}", "mine/sweep/study.yaml"),
        ("sweep/study.yaml", "over:\n  cells: [010]", "line 2: 010 would be read as 8"),
        ("sweep/study.yaml", "title: Größe".encode("cp1252"), "Save the file as UTF-8"),
        ("sweep/study.yaml", "", "mine/sweep/study.yaml is empty"),
        ("sweep/study.yaml", "- 1\n- 2", "mine/sweep/study.yaml must hold"),
        ("sweep/study.yaml", "sweep:\n  over: {cells: [1]}", "@package _global_"),
        ("sweep/study.yaml", "over: {cels: [1]}", "Did you mean sweep.over.cells?"),
    ],
)
def test_bad_yaml_is_named(hcnsim, name, content, words):
    write(f"mine/{name}", content)
    assert words in hcnsim("run", "--config-dir", "mine", f"sweep={Path(name).stem}", status=2).err


@pytest.mark.parametrize("opening", ["", "defaults: [paper]\n"])
def test_a_scenario_file_lists_only_what_it_changes(opening):
    write("mine/scenario/small.yaml", f"{opening}cells: 2")
    assert (
        build_request(compose(["scenario=small"], Invocation("mine"))).points[0].id
        == identity("scenario.cells=2")[0][0]
    )


def test_hydras_own_flags_work(hcnsim):
    shown = yaml.safe_load(hcnsim("run", "drops=7", "--cfg", "job", "sweep=cells").out)
    assert (shown["drops"], shown["sweep"]["over"]["cells"][-1]) == (7, 8)
    assert list(Path().iterdir()) == []


@pytest.mark.parametrize("command", [[], ["run"], ["paper"], ["report"], ["inspect"]])
def test_help_lists_sweeps_allocators_and_keys(hcnsim, command):
    text = hcnsim(*command, "--help").out
    assert all(re.search(rf" {name}\b", text) for name in [*packaged("sweep"), *BUILT_IN, *rules_of(Scenario)])
    assert hcnsim(*command, "--version").out.startswith("hcnsim 0.")


@pytest.mark.parametrize("output", ["my résultats [2] (a=b)*", "2024", "it's, \\ok\\", "~/home", "a#b%20c?"])
def test_any_output_path(hcnsim, output, monkeypatch):
    monkeypatch.setenv("HOME", str(Path.cwd()))
    hcnsim("run", "executor=inline", "drops=2", "allocator=mmw", *SMALL, f"output={output}")
    assert (Path(output).expanduser() / "point/summary.csv").is_file()
    # The first run of a process keeps its compiled code in this home.
    assert {path.name for path in Path().iterdir()} - {".cache"} == {output.removeprefix("~/")}


@pytest.mark.slow
def test_in_every_shipped_sweep_allocator_gives_just_those_named():
    for sweep in packaged("sweep"):
        assert list(compose([f"sweep={sweep}", "allocator=greedy"]).config["allocator"]) == ["greedy"], sweep
    as_released = compose(["sweep=link_scheduling", "allocator=fplinq", "~allocator.joint_on_off"])
    assert list(as_released.config["allocator"]) == ["fplinq"]


@pytest.mark.parametrize("name", sorted(set(packaged("allocator")) - set(_RESERVED["allocator"].split())))
def test_a_users_file_keeps_its_name_when_a_release_ships_one_like_it(name):
    write(f"conf/allocator/{name}.yaml", "mine: {_target_: search, effort: 2}")
    on_the_path = compose([f"allocator={name}", f"hydra.searchpath=[file://{Path('conf').absolute()}]"])
    for composed in (compose([f"allocator={name}"], Invocation("conf")), on_the_path):
        assert list(composed.config["allocator"]) == ["mine"] and "allocator.mine.effort" in composed.in_files
