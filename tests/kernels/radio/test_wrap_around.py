import itertools

import numpy as np
import pytest
from support import network, scenario

from hcnsim.kernels.radio.channel.antenna import BUILT_IN
from hcnsim.kernels.radio.geometry.places import checked_places
from hcnsim.pipeline import api

WRAPPED = {"placement": "hexagonal", "wrap_around": True, "pairs_max": 3, "cellular_bands": 1}


@pytest.mark.parametrize("cells", [7, 19, 37])
def test_every_station_has_the_same_neighbours(cells):
    """A user that stands at its station hears the lattice, and no edge."""

    def geometry(rng):
        places = api.Places(np.zeros((0, 2)), np.zeros((0, 2)), users_m=stations_m[None])
        return checked_places(scenario(cells=cells, **WRAPPED), places)

    net = network(0, cells=cells, **WRAPPED)
    stations_m = net.rx_m[net.n_pairs :]
    heard = np.sort(network(0, cells=cells, geometry=geometry, **WRAPPED).cellular_gain, axis=0)
    assert heard == pytest.approx(np.repeat(heard[:, :1], cells, axis=1))


@pytest.mark.parametrize("wrap_around", [True, False])
def test_users_of_all_cells_have_one_mean_rate(wrap_around):
    settings = ["scenario=urban_micro", "scenario.placement=hexagonal", "scenario.cells=19", "scenario.pairs_min=0"]
    nets = api.networks([*settings, "scenario.pairs_max=0", f"scenario.wrap_around={wrap_around}"], drops=600)
    rates_bps = nets.link_rates_bps(np.zeros((600, 0), int)).reshape(600, -1, 19).mean(axis=1)
    errors = (rates_bps.mean(axis=0) - rates_bps.mean()) / (rates_bps.std(axis=0) / 600**0.5)
    assert (np.abs(errors).max() < 4) == wrap_around


@pytest.mark.parametrize("name", ["paper", "urban_micro"])
def test_compiled_gains_are_those_of_the_general_path(name):
    def own_antenna(angle_deg, beamwidth_deg):
        return BUILT_IN["ieee_802_15_3c"](angle_deg, beamwidth_deg)

    fast = network(4, f"scenario={name}", cells=7, **WRAPPED)
    general = network(4, f"scenario={name}", cells=7, antenna=own_antenna, **WRAPPED)
    assert fast.band_gain == pytest.approx(general.band_gain, rel=1e-9)


def test_a_path_goes_to_the_nearest_copy():
    net = network(2, cells=7, **WRAPPED)
    flat = network(2, cells=7, **WRAPPED | {"wrap_around": False})
    turns = np.exp(1j * np.pi / 3 * np.arange(6))
    copies = np.append(3**0.5 * 20 * (2 + turns[1]) * turns, 0)
    for tx, rx in itertools.product(range(net.n_links), repeat=2):
        offset = (net.rx_m[rx] - net.tx_m[tx]) @ [1, 1j]
        nearer = (max(abs(offset), 0.1) / max(np.abs(offset + copies).min(), 0.1)) ** 2
        assert net.cellular_gain[tx, rx] == pytest.approx(flat.cellular_gain[tx, rx] * nearer)
