import math

import numpy as np
import pytest
from hypothesis import given, settings
from strategies import drops, scenarios, scenarios_beyond_the_paper
from support import network, one_drop, over_slots, scenario
from twin import Paper

from hcnsim.kernels.network.network import Network
from hcnsim.kernels.radio.rates import score
from hcnsim.kernels.radio.scenario import FullPower, Layout
from hcnsim.kernels.simulation.metrics import drop_metrics
from hcnsim.kernels.simulation.plans import plan_batches


def random_bands(net, *stack):
    return np.random.default_rng(net.drop).integers(net.n_bands, size=(*stack, net.n_pairs))


@settings(max_examples=150)
@given(scenarios(), drops)
def test_every_links_rate_is_that_of_the_scalar_equations(point, drop):
    net = Network(one_drop(point, 0, drop))
    for bands in random_bands(net, 3):
        np.testing.assert_allclose(net.link_rates_bps(bands), Paper(point, net).link_rates(bands), rtol=1e-9)


def random_shares(*shape):
    """A fifth of the pairs are off, and a fifth at full power."""
    return np.random.default_rng(1).uniform(-1 / 3, 4 / 3, shape).clip(0, 1)


@settings(max_examples=200)
@given(scenarios_beyond_the_paper(), drops)
def test_so_it_is_with_powers_a_gap_movement_and_kinds_of_band_missing(point, drop):
    seen, scored = over_slots(next(plan_batches(point, 0, range(drop, drop + 1))))[0]
    net = Network(scored)
    paper, bands, shares = Paper(point, net, before=Network(seen)), random_bands(net, 3), random_shares(3, net.n_pairs)
    rates = score(scored.tables, bands[None], shares[None])
    for index in range(3):
        np.testing.assert_allclose(rates.rate_bps[0, index], paper.link_rates(bands[index], shares[index]), rtol=1e-9)
        np.testing.assert_allclose(rates.sinr[0, index], paper.link_sinr(bands[index], shares[index]), rtol=1e-9)
    metrics = drop_metrics(rates, point.full_power_w)
    np.testing.assert_allclose(metrics["system_rate_bps"], rates.rate_bps.sum(axis=-1), rtol=1e-12)
    power_dbm = np.where(bands < point.cellular_bands, point.cellular_power_dbm, point.mmwave_power_dbm)
    np.testing.assert_allclose(metrics["pair_power_w"][0], (shares * 10 ** (power_dbm / 10) / 1000).sum(axis=-1))
    np.testing.assert_array_equal(metrics["n_active_pairs"][0], np.count_nonzero(shares, axis=-1))


def test_shares_of_one_give_the_same_bits_as_none():
    tables, bands = one_drop(scenario(snr_gap_db=2.0), 0, 0).tables, random_bands(network(), 1, 9)
    plain, full = (
        drop_metrics(score(tables, bands, shares), FullPower(0.2, 0.1, 0.2)) for shares in (None, np.ones(bands.shape))
    )
    np.testing.assert_equal(plain, full)


@pytest.mark.parametrize("fading", ["none", "per_drop", "per_link"])
def test_so_it_is_at_the_default_size_and_with_fading(fading):
    for drop in range(5):
        net = network(drop, fading=fading)
        h0 = net.cellular_gain / network(drop).cellular_gain
        paper, bands = Paper(scenario(), net, lambda tx, rx, h0=h0: h0[tx, rx]), random_bands(net)
        np.testing.assert_allclose(net.link_rates_bps(bands), paper.link_rates(bands), rtol=1e-9)
        assert net.system_rate_bps(bands) == pytest.approx(math.fsum(paper.link_rates(bands)), rel=1e-12)


