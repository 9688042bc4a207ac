"""Built-in allocators maximise the sum of weight × rate."""

import itertools

import numpy as np
import pytest
from support import SMALL, WIDE, network
from twin import every_allocation

from hcnsim.kernels import allocators
from hcnsim.pipeline import api


def weighted(drop, **changes):
    net = network(
        drop, **{"cells": 2, "pairs_min": 2, "pairs_max": 3, "cellular_bands": 1, "mmwave_bands": 2} | changes
    )
    rng = np.random.default_rng(drop)
    return net.with_weights(10 ** rng.uniform(-2, 2, net.n_links) * (rng.random(net.n_links) > 0.1))


@pytest.mark.parametrize("changes", [{}, WIDE, {"mmwave_bands": 1, **WIDE}])
def test_optimal_and_search_find_the_best_weighted_sum(changes):
    differs = 0
    for drop in range(12):
        net = weighted(drop, **changes)
        best = (net.link_rates_bps(every_allocation(net)) @ net.weights).max()
        for allocator in (allocators.optimal, allocators.search):
            assert net.weighted_rate_bps(allocator(net)) == pytest.approx(best, rel=1e-9)
        found = allocators.certified.for_batch(net._weighted, net._batch.streams)
        assert found.upper_bound_bps[0] >= best
        differs += net.weighted_rate_bps(allocators.optimal(net.with_weights(np.ones(net.n_links)))) < 0.999 * best
    assert differs >= 3


@pytest.mark.parametrize(
    "name", ["hcn_heu", "greedy", "coalition", "search", "joint", "wmmse", "power_control", "fplinq", "greedy_on_off"]
)
def test_every_one_that_optimises_follows_the_weights(name):
    allocator, nets = (
        getattr(allocators, name),
        [weighted(drop, pairs_max=9, beamwidth_deg=120.0) for drop in range(20)],
    )
    heeding = sum(net.weighted_rate_bps(allocator(net)) for net in nets)
    blind = sum(net.weighted_rate_bps(allocator(net.with_weights(np.ones(net.n_links)))) for net in nets)
    assert heeding > 1.05 * blind


def test_greedy_on_off_takes_pairs_by_their_weighted_rate():
    net = api.Network.from_gain([[1000.0, 900.0], [900.0, 100.0]])
    assert allocators.greedy_on_off(net.with_weights([1, 1.2])).power_share.tolist() == [1, 0]
    assert allocators.greedy_on_off(net.with_weights([1, 1.6])).power_share.tolist() == [0, 1]


def test_floors_stay_floors_on_true_rates():
    floors = {"min_pair_rate_bps": 7e9, "min_cellular_sinr_db": 3.0}
    for drop in range(10):
        net = weighted(drop, **WIDE)
        bands = np.array([allocators.search(net, effort=3.0, **floors), *every_allocation(net)])
        missed = (net.link_rates_bps(bands)[:, : net.n_pairs] < 7e9).sum(axis=1)
        missed += (net.link_sinr(bands)[:, net.n_pairs :] < 10**0.3).sum(axis=1)
        worth = net.weighted_rate_bps(bands)
        assert missed[0] == missed.min() and worth[0] == pytest.approx(worth[missed == missed.min()].max())


def test_moves_and_powers_follow_the_weights_and_rates_do_not():
    net = weighted(3)
    plain, bands = net.with_weights(np.ones(net.n_links)), allocators.hcn(net)
    assert net.system_rate_bps(bands) == plain.system_rate_bps(bands) == pytest.approx(plain.weighted_rate_bps(bands))
    for pair, band in itertools.product(range(net.n_pairs), range(net.n_bands)):
        moved = np.where(np.arange(net.n_pairs) == pair, band, bands)
        change = net.weighted_rate_bps(moved) - net.weighted_rate_bps(bands)
        assert net.moves(bands).gain_bps(pair, band) == pytest.approx(change, abs=1e-9 * net.weighted_rate_bps(bands))
    own, blind = (net.weighted_rate_bps(api.Allocation(bands, one.best_powers(bands))) for one in (net, plain))
    assert own > blind


def test_many_drops_take_weights_around_their_padding():
    nets = api.networks(SMALL, drops=9)
    weights = np.random.default_rng(0).random(nets.cell.shape)
    heavy, is_link = nets.with_weights(weights), nets.cell >= 0
    bands = allocators.greedy(heavy)
    assert (heavy.weights == weights * is_link).all() and (
        heavy.system_rate_bps(bands) == nets.system_rate_bps(bands)
    ).all()
    assert (heavy.mmwave_width_hz == nets.mmwave_width_hz).all()
    for position, net in enumerate(nets):
        alone = net.with_weights(weights[position, is_link[position]])
        assert heavy.weighted_rate_bps(bands)[position] == pytest.approx(
            alone.weighted_rate_bps(allocators.greedy(alone))
        )


@pytest.mark.parametrize(
    ("weights", "words"), [([1, 2, 3], "one for each link"), ([1, -1], "from 0"), ([1, np.nan], "from 0")]
)
def test_wrong_weights_are_refused(weights, words):
    with pytest.raises(ValueError, match=words):
        api.Network.from_gain(np.eye(2)).with_weights(weights)


def test_fairness_within_a_slot_does_not_go_with_weights():
    with pytest.raises(ValueError, match="does not go with weights"):
        allocators.joint(weighted(0), objective="proportional_fair")


def test_a_matrix_may_have_a_gap():
    net = api.Network.from_gain([[12.0, 1.0], [0.0, 56.0]], snr_gap=4.0)
    assert net.link_rates_bps([0, 0]) == pytest.approx([2, 3]) and net.link_sinr([0, 0]) == pytest.approx([12, 28])
