import functools

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from strategies import drops, scenarios
from support import WIDE, network, scenario
from twin import Paper, every_allocation

from hcnsim.kernels import allocators
from hcnsim.kernels.network.network import Network
from hcnsim.kernels.radio.batches import one_drop
from hcnsim.kernels.radio.scenario import Layout
from hcnsim.kernels.searching import ledger, screen
from hcnsim.kernels.searching.proofs import exact

tiny_scenarios = scenarios(cells=2, pairs_max=3, bands=2)
GRID = Layout(((0, 0),), pairs=tuple((0, (x, y), (x + 1, y)) for x in (0, 4, 8) for y in (-3, 0, 3)))


def answer(allocator, point, drop, **params):
    batch = one_drop(point, 0, drop)
    return Network(batch), allocator.for_batch(batch.tables, batch.streams, **params)


def assert_same_as_pseudocode(point, drop, patience):
    batch = one_drop(point, 0, drop)
    net, found = answer(allocators.hcn_heu, point, drop, patience=patience)
    paper = Paper(point, net)
    paper.cellular_mw, paper.mmwave_mw = functools.cache(paper.cellular_mw), functools.cache(paper.mmwave_mw)
    rngs = [batch.streams.generators(f"hcn_heu.{phase}")[0] for phase in ("mmwave", "cellular")]
    bands, trials, switches = paper.algorithm_1(allocators.mmw(net), *rngs, patience)
    # One different move would shift the random choices of all later trials, and their number.
    assert (found.bands[0].tolist(), found.iterations[0]) == (bands, trials)
    return switches


@pytest.mark.parametrize(
    "changes",
    [
        {},
        WIDE,
        {"mmwave_bands": 1},
        {"mmwave_bands": 7, "cells": 1},
        {"blockage_per_m": 0.16, "cells": 3},
        {"cells": 3, "reuse_factor": 2, "cell_radius_m": 1.0, "beamwidth_deg": 8.0, "mmwave_power_dbm": 60.0},
        {"cells": 2, "mmwave_power_dbm": -70.0},
        {"cells": 1, "layout": GRID},
        {"cells": 3, "mmwave_power_dbm": 200.0, "mmwave_noise_dbm_per_hz": -300.0},
        {"cells": 3, "cellular_power_dbm": 200.0, **WIDE},
    ],
    ids=[
        *("default", "wide", "one band", "empty bands", "blocked", "loud", "faint", "exact ties"),
        *("mm-wave beyond float32", "cellular beyond float32"),
    ],
)
def test_heuristic_makes_the_same_moves_as_the_pseudocode(changes):
    switches = [assert_same_as_pseudocode(scenario(**changes), drop, (10, 3, 1)[drop % 3]) for drop in range(6)]
    assert sum(map(len, switches)) >= 6


@given(scenarios(), drops, st.integers(1, 10))
def test_heuristic_does_so_in_any_scenario(point, drop, patience):
    assert_same_as_pseudocode(point, drop, patience)


@numba.njit
def screened_bounds_bps(books, tables, start, bands):
    """(pair, band, least or most) for `bands`, which are reached from `start` by one switch after another."""
    bounds_bps = np.empty((tables.n_pairs, tables.n_bands, 2))
    screen.start_drop(books, tables, 0, start)
    for moved in range(tables.n_pairs + 1):
        for pair in range(tables.n_pairs):
            for band in range(tables.n_bands):
                bounds_bps[pair, band, 0], bounds_bps[pair, band, 1] = screen.bounds_bps(books, tables, 0, pair, band)
        if moved < tables.n_pairs and start[moved] != bands[moved]:
            screen.switch(books, moved, bands[moved])
    return bounds_bps


@given(scenarios(cells=5, pairs_max=12), drops)
def test_the_screens_bounds_hold_and_are_tight(point, drop):
    batch = one_drop(point, 0, drop)
    net = Network(batch)
    bands = allocators.hcn(net)
    bounds_bps = screened_bounds_bps(screen.blank_screen(batch.tables), batch.tables, allocators.mmw(net), bands)
    moves = net.moves(bands)
    for pair, own in enumerate(bands):
        leaving_bps = moves.gain_bps(pair, -1)
        moves.move(pair, -1)
        exact_bps = moves.gains_bps(pair)
        exact_bps[own] = leaving_bps
        moves.move(pair, own)
        assert (bounds_bps[pair, :, 0] < exact_bps).all() and (exact_bps < bounds_bps[pair, :, 1]).all()
    assert (np.diff(bounds_bps) < 2e-4 * (net.n_links + 1) * batch.tables.width_hz.max()).all()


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