def test_a_lone_pair_hears_only_noise():
    net = network(cells=1, layout=Layout(((0, 0),), pairs=((0, (1, 1), (7, 9)),)))
    snr_db = 20 + 2 * 15.90998 + 10 * math.log10(1.58095e-7 / 10**2) + 134 - 10 * math.log10(1080)
    expected = math.exp(-0.1) * 1080e6 * math.log2(1 + 10 ** (snr_db / 10))
    assert net.link_rates_bps([3])[0] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    "overrides",
    [
        (),
        ("scenario.cellular_bands=1", "scenario.mmwave_bands=1"),
        ("scenario.cells=1", "scenario.pairs_max=2"),
        ("scenario=urban_micro", "scenario.speed_mps=3", "scenario.allocation_age_s=2", "scenario.beam_tracking=false"),
        ("scenario=link_scheduling", "scenario.gain_error_db=3"),
    ],
)
def test_the_rest_of_the_batch_changes_no_bit(overrides):
    point = scenario(*overrides)
    for plan in list(plan_batches(point, 0, range(300)))[::4]:
        views = over_slots(plan)[0]
        shape = (len(plan.pairs), 5, views[0].tables.n_pairs)
        bands, shares = np.random.default_rng(0).integers(views[0].tables.n_bands, size=shape), random_shares(*shape)
        shares[:, :2], bands[::2, 3] = 1, views[0].tables.n_bands - 1  # alone, these skip the cellular sums
        together = [drop_metrics(score(view.tables, bands, shares), FullPower(0.2, 0.1, 0.2)) for view in views]
        for row, drop in enumerate(plan.streams.drops[:8]):
            for view, metrics in zip(
                over_slots(next(plan_batches(point, 0, range(drop, drop + 1))))[0], together, strict=True
            ):
                for index, own in ((1, None), (3, shares[None, None, row, 3])):
                    alone = drop_metrics(
                        score(view.tables, bands[None, None, row, index], own), FullPower(0.2, 0.1, 0.2)
                    )
                    np.testing.assert_equal(
                        [one[0, 0] for one in alone.values()], [one[row, index] for one in metrics.values()]
                    )


def test_metrics_follow_from_the_link_rates():
    batch, net = one_drop(scenario(), 0, 2), network(2)
    bands = random_bands(net)
    metrics = {
        name: value.item()
        for name, value in drop_metrics(score(batch.tables, bands[None, None]), FullPower(0.2, 0.1, 0.2)).items()
    }
    pairs, users = np.split(net.link_rates_bps(bands), [net.n_pairs])
    assert metrics == pytest.approx(
        {
            "n_pairs": len(pairs),
            "n_mmwave_pairs": sum(bands >= 3),
            "system_rate_bps": sum(pairs) + sum(users),
            "d2d_rate_bps": sum(pairs),
            "cellular_rate_bps": sum(users),
            "min_pair_rate_bps": min(pairs),
            "jain_index": sum(pairs) ** 2 / (len(pairs) * sum(pairs**2)),
            "n_active_pairs": len(pairs),
            "cellular_pair_percent": 100 * np.mean(bands < 3),
            "off_pair_percent": 0,
            "pair_power_w": 0.2 * sum(bands < 3) + 0.1 * sum(bands >= 3),
            "user_power_w": 0.2 * len(users),
            "geometric_mean_rate_bps": np.nan,
        },
        nan_ok=True,
    )


def test_a_stack_of_allocations_keeps_its_shape():
    net = network()
    bands = random_bands(net, 2, 3)
    assert net.link_rates_bps(bands).shape == (2, 3, net.n_links)
    assert net.system_rate_bps(bands)[1, 2] == net.system_rate_bps(bands[1, 2].tolist())


@given(scenarios(pairs_max=8), drops)
def test_incremental_scoring_agrees_with_the_rate_kernel(point, drop):
    net, rng = Network(one_drop(point, 0, drop)), np.random.default_rng(drop)
    moves = net.moves(random_bands(net))
    for _ in range(30 if net.n_pairs else 0):
        pair, band, now_bps = (rng.integers(net.n_pairs), rng.integers(net.n_bands), net.system_rate_bps(moves.bands))
        options = np.tile(moves.bands, (net.n_bands, 1))
        options[:, pair] = range(net.n_bands)
        then_bps = net.system_rate_bps(options)
        np.testing.assert_allclose(moves.gains_bps(pair), then_bps - now_bps, rtol=0, atol=1e-11 * then_bps.max())
        assert moves.gain_bps(pair, band) == moves.gains_bps(pair)[band]
        moves.move(pair, band)
    assert moves.system_rate_bps == pytest.approx(net.system_rate_bps(moves.bands), rel=1e-13)


def test_moves_start_from_nothing_and_check_their_indices():
    net = network()
    moves, start_bps = net.moves(), net.moves().system_rate_bps
    gain_bps = moves.gain_bps(2, 4)
    moves.move(2, 4)
    assert moves.system_rate_bps == pytest.approx(start_bps + gain_bps)
    assert moves.gain_bps(2, -1) == pytest.approx(-gain_bps)
    for pair, band in ((net.n_pairs, 0), (-1, 0), (0, 6), (0, -2)):
        with pytest.raises(IndexError, match="out of range"):
            moves.move(pair, band)
