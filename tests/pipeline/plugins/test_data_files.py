"""After anything that a plug-in's answer depends on has changed, old rows never answer."""

import _ctypes_test
import os
import shutil
import sys
import threading
import time
import types
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
import polars as pl
import pytest
from support import SMALL, command, run, stored, write

from hcnsim.pipeline import api
from hcnsim.pipeline.config.composing.compose import compose
from hcnsim.pipeline.config.request import build_request
from hcnsim.pipeline.plugins.files import data_files
from hcnsim.pipeline.plugins.files.file_watch import Watch
from hcnsim.pipeline.plugins.instance import Instance

pytestmark = pytest.mark.slow

MINE = ("allocator=[]", "+allocator.mine._target_=mine.choose", *SMALL, "drops=12")
CHOOSE = "\ndef choose(network, rng, path=None): return [int(band(network, path))] * network.n_pairs\n"


def on_mmwave(*more):
    rows = run(*MINE, *more)
    assert len(rows) == (5 if "drops=5" in more else 12)
    return (rows["n_mmwave_pairs"] > 0).mean()


def save(band):
    np.save("w.npy", band)
    pl.DataFrame({"band": [band]}).write_parquet("w.parquet")


READERS = {
    "in the call": ("def band(*_): return numpy.load('w.npy')", []),
    "at import": ("W = numpy.load('w.npy')\ndef band(*_): return W", []),
    "cached": ("load = functools.cache(numpy.load)\ndef band(*_): return load('w.npy')", []),
    "beside the code": ("def band(*_): return numpy.load(pathlib.Path(__file__).with_name('w.npy'))", []),
    "whole path": ("def band(*_): return numpy.load('HERE/w.npy')", []),
    "in a thread": (
        "def band(*_):\n with concurrent.futures.ThreadPoolExecutor() as pool:\n"
        "  return pool.submit(numpy.load, 'w.npy').result()",
        [],
    ),
    "by polars": ("import polars\ndef band(*_): return polars.scan_parquet('w.parquet').collect().item()", []),
    "by pyarrow": (
        "from pyarrow.parquet import read_table\ndef band(*_): return read_table('w.parquet')[0][0].as_py()",
        [],
    ),
    "named, unseen": ("def band(_, path): return pyarrow.OSFile(path).read()[128]", ["+allocator.mine.path=w.npy"]),
    "declared, unseen": (
        "def band(*_): return pyarrow.OSFile('w.npy').read()[128]",
        ["+allocator.mine._files_=['w.n*']"],
    ),
}


def reader(source):
    imports = "import concurrent.futures, functools, pathlib, numpy, pyarrow\n"
    write("mine.py", imports + source.replace("HERE", str(Path.cwd())) + CHOOSE)


@pytest.mark.parametrize(("source", "more"), READERS.values(), ids=READERS)
def test_a_data_file_is_part_of_the_identity_by_its_content(source, more, computed):
    reader(source)
    for band, is_new in ((0, True), (3, True), (3, False), (0, False)):
        save(band)
        computed.clear()
        assert on_mmwave(*more) == (band == 3) and bool(computed) == is_new
    assert api.summary("outputs")[["label", "drops"]].rows() == [("mine (v1)", 12), ("mine (v2)", 12)]
    assert run(*MINE, *more, "output=fresh")["allocator_id"][0] == api.summary("outputs")["allocator_id"][0]


@pytest.mark.parametrize("way", [way for way in READERS if not way.startswith("by ")])
def test_a_machine_that_lacks_the_files_gets_them(way, monkeypatch):
    source, more = READERS[way]
    Path("driver").mkdir()
    monkeypatch.chdir("driver")
    reader(source)
    save(3)
    plugin = build_request(compose([*MINE, *more])).allocators[0].plugin
    plugin = replace(plugin, files=plugin.files.knowing(data_files.Accesses(frozenset({"w.npy"}))))
    contents = plugin.files.contents()
    monkeypatch.chdir("..")
    shutil.rmtree("driver")
    with pytest.raises(api.RunError, match=r"w\.npy"):
        Instance(plugin, lambda files: {})
    instance = Instance(plugin, lambda files: contents)
    with instance.running():
        assert set(instance.call(api.network(SMALL), None)) == {3}
    assert not instance.unrecorded_files() and os.listdir() == []


