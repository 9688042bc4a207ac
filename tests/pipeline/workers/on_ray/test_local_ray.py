"""The embedded Ray instance, and what ends a run."""

import contextlib
import ipaddress
import os
import shutil
import signal
import sys
import tempfile
import textwrap
import time
from pathlib import Path

import polars as pl
import psutil
import pytest
from support import KEY, ROOT, SMALL, Process, command, run, shard_files, stored, wait_for, write

pytestmark = pytest.mark.slow


def is_loopback(address):
    parsed = ipaddress.ip_address(address.ip)
    return (getattr(parsed, "ipv4_mapped", None) or parsed).is_loopback


BATCHED = """
    import numpy as np
    from hcnsim.pipeline import api

    @api.batched
    def choose(networks, rng):
        return np.array([generator.integers(6, size=networks.pair_mask.shape[1]) for generator in rng])
"""


def test_a_multirun_uses_one_private_ray_and_gives_the_inline_rows(tmp_path_factory):
    temporary = tmp_path_factory.mktemp("t") / ("long" * 30)
    temporary.mkdir()
    settings = [
        "+sweep.over.cells=[8,1]",
        "+sweep.over.slots=[1,3]",
        "sweep.zip=true",
        "scenario.weights=proportional_fair",
    ]
    settings += ["drops=1100", "links=true", "allocator=[hcn_heu,hcn,greedy]"]
    write(mine := tmp_path_factory.mktemp("code") / "mine.py", BATCHED)
    settings.append("+allocator.mine._target_=mine.choose")
    addresses, programs, heads = set(), set(), set()
    with Process(
        "run",
        "-m",
        f"--config-dir={mine.parent}",
        "seed=0,1",
        *settings,
        "executor=ray",
        "executor.workers=2",
        env={"TMPDIR": str(temporary)},
    ) as process:
        while process.popen.poll() is None:
            for child in process.family():
                with contextlib.suppress(psutil.Error):
                    names = {Path(word).name for word in child.cmdline()[:3]}
                    programs |= names
                    heads |= {child.pid} if "gcs_server" in names else set()
                    sockets = child.connections() if psutil.version_info < (6,) else child.net_connections()
                    addresses |= {end for one in sockets for end in (one.laddr, one.raddr) if end}
            time.sleep(0.2)
        process.finish()
        assert process.family() == []
    assert len(heads) == 1 and "raylet" in programs and "dashboard.py" not in programs
    assert addresses and all(map(is_loopback, addresses))
    assert os.listdir() == ["outputs"] and os.listdir(temporary) == []

    for seed in (0, 1):
        run(*settings, f"seed={seed}", "output=inline", config_dir=mine.parent)
    assert stored().equals(stored("inline")) and stored(table="links").equals(stored("inline", "links"))


def test_a_geometry_with_routes_gives_the_same_rows_on_ray():
    shutil.copytree(ROOT / "examples", ".", dirs_exist_ok=True)
    settings = "sweep=crossroads", "drops=6", "scenario.slots=5"
    command("run", "--config-dir", "conf", *settings, "executor=ray", "executor.workers=1")
    run(*settings, "output=inline", config_dir="conf")
    assert stored().equals(stored("inline"))


SLEEPER = """
    import os, time
    from hcnsim.pipeline import api

    def choose(network, rng):
        began = time.time()
        time.sleep(0.45)
        return api.Allocation([3] * network.n_pairs, metrics={"began": began, "ended": time.time(), "pid": os.getpid()})
"""


@pytest.mark.skipif((os.cpu_count() or 1) < 2, reason="needs two CPUs")
def test_by_default_only_long_work_moves_to_ray_where_the_jobs_of_a_multirun_overlap(hcnsim):
    assert "Ray" not in hcnsim("run", *SMALL, "drops=50", "output=short").err
    write("sleeper.py", SLEEPER)
    mine = "allocator=[]", "+allocator.mine._target_=sleeper.choose"
    assert "Starting Ray" in command("run", "-m", "seed=range(9)", "drops=3", "executor.workers=2", *mine).err
    spans = stored(table="metrics").pivot("metric", index=["seed", "drop"], values="value")
    assert len(spans) == 27 and spans["pid"].n_unique() == 3
    both = spans.join(spans, how="cross").filter(pl.col("seed") != pl.col("seed_right"))
    assert both.select(pl.col("began_right").is_between("began", "ended").any()).item()


