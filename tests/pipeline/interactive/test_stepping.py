"""`api.simulation`, held against the rows of a run."""

import pickle
import tracemalloc

import numpy as np
import polars as pl
import pytest
from support import SMALL, run, scenario, write

from hcnsim.pipeline import api, memory

FAIR = *SMALL, "scenario.pairs_min=0", "scenario.slots=6", "scenario.weights=proportional_fair", "seed=3"
APART = "scenario.fading=per_band", "scenario.mmwave_fading=per_band", "scenario.slot_correlation=0.7"
LATE = "scenario.speed_mps=30", "scenario.allocation_age_s=0.001", "scenario.fading_known=aged"
ROUGH = *FAIR, *APART, *LATE, "scenario.gain_error_db=2", "scenario.shadowing_db=3"


@api.batched
def sampling(networks, rng):
    """It samples, and remembers both for all drops and for each."""
    shares = np.zeros(networks.pair_mask.shape)
    for row, network in enumerate(networks):
        drawn = network.memory["drawn"] = network.memory.get("drawn", 0) + rng[row].random(network.n_pairs)
        shares[row, : network.n_pairs] = np.round(drawn % 1, 1)
    total = networks.memory["total"] = networks.memory.get("total", 0) + networks.last_interference
    bands = total[:, :, : shares.shape[1]].argmin(axis=1)
    numbers = {"worth": networks.weighted_rate_bps(bands), "late": networks.slot if networks.slot > 3 else None}
    return api.Allocation(bands, shares, iterations=2, metrics=numbers)


def stepped(simulation, allocator):
    while not simulation.is_over:
        simulation.step(allocator(simulation.networks, simulation.rng))
    return simulation.result()


def assert_as_stored(result, rows, but=()):
    for name in set(result.columns) & set(rows.columns) - {"runtime_s", *but}:
        assert result[name].equals(rows[name]), name


@pytest.mark.slow
@pytest.mark.parametrize("settings", [SMALL, FAIR, ROUGH])
def test_stepping_gives_the_stored_rows_bit_for_bit(settings):
    rows = run(*settings, "drops=40", "allocator=[hcn,hcn_heu,wmmse]", allocators={"sampling": sampling})
    simulation = api.simulation(settings, drops=range(40))
    for name in ("hcn", "hcn_heu", "wmmse"):
        result = stepped(simulation, lambda networks, rng, name=name: getattr(api.allocators, name)(networks))
        assert_as_stored(result, rows.filter(allocator=name), but=["iterations"])  # plain bands do not tell them
        simulation.reset()
    result = stepped(simulation, sampling)
    assert_as_stored(result, rows.filter(allocator="sampling"))
    reported = api.load("outputs", table="metrics")
    assert all(result[name].equals(reported.filter(metric=name)["value"]) for name in ("worth", "late"))


def test_drops_keep_the_order_that_they_were_asked_in_and_may_come_twice():
    simulation = api.simulation(FAIR, drops=range(12))
    whole = stepped(simulation, sampling)
    simulation.reset(drops=[9, 2, 9, 0])
    assert stepped(simulation, sampling).equals(whole[[9, 2, 9, 0]])
    simulation.reset(drops=2)
    assert simulation.slot == 0 and simulation.networks.drop.tolist() == [10_000_000, 10_000_001]


def test_an_outcome_is_the_answer_on_the_true_channel_and_the_next_slot_remembers_it():
    simulation, total_bps = api.simulation(ROUGH, drops=range(9)), 0
    first = simulation.networks
    assert not (first.last_interference.any() or first.last_bands.any() or first.last_power_share.any())
    for true in api.slots(ROUGH, drops=range(9), scored=True):
        answer, mask = sampling(simulation.networks, simulation.rng), true.pair_mask
        outcome = simulation.step(answer)
        after, total_bps = simulation.networks, total_bps + outcome.rate_bps
        for found, expected in (
            (outcome.rate_bps, true.link_rates_bps(answer)),
            (outcome.sinr, true.link_sinr(answer)),
            (outcome.power_w, true.link_power_w(answer)),
            (outcome.allocation.bands, answer.bands * mask),
            (outcome.allocation.power_share, answer.power_share),
            (outcome.allocation.user_power_share, np.ones(true.user_bands.shape)),
            (after.last_rate_bps, outcome.rate_bps),
            (after.mean_rate_bps, total_bps / after.slot),
            (after.last_bands, outcome.allocation.bands),
            (after.last_power_share, answer.power_share),
            (after.last_interference, true.interference(answer)),
        ):
            np.testing.assert_array_equal(found, expected)
    assert after.slot == 6 and not np.array_equal(after.band_gain, first.band_gain)


