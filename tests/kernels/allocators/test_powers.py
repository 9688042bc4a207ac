"""Allocators that choose powers, against their definitions in plain NumPy and against enumeration."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from strategies import drops, scenarios
from support import WIDE, network, one_drop, scenario

from hcnsim.kernels import allocators
from hcnsim.kernels.network.allocation import Allocation
from hcnsim.kernels.network.network import Network
from hcnsim.kernels.searching import power_updates
from hcnsim.kernels.simulation.plans import plan_batches
from hcnsim.kernels.simulation.world import World
from hcnsim.pipeline import api

LINK_SCHEDULING = "scenario=link_scheduling"


def updated_shares(net, bands, rule, updates, gap):
    """The two rules as they are printed, band by band."""
    band_of, shares = np.append(bands, net.user_bands), np.ones(net.n_links)
    for band in set(bands):
        links, is_cellular = np.flatnonzero(band_of == band), band < net.n_cellular_bands
        gain = (net.cellular_gain if is_cellular else net.mmwave_gain)[np.ix_(links, links)]
        w = np.full(len(links), net.cellular_width_hz) if is_cellular else net.mmwave_width_hz[links]
        own, cross, x = gain.diagonal() / gap, gain - np.diag(gain.diagonal()), np.ones(len(links))
        for _ in range(updates):
            noise = 1 + x @ cross
            s = x * own / noise
            u = s / (noise + x * own)
            with np.errstate(divide="ignore"):
                if rule == "wmmse":
                    new = w**2 * u * (1 + s) * own / ((cross + np.diag(own)) @ (w * u)) ** 2
                else:
                    new = w * s / (1 + s) / (cross @ (w * u))
            x = np.where(links < net.n_pairs, np.minimum(1, new), 1)
        shares[links] = x
    return shares[: net.n_pairs]


def random_network(seed, pairs, bands=1):
    rng = np.random.default_rng(seed)
    gain = 10 ** rng.uniform(-1, 3, (pairs, pairs)) * (1 + 9 * np.eye(pairs))
    return Network.from_gain(gain, bands, width_hz=rng.uniform(0.7, 1.9, pairs))


def every_allocation(net, levels):
    bands = np.array(list(itertools.product(range(net.n_bands), repeat=net.n_pairs)))
    return Allocation(bands[:, None], np.array(list(itertools.product(levels, repeat=net.n_pairs))))


@pytest.mark.parametrize("changes", [{}, WIDE | {"snr_gap_db": 4.0}, {"cells": 1, "mmwave_power_dbm": -30.0}])
def test_both_updates_follow_their_formulas(changes):
    for drop in range(4):
        net = network(drop, **changes)
        bands, gap = allocators.hcn(net), 10 ** (changes.get("snr_gap_db", 0) / 10)
        found = allocators.wmmse(net, start="hcn", iterations=17)
        assert found.bands.tolist() == bands.tolist()
        shares = np.array(updated_shares(net, bands, "wmmse", 17, gap))
        shares[(net.link_sinr(api.Allocation(bands, shares))[: net.n_pairs] < 1e-10) & (shares < 1)] = 0
        np.testing.assert_allclose(found.power_share, shares, rtol=1e-9)

        found = allocators.power_control(net, start="hcn", iterations=9)
        expected = updated_shares(net, bands, "pricing", 9, gap)
        faded = net.link_sinr(Allocation(bands, expected))[: net.n_pairs] < 1e-8
        np.testing.assert_allclose(found.power_share[~faded], expected[~faded], rtol=1e-9)


@given(scenarios(cells=4, pairs_max=8), drops)
def test_power_control_is_never_below_its_start(point, drop):
    net = Network(one_drop(point, 0, drop))
    bands, found = allocators.hcn_heu(net), allocators.power_control(net)
    assert found.bands.tolist() == bands.tolist()
    assert found.power_share.tolist() == net.best_powers(bands).tolist()
    assert net.system_rate_bps(found) >= net.system_rate_bps(bands)


def test_powers_that_lower_the_rate_are_not_taken(monkeypatch):
    monkeypatch.setattr(power_updates, "updated_shares", lambda method, tables, bands, start, updates: start * 1e-9)
    assert (allocators.power_control(network()).power_share == 1).all()


def test_best_powers_goes_on_from_an_allocation_and_switches_faded_pairs_off():
    net = network(3)
    bands = allocators.mmw_1(net)
    assert (net.best_powers(bands) == 0).any()
    is_on = np.arange(net.n_pairs) % 3 > 0
    start = Allocation(bands, 0.3 * is_on)
    shares = net.best_powers(start)
    assert not shares[~is_on].any()
    assert net.system_rate_bps(Allocation(bands, shares)) > net.system_rate_bps(start)


@given(scenarios(cells=3, pairs_max=6), drops, st.sampled_from([0.05, 0.4]), st.sampled_from(["continuous", "on_off"]))
def test_joint_is_never_below_search(point, drop, effort, power):
    net = Network(one_drop(point, 0, drop))
    found = allocators.joint(net, effort=effort, power=power)
    assert net.system_rate_bps(found) >= net.system_rate_bps(allocators.search(net, effort=effort))
    assert power == "continuous" or set(found.power_share) <= {0, 1}


@pytest.mark.parametrize(("pairs", "bands", "levels"), [(2, 1, 200), (3, 1, 30), (4, 1, 12), (4, 2, 7)])
def test_joint_is_as_good_as_a_fine_grid_of_powers(pairs, bands, levels):
    for seed in range(12):
        net = random_network(seed, pairs, bands)
        best_bps = net.system_rate_bps(every_allocation(net, [0, *np.geomspace(1e-3, 1, levels)])).max()
        assert net.system_rate_bps(allocators.joint(net)) >= best_bps * (1 - 1e-6)


@pytest.mark.parametrize(("pairs", "bands"), [(9, 1), (6, 2)])
def test_joint_finds_the_best_pairs_to_switch_on(pairs, bands):
    for seed in range(12):
        net = random_network(seed, pairs, bands)
        best_bps = net.system_rate_bps(every_allocation(net, [0, 1])).max()
        assert net.system_rate_bps(allocators.joint(net, power="on_off")) == pytest.approx(best_bps, rel=1e-12)


def test_joint_is_as_fair_as_a_fine_grid_of_powers():
    for seed in range(12):
        net = random_network(seed, 3)
        grid_bps = net.link_rates_bps(every_allocation(net, np.geomspace(1e-3, 1, 25)))
        found_bps = net.link_rates_bps(allocators.joint(net, objective="proportional_fair"))
        assert np.log(found_bps).sum() >= np.log(grid_bps).sum(axis=-1).max() - 1e-4


def test_joint_meets_floors_that_full_powers_cannot():
    counts = []
    for seed in range(20):
        net = random_network(seed, 3)
        grid = every_allocation(net, [0, *np.geomspace(1e-3, 1, 25)])
        answers = allocators.all_on(net), allocators.joint(net, min_pair_rate_bps=1.3), grid
        counts.append([(net.link_rates_bps(answer) < 1.3).sum(axis=-1).min() for answer in answers])
    full, found, fewest = np.transpose(counts)
    assert (found <= full).all()
    assert (found - fewest).sum() <= 0.15 * (full - fewest).sum()


def test_a_users_floor_is_on_its_true_sinr_whatever_the_gap():
    """Users must give way as far as the floor: one that had the gap added would keep them over 12 dB."""
    crowded = {"cells": 1, "cellular_bands": 1, "pair_length_max_m": 2.0, "mmwave_power_dbm": -90.0}
    crowded |= WIDE | {"pairs_min": 12, "snr_gap_db": 9.0, "path_loss_exponent": 4.0}
    nets = [network(drop, **crowded) for drop in range(20)]
    free, floored = (
        min(net.link_sinr(allocators.joint(net, min_cellular_sinr_db=floor))[net.n_pairs :].min() for net in nets)
        for floor in (None, 3.0)
    )
    assert 10 * np.log10(free) < 3 <= 10 * np.log10(floored) < 6


def test_choosing_powers_pays_at_the_default_point():
    nets = [network(drop) for drop in range(40)]
    heuristic, priced, searched, joint = (
        sum(net.system_rate_bps(allocator(net)) for net in nets)
        for allocator in (allocators.hcn_heu, allocators.power_control, allocators.search, allocators.joint)
    )
    assert priced > 1.05 * heuristic
    assert joint > 1.055 * searched


def test_the_link_schedulers_follow_their_definitions():
    for drop in range(10):
        net = network(drop, LINK_SCHEDULING)
        bands, is_on = np.zeros(net.n_pairs, int), np.zeros(net.n_pairs)
        with np.errstate(under="ignore"):
            relaxed = updated_shares(net, bands, "wmmse", 100, gap=1.0)
        assert allocators.fplinq(net).power_share.tolist() == (relaxed > 0.25).tolist()
        for pair in np.argsort(-net.mmwave_gain.diagonal()):
            before_bps = net.system_rate_bps(Allocation(bands, is_on))
            is_on[pair] = 1
            is_on[pair] = net.system_rate_bps(Allocation(bands, is_on)) > before_bps
        assert allocators.greedy_on_off(net).power_share.tolist() == is_on.tolist()
        assert net.system_rate_bps(allocators.all_on(net)) == net.system_rate_bps(bands)


def test_joint_beats_fplinq():
    nets = [network(drop, LINK_SCHEDULING) for drop in range(30)]
    fplinq_bps = np.array([net.system_rate_bps(allocators.fplinq(net)) for net in nets])
    for power, ratio in (("continuous", 1.09), ("on_off", 1.04)):
        assert np.mean([net.system_rate_bps(allocators.joint(net, power=power)) for net in nets] / fplinq_bps) > ratio


@pytest.mark.parametrize("name", ["wmmse", "power_control", "joint", "fplinq", "greedy_on_off"])
def test_an_answer_does_not_depend_on_its_batch(name):
    (plan,) = plan_batches(scenario(cells=2, pairs_min=5, pairs_max=5), 0, range(4))
    batch, allocator = World(plan).seen(0), allocators.BUILT_IN[name]
    together = allocator.for_batch(batch.tables, batch.streams)
    for row in range(4):
        alone = allocator(Network(batch, row))
        assert alone.bands.tolist() == together.bands[row].tolist()
        assert alone.power_share.tolist() == together.power_share[row].tolist()


def test_a_pair_that_wmmse_has_dimmed_to_nothing_is_off():
    networks = api.networks(["scenario=link_scheduling"], drops=range(200))
    answer = api.allocators.wmmse(networks)
    is_on, sinr = answer.power_share > 0, networks.link_sinr(answer)
    assert 1e-10 <= sinr[is_on].min() < 1e-8 and is_on.sum(axis=1).mean() == pytest.approx(17.5, abs=1)


def plain_fp(gain, weights, updates):
    """Shen and Yu's closed form on one band, (tx, rx), a link at a time."""
    links, own, share, value = range(len(gain)), gain.diagonal(), np.ones(len(gain)), 0

    def heard(j):
        return 1 + sum(share[i] * gain[i, j] for i in links if i != j)

    sinr = [own[j] / heard(j) for j in links]
    for _ in range(updates):
        y = np.array(
            [(weights[j] * (1 + sinr[j]) * share[j] * own[j]) ** 0.5 / (heard(j) + share[j] * own[j]) for j in links]
        )
        sinr = np.array([share[j] * own[j] / heard(j) for j in links])
        share = np.minimum(y**2 * weights * (1 + sinr) * own / (gain @ y**2) ** 2, 1)
        earlier = value
        value = sum(2 * y * (weights * (1 + sinr) * own * share) ** 0.5 - y**2 * (1 + share @ gain))
        if value - earlier <= 1e-3 * weights.mean():
            break
    return share


@pytest.mark.parametrize("updates", [1, 3, 100])
def test_fp_is_the_closed_form_at_any_scale_of_the_weights(updates):
    rng = np.random.default_rng(updates)
    for _ in range(20):
        gain, weights = 10 ** rng.uniform(-1, 2, (7, 7)) * (1 + 30 * np.eye(7)), rng.uniform(0.5, 2, 7)
        net = api.Network.from_gain(gain, width_hz=3e6).with_weights(weights)
        found = allocators.fp(net, start="all_on", iterations=updates).power_share
        assert found == pytest.approx(plain_fp(gain, weights, updates), rel=1e-6, abs=1e-8)  # a dimmed pair is off


@pytest.mark.parametrize("name", ["wmmse", "fp", "power_control"])
def test_powers_start_from_those_of_any_built_in(name):
    net, allocator = api.network(["scenario=link_scheduling"]), getattr(allocators, name)
    assert (allocator(net, start="all_on").power_share == allocator(net, start="mmw_1").power_share).all()
    is_off = allocators.fplinq(net).power_share == 0
    assert is_off.any() and not allocator(net, start="fplinq").power_share[is_off].any()