def test_files_that_only_later_drops_read_leave_no_half_version():
    write(
        "mine.py",
        "import numpy\ndef band(network, _): return numpy.load(f'w{network.drop}.npy') if network.drop > 6 else 0"
        + CHOOSE,
    )
    for drop in range(7, 12):
        np.save(f"w{drop}.npy", 0)
    assert on_mmwave() == 0 and len(stored()) == 12
    np.save("w10.npy", 3)
    assert on_mmwave() == 1 / 12 and len(stored()) == 24


@pytest.mark.parametrize(
    "newest",
    [
        "max(glob.glob('ck/*.txt'))",
        "max(pathlib.Path('ck').rglob('*.txt'))",
        "max(pathlib.Path('ck').iterdir())",
        "'ck/' + max(os.listdir('ck'))",
    ],
)
def test_a_newer_checkpoint_is_noticed(newest, computed):
    write("mine.py", f"import glob, os, pathlib\ndef band(*_): return open({newest}).read()" + CHOOSE)
    for band in (0, 3):
        write(f"ck/epoch{band}.txt", str(band))
        assert on_mmwave() == (band == 3)
    computed.clear()
    assert on_mmwave() == 1 and computed == []


def test_a_script_that_it_runs_is_part_of_the_identity():
    write(
        "mine.py",
        "import subprocess\ndef band(*_): return subprocess.check_output('sh solver.sh', shell=True)" + CHOOSE,
    )
    for band in (0, 3):
        write("solver.sh", f"echo {band}")
        assert on_mmwave() == (band == 3)


def test_a_library_that_this_process_holds_in_an_older_form_is_refused():
    write("mine.py", "import ctypes\nown = ctypes.CDLL('./own.so')\ndef band(*_): return 3" + CHOOSE)
    library = _ctypes_test.__file__
    shutil.copy(library, "own.so")
    assert on_mmwave() == 1
    Path("new.so").write_bytes(Path("own.so").read_bytes() + b"rebuilt")
    Path("new.so").replace("own.so")
    with pytest.raises(api.InputError, match="Restart Python"):
        on_mmwave()


def test_a_file_that_it_makes_and_then_reads_is_left_to_the_spot_check():
    reader("def band(*_):\n if not pathlib.Path('w.npy').exists(): numpy.save('w.npy', 0)\n return numpy.load('w.npy')")
    assert on_mmwave() == on_mmwave("drops=5") == 0 and len(stored()) == 12
    save(3)
    with pytest.raises(api.RunError, match="no longer gives the results"):
        on_mmwave()


def test_code_that_writes_is_called_once_for_each_drop():
    write("mine.py", "def band(network, _):\n open(f'{network.drop}.log', 'x').close()\n return 3" + CHOOSE)
    assert on_mmwave() == 1 and len(list(Path().glob("*.log"))) == 12


def test_a_table_that_is_added_later_is_checked_against_the_stored_drops(monkeypatch, capsys):
    write("mine.py", "import os\nseen = os.environ\ndef band(*_): return seen['BAND']" + CHOOSE)
    for band, more in (("0", []), ("0", ["links=true"]), ("3", ["gain_tables=true"])):
        monkeypatch.setenv("BAND", band)
        run(*MINE, *more, "spot_check=false")
        assert ("no longer gives the rates" in capsys.readouterr().err) == (band == "3")


def test_a_constant_that_the_session_has_changed_is_spoken_of(monkeypatch, capsys):
    write("helper.py", "BAND = 3")
    write("mine.py", "import helper\ndef band(*_): return helper.BAND" + CHOOSE)
    monkeypatch.setitem(sys.modules, "helper", types.SimpleNamespace(BAND=0))
    assert on_mmwave() == 1 and "BAND = 3, not this session's 0" in capsys.readouterr().err


def test_a_file_that_was_looked_for_in_vain_counts_once_it_is_there():
    write("mine.py", "import os\ndef band(*_): return 3 if os.path.exists('trained') else 0" + CHOOSE)
    assert on_mmwave() == 0
    assert stored()["allocator_id"][0] == build_request(compose(MINE)).allocators[0].id
    write("trained", "")
    assert on_mmwave() == 1


