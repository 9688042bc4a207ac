"""Uses every name that release 0.3.0 added. It ran on that release, and is never edited."""

import functools
from pathlib import Path

import numpy as np

from hcnsim.pipeline import api

small = ["scenario.cells=2", "scenario.pairs_min=2", "scenario.pairs_max=3"]
fading = [
    "scenario.fading=per_link",
    "scenario.mmwave_fading=per_link",
    "scenario.fading_m=2",
    "scenario.fading_known=none",
    "scenario.shadowing_db=3",
]

networks = api.networks([*small, *fading], drops=6, config_dir=None, scored=False)
scored = api.networks([*small, *fading], drops=networks.drop.tolist(), scored=True)
assert isinstance(networks, api.Networks) and len(networks) == 6 and networks.drop[0] == 10_000_000
assert not np.array_equal(networks.mmwave_gain, scored.mmwave_gain)
pairs, links = networks.n_pairs.max(), networks.n_links.max()
assert networks.pair_mask.shape == networks.mmwave_width_hz.shape == (6, pairs)
assert networks.cellular_gain.shape == (6, links, links) and networks.cell.shape == (6, links)
assert networks.tx_m.shape == networks.rx_m.shape == (6, links, 2) and networks.user_bands.shape == (6, 6)
assert networks.n_bands == networks.n_cellular_bands + networks.n_mmwave_bands and networks.snr_gap == 1
assert networks.cellular_width_hz == 15e3 and networks.cellular_power_w > networks.mmwave_power_w
labels = api.allocators.search(networks, effort=0.1)
assert np.allclose(networks.system_rate_bps(labels), networks.link_rates_bps(labels).sum(axis=1))
assert networks.link_sinr(bands=api.allocators.joint(networks, effort=0.1)).shape == (6, links)
assert isinstance(networks[3], api.Network) and len(networks[:2]) == len(networks[[0, 4]]) == 2


@api.batched
def first_band(networks, rng):
    assert len(rng) == len(networks)
    bands = np.zeros(networks.pair_mask.shape, int)
    return api.Allocation(bands, networks.pair_mask, iterations=1, metrics={"pairs": networks.n_pairs})


functions = {"first_band": first_band, "quick": functools.partial(api.allocators.search, effort=0.1)}
settings = [*small, *fading, "drops=3", "executor=inline", "allocator=[search_quick,joint_on_off]", "spot_check=true"]
for _ in range(2):
    rows = api.run([*settings, "+allocator.quick.objective=proportional_fair"], allocators=functions, quiet=True)
assert len(rows) == 12 and {"fading_m", "fading_known", "mmwave_fading", "shadowing_db"} <= set(rows.columns)
assert {"pairs", "pairs_drops"} <= set(api.summary("outputs").columns)

Path("stations.csv").write_text("lat,lon\n48.2,16.37\n48.201,16.371\n48.3,16.4\n")
near = api.network(["scenario.layout=stations.csv", "scenario.layout_near=[48.2,16.37]", "scenario.cells=2"])
assert near.cell.max() == 1

axis = ["scenario.antenna=isotropic", "+sweep.over.antenna.gain_dbi=[0,3]", "output=axis", "executor=inline"]
api.run([*small, *axis, "drops=2", "allocator=mmw"], quiet=True)
assert api.summary("axis")["antenna.gain_dbi"].to_list() == [0, 3]

env = api.make_env(small, scaled=True, power_shares=(0, 0.1, 1), render_mode="rgb_array")
env.reset(seed=1)
assert env.action_space.n == 18 and env.reward_unit_bps > 1 and 0 < env.step(11)[1] < 1
assert env.render().ndim == 3
print("every released name works")