def test_a_pickle_between_steps_goes_on_alike_also_with_a_users_channel_and_geometry():
    write(
        "mine.py",
        """
        from hcnsim.pipeline import api
        def loss(paths, rng): return rng.normal(60 + paths.distance_m)
        def beam(angle_deg, beamwidth_deg): return 3 - angle_deg / 9
        def places(scenario, rng): return api.Places(*rng.uniform(0, 30, (2, rng.integers(1, 4), 2)))
        """,
    )
    own = "scenario.path_loss=mine.loss", "scenario.antenna=mine.beam", "scenario.geometry=mine.places"
    simulation = api.simulation([*ROUGH, *own], drops=5)
    expected = stepped(simulation, sampling)
    simulation.reset()
    while not simulation.is_over:
        if simulation.slot % 2:
            assert simulation.networks is simulation.networks  # a slot that has been looked at
        simulation = pickle.loads(pickle.dumps(simulation))
        simulation.step(sampling(simulation.networks, simulation.rng))
    assert simulation.result().equals(expected)


def test_a_wrong_step_is_refused_and_leaves_no_trace():
    simulation = api.simulation(ROUGH, drops=range(1, 9))
    with pytest.raises(api.InputError, match="before the first step"):
        simulation.result()
    expected = stepped(simulation, sampling)
    with pytest.raises(api.InputError, match=r"over.*reset\(\)"):
        simulation.step(np.zeros(simulation.networks.pair_mask.shape))
    assert simulation.result().equals(expected)

    simulation.reset()
    while not simulation.is_over:
        networks = simulation.networks
        bands, is_last = np.zeros(networks.pair_mask.shape), networks.drop[:, None] == networks.drop[-1]
        for wrong, words in (
            (bands[0], r"shape \(8, \d\), but got shape"),
            (None, "but got None"),
            (np.where(is_last, np.nan, bands), "drop 8: band nan of pair 0"),
            (bands + 6 * is_last, "drop 8: band 6.0 of pair 0 is out of range"),
            (api.Allocation(bands, np.where(is_last, np.nan, bands)), "drop 8: power share nan"),
            (api.Allocation(bands, user_power_share=[1]), "each drop and user"),
            (api.Allocation(bands, metrics={"x": np.inf}), "finite"),
        ):
            with pytest.raises(api.InputError, match=words):
                simulation.step(wrong)
        simulation.step(sampling(networks, simulation.rng))
    assert simulation.result().equals(expected)


def test_each_drop_of_api_slots_keeps_its_own_memory():
    for networks in api.slots(FAIR, drops=5):
        for network in (*networks[:3], networks[3], networks.with_weights(networks.weights)[4]):
            network.memory.setdefault("seen", []).append(network.drop)
    assert [network.memory for network in networks] == [{"seen": [drop] * 6} for drop in networks.drop]


@pytest.mark.slow
def test_a_weighted_rate_that_is_reported_does_not_depend_on_the_padding():
    settings = "scenario.slots=3", "scenario.weights=proportional_fair", "allocator=[]"
    for drops, output in ((30, "resumed"), (200, "resumed"), (200, "fresh")):
        run(*settings, f"drops={drops}", f"output={output}", allocators={"sampling": sampling})
    resumed, fresh = (
        api.load(name, table="metrics").filter(pl.col("metric") == "worth") for name in ("resumed", "fresh")
    )
    assert resumed["value"].equals(fresh["value"])


@pytest.mark.parametrize("more", [(), APART, (*APART, *LATE, "scenario.gain_error_db=2", "scenario.shadowing_db=3")])
def test_the_estimate_of_memory_is_enough_and_not_twice_that(more):
    settings, drops = ("scenario.pairs_min=8", "scenario.pairs_max=8", "scenario.slots=4", *more), 200
    simulation = api.simulation(settings, drops=1)

    def best_bands(networks, rng):
        gain = networks.band_gain if more else networks.mmwave_gain[:, None]
        return gain.diagonal(axis1=2, axis2=3).argmax(axis=1)[:, :40]

    stepped(simulation, best_bands)
    tracemalloc.start()
    simulation.reset(drops)
    stepped(simulation, best_bands)
    peak_bytes, _ = tracemalloc.get_traced_memory()[1], tracemalloc.stop()
    assert 0.5 < peak_bytes / (drops * memory.drop_bytes(scenario(*settings))) <= 1
