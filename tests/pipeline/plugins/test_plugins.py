"""A user's own allocator, path loss and antenna."""

import shlex
import shutil
import sys
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from support import ROOT, SMALL, run, stored, write

from hcnsim.pipeline import api

MINE = ("+allocator.mine._target_=mine.choose", *SMALL)


def module(source, name="mine.py"):
    write(name, source)


def test_it_faces_the_same_drops_and_appears_in_the_summary(hcnsim):
    module("""
        from hcnsim.pipeline.api import allocators
        def choose(network, rng, patience=1):
            return list(allocators.hcn_heu(network, patience=patience))
    """)
    out = hcnsim("run", "executor=inline", "drops=20", *MINE, "+allocator.mine.patience=10.0").out
    rows = stored()
    assert rows.filter(allocator="mine")["system_rate_bps"].equals(rows.filter(allocator="hcn_heu")["system_rate_bps"])
    assert rows.filter(allocator="mine")["allocator_params"][0] == '{"patience": 10}'
    assert "mine" in out
    assert sorted(path.name for path in Path().iterdir()) == ["mine.py", "outputs"]
    assert "mine" not in sys.modules


def test_its_random_choices_depend_on_the_seed_and_the_drop_alone():
    module("def choose(network, rng): return rng.integers(network.n_bands, size=network.n_pairs)")
    run("allocator=[]", *MINE, "drops=7", "output=a")
    alone, among = run("allocator=[]", *MINE, "drops=30", "output=a"), run(*MINE, "drops=30", "output=b")
    assert alone["system_rate_bps"].equals(among.filter(allocator="mine")["system_rate_bps"])


@pytest.mark.parametrize("edited", ["mine.py", "helpers/band.py"])
def test_an_edit_makes_new_results_that_are_never_averaged_with_the_old(edited):
    module(
        "STEP = 0\ndef choose(network, rng):\n from helpers import band\n return [band.BAND + STEP] * network.n_pairs"
    )
    module("BAND = 0", "helpers/band.py")
    before = run("allocator=[]", *MINE, "drops=3")
    Path(edited).write_text(Path(edited).read_text().replace("= 0", "= 3"))  # same size, same second
    after = run("allocator=[]", *MINE, "drops=3")
    assert before["n_mmwave_pairs"].sum() == 0 and after["n_mmwave_pairs"].equals(after["n_pairs"])
    summary = api.summary("outputs")
    assert summary["drops"].to_list() == [3, 3] and summary["label"].n_unique() == 2


def test_a_package_with_relative_imports_and_data_on_the_python_path(monkeypatch):
    module("", "site-packages/theirs/__init__.py")
    module("3", "site-packages/theirs/band.txt")
    module(
        "import pathlib\nBAND = int(pathlib.Path(__file__).with_name('band.txt').read_text())",
        "site-packages/theirs/data.py",
    )
    module(
        "from .data import BAND\ndef choose(network, rng): return [BAND] * network.n_pairs",
        "site-packages/theirs/pick.py",
    )
    monkeypatch.syspath_prepend("site-packages")
    rows = run("allocator=mmw_1", "+allocator.mine._target_=theirs.pick.choose", "drops=2")
    assert rows["system_rate_bps"].n_unique() == 2


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("return [3]", "expected one band for each pair"),
        ("return None", "but got None"),
        ("return [6] * network.n_pairs", "band 6 of pair 0 is out of range"),
        ("return [-1] * network.n_pairs", "band -1 of pair 0 is out of range"),
        ("return [3.5] * network.n_pairs", "whole numbers"),
        (
            "return Allocation([3] * network.n_pairs, [1.5] * network.n_pairs)",
            "power share 1.5 of pair 0 is out of range",
        ),
        ("return Allocation([3] * network.n_pairs, [float('nan')] * network.n_pairs)", "power share nan of pair 0"),
        ("return Allocation([3] * network.n_pairs, 0.5)", "one power share for each pair"),
        ("return Allocation([3] * network.n_pairs, iterations=1.5)", "iterations must be a whole number"),
        ("return Allocation([3] * network.n_pairs, metrics={'seed': 1})", "hcnsim has a column of that name"),
        ("return Allocation([3] * network.n_pairs, metrics={'a': [1, 2]})", "a must be one finite number"),
        ("return 1 / 0", 'mine.py", line 5, in choose\n    return 1 / 0'),
        ("raise SystemExit(0)", "SystemExit"),
        ("network.mmwave_gain[:] = 0", "read-only"),
    ],
)
def test_a_failure_says_where_keeps_finished_work_and_can_be_replayed(hcnsim, fault, words):
    module(f"""
        from hcnsim.pipeline.api import Allocation
        def choose(network, rng):
            if network.drop >= 25 and network.n_mmwave_bands == 3:
                {fault}
            return [3] * network.n_pairs
    """)
    message = hcnsim("run", "executor=inline", "drops=40", "+sweep.over.mmwave_bands=[2,3]", *MINE, status=1).err
    assert "scenario.mmwave_bands=3: Allocator mine failed on drop 25" in message and words in message
    assert "simulate.py" not in message
    assert len(stored().filter(allocator="mine")) == 40 + 25
    replay = shlex.split(message.splitlines()[-1])
    assert words in hcnsim(*replay[1:], status=1).err