@pytest.mark.parametrize(
    "source",
    [
        "def band(*_):\n with open('log.txt', 'a') as log: log.write('x')\n return 3",
        "import logging\nlog = logging.FileHandler('log.txt')\n"
        "def band(*_): log.stream.write('x'); log.flush(); return 3",
        "def band(_, path):\n with open(path, 'a') as log: log.write('x')\n return 3",
        "import pathlib\nlog = pathlib.Path('log.txt')\ndef band(*_): log.write_text(log.read_text() + 'x'); return 3",
        "import subprocess, tempfile\ndef band(*_):\n with tempfile.TemporaryDirectory() as folder:\n"
        "  subprocess.run(f'echo 3 > {folder}/out', shell=True)\n  return open(f'{folder}/out').read()",
        "import polars\ndef band(_, path): polars.DataFrame({'a': [1]}).write_csv(path); return 3",
        "import subprocess\ndef band(_, path): subprocess.run(f'echo x >> {path}', shell=True); return 3",
        "import os\nos.makedirs('logs', exist_ok=True)\n"
        "def band(*_): open(f'logs/{len(os.listdir(\"logs\"))}', 'w').close(); return 3",
    ],
    ids=["append", "logging", "named", "read and written", "a solver's output", "polars", "unseen", "numbered"],
)
def test_files_that_it_writes_make_no_run_new(source, computed):
    write("mine.py", source + CHOOSE)
    write("log.txt", "earlier")
    more = ["+allocator.mine.path=log.txt"] if "path)" in source else []
    on_mmwave(*more)
    computed.clear()
    assert on_mmwave(*more) == 1 and computed == [] and len(stored()) == 12


def test_a_file_that_changes_during_the_run_stops_it():
    write(
        "mine.py",
        """
        import subprocess
        def band(network, _):
            if network.drop == 9:
                subprocess.run('echo 3 > band', shell=True)
            return open('band').read()"""
        + CHOOSE.replace("\n", "\n        "),
    )
    write("band", "0")
    with pytest.raises(api.RunError, match="band changed during the run"):
        on_mmwave()
    assert stored()["n_mmwave_pairs"].sum() == 0


def test_a_channels_and_a_metrics_files_count_too():
    write(
        "mine.py",
        """
        def loss(paths, rng): return paths.distance_m + float(open('loss').read())
        def value(network, allocation): return float(open('value').read())
    """,
    )
    settings = *SMALL, "allocator=mmw", "drops=3", "scenario.path_loss=mine.loss", "+metrics.value._target_=mine.value"
    found = []
    for loss, value in ((60, 1), (70, 1), (70, 2)):
        write("loss", str(loss)), write("value", str(value))
        found.append((run(*settings)["system_rate_bps"].sum(), run(*settings, table="metrics")["value"].mean()))
    assert found[0][0] > found[1][0] == found[2][0] and [value for _, value in found] == [1, 1, 2]


def test_numbas_cache_does_not_keep_a_helpers_constant():
    write(
        "mine.py",
        "import numba\nfrom helper import BAND\n@numba.njit(cache=True)\ndef get(): return BAND\n"
        "def band(*_): return get()" + CHOOSE,
    )
    for band in (0, 3):
        write("helper.py", f"BAND = {band}")
        assert on_mmwave() == (band == 3)


@pytest.mark.parametrize("how", ["import helper", "import importlib; helper = importlib.import_module('hel' + 'per')"])
def test_a_helper_that_the_script_has_imported_is_still_copied(how, monkeypatch):
    write("lib/helper.py", "BAND = 0")
    write("mine.py", f"{how}\ndef band(*_): return helper.BAND" + CHOOSE)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.delitem(sys.modules, "helper", raising=False)
    with monkeypatch.context() as patch:
        patch.syspath_prepend("lib")
        scripts = __import__("helper")
    assert on_mmwave() == 0
    write("lib/helper.py", "BAND = 3")
    assert on_mmwave() == 1 and sys.modules.pop("helper") is scripts


@pytest.mark.parametrize(
    ("parameter", "given", "arrives"),
    [
        ("version: str = ''", "1.10", "1.10"),
        ("version='1.0'", "1.10", "1.10"),
        ("version: 'str | None' = None", "2", "2"),
        ("mode='auto'", "3", 3),
        ("count: int = 1", "'3'", 3),
        ("count=1", "${oc.env:COUNT}", 7),
        ("share: float | None = None", "'1e-1'", 0.1),
        ("verbose=True", "'false'", False),
        ("verbose=True", "off", False),
        ("counts: list[int] = ()", "['3']", [3]),
        ("version=1", "1.10", "1.10"),
        ("name=None", "'3'", "3"),
    ],
)
def test_text_and_numbers_arrive_as_the_function_wants_them(parameter, given, arrives, monkeypatch):
    monkeypatch.setenv("COUNT", "7")
    write("mine.py", f"def choose(network, rng, {parameter}): ...")
    name = parameter.split("=")[0].split(":")[0]
    value = build_request(compose([*MINE, f"+allocator.mine.{name}={given}"])).allocators[0].plugin.params[name]
    assert (value, type(value)) == (arrives, type(arrives))


