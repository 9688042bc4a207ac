"""`Network` and direct calls of the built-in allocators, on networks that lack something too."""

import copy
import inspect
import itertools
import pickle
import pydoc

import numpy as np
import pytest
from support import WIDE, network, one_drop, scenario

from hcnsim.kernels import allocators
from hcnsim.kernels.allocators.traits import Problem
from hcnsim.kernels.allowed_values import SettingError
from hcnsim.kernels.network.allocation import Allocation
from hcnsim.kernels.network.network import Network

GAIN = [[90.0, 2.0, 0.3], [7.0, 40.0, 11.0], [0.5, 3.0, 600.0]]
NEED_MMWAVE = {"hcn_heu", "mmw", "mmw_1", "wmmse", "fp", "power_control"}


def test_a_matrix_is_scored_with_transmitters_down_its_side():
    given = np.array(GAIN)
    net = Network.from_gain(given, bands=2, width_hz=5e6)
    assert given.tolist() == net.mmwave_gain.tolist() == GAIN
    assert (net.n_pairs, net.n_links, net.n_bands, net.snr_gap) == (3, 3, 2, 1)
    sinr = np.array([90 * 0.5 / (1 + 7 * 0.2), 40 * 0.2 / (1 + 2 * 0.5), 600])
    rate_bps = net.link_rates_bps(Allocation([0, 0, 1], [0.5, 0.2, 1]))
    np.testing.assert_allclose(rate_bps, 5e6 * np.log2(1 + sinr), rtol=1e-14)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"gain": [1, 2]}, "square"),
        ({"gain": [[1, 2]]}, "square"),
        ({"gain": [[1, 2], [3]]}, "different lengths"),
        ({"gain": [[1, -80], [3, 4]]}, r"gain\[0, 1\] is -80.*not dB"),
        ({"gain": [[np.nan]]}, "is nan"),
        ({"gain": [[np.inf]]}, "is inf"),
        ({"gain": [[1j]]}, "complex channel"),
        ({"bands": 0}, "bands=0"),
        ({"bands": [0, 1, 0]}, "number of bands"),
        ({"width_hz": 0}, "width_hz=0"),
        ({"width_hz": [1, 2]}, "one for each pair"),
    ],
)
def test_a_wrong_matrix_is_refused(changes, words):
    with pytest.raises(ValueError, match=words):
        Network.from_gain(**{"gain": GAIN} | changes)


@pytest.mark.parametrize("name", ["tx_m", "rx_m", "cell", "mmwave_power_w"])
def test_a_matrix_has_no_positions_or_watts(name):
    with pytest.raises(ValueError, match="from_gain has only gains"):
        getattr(Network.from_gain(GAIN), name)


def test_powers_in_watts():
    net = network(cells=1, pairs_min=3, pairs_max=3, cellular_bands=2, cellular_power_dbm=33.0, mmwave_power_dbm=10.0)
    assert (net.cellular_power_w, net.mmwave_power_w) == pytest.approx((1.99526231, 0.01))
    assert net.link_power_w(Allocation([1, 2, 4], [0.5, 0.3, 0])) == pytest.approx(
        [0.997631, 0.003, 0, 1.995262, 1.995262], rel=1e-6
    )
    assert net.link_power_w([[0, 0, 0], [2, 0, 3]])[1, :3] == pytest.approx([0.01, 1.995262, 0.01], rel=1e-6)


def test_moves_keep_the_powers_of_an_allocation():
    net, rng = network(2, snr_gap_db=3.0, **WIDE), np.random.default_rng(0)
    shares = rng.random(net.n_pairs) * (np.arange(net.n_pairs) % 5 > 0)
    moves = net.moves(Allocation(allocators.hcn(net), shares))
    for pair in range(net.n_pairs):
        band, before_bps = rng.integers(net.n_bands), net.system_rate_bps(Allocation(moves.bands, shares))
        gain_bps = moves.gain_bps(pair, band)
        moves.move(pair, band)
        after_bps = net.system_rate_bps(Allocation(moves.bands, shares))
        assert (moves.system_rate_bps, before_bps + gain_bps) == pytest.approx((after_bps, after_bps), rel=1e-11)


