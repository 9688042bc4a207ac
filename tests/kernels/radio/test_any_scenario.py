"""Whatever the keys, a drop's rates are plain sums over `band_gain`, and every fast path agrees with them."""

import dataclasses
import itertools
import random

import numpy as np
import pytest
from support import SMALL, WIDE, answer, network, run, scenario, stored
from twin import every_allocation

from hcnsim.kernels import allocators
from hcnsim.kernels.allowed_values import SettingError
from hcnsim.kernels.radio.scenario import Scenario
from hcnsim.pipeline import api

APART = {"fading": "per_band", "mmwave_fading": "per_band"}
ON_THE_LINE = "scenario.fading=per_band", "scenario.mmwave_fading=per_band", "scenario.cellular_bandwidth_hz=6e8"
CHOICES = {
    "cells": [1, 2, 7],
    "cellular_bands": [0, 1, 3],
    "mmwave_bands": [0, 1, 2],
    "pairs_min": [0, 2],
    "pairs_max": [0, 2, 3, 3],
    "placement": ["anywhere", "hexagonal"],
    "cell_shape": ["square"],
    "reuse_factor": [2],
    "path_loss": ["urban_micro", "itu_p1411"],
    "antenna": ["isotropic"],
    "fading": ["per_drop", "per_link", "per_band", "per_band"],
    "mmwave_fading": ["per_link", "per_band", "per_band"],
    "fading_known": ["none", "aged"],
    "fading_m": [2.5],
    "beam_tracking": [False],
    "wrap_around": [True, False, False],
    "slots": [3],
    "slot_correlation": [0.4],
    "weights": ["proportional_fair"],
    "fair_memory": [0.3],
    "allocation_age_s": [0.001, 0.001, 0.7],
    "slot_s": [0.001],
    "speed_mps": [40],
    "pair_length_min_m": [1],
    "pair_length_max_m": [9],
    "pair_clearance_m": [0.5],
    "cellular_pair_power_dbm": [4],
    "cellular_bandwidth_hz": [6e8],
    "max_bps_per_hz": [7.4, 0.5],
    "snr_gap_db": [4],
    "gain_error_db": [3],
    "shadowing_db": [5, 0, 0],
    "blockage_per_m": [0],
    "layout": [None],
    "layout_near": [None],
    "geometry": [f"{{_target_:test_any_scenario.{name}}}" for name in ("in_a_row", "relaying", "relaying")],
    "fading_process": ["jakes"],
    "decorrelation_m": [6],
    "spatial_consistency": [True],
    "traffic": ["full_buffer"],  # plain sums know no queues and no failures. test_traffic.py has a twin that does
    "link_adaptation": ["ideal"],
    "deadline_s": [0.002],
}


def in_a_row(scenario, rng):
    tx_m = rng.uniform(0, 50, (rng.integers(scenario.pairs_max + 1), 1)) * [1, 0]
    return api.Places(tx_m, np.add(tx_m, [3, 1]))


def relaying(scenario, rng):
    """A chain of devices of several heights, which follow routes unless the scenario moves them."""
    chain_m = rng.uniform(2, 20, (2, rng.integers(scenario.pairs_max + 1) + 1, 3))
    if scenario.speed_mps:
        return api.Places(chain_m[0, :-1], chain_m[0, 1:])
    return api.Places(chain_m[:, :-1], chain_m[:, 1:], times_s=[0, 1])


def plain_rates(net, bands, shares=None, user_shares=None):
    """One link at a time."""
    band_of, gain, rates = [*bands, *net.user_bands], net.band_gain, []
    share = np.ones(net.n_links)
    share[: net.n_pairs] = 1 if shares is None else shares
    share[net.n_pairs :] = 1 if user_shares is None else user_shares
    for link, band in enumerate(band_of):
        others = [other for other in range(net.n_links) if other != link and band_of[other] == band]
        heard = 1 + sum(share[other] * gain[band, other, link] for other in others)
        bits = np.log1p(share[link] * gain[band, link, link] / heard / net.snr_gap) / np.log(2)
        width_hz = net.cellular_width_hz if band < net.n_cellular_bands else net.mmwave_width_hz[link]
        rates.append(width_hz * min(bits, net.max_bps_per_hz))
    return np.array(rates)


def at_random(net, rng):
    """The same in every slot and wherever it is called."""
    rng = np.random.default_rng(net.drop)
    bands, shares = rng.integers(net.n_bands, size=net.n_pairs), rng.choice([0, 0.3, 1], net.n_pairs)
    return api.Allocation(bands, shares, user_power_share=rng.choice([0, 0.2, 1], len(net.user_bands)))