def test_versions_keep_their_digits_in_files_and_multiruns_or_are_spoken_of(hcnsim):
    write("mine.py", "def choose(network, rng, version: str = '', build=None): return [3] * network.n_pairs")
    write("conf/allocator/own.yaml", "mine: {_target_: mine.choose, version: 2.50}")
    hcnsim("run", "-m", *MINE, "+allocator.mine.version=1.1,1.10")
    run("allocator=own", "drops=1", config_dir="conf")
    assert {text.split('"')[-2] for text in stored()["allocator_params"]} == {"1.1", "1.10", "2.50"}
    assert "1.1 and 1.10" in hcnsim("run", *MINE, "+sweep.over.allocator.mine.version=[1.1,1.10]", status=2).err
    assert "build=1.10 is read as the number 1.1" in hcnsim("run", "--dry-run", *MINE, "+allocator.mine.build=1.10").err


def test_recompute_replaces_the_rows_asked_for_and_leaves_no_table_that_disagrees(monkeypatch, capsys):
    write("mine.py", "import os\ndef band(*_): return os.environ['BAND']" + CHOOSE)
    monkeypatch.setenv("BAND", "0")
    assert on_mmwave("links=true") == 0
    monkeypatch.setenv("BAND", "3")
    assert on_mmwave("spot_check=false") == 0 and on_mmwave("recompute=true", "drops=5") == 1
    assert (stored()["n_mmwave_pairs"] > 0).to_list() == [True] * 5 + [False] * 7
    assert stored(table="links")["drop"].min() == 5
    said = capsys.readouterr().err
    assert "only drops 0-4 were recomputed" in said and "lost their rows in links" in said
    assert on_mmwave("recompute=true", "links=true") == 1 and set(stored(table="links").filter(kind="d2d")["band"]) == {
        3
    }


@pytest.mark.parametrize(
    ("source", "setting", "words"),
    [
        ("def f(paths, rng): return -60 - paths.distance_m", "scenario.path_loss", "mostly negative"),
        ("def f(paths, rng): return 1e-7 * paths.distance_m**-2", "scenario.path_loss", "look linear"),
        ("def f(paths, rng): return 1e7 * paths.distance_m**2", "scenario.path_loss", "look linear"),
        (
            "def f(paths, rng): return numpy.random.normal(80, 3, paths.distance_m.shape)",
            "scenario.path_loss",
            "two answers",
        ),
        ("def f(angle, width): return 100.0 + 0 * angle", "scenario.antenna", "look linear"),
        ("def f(angle, width): return numpy.where(angle < 15, 58.7, 0.1)", "scenario.antenna", "look linear"),
        ("def f(angle, width): return numpy.where(angle < 60, 1.0, 0.01)", "scenario.antenna", "look linear"),
        ("def f(angle, width): return numpy.where(angle < 15, 17.7, -10)", "scenario.antenna", None),
        ("def f(angle, width): return 2.15", "scenario.antenna", None),
        ("def f(p, rng): return 32.4 + 20 * numpy.log10(p.distance_m * p.carrier_hz)", "scenario.path_loss", "in Hz"),
        ("def f(p, rng): return numpy.where(p.distance_m < 30, 90.0, 300)", "scenario.path_loss", None),
        (
            "def f(network, rng): return numpy.random.randint(6, size=network.n_pairs)",
            "+allocator.x._target_",
            "two answers",
        ),
        ("def f(network, allocation): return random.random()", "+metrics.x._target_", "two answers"),
        (
            "def f(network, rng): return rng.spawn(1)[0].integers(6, size=network.n_pairs)",
            "+allocator.x._target_",
            None,
        ),
        ("def f(paths, rng): return rng.normal(20 * numpy.log10(paths.distance_m))", "scenario.path_loss", None),
    ],
)
def test_the_usual_slips_are_spoken_of(source, setting, words, capsys):
    write("mine.py", f"import numpy, random\n{source}")
    run("allocator=mmw", f"{setting}=mine.f", "drops=6")
    said = capsys.readouterr().err
    assert said.count(words) == 1 if words else said == ""


