"""Uses every name that release 0.2.0 added. It ran on that release, and is never edited."""

import contextlib
import io
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from hcnsim.pipeline import api, cli

small = ["scenario.cells=2", "scenario.pairs_min=2", "scenario.pairs_max=3"]


def mine(network, rng, share=0.5):
    bands = api.allocators.mmw(network)
    return api.Allocation(bands=bands, power_share=np.full(network.n_pairs, share), iterations=1, metrics={"one": 1})


def power_w(network, allocation):
    assert allocation.bands.shape == allocation.power_share.shape and allocation.iterations in (None, 1)
    return network.link_power_w(allocation).sum() + len(allocation.metrics)


settings = [
    *small,
    "drops=3",
    "executor=inline",
    "executor.workers_write=false",
    "allocator=mmw",
    "links=true",
    "recompute=true",
    "+sweep.over.beamwidth_deg=[20,40]",
    "+sweep.over.snr_gap_db=[0,3]",
    "sweep.zip=true",
    "sweep.baseline=mmw",
    "+allocator.mine._label_=Mine",
    "+allocator.mine._files_=[]",
    "+allocator.mine._resources_={cpus:1,gpus:0,memory_gb:0}",
]
rows = api.run(settings, allocators={"mine": mine}, metrics={"power_w": power_w}, table="metrics", quiet=True)
assert set(rows["metric"]) == {"one", "power_w"} and len(api.load("outputs", table="metrics")) == len(rows) == 18
assert {"value", "metric_id", "metric_params"} <= set(rows.columns)
assert {"n_active_pairs", "pair_power_w", "snr_gap_db"} <= set(api.load("outputs").columns)
assert set(api.load("outputs", table="links")["power_share"]) == {0.5, 1}

figure = Figure()
choices = {"baseline": "mmw", "allocators": ["mine"], "labels": {"mine": "$P$"}, "log": "x", "style": "column"}
drawn = api.plot("outputs/point", metric="gain_percent", against="beamwidth_deg", **choices, ax=figure.subplots())
assert drawn is figure and api.plot("outputs/point", metric="sinr_db", where={"beamwidth_deg": 20}).axes

later_keys = [
    "scenario.cell_shape=square",
    "scenario.pair_length_min_m=1",
    "scenario.pair_length_max_m=8",
    "scenario.pair_clearance_m=0.5",
    "scenario.speed_mps=1",
    "scenario.allocation_age_s=1",
    "scenario.beam_tracking=false",
    "scenario.gain_error_db=1",
]
seen, scored = (api.network([*small, *later_keys], drop=1, scored=scored) for scored in (False, True))
assert not np.array_equal(seen.tx_m, scored.tx_m) and seen.snr_gap == 1
assert seen.cellular_power_w > seen.mmwave_power_w > 0
assert api.network(["scenario=link_scheduling"]).n_pairs == 50
assert api.network(["scenario.placement=hexagonal", "scenario.cells=2", "scenario.antenna=isotropic"]).n_bands == 6
Path("stations.csv").write_text("lat,lon\n48.2,16.37\n48.201,16.371\n")
assert api.network(["scenario.layout=stations.csv"]).cell.max() == 1

parameters = {
    "wmmse": {"start": "mmw", "iterations": 5},
    "power_control": {"start": "greedy", "iterations": 5},
    "joint": {"effort": 0.1, "objective": "sum_rate", "min_pair_rate_bps": 1.0, "min_cellular_sinr_db": -50.0},
    "fplinq": {},
    "greedy_on_off": {},
    "all_on": {},
}
for name, given in parameters.items():
    allocation = getattr(api.allocators, name)(seen, **given)
    assert isinstance(allocation, api.Allocation) and seen.system_rate_bps(allocation) > 0
assert set(api.allocators.joint(seen, power="on_off").power_share) <= {0, 1}
assert seen.best_powers(bands=allocation.bands).shape == (seen.n_pairs,)
assert api.draw(network=seen, allocation=allocation, style="column", ax=None).axes

measured = api.Network.from_gain(gain=[[3.0, 0.0], [0.0, 7.0]], bands=2, width_hz=2.0)
assert np.isclose(measured.system_rate_bps([0, 1]), 10)

env = api.make_env(small, config_dir=None)
observation, info = env.reset(seed=1, options={"drop": 2})
assert len(observation) == len(env.features) * env.network.n_bands and info["drop"] == env.network.drop == 2
rewards_bps = [env.step(3)[1] for _ in range(env.network.n_pairs)]
policy = env.as_allocator(lambda observation: 3)
rows = api.run([*small, "drops=3", "allocator=[]", "executor=inline", "output=env"], allocators={"policy": policy})
assert np.isclose(rows["system_rate_bps"][2], info["system_rate_bps"] + sum(rewards_bps))

with contextlib.redirect_stdout(io.StringIO()):
    version = api.load("outputs").filter(allocator="mine")["allocator_id"][0]
    for arguments in (
        ["run", "--dry-run", *small, "drops=3"],
        ["merge", "outputs", "merged"],
        ["list", "merged", "--code", version, "code"],
        ["list", "merged", "--remove", version],
    ):
        assert cli.main(arguments) == 0
print("every released name works")