@pytest.mark.parametrize(
    ("send", "number", "moment"),
    [
        (os.killpg, signal.SIGINT, "working"),
        (os.kill, signal.SIGTERM, "working"),
        (os.kill, signal.SIGTERM, "starting"),
    ],
    ids=["Ctrl-C", "SIGTERM", "SIGTERM while Ray starts"],
)
def test_an_interrupt_exits_130_and_leaves_no_process(send, number, moment):
    with Process("run", "executor=ray", "executor.workers=1", "drops=1e7", *SMALL) as process:
        wait_for(shard_files if moment == "working" else lambda: len(process.family()) > 2)
        send(process.popen.pid, number)
        said = process.finish(130, seconds=30).err
        assert process.family() == []
    assert "run the same command again" in said and "Traceback" not in said


def test_an_interrupt_reaches_into_compiled_code():
    Path("mine.py").write_text(
        textwrap.dedent("""
            import pathlib
            from hcnsim.pipeline.api import allocators
            def choose(network, rng):
                allocators.search(network, effort=0.05)
                pathlib.Path("busy").touch()
                return allocators.search(network, effort=1e4, min_pair_rate_bps=1e6)
        """)
    )
    with Process("run", "executor=inline", "allocator=[]", "+allocator.mine._target_=mine.choose") as process:
        wait_for(Path("busy").exists)
        time.sleep(0.3)
        process.popen.terminate()
        assert "run the same command again" in process.finish(130, seconds=30).err


def test_an_interrupt_that_python_swallows_is_raised_again():
    Path("mine.py").write_text(
        textwrap.dedent("""
            import pathlib, signal, time
            class Finaliser:
                def __del__(self):
                    signal.raise_signal(signal.SIGTERM)
            def choose(network, rng):
                try:
                    Finaliser()
                    time.sleep(60)
                finally:
                    pathlib.Path("cleaned_up").touch()
        """)
    )
    said = command("run", "executor=inline", "allocator=[]", "+allocator.mine._target_=mine.choose", status=130).err
    assert "Traceback" not in said and Path("cleaned_up").exists()


def test_a_killed_driver_is_resumed_to_the_rows_of_an_undisturbed_run():
    settings = ["drops=50000000", "allocator=[hcn_heu,mmw]"]
    with (
        tempfile.TemporaryDirectory(dir="/tmp", ignore_cleanup_errors=True) as litter,
        Process("run", *settings, "executor=ray", "executor.workers=1", env={"TMPDIR": litter}) as process,
    ):
        wait_for(lambda: len(shard_files()) >= 3)
        process.popen.kill()
        # Two agents of Ray's take a minute to notice. They do no work.
        wait_for(lambda: len(process.family()) <= 2)
    before = pl.read_parquet(shard_files())
    settings[0] = f"drops={before['drop'].max() + 3000}"
    run(*settings)
    assert pl.read_parquet(shard_files()).join(before, KEY, "semi").sort(KEY).equals(before.sort(KEY))
    run(*settings, "output=calm")
    assert stored().equals(stored("calm"))


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs affinity masks")
def test_an_affinity_mask_limits_the_workers():
    script = "from hcnsim.pipeline.workers.ray.ray_private import usable_cpus; print(usable_cpus())"
    one = {min(os.sched_getaffinity(0))}
    assert command(program=(sys.executable, "-c", script), preexec_fn=lambda: os.sched_setaffinity(0, one)).out == "1\n"


API_SCRIPT = """
import os, pathlib, signal
from hcnsim.pipeline import api
from hcnsim.pipeline.workers.ray import ray_private

def state():
    return signal.getsignal(signal.SIGINT), signal.getsignal(signal.SIGTERM), os.environ.get("RAY_AUTH_TOKEN")

def mine(band):
    pathlib.Path("mine.py").write_text(f"def choose(network, rng): return [{band}] * network.n_pairs")
    on_ray = "executor=ray", "executor.workers=1"
    rows = api.run(["drops=5", *on_ray, "allocator=[]", "+allocator.mine._target_=mine.choose"])
    return rows["n_mmwave_pairs"].sum()

signal.signal(signal.SIGTERM, lambda *_: print("the caller's handler"))
before = state()
assert mine(0) == 0
import ray
assert not ray.is_initialized() and state() == before
signal.raise_signal(signal.SIGTERM)

with ray_private.guarded(loopback=True, own_token=True):
    ray.init(address="local", num_cpus=1, include_dashboard=False, _temp_dir=os.environ["SHORT"])
before, job, kept = state(), ray.get_runtime_context().get_job_id(), ray.put("kept")
assert mine(1) == 0 and mine(3) > 0
assert ray.get(kept) == "kept" and ray.get_runtime_context().get_job_id() == job and state() == before
ray.shutdown()
"""


def test_the_api_leaves_signals_and_the_callers_ray_as_it_found_them():
    with tempfile.TemporaryDirectory(dir="/tmp") as short:
        assert "the caller's handler" in command(program=(sys.executable, "-c", API_SCRIPT), env={"SHORT": short}).out
