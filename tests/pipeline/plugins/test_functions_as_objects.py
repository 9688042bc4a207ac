"""Functions from a cell or a script."""

import importlib
import sys
import types
from pathlib import Path

import numpy as np
import pytest
from support import SMALL, command, run, stored, write

from hcnsim.pipeline import api

pytestmark = pytest.mark.slow

CELLS = {
    "constant": "def mine(network, rng): return [BAND] * network.n_pairs",
    "helper": "def band(): return BAND\ndef mine(network, rng): return [band() for _ in range(network.n_pairs)]",
    "global": "TABLE = {'a': [np.array(BAND)]}\ndef mine(network, rng): return [TABLE['a'][0]] * network.n_pairs",
    "closure": "def make(band): return lambda network, rng: [band] * network.n_pairs\nmine = make(BAND)",
    "default": "def mine(network, rng, bands=(BAND,)): return bands * network.n_pairs",
    "partial": "def f(network, rng, band): return [band] * network.n_pairs\nmine = functools.partial(f, band=BAND)",
    "object": (
        "@dataclasses.dataclass\nclass P:\n band: int\n @property\n def b(self): return self.band\n"
        " def __call__(self, network, rng): return [self.b] * network.n_pairs\nmine = P(BAND)"
    ),
    "method": "class P:\n def choose(self, network, rng): return [BAND] * network.n_pairs\nmine = P().choose",
    "class": (
        "class mine:\n def __init__(self, n=1): pass\n"
        " def __call__(self, network, rng): return [BAND] * network.n_pairs"
    ),
    "metaclass": (
        "class M(type):\n def band(cls): return BAND\nclass P(metaclass=M): pass\n"
        "def mine(network, rng): return [P.band()] * network.n_pairs"
    ),
    "own cache": "seen = {}\ndef mine(network, rng): return [seen.setdefault(0, BAND)] * network.n_pairs",
    "cached file": (
        "np.save('w.npy', BAND)\n@functools.cache\ndef load(): return np.load('w.npy')\n"
        "def mine(network, rng): return [load()] * network.n_pairs"
    ),
    "late import": (
        "open('late.py', 'w').write('B = BAND')\n"
        "def mine(network, rng):\n from late import B\n return [B] * network.n_pairs"
    ),
    "numba": (
        "import numba\nB = BAND\n@numba.njit\ndef band(): return B\nband()\n"
        "def mine(network, rng): return [band()] * network.n_pairs"
    ),
}


@pytest.fixture
def kernel(monkeypatch):
    """Runs a cell in a new __main__, as a new kernel would."""

    def cell(source, blank_lines=0):
        main = types.ModuleType("__main__")
        monkeypatch.setitem(sys.modules, "__main__", main)
        code = "\n" * blank_lines + f"import dataclasses, functools, numpy as np\n{source}"
        exec(compile(code, f"<cell {blank_lines}>", "exec"), vars(main))
        return main

    return cell


def rows_of(function, *more):
    return run(*SMALL, "allocator=[]", "drops=3", *more, allocators={"mine": function})


@pytest.mark.parametrize("source", CELLS.values(), ids=CELLS)
def test_the_same_cell_finds_its_rows_and_an_edit_never_does(source, kernel, computed, capsys):
    for turn, (band, is_new) in enumerate([(0, True), (3, True), (0, False)]):
        mine = kernel(source.replace("BAND", str(band)), turn).mine
        computed.clear()
        assert (rows_of(mine)["n_mmwave_pairs"].min() > 0) == (band == 3) and bool(computed) == is_new
        computed.clear()
        rows_of(mine)
        assert computed == []
    assert len(stored()) == 6 and capsys.readouterr().err == ""


def test_a_function_of_a_local_module_may_use_numba(monkeypatch):
    write(
        "fast.py",
        "import numba\n@numba.njit\ndef band(): return 3\ndef f(network, _): return [band()] * network.n_pairs",
    )
    monkeypatch.syspath_prepend(Path.cwd())
    try:
        assert rows_of(importlib.import_module("fast").f)["n_mmwave_pairs"].min() > 0
    finally:
        del sys.modules["fast"]


def test_the_stored_code_has_the_values_that_it_used(hcnsim):
    settings, weights = {"band": 3}, np.array([0.125])

    class Policy:
        def __init__(self):
            self.passes = 7

        def __call__(self, network, rng):
            return [settings["band"] + int(weights[0])] * network.n_pairs

    hcnsim("list", "outputs", "--code", rows_of(Policy())["allocator_id"][0], "old")
    code, names = Path("old/mine_cell.py").read_text(), {}
    exec(code, names)
    assert names["settings"] == settings and names["Policy"]().passes == 7
    assert "array([0.125])" in code and "Policy with {'passes': 7}" in code


def test_a_run_leaves_the_callers_class_as_it_was(kernel):
    main = kernel("B = 0\n" + CELLS["method"].replace("BAND", "B"))
    rows_of(main.mine)
    main.B = 3
    assert set(main.mine(api.network(), None)) == {3} and rows_of(main.mine)["n_mmwave_pairs"].min() > 0


def test_a_local_module_counts_as_it_is_in_memory(kernel, monkeypatch):
    write("tables.py", "BAND = 0\ndef band(): return BAND")
    monkeypatch.syspath_prepend(".")
    main = kernel("import tables\ndef mine(network, rng): return [tables.band()] * network.n_pairs")
    for band in (0, 3):
        main.tables.BAND = band
        assert (rows_of(main.mine)["n_mmwave_pairs"].min() > 0) == (band == 3)
    del sys.modules["tables"]


@pytest.mark.parametrize(
    "source",
    [
        "import threading\nlock = threading.Lock()\ndef band():\n with lock: return B",
        "def band(): return globals()['B']",
    ],
    ids=["lock", "globals"],
)
def test_what_cannot_be_identified_is_computed_afresh_and_said(source, kernel, capsys):
    main = kernel(f"{source}\ndef mine(network, rng): return [band()] * network.n_pairs")
    for main.B in (0, 0, 3):
        assert (rows_of(main.mine, "executor=ray")["n_mmwave_pairs"].min() > 0) == (main.B == 3)
        assert "cannot be identified" in capsys.readouterr().err
    assert stored()["allocator_id"].n_unique() == 3


def test_a_functions_parameters_are_set_and_swept_like_any_others(kernel):
    mine = kernel("def mine(network, rng, band): return [band] * network.n_pairs").mine
    assert rows_of(mine, "+sweep.over.allocator.mine.band=[0,3]")["allocator_params"].unique().len() == 2
    with pytest.raises(api.RunError, match=r"(?s)band 9.*api\.network\(.*drop=0\)"):
        rows_of(mine, "+allocator.mine.band=9")
    with pytest.raises(api.InputError, match="as functions by name"):
        api.run(allocators=[mine])


def test_the_digest_does_not_follow_the_order_of_a_set():
    script = (
        "from hcnsim.pipeline.plugins.code.fingerprint import Fingerprint\nNAMES = set('abcdefgh')\n"
        "print(Fingerprint(lambda name: name in NAMES or name in {'x', 'y', 'z'}).digest)"
    )
    assert (
        len({command(program=(sys.executable, "-c", script), env={"PYTHONHASHSEED": seed}).out for seed in "12"}) == 1
    )
