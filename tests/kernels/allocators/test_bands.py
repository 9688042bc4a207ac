import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from strategies import drops, scenarios
from support import WIDE, answer, network, one_drop, scenario
from twin import Paper, every_allocation

from hcnsim.kernels import allocators
from hcnsim.kernels.network.network import Network
from hcnsim.kernels.radio.rates import score


def test_random_allocators_draw_as_stated():
    nets = [network(drop, cellular_bands=2, mmwave_bands=4) for drop in range(100)]
    for allocator, params, weights in (
        (allocators.mmw, {}, [0, 0, 1, 1, 1, 1]),
        (allocators.hcn, {}, [1, 1, 1, 1, 1, 1]),
        (allocators.hcn, {"draw": "mode_first"}, [2, 2, 1, 1, 1, 1]),
    ):
        counts = np.bincount(np.concatenate([allocator(net, **params) for net in nets]), minlength=6)
        share = np.divide(weights, sum(weights))
        assert counts[share == 0].sum() == 0
        assert stats.chisquare(counts[share > 0], counts.sum() * share[share > 0]).pvalue > 0.001
    assert set(allocators.mmw_1(nets[0])) == {2}


def test_a_built_in_allocator_takes_its_choices_from_a_given_generator():
    net, rng = network(), np.random.default_rng(0)
    first, second = allocators.mmw(net, rng), allocators.mmw(net, rng)
    assert first.tolist() == allocators.mmw(net, np.random.default_rng(0)).tolist() != second.tolist()


@pytest.mark.parametrize("changes", [{}, WIDE])
def test_greedy_gives_each_pair_in_turn_the_band_that_adds_most(changes):
    point = scenario(cells=2, **changes)
    for drop in range(5):
        net = network(drop, cells=2, **changes)
        paper, bands, sets = Paper(point, net), allocators.greedy(net), [[] for _ in range(6)]
        for pair in sorted(paper.pairs, key=lambda k: -max(paper.rate(k, [k], band) for band in (0, 3))):
            added = [sum(paper.set_rate([*own, pair], b)) - sum(paper.set_rate(own, b)) for b, own in enumerate(sets)]
            assert added[bands[pair]] == pytest.approx(max(added), rel=1e-6)
            sets[bands[pair]].append(pair)


def neighbours(net, bands):
    moved = np.tile(bands, (net.n_pairs, net.n_bands, 1))
    for pair in range(net.n_pairs):
        moved[pair, :, pair] = range(net.n_bands)
    return moved


@given(scenarios(cells=5, pairs_max=10), drops, st.sampled_from([allocators.coalition, allocators.search]))
def test_no_single_move_helps_at_the_end(point, drop, allocator):
    net = Network(one_drop(point, 0, drop))
    bands = allocator(net)
    assert (net.system_rate_bps(neighbours(net, bands)) <= net.system_rate_bps(bands) * (1 + 1e-10)).all()


@given(scenarios(cells=5, pairs_max=10), drops, st.sampled_from([0.05, 1.0]))
def test_search_is_never_below_the_heuristic_nor_that_below_mmw(point, drop, effort):
    net = Network(one_drop(point, 0, drop))
    answers = allocators.search(net, effort=effort), allocators.hcn_heu(net), allocators.mmw(net)
    searched, heuristic, random = net.system_rate_bps(answers)
    assert searched >= heuristic >= random


@pytest.mark.parametrize(
    ("changes", "effort", "gain"),
    [({}, 1.0, 0.05), ({}, 0.05, 0.03), (WIDE, 1.0, 0.04)],
    ids=["default", "quick", "wide"],
)
def test_search_beats_the_heuristic(changes, effort, gain):
    nets = [network(drop, **changes) for drop in range(400)]
    searched = sum(net.system_rate_bps(allocators.search(net, effort=effort)) for net in nets)
    assert searched > (1 + gain) * sum(net.system_rate_bps(allocators.hcn_heu(net)) for net in nets)


@pytest.mark.parametrize(
    "params",
    [
        {"objective": "proportional_fair"},
        {"min_pair_rate_bps": 7e9},
        {"min_cellular_sinr_db": 3.0},
        {"objective": "proportional_fair", "min_pair_rate_bps": 4e9, "min_cellular_sinr_db": -3.0},
    ],
)
@pytest.mark.parametrize("gap_db", [0.0, 6.0])
def test_search_finds_the_fewest_violations_and_then_the_best_objective(params, gap_db):
    point = scenario(cells=2, pairs_min=3, pairs_max=3, cellular_bands=2, mmwave_bands=2, snr_gap_db=gap_db, **WIDE)
    for drop in range(10):
        net, found = answer(allocators.search, point, drop, **params)
        options = [found.bands[0], *every_allocation(net)]
        rate_bps, sinr = net.link_rates_bps(options), net.link_sinr(options)
        violations = (rate_bps[:, :6] < params.get("min_pair_rate_bps", 0)).sum(axis=1)
        violations += (10 * np.log10(sinr[:, 6:]) < params.get("min_cellular_sinr_db", -np.inf)).sum(axis=1)
        value = (np.log(rate_bps) if "objective" in params else rate_bps).sum(axis=1)
        assert violations[0] == violations.min()
        assert value[0] == pytest.approx(value[violations == violations.min()].max(), rel=1e-9)
        assert bool(found.floors) == (list(params) != ["objective"])
        assert found.floors.missed(score(net._batch.tables, found.bands[None])).sum() == violations[0]


def test_proportional_fairness_parks_hardly_anyone():
    nets = [network(drop) for drop in range(200)]
    slowest = [
        net.link_rates_bps(allocators.search(net, objective="proportional_fair"))[: net.n_pairs].min() for net in nets
    ]
    assert np.mean(np.less(slowest, 1e6)) <= 0.01


@pytest.mark.parametrize("params", [{"objective": "proportional-fair"}, {"effort": -1}])
def test_a_direct_call_checks_its_parameters(params):
    with pytest.raises(ValueError, match="is not allowed"):
        allocators.search(network(), **params)
