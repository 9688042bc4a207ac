"""A setting takes effect or is spoken of."""

import sys
from pathlib import Path

import polars as pl
import pytest
from support import ROOT, SMALL, command, request_for, run, write

from hcnsim.pipeline import api
from hcnsim.pipeline.commands import paper
from hcnsim.pipeline.config.composing.compose import compose
from hcnsim.pipeline.config.composing.hydra_call import Invocation
from hcnsim.pipeline.config.composing.jobs import checked_jobs, expand
from hcnsim.pipeline.config.request import build_request
from hcnsim.pipeline.errors import InputError

pytestmark = pytest.mark.slow

SITE = ROOT / "examples/site.csv"


def warnings_of(*overrides):
    return "\n".join(build_request(compose(overrides, Invocation("conf" if Path("conf").is_dir() else None))).warnings)


def test_an_interpolation_follows_each_point():
    rows = run(
        "allocator=hcn_heu",
        "+sweep.over.beamwidth_deg=[10,20,60]",
        "scenario.misalignment_deg=${scenario.beamwidth_deg}",
    )
    assert rows["misalignment_deg"].equals(rows["beamwidth_deg"])
    means = rows.group_by("beamwidth_deg", maintain_order=True).agg(pl.mean("system_rate_bps"))["system_rate_bps"] / 1e9
    assert means.to_list() == pytest.approx([339, 183, 56], rel=0.02)


def test_so_it_does_in_parameters_through_chains_and_from_a_layout():
    write("mine.py", "def f(one, other, n=0, tag=''): ...")
    tied = "allocator=hcn_heu", "allocator.hcn_heu.patience=${scenario.cells}"
    own = "+metrics.m={_target_:mine.f,n:${allocator.hcn_heu.patience},tag:'c${scenario.cells}'}"
    cases = build_request(compose([*tied, own, "+sweep.over.cells=[2,7]"])).cases
    assert [case.allocators[0].plugin.params["patience"] for case in cases] == [2, 7]
    assert [case.metrics[0].plugin.params for case in cases] == [{"n": 2, "tag": "c2"}, {"n": 7, "tag": "c7"}]
    assert request_for(*tied, f"scenario.layout={SITE}").allocators[0].plugin.params["patience"] == 2
    assert "drops refers to a key that the sweep" in warnings_of("sweep=cells", "drops=${scenario.cells}")


@pytest.mark.parametrize(
    ("text", "overrides", "words"),
    [
        (
            "scenario: {path_loss_exponent: 4}",
            ["scenario=indoor_office"],
            "path_loss_exponent=4 in sweep/own.yaml has no effect",
        ),
        (
            "scenario: {cellular_bands: 5}",
            [f"scenario.layout={SITE}"],
            "cellular_bands=5 in sweep/own.yaml has no effect",
        ),
        (
            "scenario: {cellular_bands: 3}",
            [f"scenario.layout={SITE}"],
            "cellular_bands=3 in sweep/own.yaml has no effect",
        ),
        ("scenario: {cellular_bands: 2}", [f"scenario.layout={SITE}"], None),
        ("scenario: {cells: 3}\nsweep: {over: {cells: [1, 2]}}", [], "the sweep varies it"),
        ("scenario: {cells: 3}", ["scenario.cells=4"], None),
        ("scenario: {speed_mps: 3}", [], "nothing moves"),
        ("scenario: {speed_mps: 3}\nsweep: {over: {allocation_age_s: [0, 1]}}", [], None),
        ("drops: 5", ["+sweep.over.speed_mps=[0,1]"], "sweep.over.speed_mps has no effect"),
        ("hydra: {run: {dir: elsewhere}}", [], "hydra.run.dir has no effect"),
        ("drops: 5", ["hydra.sweep.dir=elsewhere"], "Results go to output=outputs"),
        ("hydra: {run: {dir: elsewhere}}\noutput: ${hydra:run.dir}", [], None),
    ],
)
def test_a_value_without_effect_is_named(text, overrides, words):
    write("conf/sweep/own.yaml", f"# @package _global_\n{text}")
    said = warnings_of("sweep=own", *overrides)
    assert words in said if words else said == ""


def test_so_is_one_that_a_shipped_sweep_overrules():
    write("conf/scenario/own.yaml", "cells: 7\nbeamwidth_deg: 12")
    assert warnings_of("scenario=own", "sweep=optimality_bands") == (
        "scenario.cells=7 in scenario/own.yaml has no effect: a file that Hydra reads later sets it to 2."
    )


def test_and_one_in_a_file_on_hydras_search_path():
    write("far/sweep/own.yaml", "# @package _global_\nscenario: {speed_mps: 3}")
    said = request_for(f"hydra.searchpath=[file://{Path('far').absolute()}]", "sweep=own").warnings
    assert len(said) == 1 and said[0].startswith("scenario.speed_mps=3 in sweep/own.yaml has no effect")


def test_no_shipped_file_warns():
    for group in ("sweep", "scenario"):
        for file in (ROOT / "conf" / group).glob("*.yaml"):
            more = ["allocator=all_on"] if (group, file.stem) == ("scenario", "link_scheduling") else []
            assert not request_for(f"{group}={file.stem}", *more).warnings


