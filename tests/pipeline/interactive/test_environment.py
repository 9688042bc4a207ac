"""The Gymnasium environment."""

import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from support import SMALL, run, write

from hcnsim.pipeline import api

SCHEDULING = ("scenario=link_scheduling", "scenario.pairs_min=9", "scenario.pairs_max=9")


def rows_of(function):
    return run(*SMALL, "allocator=[]", "drops=3", allocators={"mine": function})


def rewards_of(env, actions, drop=0):
    env.reset(options={"drop": drop})
    return [env.step(actions[pair % len(actions)])[1] for pair in range(env.network.n_pairs)]


@pytest.mark.filterwarnings("ignore:.*render modes")
@pytest.mark.parametrize(
    "more", [[], ["scenario.speed_mps=2", "scenario.allocation_age_s=1"], ["scenario.cellular_bands=0"]]
)
def test_the_environment_passes_the_checker_and_its_rewards_add_up(more):
    overrides = ["scenario.cells=2", "scenario.pairs_min=0", "scenario.pairs_max=2", *more]
    env = api.make_env(overrides)
    check_env(env)
    for drop in range(20):
        observation, _ = env.reset(options={"drop": drop})
        network, bands, rewards, is_over = (
            api.network(overrides, drop=drop, scored=True) if drop < 4 else None,
            [],
            [],
            False,
        )
        while not is_over:
            bands.append(env.action_space.sample())
            observation, reward, is_over, _, _ = env.step(bands[-1])
            rewards.append(reward)
            assert observation in env.observation_space
        assert len(bands) == max(env.network.n_pairs, 1)
        if network:
            bands = np.array(bands[: network.n_pairs], int)
            alone_bps = network.system_rate_bps(api.Allocation(bands, np.zeros(len(bands))))
            assert sum(rewards) == pytest.approx(network.system_rate_bps(bands) - alone_bps, rel=1e-9, abs=1e-3)


def test_a_policy_runs_as_an_allocator_as_it_does_in_the_environment():
    env = api.make_env(SMALL)

    def policy(observation):
        return int(observation.reshape(6, -1)[:, 1].argmax())

    (observation, _), is_over = env.reset(options={"drop": 2}), False
    while not is_over:
        observation, _, is_over, _, info = env.step(policy(observation))
    assert rows_of(env.as_allocator(policy))["system_rate_bps"][2] == pytest.approx(info["system_rate_bps"])


def test_an_action_is_a_band_and_a_share_in_the_environment_and_in_a_run():
    env, actions = api.make_env(SMALL, power_shares=(0, 0.1, 1)), np.array([17, 0, 10, 4, 11, 16, 2, 13])
    check_env(env, skip_render_check=True)
    network = api.network(SMALL, drop=1)
    chosen = actions[: network.n_pairs]
    allocation = api.Allocation(chosen // 3, np.array([0, 0.1, 1])[chosen % 3])
    alone_bps = network.system_rate_bps(api.Allocation(chosen // 3, 0 * chosen))
    assert env.action_space.n == 18
    assert sum(rewards_of(env, actions, 1)) == pytest.approx(network.system_rate_bps(allocation) - alone_bps)
    n_pairs = network.n_pairs
    rows = rows_of(env.as_allocator(lambda observation: actions[round(observation[6] * n_pairs) % 8]))
    assert rows["system_rate_bps"][1] == pytest.approx(network.system_rate_bps(allocation))


def test_a_pair_is_observed_at_the_power_that_it_was_given():
    env = api.make_env(SCHEDULING, power_shares=(0, 0.1, 1))
    gain = api.network(SCHEDULING).mmwave_gain
    for action, share in enumerate(env.power_shares):
        env.reset(options={"drop": 0})
        sinr_db = 30 * env.step(action)[0][env.features.index("sinr")]
        assert sinr_db == pytest.approx(10 * np.log10(1 + gain[1, 1] / (1 + share * gain[0, 1])), rel=1e-6)


@pytest.mark.parametrize("overrides", [(), SCHEDULING, ("scenario.mmwave_bands=0",)])
def test_scaled_rewards_add_up_to_about_one_by_a_constant_of_the_scenario(overrides):
    plain, scaled = (api.make_env(overrides, scaled=on) for on in (False, True))
    actions = range(plain.action_space.n)
    assert plain.reward_unit_bps == 1
    assert scaled.reward_unit_bps == api.make_env([*overrides, "seed=4"], scaled=True).reward_unit_bps
    rewards = rewards_of(scaled, actions)
    np.testing.assert_allclose(np.multiply(rewards, scaled.reward_unit_bps), rewards_of(plain, actions))
    assert 0.1 < abs(sum(rewards)) < 3


@pytest.mark.parametrize("action", [2.9, -1, 6, "2", [1, 2], float("nan")])
def test_what_is_no_action_is_refused(action):
    env = api.make_env(SMALL)
    env.reset(seed=0)
    with pytest.raises(api.InputError, match="whole numbers 0 to 5"):
        env.step(action)
    with pytest.raises(api.InputError, match="whole numbers 0 to 5"):
        env.as_allocator(lambda observation: action)(env.network, None)


@pytest.mark.parametrize("shares", [(), (0,), (0, 2), 1, ("a",), (float("nan"), 1)])
def test_what_are_no_power_shares_is_refused(shares):
    with pytest.raises(api.InputError, match="power_shares="):
        api.make_env(SMALL, power_shares=shares)


def test_a_pickled_environment_goes_on_in_mid_episode_with_a_users_channel():
    write("mine.py", "import numpy\ndef loss(paths, rng): return rng.normal(60 + 20 * numpy.log10(paths.distance_m))")
    env = api.make_env([*SMALL, "scenario.pairs_min=2", "scenario.path_loss=mine.loss"], scaled=True)
    env.reset(seed=1), env.step(4)
    copy = pickle.loads(pickle.dumps(env))
    np.testing.assert_equal((copy.step(4), copy.reset()), (env.step(4), env.reset()))


def test_gymnasium_makes_it_with_a_render_mode():
    spec = gymnasium.envs.registration.EnvSpec("hcnsim-v0", "hcnsim.pipeline.api:make_env", kwargs={"overrides": SMALL})
    env = gymnasium.make(spec, render_mode="rgb_array")
    env.reset(seed=0)
    before = env.render()
    env.step(4)
    assert before.dtype == np.uint8 and before.shape == env.render().shape and (before != env.render()).any()
