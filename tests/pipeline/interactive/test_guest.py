"""hcnsim inside another program: its threads, forks, Hydra and NumPy settings."""

import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import yaml
from support import SMALL, command, comparable, run, write

from hcnsim.kernels.allocators import BUILT_IN
from hcnsim.pipeline import api

pytestmark = pytest.mark.slow


def test_threads_get_the_answers_and_the_warnings_that_each_would_get_alone(capsys):
    write("band", "3")
    write("mine.py", "def choose(network, rng): return [int(open('band').read())] * network.n_pairs")

    def work(seed, output):
        network = api.network([f"seed={seed}", f"scenario.speed_mps={seed + 1}"])
        settings = f"seed={seed}", f"output={output}{seed}", "+allocator.mine._target_=mine.choose"
        return network.mmwave_gain, comparable(run(*SMALL, "drops=20", *settings))

    with ThreadPoolExecutor(4) as threads:
        together = list(threads.map(work, range(4), ["together"] * 4))
    assert capsys.readouterr().err.count("has no effect") == 4
    for seed, (gain, rows) in enumerate(together[:2]):
        alone = work(seed, "alone")
        assert np.array_equal(gain, alone[0]) and rows.equals(alone[1])


HOST = """
    import dataclasses, hydra
    from hydra.core.config_store import ConfigStore
    from hydra.core.hydra_config import HydraConfig
    from omegaconf import OmegaConf
    from hcnsim.pipeline import api

    @dataclasses.dataclass
    class Config:
        cells: int = 1

    ConfigStore.instance().store("config", Config)

    @hydra.main(None, "config", "1.2")
    def main(config):
        OmegaConf.register_new_resolver("now", lambda pattern: "theirs", replace=True)
        cells = api.network([f"scenario.cells={config.cells}"]).cell.max() + 1
        own = HydraConfig.get()
        print("job", own.job.name, own.runtime.version_base, cells, OmegaConf.create({"a": "${now:x}"}).a)

    main()
"""


def test_a_callers_own_hydra_multirun_goes_on_as_it_was():
    write("study.py", HOST)
    out = command("study.py", "-m", "cells=2,3", "hydra.sweep.dir=sweep", program=(sys.executable,)).out
    assert [line for line in out.splitlines() if line.startswith("job")] == [
        f"job study 1.2 {n} theirs" for n in (2, 3)
    ]


FORKS = """
    import multiprocessing, polars
    from hcnsim.pipeline import api

    def child(call):
        try:
            return len(api.run(["drops=1", "allocator=mmw"], quiet=True)) if call == "run" else api.network().n_bands
        except api.RunError as error:
            return error

    def in_a_fork(call):
        with multiprocessing.get_context("fork").Pool(1) as pool:
            print(pool.apply_async(child, [call]).get(60))

    in_a_fork("run")
    polars.DataFrame({"a": [2, 1]}).group_by("a").len()
    in_a_fork("run"), in_a_fork("network")
"""


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere, a fork is not the default")
def test_a_fork_that_would_hang_is_refused_and_any_other_works():
    write("forks.py", FORKS)
    fresh, refusal, network = command("forks.py", program=(sys.executable,)).out.splitlines()
    assert (fresh, network) == ("1", "6") and "spawn" in refusal


def test_strict_numpy_settings_reach_only_the_users_own_arithmetic():
    names = f"allocator=[{','.join(BUILT_IN.keys() - {'optimal', 'certified', 'joint'})}]"
    with np.errstate(all="raise"):
        run("scenario=link_scheduling", names, "drops=3", "links=true", "scenario.blockage_per_m=20")
        run(names, "drops=3", "links=true", "sweep.name=paper")
        api.summary("outputs"), api.plot("outputs/paper", metric="sinr_db")
        network = api.network(["scenario=link_scheduling"])
        faint = api.Allocation(api.allocators.wmmse(network).bands, np.geomspace(1, 1e-307, 50))
        network.link_power_w(faint), network.moves(faint), network.best_powers(faint), api.draw(network, faint)
        with pytest.raises(api.RunError, match="underflow"):
            run("drops=1", allocators={"mine": lambda network, rng: np.exp(-1000.0 * np.ones(network.n_pairs))})


@pytest.mark.parametrize(
    "arguments",
    [
        "-m hydra/sweeper=optuna seed=0,1,2",
        "hydra/launcher=joblib",
        "-m scenario.beamwidth_deg=interval(10,60)",
        "-m scenario.beamwidth_deg=tag(log,interval(10,60)) seed=0,1",
        "-m hydra.sweeper.n_trials=5 seed=0,1",
        "-m -cd conf -cn tuned seed=0,1,2",
    ],
)
def test_hydras_plug_ins_are_refused_once_with_what_works(hcnsim, arguments):
    write("conf/tuned.yaml", "defaults: [config, _self_, {override hydra/sweeper: optuna}]")
    said = hcnsim("run", *arguments.split(), status=2).err
    assert said.count("error:") == 1 and "api.run" in said and "executor.address" in said


def test_the_config_of_each_job_of_a_multirun_is_shown(hcnsim):
    shown = yaml.safe_load_all(hcnsim("run", "-m", "seed=3,4", "--cfg", "job").out)
    assert [config["seed"] for config in shown] == [3, 4] and not any(Path().iterdir())


def test_what_only_hydras_own_runs_have_is_spoken_of(hcnsim):
    assert "Hydra makes no folder" in hcnsim("run", "output=${hydra:runtime.output_dir}/a", status=2).err
    write("mine.py", "def choose(network, rng, model): return [3] * network.n_pairs")
    nested = "+allocator.mine={_target_:mine.choose,model:{_target_:mine.Net}}"
    assert "allocator.mine.model has a _target_" in hcnsim("run", "--dry-run", nested, "drops=1").err
