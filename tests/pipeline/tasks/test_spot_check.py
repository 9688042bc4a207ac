"""A change that no identity shows is found by computing a few stored drops again."""

import re
import time
from pathlib import Path
from unittest import mock

import polars as pl
import pytest
from support import SMALL, run, stored, write

from hcnsim.pipeline import api
from hcnsim.pipeline.tasks.spot_check import SpotCheck

pytestmark = pytest.mark.slow

MINE = ("allocator=[]", "+allocator.mine._target_=mine.choose", *SMALL, "drops=6")
IMPORTS = "import os, subprocess, time, numpy, polars\nfrom hcnsim.pipeline import api\n"
CHANGED = "no longer gives the results"


def allocator(answer):
    write("mine.py", f"{IMPORTS}def choose(network, rng, knob=0):\n n = network.n_pairs\n return {answer}")


def files():
    return {file: file.read_bytes() for file in Path("outputs").rglob("*") if file.is_file()}


@pytest.fixture
def checks():
    with mock.patch.object(SpotCheck, "__call__", autospec=True, side_effect=SpotCheck.__call__) as call:
        yield call


@pytest.mark.parametrize(
    "band",
    [
        "polars.sql(\"SELECT * FROM read_csv('data/t.csv')\").collect().item()",
        "subprocess.check_output(['sh', 'solver.sh'], cwd='data')",
        "os.system('exit $(tail -1 data/t.csv)') >> 8",
        "os.environ['BAND']",
    ],
    ids=["SQL", "cwd", "os.system", "environment"],
)
def test_an_unseen_change_stops_the_job_and_nothing_is_lost(band, hcnsim, monkeypatch):
    def data(value):
        write("data/t.csv", f"band\n{value}\n"), write("data/solver.sh", f"echo {value}")
        monkeypatch.setenv("BAND", str(value))

    allocator(f"[int({band})] * n"), data(0)
    then_bps = run(*MINE)["system_rate_bps"][0]
    assert len(run(*MINE)) == 6
    data(3)
    before = files()
    said = hcnsim("run", *MINE, "drops=9", "allocator=mmw", status=1).err
    now_bps = run(*MINE, "output=fresh")["system_rate_bps"][0]
    assert f"On drop 0 of mine at its one point, system_rate_bps was {then_bps!r} and is now {now_bps!r}" in said
    assert all(way in said for way in ("time limit", "recompute=true", "a new name", "_files_", "spot_check=false"))
    assert files() == before
    assert run(*MINE, "spot_check=false")["system_rate_bps"][0] == then_bps
    assert run(*MINE, "recompute=true")["system_rate_bps"][0] == run(*MINE)["system_rate_bps"][0] == now_bps


def test_a_lazy_table_in_a_cell():
    write("t.csv", "band\n0\n")
    table = pl.scan_csv("t.csv")
    functions = {"mine": lambda network, rng: [table.collect().item()] * network.n_pairs}
    run(*SMALL, "drops=3", allocators=functions)
    write("t.csv", "band\n3\n")
    with pytest.raises(api.RunError, match=CHANGED):
        run(*SMALL, "drops=3", allocators=functions)


def test_a_newer_checkpoint_in_the_commands_own_folder_makes_a_new_version():
    allocator("[int(open(max(name for name in os.listdir('.') if name.endswith('.ck'))).read())] * n")
    for name, band in (("a.ck", 0), ("b.ck", 3)):
        write(name, str(band))
        assert (run(*MINE)["n_mmwave_pairs"].min() > 0) == (band == 3)
    assert stored()["allocator_id"].n_unique() == 2