@given(tiny_scenarios, drops)
def test_optimal_equals_plain_enumeration(point, drop):
    net = Network(one_drop(point, 0, drop))
    best_bps = net.system_rate_bps(every_allocation(net)).max()
    assert net.system_rate_bps(allocators.optimal(net)) == pytest.approx(best_bps, rel=1e-12)


@pytest.mark.parametrize("changes", [{}, WIDE, {"cellular_bandwidth_hz": 3e9, "blockage_per_m": 0.1}])
def test_both_exact_methods_equal_enumeration_on_two_bands(changes):
    for drop in range(8):
        batch = one_drop(
            scenario(cells=3, pairs_min=4, pairs_max=4, cellular_bands=1, mmwave_bands=1, **changes), 0, drop
        )
        net = Network(batch)
        best_bps = net.system_rate_bps(every_allocation(net)).max()
        for method in (exact.over_two_bands, exact.over_subsets):
            assert net.system_rate_bps(method(batch.tables)[0]) == pytest.approx(best_bps, rel=1e-13)


@pytest.mark.parametrize(
    "changes",
    [{"cellular_bands": 1, "mmwave_bands": 1, "cellular_bandwidth_hz": 1e-6}, {"cellular_bands": 0, "mmwave_bands": 2}],
)
def test_optimal_is_still_exact_where_mirror_images_tie(changes):
    pairs = tuple((0, (x, y), (x + 3, y)) for x in (0, 1.5, 3) for y in (-2.25, -0.75, 0.75, 2.25))
    point = scenario(cells=1, layout=Layout(((0, 0),), pairs=pairs), pairs_min=12, pairs_max=12, **changes)
    net = Network(one_drop(point, 0, 0))
    second_bps, best_bps = np.sort(net.system_rate_bps(every_allocation(net)))[-2:]
    assert (net.system_rate_bps(allocators.optimal(net)), second_bps) == pytest.approx((best_bps, best_bps), rel=1e-13)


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
        assert found.floor_violations == (None if len(params) == 1 and "objective" in params else violations[0])


def test_proportional_fairness_parks_hardly_anyone():
    nets = [network(drop) for drop in range(200)]
    slowest = [
        net.link_rates_bps(allocators.search(net, objective="proportional_fair"))[: net.n_pairs].min() for net in nets
    ]
    assert np.mean(np.less(slowest, 1e6)) <= 0.01


@given(
    scenarios(cells=3, pairs_max=4),
    drops,
    st.sampled_from([0, 50, 3000, 10**5, 10**8]),
    st.sampled_from([0.0, 0.002, 0.2]),
)
def test_the_bound_holds_at_any_budget(point, drop, budget, tolerance):
    net, found = answer(allocators.certified, point, drop, budget=budget, tolerance=tolerance)
    assert found.upper_bound_bps[0] >= net.system_rate_bps(allocators.optimal(net))


@given(scenarios(cells=3, pairs_max=4), drops, st.sampled_from([300, 10**4, 10**8]))
def test_the_bound_does_not_lean_on_a_good_allocation(point, drop, budget):
    from hcnsim.kernels.searching.proofs.certificate import upper_bounds_bps

    batch = one_drop(point, 0, drop)
    net = Network(batch)
    bound_bps = upper_bounds_bps(batch.tables, allocators.hcn(net)[None], batch.streams.states("any"), budget, 0.0)
    assert bound_bps[0] >= net.system_rate_bps(allocators.optimal(net))