def test_it_cannot_alter_what_is_scored_or_what_others_see():
    module("""
        def choose(network, rng):
            for table in (network.mmwave_gain, network.cellular_gain, network.mmwave_width_hz, network.tx_m):
                table.flags.writeable = True
                table[:] = 1
            return [3] * network.n_pairs
    """)
    rows, clean = run(*MINE, "drops=5"), run(*SMALL, "drops=5", "output=clean")
    assert rows["system_rate_bps"].equals(pl.concat([clean, clean.filter(allocator="mmw_1")])["system_rate_bps"])


@pytest.mark.parametrize(
    ("source", "more", "words"),
    [
        ("def chose(network, rng): ...", [], "Did you mean mine.chose?"),
        ("def choose(network): ...", [], "must take two arguments"),
        ("def choose(network, rng, passes): ...", [], "+allocator.mine.passes=VALUE"),
        ("def choose(network, rng, passes=1): ...", ["+allocator.mine.pases=2"], "Did you mean allocator.mine.passes?"),
        ("def choose(network, rng, x=1): ...", ["+allocator.mine.x=nan"], "allocator.mine.x=nan"),
        ("def choose(:", [], "SyntaxError"),
        ("import no_such_library", [], "no_such_library"),
    ],
)
def test_a_function_that_cannot_serve_is_refused_at_once(hcnsim, source, more, words):
    module(source)
    assert words in hcnsim("run", *MINE, *more, status=2).err
    assert not Path("outputs").exists()


def test_a_channel_of_ones_own_serves_every_allocator():
    shutil.copy(ROOT / "examples/my_channel.py", ".")
    channel = [
        "+scenario.path_loss._target_=my_channel.close_in",
        "+scenario.antenna._target_=my_channel.sector",
        *SMALL,
    ]
    rows = run(*channel, "drops=3", "allocator=[hcn_heu,search,optimal,certified]")
    assert rows["path_loss"][0].startswith("my_channel.close_in(exponent=2.1, shadowing_db=4)@")
    assert (
        rows.filter(allocator="certified")["upper_bound_bps"] >= rows.filter(allocator="optimal")["system_rate_bps"]
    ).all()

    free_space = api.network([*channel, "+scenario.path_loss.exponent=2", "+scenario.path_loss.shadowing_db=0"])
    cone_over_peak = 2 / (1 - np.cos(np.radians(15))) / 10**1.590998
    expected = api.network(SMALL).mmwave_gain.diagonal() * cone_over_peak**2
    np.testing.assert_allclose(free_space.mmwave_gain.diagonal(), expected, rtol=1e-5)


@pytest.mark.parametrize(
    ("fault", "words"),
    [("paths.distance_m[0]", "shape"), ("paths.distance_m * float('nan')", "NaN"), ("1 / 0", "ZeroDivisionError")],
)
def test_a_faulty_channel_is_reported_with_its_drop(fault, words):
    module(f"def loss(paths, rng): return {fault}")
    with pytest.raises(api.RunError, match=f"(?s)scenario.path_loss=mine.loss failed on drop 0.*{words}"):
        run("scenario.path_loss=mine.loss", "drops=3")


@pytest.mark.parametrize(
    "source",
    [
        "import sys; sys.path.insert(0, 'lib'); import hidden\ndef band(): return hidden.BAND",
        "import sys; sys.path.insert(0, 'lib')\ndef band():\n import hidden\n return hidden.BAND",
        "import importlib; hidden = importlib.import_module('lib.' + 'hidden')\ndef band(): return hidden.BAND",
    ],
    ids=["own path", "own path, late", "computed name"],
)
def test_edits_to_modules_that_the_source_does_not_show_are_noticed(source, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(sys, "path_importer_cache", {})
    module(f"{source}\ndef choose(network, rng): return [band()] * network.n_pairs")
    for band in (0, 3):
        module(f"BAND = {band}", "lib/hidden.py")
        assert (run("allocator=[]", *MINE, "drops=1")["n_mmwave_pairs"][0] > 0) == (band == 3)


def test_a_module_that_a_call_imports_under_a_computed_name_counts_as_a_data_file():
    module("""
        import importlib
        def choose(network, rng): return [importlib.import_module(f"late{network.drop}").BAND] * network.n_pairs
    """)
    for band in (0, 3):
        module(f"BAND = {band}", "late0.py")
        assert (run("allocator=[]", *MINE, "drops=1")["n_mmwave_pairs"][0] > 0) == (band == 3)
    assert "late0" not in sys.modules


def test_numbers_arrive_as_the_function_wants_them_or_else_as_typed():
    module("""
        def choose(network, rng, count=1, share=0.5, weights=None):
            assert (type(count), type(share), type(weights[0])) == (int, float, float)
            return [3] * network.n_pairs
    """)
    values = ["+allocator.mine.count=2.0", "+allocator.mine.share=1", "+allocator.mine.weights=[1.0,2]"]
    rows = run("allocator=[]", *MINE, *values, "drops=1")
    assert rows["allocator_params"][0] == '{"count": 2, "share": 1, "weights": [1, 2]}'


def test_the_replay_command_names_a_swept_model_and_the_config(hcnsim):
    module("def loss(paths, rng, n, tag): return paths.distance_m / (3 - n) if n < 3 else 1 / 0")
    models = "[{_target_: mine.loss, n: 2, tag: a b}, {_target_: mine.loss, n: 3, tag: 'c, d'}]"
    module(f"defaults: [config, _self_]\nsweep: {{over: {{path_loss: {models}}}}}", "study.yaml")
    message = hcnsim("run", "-cd", ".", "-cn", "study", "executor=inline", "drops=2", status=1).err
    assert message.count("Traceback") == 1
    assert "ZeroDivisionError" in hcnsim(*shlex.split(message.splitlines()[-1])[1:], status=1).err