@pytest.mark.parametrize(
    ("source", "setting"),
    [
        ("def f(paths, rng): return numpy.ma.masked_greater(60 + paths.distance_m, 80)", "scenario.path_loss"),
        ("def f(angle, width): return numpy.ma.masked_less(10 - angle, 0)", "scenario.antenna"),
        (
            "def f(network, rng): return numpy.ma.masked_equal(numpy.arange(network.n_pairs) % 6, 1)",
            "+allocator.x._target_",
        ),
    ],
)
def test_a_mask_is_never_dropped(source, setting):
    write("mine.py", f"import numpy\n{source}")
    with pytest.raises(api.RunError, match=r"masked array.*filled"):
        run("allocator=mmw", f"{setting}=mine.f", "drops=2")


def test_loading_and_compiling_are_no_part_of_the_run_time(monkeypatch):
    monkeypatch.setattr(time, "perf_counter", time.perf_counter)
    write(
        "mine.py",
        """
        import functools, time
        @functools.cache
        def compiled():
            real = time.perf_counter
            time.perf_counter = lambda: real() + 30
        def choose(network, rng):
            compiled()
            return [3] * network.n_pairs
    """,
    )
    assert run(*MINE)["runtime_s"].max() < 30  # the first call takes that long, by the clock


def test_nor_is_compiling_on_a_later_drop():
    write(
        "mine.py",
        """
        import numba, time
        from numba.core.compiler_lock import global_compiler_lock
        def choose(network, rng):
            if network.drop == 9:
                with global_compiler_lock:
                    real = time.perf_counter
                    time.perf_counter = numba.core.event.timer = lambda: real() + 30
            return [3] * network.n_pairs
    """,
    )
    with mock.patch("time.perf_counter", time.perf_counter), mock.patch("numba.core.event.timer", time.perf_counter):
        assert run(*MINE)["runtime_s"].max() < 20


def test_a_library_installed_with_target_is_not_the_users_code(monkeypatch, computed):
    write("libs/shelf/__init__.py", "import os\nBAND = int(open(os.path.dirname(__file__) + '/band').read())")
    write("libs/shelf/band", "3")
    write("libs/shelf-1.dist-info/RECORD", "shelf/__init__.py,,\nshelf/band,,\n")
    write("libs/beside.py", "OFFSET = 0")
    write("mine.py", "import beside, shelf\ndef band(*_): return shelf.BAND + beside.OFFSET" + CHOOSE)
    monkeypatch.syspath_prepend("libs")
    try:
        plugin = build_request(compose(MINE)).allocators[0].plugin
        assert set(plugin.code.sources) == {"mine", "beside"} and not plugin.files.digests
        assert plugin.code.library_folders == (str(Path("libs").absolute()),) and on_mmwave() == 1
    finally:
        sys.modules.pop("shelf", None)


def test_the_standard_library_behind_a_link_is_not_the_users_data():
    write("mine.py", "def band(*_):\n import colorsys\n return 3 + len(open(colorsys.__file__).read(0))" + CHOOSE)
    Path("link").symlink_to(Path(os.__file__).parent)
    script = (
        "import os, sysconfig; real = sysconfig.get_path\n"
        "sysconfig.get_path = lambda name, *rest: os.path.abspath('link') if name == 'stdlib' else real(name, *rest)\n"
        f"from hcnsim.pipeline import api; print(api.run({[*MINE, 'output=linked']})['allocator_id'][0])"
    )
    assert command(program=(sys.executable, "-c", script)).out.strip() == run(*MINE)["allocator_id"][0]


def test_a_watched_function_can_copy_a_link():
    write("a", "3"), Path("link").symlink_to("a")
    copy = "shutil.copy2('link', tempfile.mkdtemp(dir='.') + '/copy', follow_symlinks=False)"
    write("mine.py", f"import shutil, tempfile\ndef band(*_): {copy}; return 3" + CHOOSE)
    assert on_mmwave() == 1


def test_a_watch_sees_the_threads_that_its_code_starts_and_no_others():
    write("ours", ""), write("theirs", "")
    watch, is_on = Watch((), ()), threading.Event()
    theirs = threading.Thread(target=lambda: is_on.wait() and Path("theirs").read_text())
    theirs.start()
    with watch.on():
        is_on.set(), theirs.join()
        ours = threading.Thread(target=Path("ours").read_text)  # which may well get the number of theirs
        ours.start(), ours.join()
    assert watch.sought == {"ours"}