@pytest.mark.parametrize(
    ("source", "setting", "words"),
    [
        ("(network, allocation): return X", "+metrics.x._target_", "Metric x .* x was 60.0 and is now 61.0"),
        ("(paths, rng): return X + paths.distance_m", "scenario.path_loss", "scenario.path_loss=mine.f"),
        ("(angle, width): return X / 9 - angle / 9", "scenario.antenna", "scenario.antenna=mine.f"),
    ],
    ids=["metric", "path loss", "antenna"],
)
def test_every_kind_of_function_is_checked(source, setting, words, monkeypatch):
    write("mine.py", IMPORTS + "def f" + source.replace("X", "float(os.environ['X'])"))
    settings = *SMALL, "allocator=mmw", "drops=4", f"{setting}=mine.f"
    monkeypatch.setenv("X", "60")
    assert run(*settings).equals(run(*settings))
    monkeypatch.setenv("X", "61")
    with pytest.raises(api.RunError, match=words):
        run(*settings)


@pytest.mark.parametrize(("share", "is_change"), [(0.5 + 2e-7, False), (0.501, True)])
def test_float32_is_no_change(share, is_change, monkeypatch, hcnsim):
    allocator("api.Allocation([3] * n, [float(os.environ['SHARE'])] * n)")
    monkeypatch.setenv("SHARE", "0.5")
    run(*MINE)
    monkeypatch.setenv("SHARE", str(share))
    assert (CHANGED in hcnsim("run", *MINE, status=int(is_change)).err) == is_change


def test_the_check_is_spread_over_points_and_drops_and_stops_only_the_job_that_differs(monkeypatch, hcnsim):
    allocator("[int(os.environ['BAND']) if knob == 2 and network.drop > 150 else 4] * n")
    jobs = "run", "-m", "executor=inline", *MINE, "drops=200", "+allocator.mine.knob=0,1,2"
    monkeypatch.setenv("BAND", "3")
    hcnsim(*jobs)
    monkeypatch.setenv("BAND", "0")
    said = hcnsim(*jobs, status=1).err
    assert "1 of 3 jobs failed: job 3" in said and int(re.search(r"On drop (\d+)", said)[1]) > 150
    assert len(pl.read_csv("outputs/point/summary.csv")) == 2


@pytest.mark.parametrize(
    "source",
    [
        "def choose(network, rng): return numpy.random.randint(6, size=network.n_pairs)",
        "SHARE = numpy.random.rand()\n"
        "def choose(network, rng): return api.Allocation([3] * network.n_pairs, [SHARE] * network.n_pairs)",
    ],
    ids=["in each call", "each time that it is loaded"],
)
def test_a_function_that_disagrees_with_itself_is_reused_with_a_warning(source, capsys, computed):
    write("mine.py", IMPORTS + source)
    first = run(*MINE)
    capsys.readouterr(), computed.clear()
    assert run(*MINE).equals(first) and computed == []
    assert capsys.readouterr().err.count("Allocator mine gave two answers") == 1


def test_times_among_an_allocators_own_numbers_are_no_change(capsys):
    allocator("api.Allocation([3] * n, metrics={'at': time.perf_counter() % 1})")
    assert run(*MINE).equals(run(*MINE)) and capsys.readouterr().err == ""


def test_a_function_that_now_fails_says_how_to_reuse_its_rows(monkeypatch):
    allocator("[int(os.environ['BAND'])] * n")
    monkeypatch.setenv("BAND", "3")
    run(*MINE)
    monkeypatch.delenv("BAND")
    with pytest.raises(api.RunError, match=r"(?s)KeyError.*spot_check=false"):
        run(*MINE)


def test_a_slow_function_is_checked_on_one_drop(monkeypatch):
    allocator("[3 + (open('calls', 'a').write('+') + time.skip(5) < 0)] * n")
    skipped, real = [], time.perf_counter
    monkeypatch.setattr(time, "skip", lambda seconds: skipped.append(seconds) or 0, raising=False)
    monkeypatch.setattr(time, "perf_counter", lambda: real() + sum(skipped))
    run(*MINE)
    Path("calls").unlink()
    run(*MINE)
    assert Path("calls").read_text() == "+"


