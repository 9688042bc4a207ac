import numba
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from strategies import drops, scenarios
from support import WIDE, answer, one_drop, scenario
from twin import Paper, every_allocation

from hcnsim.kernels import allocators
from hcnsim.kernels.native.lanes import load, store
from hcnsim.kernels.network.network import Network
from hcnsim.kernels.radio.scenario import Layout
from hcnsim.kernels.searching.proofs import exact
from hcnsim.kernels.searching.proofs.band import Gains
from hcnsim.kernels.searching.proofs.nodes import _loss
from hcnsim.kernels.searching.proofs.tree import prove

tiny_scenarios = scenarios(cells=2, pairs_max=3, bands=2)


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


def ceiling_bps(tables, band, prices, budget=10**12):
    return prove(Gains(tables, band).at(prices), 0.0, budget)[0]


@given(scenarios(cells=2, pairs_max=5), drops, st.sampled_from([0, 10, 60, 10**9]), st.booleans())
def test_a_ceiling_bounds_every_set_at_any_prices(point, drop, budget, mmwave):
    batch = one_drop(point, 0, drop)
    net, band = Network(batch), point.cellular_bands * mmwave
    assume(net.n_pairs)
    paper = Paper(point, net)
    alone = np.array([paper.rate(pair, [pair], band) for pair in paper.pairs])
    prices = alone * np.random.default_rng(drop).uniform(-0.05, 0.5, net.n_pairs)
    sets = [[pair for pair in paper.pairs if bits >> pair & 1] for bits in range(2**net.n_pairs)]
    empty_bps = sum(paper.set_rate([], band))
    best = max(sum(paper.set_rate(pairs, band)) - empty_bps - prices[pairs].sum() for pairs in sets)
    rounding_bps = Gains(batch.tables, band).at(prices).rounding_bps
    assert (
        best
        <= ceiling_bps(batch.tables, band, prices, budget)
        <= (best + 2 * rounding_bps if budget == 10**9 else np.inf)
    )


def best_profit(gain, width, price, members, candidates, best=0.0):
    """A plain branch and bound in float64. Its ceiling counts no harm among the candidates."""
    signal, cross = gain.diagonal(), gain - np.diag(gain.diagonal())
    heard = 1 + cross[members].sum(axis=0)
    margin = width * np.log2(1 + signal / heard) - price
    best, candidates = max(best, margin[members].sum()), [k for k in candidates if margin[k] > 0]
    candidates.sort(key=lambda k: -margin[k])
    while candidates and (margin[members] >= 0).all():
        in_turn = heard[members] + np.vstack([0 * heard[members], cross[np.ix_(candidates, members)].cumsum(axis=0)])
        harm = -np.diff(np.log2(1 + signal[members] / in_turn) @ width[members])
        if margin[members].sum() + np.maximum(margin[candidates] - harm, 0).sum() <= best:
            break
        best = best_profit(gain, width, price, [*members, candidates.pop(0)], candidates, best)
    return best


@pytest.mark.parametrize(
    ("pairs", "changes"), [(17, {}), (23, {"beamwidth_deg": 70.0}), (34, {"beamwidth_deg": 150.0})]
)
def test_a_ceiling_is_that_of_a_plain_proof_beyond_enumeration(pairs, changes):
    batch = one_drop(scenario(cells=1, pairs_min=pairs, pairs_max=pairs, cell_radius_m=45.0, **changes), 0, 1)
    net = Network(batch)
    prices = 0.3 * net.mmwave_width_hz * np.log2(1 + net.mmwave_gain.diagonal())
    best = best_profit(net.mmwave_gain, net.mmwave_width_hz, prices, [], range(pairs))
    assert 0 < best <= ceiling_bps(batch.tables, 3, prices) <= best * 1.002


@pytest.mark.parametrize("decades", [(-60, -30), (-20, 0), (0, 20), (-30, 30), (25, 45), (-100, 100)])
def test_the_bound_holds_for_gains_and_weights_of_any_span(decades):
    rng = np.random.default_rng(0)
    for attempt in range(12):
        net = Network.from_gain(10 ** rng.uniform(*decades, (2, 7, 7)), bands=2)
        net = net.with_weights(10 ** rng.uniform(-9, 9, 7)) if attempt % 2 else net
        bound_bps = allocators.certified.for_batch(net._weighted, net._batch.streams).upper_bound_bps[0]
        assert net.weighted_rate_bps(every_allocation(net)).max() <= bound_bps < np.inf


def test_the_cubic_of_a_loss_lies_just_below_the_logarithm():
    @numba.njit
    def losses(signal):
        found = np.zeros_like(signal)
        for at in range(0, len(signal), 16):
            store(found, at, _loss(load(signal, at), np.float32(1), np.float32(1), np.float32(1e15)))
        return found

    signal = np.geomspace(1e-6, 1e4, 160_000).astype(np.float32)
    short = np.log2(1 + signal.astype(float)) - losses(signal)
    assert short.min() > -2e-6 and short.max() < 0.003


@pytest.mark.parametrize("changes", [{}, WIDE])
@pytest.mark.slow
def test_the_gap_at_forty_pairs_is_under_one_percent(changes):
    found = [answer(allocators.certified, scenario(pairs_min=8, pairs_max=8, **changes), drop) for drop in range(4)]
    gaps = [1 - net.system_rate_bps(one.bands[0]) / one.upper_bound_bps[0] for net, one in found]
    assert min(gaps) >= 0 and np.mean(gaps) <= 0.01


def test_the_bound_holds_when_every_signal_is_far_below_the_noise():
    faint = {"mmwave_power_dbm": -200.0, "cellular_power_dbm": -200.0, "path_loss_exponent": 10.0}
    for drop in range(10):
        net, found = answer(allocators.certified, scenario(cells=2, pairs_max=3, **faint), drop)
        assert found.upper_bound_bps[0] >= net.system_rate_bps(allocators.optimal(net)) > 0