@given(scenarios(cells=2, pairs_max=5), drops, st.sampled_from([0, 10, 60, 10**9]), st.booleans())
def test_pricing_bounds_every_set_at_any_prices(point, drop, budget, mmwave):
    from hcnsim.kernels.searching.proofs.pricing import prove_profit

    batch = one_drop(point, 0, drop)
    net, band = Network(batch), point.cellular_bands * mmwave
    paper = Paper(point, net)
    alone = np.array([paper.rate(pair, [pair], band) for pair in paper.pairs])
    prices = alone * np.random.default_rng(drop).uniform(-0.05, 0.5, net.n_pairs)
    sets = [[pair for pair in paper.pairs if bits >> pair & 1] for bits in range(2**net.n_pairs)]
    empty_bps = sum(paper.set_rate([], band))
    best = max(sum(paper.set_rate(pairs, band)) - empty_bps - prices[pairs].sum() for pairs in sets)
    ceiling, margin = (prove_profit(batch.tables, band, prices, 0.0, 0.0, budget)[0], 1e-10 * (alone.sum() + empty_bps))
    assert ceiling >= best - margin
    assert budget < 10**9 or ceiling <= best + margin


@pytest.mark.parametrize("changes", [{}, WIDE])
def test_the_gap_at_thirty_pairs_is_under_one_percent(changes):
    found = [answer(allocators.certified, scenario(pairs_min=6, pairs_max=6, **changes), drop) for drop in range(4)]
    gaps = [1 - net.system_rate_bps(one.bands[0]) / one.upper_bound_bps[0] for net, one in found]
    assert min(gaps) >= 0 and np.mean(gaps) <= 0.01


def test_the_bound_holds_when_every_signal_is_far_below_the_noise():
    faint = {"mmwave_power_dbm": -200.0, "cellular_power_dbm": -200.0, "path_loss_exponent": 10.0}
    for drop in range(10):
        net, found = answer(allocators.certified, scenario(cells=2, pairs_max=3, **faint), drop)
        assert found.upper_bound_bps[0] >= net.system_rate_bps(allocators.optimal(net)) > 0


@pytest.mark.parametrize("params", [{"objective": "proportional-fair"}, {"effort": -1}])
def test_a_direct_call_checks_its_parameters(params):
    with pytest.raises(ValueError, match="is not allowed"):
        allocators.search(network(), **params)


@numba.njit
def books_after_each(tables, start, moves):
    """What is heard, and its drift, after each move: (move, band, link)."""
    books = ledger.open_ledger(tables, 0, ledger.SUM_RATE, start)
    found = np.empty((2, len(moves), *books.heard.shape))
    for turn in range(len(moves)):
        ledger.move(books, moves[turn, 0], moves[turn, 1])
        found[0, turn], found[1, turn] = books.heard, books.drift
    return found


@pytest.mark.parametrize("span_db", [20, 200])
def test_subtracting_in_large_bands_keeps_within_its_bound_on_gains_that_span(span_db):
    rng, n_pairs = np.random.default_rng(0), 170
    gain = 10 ** (span_db / 10 * rng.random((n_pairs, n_pairs)) ** 30)  # a few far above the rest
    net, bands = Network.from_gain(gain, bands=2), rng.integers(2, size=n_pairs)
    moves = np.stack([rng.integers(n_pairs, size=3000), rng.integers(2, size=3000)], axis=1)
    heard, drift = books_after_each(net._tables, bands, moves)[:, :, :2, :n_pairs]
    public, cross = net.moves(bands), (gain - np.diag(gain.diagonal())).astype(np.longdouble)
    for turn, (pair, band) in enumerate(moves):
        before_bps, promised_bps = net.system_rate_bps(bands), public.gain_bps(pair, band)
        bands[pair] = band
        public.move(pair, band)
        exact = 1 + (bands == np.array([[0], [1]])) @ cross
        assert (abs(heard[turn] - exact) <= 2.0**-53 * n_pairs * drift[turn]).all()
        assert abs(net.system_rate_bps(bands) - before_bps - promised_bps) < 1e-12 * before_bps
    assert (drift <= ledger.MOST_DRIFT * heard).all() and np.median(drift / heard) > 2  # so it did subtract


def test_bands_of_up_to_64_never_drift():
    rng, n_pairs = np.random.default_rng(0), 64
    net = Network.from_gain(rng.random((n_pairs, n_pairs)), bands=2)
    moves = np.stack([rng.integers(n_pairs, size=300), rng.integers(2, size=300)], axis=1)
    heard, drift = books_after_each(net._tables, np.zeros(n_pairs, int), moves)[:, :, :2, :n_pairs]
    assert (drift == heard).all()