def test_only_a_run_that_reuses_a_users_rows_checks(checks, hcnsim):
    allocator("[3] * n")
    run(*MINE), run(*MINE, "recompute=true"), run(*MINE, "spot_check=false"), api.load("outputs")
    run(*SMALL, "drops=2"), run(*SMALL, "drops=2")
    hcnsim("run", "--dry-run", *MINE), hcnsim("report", "outputs")
    assert not checks.called
    run(*MINE, "drops=150", "precision=1e-6")
    assert checks.call_count == 1


def test_the_one_drop_of_a_slow_function_has_pairs(monkeypatch):
    monkeypatch.setattr("hcnsim.pipeline.planning.spot_samples._SECONDS", 0)
    allocator("[int(os.environ['BAND'])] * n")
    sweep = *MINE[:2], "scenario.cells=1", "drops=3", "sweep=pairs"
    monkeypatch.setenv("BAND", "3")
    run(*sweep)
    monkeypatch.setenv("BAND", "0")
    with pytest.raises(api.RunError, match=CHANGED):
        run(*sweep)


OTHERS = """
    import os
    def loss(paths, rng, db=70): return db + int(os.environ["BAND"]) + paths.distance_m
    def band(network, allocation): return int(os.environ["BAND"])
"""
LOSS = "+scenario.path_loss._target_=others.loss"


@pytest.mark.parametrize(
    ("common", "first", "second"),
    [
        (MINE, "+sweep.over.beamwidth_deg=[10,20]", "+sweep.over.beamwidth_deg=[30]"),
        (MINE, "seed=1", "seed=2"),
        (MINE, "scenario=link_scheduling scenario.mmwave_bands=4 scenario.pairs_min=4", "scenario=urban_micro"),
        ((*SMALL, "drops=2", "+metrics.m._target_=others.band"), "allocator=hcn", "allocator=mmw"),
        ((*SMALL, "drops=2", LOSS), "allocator=hcn", "allocator=mmw scenario.noise_figure_db=3"),
    ],
    ids=["points", "seeds", "channels", "a metric", "a path loss"],
)
def test_rows_that_are_only_added_to_are_checked_too(common, first, second, monkeypatch, capsys):
    allocator("[int(os.environ['BAND'])] * n"), write("others.py", OTHERS)
    first = [*first.split(), "scenario.cells=1"]
    monkeypatch.setenv("BAND", "0")
    run(*common, *first)
    run(*common, *second.split(), "seed=9")
    monkeypatch.setenv("BAND", "3")
    before = files()
    with pytest.raises(api.RunError, match=CHANGED):
        run(*common, *second.split())
    assert files() == before and capsys.readouterr().err == ""
    run(*common, *second.split(), "recompute=true")
    assert "which this run does not replace" in capsys.readouterr().err


def test_rows_that_cannot_be_checked_are_spoken_of(capsys):
    allocator("[3] * n"), write("site.csv", "x_m,y_m\n0,0\n30,5\n")
    run(*MINE[:2], "drops=2", "scenario.layout=site.csv")
    run(*MINE)
    assert "cannot be checked" in capsys.readouterr().err


@pytest.mark.parametrize("sizes", [SMALL, ("scenario.cells=1", "scenario.pairs_min=15")])
def test_a_batch_that_draws_from_its_first_generator_is_warned_of_and_not_stopped(capsys, sizes):
    @api.batched
    def mine(networks, rng):
        return rng[0].integers(6, size=networks.pair_mask.shape)

    for _ in range(2):
        assert len(run(*sizes, "allocator=[]", "drops=100", allocators={"mine": mine})) == 100
        assert "use rng[k] for drop k" in capsys.readouterr().err


def test_another_reported_number_beside_the_same_rates_is_only_warned_of(monkeypatch, capsys):
    allocator("api.Allocation([3] * n, metrics={'took': int(os.environ['TOOK'])})")
    for took in "12":
        monkeypatch.setenv("TOOK", took)
        rows = run(*MINE, f"drops={6 * int(took)}", table="metrics")
    assert rows["value"].to_list() == [1] * 6 + [2] * 6 and "reports another took" in capsys.readouterr().err