def test_the_api_and_the_paper_heed_hydras_sweeper_params(monkeypatch):
    rows = run(*SMALL, "allocator=mmw", "drops=2", "+hydra.sweeper.params={seed:'3,4'}")
    assert rows["seed"].to_list() == [3, 3, 4, 4]
    monkeypatch.setattr(paper, "SWEEPS", paper.SWEEPS[:3])
    assert len(paper._requests(["+hydra.sweeper.params={seed:'3,4'}"], Invocation())) == 6


def test_one_command_has_one_time():
    output = "output=o/${now:%H-%M-%S.%f}"
    jobs = checked_jobs([output, "seed=0,1,2"], Invocation(), build_request, multirun=True)
    for requests in (jobs, paper._requests([output], Invocation())):
        assert len({request.settings.output for request in requests.values()}) == 1


@pytest.mark.parametrize(
    ("override", "values"),
    [
        ("allocator=glob(mmw*)", ["mmw", "mmw_1"]),
        ("output=${oc.env:ABSENT,fallback}", ["${oc.env:ABSENT,fallback}"]),
        ("output=a/${oc.env:ABSENT,b},c d", ["a/${oc.env:ABSENT,b}", "c d"]),
        ("sweep.name=choice(a, 1.10)", ["a", "1.10"]),
        ("sweep.name=range(2)", ["0", "1"]),
        ("sweep.title='a,b',c", ["a,b", "c"]),
        ("seed=choice(1,2)", ["1", "2"]),
    ],
)
def test_hydras_grammar_in_a_multirun(override, values):
    assert [job[0].partition("=")[2] for job in expand([override], Invocation())] == values


def test_multirun_mode_and_a_whole_new_axis(hcnsim):
    write("conf/study.yaml", "defaults: [config, _self_]\nhydra: {mode: MULTIRUN}")
    for arguments in (["hydra.mode=MULTIRUN"], ["-cd", "conf", "-cn", "study"]):
        assert " 2,000 " in hcnsim("run", "--dry-run", "allocator=mmw", "seed=0,1", *arguments).out
    assert [point.values["cells"] for point in request_for("sweep.over={cells:[2,3]}").points] == [2, 3]


def test_tab_completion(hcnsim, monkeypatch):
    assert "complete -o nospace -o default -F hydra_bash_completion hcnsim" in hcnsim("-sc", "install=bash").out
    for line, words in (
        ("hcnsim run sweep=beam", ["sweep=beamwidth"]),
        ("hcnsim run -m scenario.beamw", ["scenario.beamwidth_deg="]),
    ):
        monkeypatch.setenv("COMP_LINE", line)
        assert hcnsim("-sc", "query=bash").out.split() == words


BOMB = "a0: &a0 [x, x, x]\n" + "".join(f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]\n" for n in range(1, 9))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (BOMB, "over 100,000 values"),
        ("over: &a {cells: *a}", "refers to itself"),
        ("a: " + "[" * 3000 + "]" * 3000, "levels deep"),
        ("a0: 1\n" + "".join(f"a{n + 1}: {[f'${{sweep.a{n}}}'] * 9}\n" for n in range(9)), "over 20,000 values"),
    ],
    ids=["nested aliases", "own alias", "deep", "nested interpolations"],
)
def test_yaml_that_would_never_end_is_refused_and_harms_no_other_command(text, words):
    write("conf/sweep/e.yaml", text)
    write("conf/sweep/other.yaml", "title: e cells")
    with pytest.raises(InputError, match=words):
        warnings_of("sweep=e")
    assert warnings_of("sweep=cells") == ""


def test_ordinary_aliases_work():
    write("conf/sweep/own.yaml", "over: {pairs_min: &counts [2, 4], pairs_max: *counts}\nzip: true")
    assert len(build_request(compose(["sweep=own"], Invocation("conf"))).points) == 2


def test_platforms_that_cannot_work_are_named(hcnsim, monkeypatch):
    assert "Unset it" in command("run", status=2, env={"NUMBA_DISABLE_JIT": "1"}).err
    script = "import sys; from hcnsim.pipeline import errors; sys.platform = 'win32'; from hcnsim.pipeline import api"
    assert "WSL" in command(program=(sys.executable, "-c", script), status=1).err
    monkeypatch.setattr(sys, "platform", "win32")
    assert "WSL" in hcnsim("run", status=2).err


def test_files_that_desktops_leave_are_not_damage(hcnsim):
    rows = run(*SMALL, "allocator=mmw", "drops=2")
    shard = next(Path("outputs").rglob("*.parquet"))
    litter = [shard.with_name(f"._{shard.name}"), shard.with_name(".DS_Store"), Path("outputs/point/drops/._x.parquet")]
    for file in litter:
        file.write_bytes(b"\0\5\26\7")
    assert api.load("outputs").equals(rows)
    assert "damage" not in hcnsim("run", *SMALL, "allocator=mmw", "drops=3").err + hcnsim("report", "outputs").err
    assert all(file.exists() for file in litter)