def drawn_settings(rng):
    """Other keys are numbers, which are scaled."""
    default = scenario()
    for key in (field.name for field in dataclasses.fields(Scenario)):
        if rng.random() < (0.45 if key in CHOICES else 0.2) or key in ("cells", "pairs_max"):
            value = rng.choice(CHOICES[key]) if key in CHOICES else getattr(default, key) * 0.8 + 0.1
            if value is not None:
                yield f"{'+' * (key == 'geometry')}scenario.{key}={value}"


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_a_run_is_refused_with_its_cause_or_gives_plain_sums():
    rng, ran = random.Random(0), 0
    for attempt in range(110):
        settings = list(drawn_settings(rng))
        try:
            rows = run(*settings, "drops=2", "allocator=[]", f"sweep.name=s{attempt}", allocators={"mine": at_random})
        except api.InputError as error:
            assert "scenario." in str(error), settings
            continue
        ran += 1
        for drop, rate_bps in rows.select("drop", "system_rate_bps").iter_rows():
            slots = [(net, at_random(net, None)) for (net,) in api.slots(settings, drops=[drop], scored=True)]
            sums = [plain_rates(net, one.bands, one.power_share, one.user_power_share).sum() for net, one in slots]
            assert rate_bps == pytest.approx(np.mean(sums), rel=1e-9), settings
    assert ran >= 20


@pytest.mark.parametrize("changes", [APART, {"max_bps_per_hz": 4.0}, APART | {"max_bps_per_hz": 9.0}])
def test_the_searches_and_the_bound_against_enumeration(changes):
    sizes = {"cells": 2, "pairs_min": 2, "pairs_max": 3} | WIDE | changes
    for drop, (cellular, mmwave) in enumerate([(2, 2), (1, 3), (0, 2), (2, 0), (1, 1), (3, 1)]):
        point = scenario(cellular_bands=cellular, mmwave_bands=mmwave, **sizes)
        net, _ = answer(allocators.greedy, point, drop)
        every = every_allocation(net)
        rates_bps = net.system_rate_bps(every)
        assert rates_bps[::37] == pytest.approx([plain_rates(net, bands).sum() for bands in every[::37]])
        for allocator in (allocators.optimal, allocators.search):
            assert net.system_rate_bps(allocator(net)) == pytest.approx(rates_bps.max(), rel=1e-9)
        if "max_bps_per_hz" in changes:
            with pytest.raises(SettingError, match="max_bps_per_hz"):
                allocators.certified(net)
        else:
            assert 1 <= answer(allocators.certified, point, drop)[1].upper_bound_bps[0] / rates_bps.max() < 1.1


@pytest.mark.parametrize("changes", [APART, {"max_bps_per_hz": 6.0}])
def test_local_searches_end_where_plain_sums_find_no_better_move(changes):
    net = network(3, cells=3, pairs_min=4, pairs_max=9, cellular_bands=2, beamwidth_deg=90.0, **WIDE, **changes)
    for allocator in (allocators.coalition, allocators.search):
        bands = allocator(net)
        moves, rate_bps = net.moves(bands), plain_rates(net, bands).sum()
        for pair, band in itertools.product(range(net.n_pairs), range(net.n_bands)):
            change_bps = plain_rates(net, np.where(np.arange(net.n_pairs) == pair, band, bands)).sum() - rate_bps
            assert moves.gain_bps(pair, band) == pytest.approx(change_bps, abs=1e-9 * rate_bps)
            assert change_bps < 1e-9 * rate_bps
    found = {name: getattr(allocators, name)(net) for name in ("mmw", "hcn_heu", "power_control", "search", "joint")}
    rate = {name: net.system_rate_bps(one) for name, one in found.items()}
    assert rate["mmw"] < rate["hcn_heu"] <= rate["power_control"] and rate["hcn_heu"] <= rate["search"] <= rate["joint"]


@pytest.mark.parametrize("name", ["wmmse", "power_control", "fplinq", "greedy_on_off"])
def test_powers_on_one_band_are_those_of_its_own_matrix(name):
    net = network(5, cellular_bands=0, pairs_max=5, beamwidth_deg=120.0, blockage_per_m=0.0, mmwave_fading="per_band")
    found = getattr(allocators, name)(net)
    for band in np.unique(found.bands):
        members = np.flatnonzero(found.bands == band)
        alone = api.Network.from_gain(net.band_gain[band][np.ix_(members, members)], width_hz=net.mmwave_width_hz[0])
        shares = getattr(allocators, name)(alone).power_share
        assert found.power_share[members] == pytest.approx(shares, abs=1e-3)


