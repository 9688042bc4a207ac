"""Uses every name that release 0.4.0 added. It ran on that release, and is never edited."""

import copy
import pickle
from pathlib import Path

import numpy as np

from hcnsim.pipeline import api

small = ["scenario.cells=2", "scenario.pairs_min=2", "scenario.pairs_max=3"]
slots = [
    "scenario.slots=4",
    "scenario.slot_s=0.002",
    "scenario.slot_correlation=0.5",
    "scenario.weights=proportional_fair",
    "scenario.fair_memory=0.9",
    "scenario.fading=per_band",
    "scenario.mmwave_fading=per_band",
    "scenario.cellular_pair_power_dbm=13",
    "scenario.max_bps_per_hz=7.4",
]

every = list(api.slots([*small, *slots], drops=5, config_dir=None, scored=False))
networks = every[2]
links = networks.n_links.max()
assert [one.slot for one in every] == [0, 1, 2, 3] and (networks.n_slots, networks.slot_s) == (4, 0.002)
assert networks.band_gain.shape == (5, 6, links, links) and networks.memory is every[0].memory
assert networks.weights.shape == networks.mean_rate_bps.shape == networks.last_rate_bps.shape == (5, links)
assert networks.max_bps_per_hz == 7.4 and networks.cellular_pair_power_w < networks.cellular_power_w
doubled = networks.with_weights(weights=2 * networks.weights)
bands = api.allocators.greedy(doubled)
assert np.allclose(doubled.weighted_rate_bps(bands=bands), 2 * networks.system_rate_bps(bands))
assert np.array_equal(pickle.loads(pickle.dumps(networks)).band_gain, copy.deepcopy(networks).band_gain)

network = api.network([*small, *slots], drop=int(networks.drop[1]), slot=2)
assert np.array_equal(network.band_gain, networks[1].band_gain) and network.memory == {} and network.slot == 2
quiet = api.Allocation(api.allocators.search_large(network), user_power_share=np.full(6, 0.5))
assert np.allclose(network.link_power_w(bands=quiet)[-6:], 0.5 * network.cellular_power_w)
assert network.with_weights(np.zeros(network.n_links)).weighted_rate_bps(quiet) == 0
assert not network.mean_rate_bps.any() and not network.last_rate_bps.any() and network.weights.all()
apart = api.Network.from_gain(np.stack([np.eye(2), 3 * np.eye(2)]))
assert apart.n_bands == 2 and api.allocators.joint_dense(apart).bands.tolist() == [1, 1]


def remembering(network, rng):
    network.memory["calls"] = network.memory.get("calls", 0) + 1
    shares = np.full(len(network.user_bands), 0.5)
    return api.Allocation(api.allocators.greedy(network), user_power_share=shares, metrics=dict(network.memory))


@api.batched
def together(networks, rng):
    assert isinstance(rng, list) and networks.memory.setdefault("first", networks.slot) == 0
    return api.allocators.hcn(networks, rng)


settings = [*small, *slots, "drops=3", "executor=inline", "allocator=joint_large", "allocator.joint_large.effort=0.1"]
rows = api.run(settings, allocators={"remembering": remembering, "together": together}, quiet=True)
assert rows["geometric_mean_rate_bps"].count() == 9 and rows["user_power_w"].n_unique() == 2
summary = api.summary("outputs")
assert summary["calls"].max() == 2.5 and {"rough_intervals", "least_gap_percent"} <= set(summary.columns)

Path("road.py").write_text("""
import numpy as np
from hcnsim.pipeline import api

def road(scenario, rng, gap_m=5.0):
    tx_m = rng.uniform(0, 50, (scenario.pairs_max, 2))
    users_m = rng.uniform(0, 50, (scenario["cellular_bands"], 1, 2))
    return api.Places(tx_m=tx_m, rx_m=tx_m + gap_m, stations_m=[[9, 9]], users_m=users_m, cell=[0] * len(tx_m))

def loss(paths, rng):
    assert isinstance(paths.tx_height_m, float)
    return 60 + np.linalg.norm(paths.tx_m[:, None] - paths.rx_m, axis=-1) / 10
""")
road = ["+scenario.geometry._target_=road.road", "scenario.path_loss=road.loss", "scenario.cells=1"]
api.run([*road, "+sweep.over.geometry.gap_m=[2,4]", "drops=2", "executor=inline", "output=road"], quiet=True)
assert set(api.summary("road")["geometry.gap_m"]) == {2, 4}
assert api.network(road).rx_m[-1].tolist() == [9, 9]
assert api.Paths(np.ones((1, 1)), np.ones((1, 1)), 1.5, np.ones(1), 1e9, False, np.ones((1, 2)), np.ones((1, 2)))

wrapped = api.network(["scenario.placement=hexagonal", "scenario.cells=7", "scenario.wrap_around=true"])
assert wrapped.cell.max() == 6
print("every released name works")