def test_a_copy_of_moves_goes_its_own_way():
    net = network(1)
    moves = net.moves(allocators.mmw_1(net))
    for other in (copy.deepcopy(moves), pickle.loads(pickle.dumps(moves))):
        other.move(0, 5)
        assert (moves.bands[0], other.bands[0]) == (3, 5)
        assert other.system_rate_bps == pytest.approx(net.system_rate_bps(other.bands), rel=1e-12)


@pytest.mark.parametrize(("cellular", "mmwave"), [(0, 1), (0, 2), (0, 3), (1, 0), (2, 0), (3, 0), (2, 1)])
@pytest.mark.parametrize("pairs", [0, 1, 3])
def test_each_allocator_works_or_refuses_where_something_is_missing(cellular, mmwave, pairs):
    point = scenario(cells=2, pairs_min=pairs, pairs_max=pairs, cellular_bands=cellular, mmwave_bands=mmwave)
    batch = one_drop(point, 0, 1)
    net, rate_bps = Network(batch), {}
    for name, allocator in allocators.BUILT_IN.items():
        if name in NEED_MMWAVE and not mmwave:
            with pytest.raises(SettingError, match=rf"{name}.*mmwave_bands=0"):
                allocator.check(Problem.of_scenario(point))
            with pytest.raises(SettingError, match=rf"{name}.*mmwave_bands=0"):
                allocator(net)
        else:
            allocator.check(Problem.of_scenario(point))
            rate_bps[name] = net.system_rate_bps(allocator(net))

    every = np.array(list(itertools.product(range(net.n_bands), repeat=net.n_pairs)), int)
    best_bps = net.system_rate_bps(every).max()
    assert (rate_bps["optimal"], rate_bps["search"]) == pytest.approx((best_bps, best_bps), rel=1e-12)
    assert rate_bps["joint"] >= rate_bps["search"]
    assert best_bps <= allocators.certified.for_batch(batch.tables, batch.streams).upper_bound_bps[0] <= 1.2 * best_bps
    assert net.moves(every[-1]).system_rate_bps == pytest.approx(net.system_rate_bps(every[-1]))
    assert net.system_rate_bps(allocators.hcn(net, draw="mode_first")) <= best_bps
    allocators.power_control.check(Problem.of_scenario(point), start="greedy")
    assert net.system_rate_bps(allocators.power_control(net, start="greedy")) >= rate_bps["greedy"]
    floored = allocators.joint(net, effort=0.05, min_pair_rate_bps=1.0, min_cellular_sinr_db=-90.0)
    assert (net.link_rates_bps(floored)[: net.n_pairs] >= 1).all()


@pytest.mark.parametrize("gain", [np.zeros((0, 0)), np.zeros((3, 3)), np.eye(3), np.full((3, 3), 1e100)])
def test_each_allocator_takes_an_extreme_matrix(gain):
    net = Network.from_gain(gain, bands=2)
    assert all(np.isfinite(net.system_rate_bps(allocator(net))) for allocator in allocators.BUILT_IN.values())


def test_help_shows_what_a_direct_call_takes():
    parameters = inspect.signature(allocators.search).parameters
    assert list(parameters)[:4] == ["network", "rng", "effort", "objective"]
    assert parameters["effort"].default == 1
    assert inspect.signature(allocators.joint).return_annotation is Allocation
    assert "patience: int = 10" in pydoc.render_doc(allocators.hcn_heu)


def test_a_direct_call_refuses_what_it_does_not_take():
    with pytest.raises(TypeError, match=r"no parameter efort. Call search\(network, rng=None, effort="):
        allocators.search(network(), efort=2)
    with pytest.raises(TypeError, match="need their names"):
        allocators.search(network(), None, 2)
    for wrong in (2.5, None, "3"):
        with pytest.raises(SettingError, match="Use a whole number from 1 to 10000"):
            allocators.hcn_heu(network(), patience=wrong)