def test_bands_fade_apart_and_a_further_band_changes_no_draw():
    few, more = (network(2, cellular_bands=bands, mmwave_bands=bands, **APART) for bands in (2, 3))
    links = np.s_[: few.n_links, : few.n_links]
    for here, there in [(0, 0), (1, 1), (2, 3), (3, 4)]:
        assert (few.band_gain[here] == more.band_gain[there][links]).all()
    pairs = np.s_[:, : more.n_pairs, : more.n_pairs]
    draws = (more.band_gain[pairs] / network(2).band_gain[pairs]).reshape(6, -1)
    assert np.corrcoef(draws) == pytest.approx(np.eye(6), abs=0.15)
    assert draws.mean(axis=1) == pytest.approx(np.ones(6), abs=0.15)
    for name in ("cellular_gain", "mmwave_gain"):
        with pytest.raises(ValueError, match="band_gain"):
            getattr(more, name)


def test_arrays_stored_tables_and_the_environment_hold_each_band():
    settings = *SMALL, *ON_THE_LINE, "scenario.mmwave_bands=2"
    nets = api.networks(settings, drops=range(6))
    rows = run(
        *settings, "drops=6", "allocator=[]", "gain_tables=true", allocators={"mine": at_random}, table="gain_tables"
    )
    for place, (net, row) in enumerate(zip(nets, rows.sort("drop").iter_rows(named=True), strict=True)):
        links, given = np.flatnonzero(nets.cell[place] >= 0), at_random(net, None)
        assert (nets.band_gain[place][:, links][:, :, links] == net.band_gain).all()
        assert row["band_gain"] == pytest.approx(net.band_gain.ravel(), rel=1e-6)
        assert row["mmwave_gain"] is None and row["user_power_share"] == pytest.approx(given.user_power_share)
    env, net, earned = api.make_env(settings), api.network(settings, drop=4), 0
    seen, _ = env.reset(options={"drop": 4})
    assert env.observation_space.contains(seen)
    bands = np.arange(net.n_pairs) % net.n_bands
    earned = sum(env.step(band)[1] for band in bands)
    empty_bps = plain_rates(net, bands, np.zeros(net.n_pairs)).sum()
    assert earned == pytest.approx(plain_rates(net, bands).sum() - empty_bps)


def test_further_tables_count_toward_the_limit():
    large = {"cells": 200, "pairs_max": 20, "mmwave_bands": 6}
    assert scenario(**large).most_links == 4600
    with pytest.raises(SettingError, match="per_band fading each band has a table"):
        scenario(**large, mmwave_fading="per_band")


def test_no_allocator_sees_the_users_powers_of_another():
    settings = *SMALL, "drops=4", "links=true", "allocator=[greedy,certified]"
    alone = run(*settings, "sweep.name=alone")
    mine = {"a_first": at_random, "z_last": lambda net, rng: api.allocators.greedy(net)}
    beside = run(*settings, allocators=mine)
    rates = alone.filter(allocator="greedy")["system_rate_bps"].to_list()
    assert all(beside.filter(allocator=name)["system_rate_bps"].to_list() == rates for name in ("greedy", "z_last"))
    net, links = api.network(SMALL, drop=1), stored(table="links").filter(allocator="a_first", drop=1)
    shares = at_random(net, None).user_power_share
    assert links["power_share"][net.n_pairs :].to_list() == pytest.approx(shares)
    power_w = beside.filter(allocator="a_first", drop=1)["user_power_w"].item()
    assert power_w == pytest.approx(shares.sum() * net.cellular_power_w)


def test_an_answer_that_turns_users_down_has_no_gap():
    def quiet(net, rng):
        return api.Allocation(api.allocators.greedy(net), user_power_share=np.full(len(net.user_bands), 0.5))

    run(*SMALL, "drops=4", "allocator=[greedy,certified]", "sweep.name=s", allocators={"quiet": quiet})
    gaps = api.summary("outputs/s").drop_nulls("bound_gap_percent")
    assert set(gaps["allocator"]) == {"greedy", "certified"}


def test_pairs_may_have_another_full_power_than_users():
    same, lower = network(1), network(1, cellular_pair_power_dbm=13.0)
    factor = np.where(np.arange(same.n_links) < same.n_pairs, 0.1, 1)
    assert lower.cellular_gain == pytest.approx(same.cellular_gain * factor[:, None])
    bands = np.zeros(same.n_pairs, int)
    assert lower.link_power_w(bands) == pytest.approx(same.link_power_w(bands) * factor)
