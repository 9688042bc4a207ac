"""The environments for PettingZoo and Gymnasium, in which all pairs act in every slot."""

import pickle
import sys

import gymnasium
import numpy as np
import pytest
from pettingzoo.test import parallel_api_test, parallel_seed_test
from support import run

from hcnsim.pipeline import api

FULL = "scenario.cells=2", "scenario.pairs_min=1", "scenario.pairs_max=3", "scenario.slots=5"
FULL += "scenario.mmwave_fading=per_link", "scenario.slot_correlation=0.5"
QUEUED = *FULL, "scenario.traffic=poisson", "scenario.packet_bits=1e7", "scenario.packet_interval_s=0.002"
QUEUED += "scenario.deadline_s=0.003", "scenario.weights=queue"
BOTH = pytest.mark.parametrize("settings", [FULL, QUEUED], ids=["full", "queued"])


def policy(observations):
    """It depends on every feature, and on the padding."""
    return (np.abs(observations).sum(axis=-1, dtype=float) * 1000).astype(int) % 6 + observations.shape[1] % 2


def episode(envs, **options):
    observations, _ = envs.reset(**options)
    steps = []
    while not steps or not steps[-1][3].all():
        steps.append(envs.step(policy(observations)))
        observations = steps[-1][0]
    return steps


@BOTH
@pytest.mark.filterwarnings("ignore:No agents present but not all possible_agents")
def test_pettingzoos_own_checks(settings):
    parallel_api_test(api.parallel_env(settings, power_shares=(0, 1)), num_cycles=20)
    parallel_seed_test(lambda: api.parallel_env(settings))
    env = api.parallel_env(settings)
    observations, _ = env.reset(seed=1)
    assert env.state() in env.state_space
    assert all(observations[agent] in env.observation_space(agent) for agent in env.agents)


@BOTH
def test_a_vector_follows_gymnasiums_rules(settings):
    envs = gymnasium.wrappers.vector.RecordEpisodeStatistics(api.vector_env(settings, num_envs=7))
    with pytest.raises(gymnasium.error.ResetNeeded):
        envs.unwrapped.step(envs.action_space.sample())
    first, info = envs.reset(seed=3)
    assert first in envs.observation_space and first[0] in envs.single_observation_space
    assert len(set(info["pair_mask"].sum(axis=1))) > 1 and info["drop"].min() >= 10_000_000
    drops = [info["drop"]]
    for step in range(12):
        observations, rewards, terminated, truncated, info = envs.step(envs.action_space.sample())
        assert observations in envs.observation_space and not observations[~info["pair_mask"]].any()
        assert not terminated.any() and truncated.tolist() == [step % 6 == 4] * 7
        if step % 6 == 4:
            assert info["episode"]["l"].tolist() == [5] * 7
        if step % 6 == 5:
            assert not rewards.any() and not np.isin(info["drop"], drops).any()
            drops.append(info["drop"])
        else:
            assert 0.1 < rewards.mean() < 3
    assert np.array_equal(envs.reset(seed=3)[0], first) and not np.array_equal(envs.reset()[0], first)


@BOTH
def test_a_pickled_environment_goes_on_alike(settings):
    envs, env = api.vector_env(settings, num_envs=3), api.parallel_env(settings)
    envs.reset(seed=0), env.reset(seed=0)
    actions, of_agents = np.ones((3, 6), int), dict.fromkeys(env.possible_agents, 1)
    envs.step(actions), env.step(of_agents)
    other_envs, other_env = pickle.loads(pickle.dumps((envs, env)))
    for _ in range(9):
        np.testing.assert_equal(envs.step(actions), other_envs.step(actions))
    np.testing.assert_equal([env.step(of_agents), env.reset()], [other_env.step(of_agents), other_env.reset()])


@BOTH
def test_one_drop_is_the_same_in_both(settings):
    env = api.parallel_env(settings)
    observations, _ = env.reset(options={"drop": 12})
    for of_vector, rewards, *_ in episode(api.vector_env(settings, num_envs=4), options={"drop": 10}):
        actions = policy(env.state().reshape(1, 6, -1))[0]
        observations, own, *_ = env.step(dict(zip(env.agents, actions, strict=False)))
        assert np.array_equal(list(observations.values()), of_vector[2, : len(observations)])
        assert list(own.values()) == pytest.approx([rewards[2]] * len(own))
    assert not env.agents


@BOTH
def test_a_policy_earns_in_a_run_what_it_earned_in_the_environment(settings):
    def rate(networks, outcome):
        return outcome.rate_bps.sum(axis=1)

    envs = api.vector_env([*settings, "allocator=[]"], num_envs=12, power_shares=(0.1, 1), reward=rate)
    earned_bps = np.mean([step[1] for step in episode(envs, options={"drop": 0})], axis=0)
    rows = run(*settings, "allocator=[]", "drops=12", allocators={"learned": envs.as_allocator(policy)})
    np.testing.assert_allclose(rows.sort("drop")["system_rate_bps"], earned_bps, rtol=1e-12)


def test_own_observations_rewards_and_actions_and_a_policy_that_samples_and_remembers():
    def sampling(observations, rng, memory):
        memory["slots"] = memory.get("slots", 0) + 1
        return np.stack([own.random((6, 1)) for own in rng]) * (memory["slots"] > 4)

    envs = api.vector_env(
        FULL,
        num_envs=4,
        observe=lambda networks: networks.pair_mask[..., None] * 2.0,
        reward=lambda networks, outcome: outcome.allocation.power_share,
        act=lambda networks, actions: api.Allocation(0 * networks.pair_mask, actions[..., 0]),
        action_space=gymnasium.spaces.Box(0, 1, (1,)),
    )
    observations, info = envs.reset(seed=0)
    assert np.array_equal(observations[..., 0], 2 * info["pair_mask"])
    actions = envs.action_space.sample()
    _, rewards, _, _, info = envs.step(actions)
    np.testing.assert_allclose(info["pair_reward"], actions[..., 0] * info["pair_mask"])
    np.testing.assert_allclose(rewards, info["pair_reward"].sum(axis=1) / info["pair_mask"].sum(axis=1))
    rows = run(*FULL, "allocator=[]", "drops=5", allocators={"mine": envs.as_allocator(sampling)})
    assert rows["off_pair_percent"].to_list() == pytest.approx([80] * 5)


def test_the_default_features_are_what_the_manual_says():
    envs = api.vector_env(QUEUED, num_envs=5, power_shares=(0.3,))
    envs.reset(seed=0)
    observations = envs.step(np.full((5, 6), 1))[0]
    for network, seen in zip(envs.networks, observations, strict=True):
        n, gain, users = (
            network.n_pairs,
            network.band_gain[1],
            network.n_pairs + np.flatnonzero(network.user_bands == 1),
        )
        own, feature = gain.diagonal()[:n], dict(zip(envs.features, seen[:n].T, strict=True))
        for name, value in {
            "snr_1": np.log10(1 + own) / 5,
            "sinr_with_users_1": np.log10(own / (1 + gain[users, :n].sum(axis=0))) / 3,
            "last_sinr_1": np.log10(own / (1 + network.last_interference[1, :n])) / 3,
            "harm_1": np.log10(1 + gain[:n, users].sum(axis=1)) / 3,
            "last_power_share_0": np.zeros(n),
            "queue": np.log2(1 + network.queue_bits / 1e7),
            "urgency": np.sqrt(0.01 / network.time_left_s),
            "weight": np.log10(1 + network.weights[:n]),
        }.items():
            np.testing.assert_allclose(feature[name], np.clip(value, -4, 4), rtol=1e-5, atol=1e-6, err_msg=name)
        assert set(feature["last_power_share_1"]) <= {0, np.float32(0.3)}


def test_a_wrong_action_or_reward_is_named(capsys):
    envs, env = api.vector_env(FULL, num_envs=2), api.parallel_env(FULL)
    envs.reset(seed=0), env.reset(seed=0)
    for actions, words in ((np.full((2, 6), 99), "99"), (np.full((2, 6), 0.5), "0.5"), (np.zeros(6, int), "shape")):
        with pytest.raises(api.InputError, match=words):
            envs.step(actions)
    assert envs.networks.slot == 0
    with pytest.raises(api.InputError, match="pair_0"):
        env.step({})
    with pytest.raises(api.InputError, match="dict"):
        env.step([1, 1])
    env.reset(options={"drops": 3})
    assert "no option drops" in capsys.readouterr().err
    for reward, words in ((lambda *_: 1.0, "shape"), (lambda *_: np.full(2, np.nan), "reward")):
        with pytest.raises(api.InputError, match=words):
            episode(api.vector_env(FULL, num_envs=2, reward=reward), seed=0)


@pytest.mark.parametrize(("make", "library"), [(api.parallel_env, "pettingzoo"), (api.vector_env, "gymnasium")])
def test_a_missing_library_is_named(monkeypatch, make, library):
    for name in [name for name in sys.modules if ".interactive.learning." in name]:
        monkeypatch.delitem(sys.modules, name)
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(api.RunError, match=f"pip install {library}"):
        make(FULL)


def test_a_policy_counts_the_packets_of_the_run_that_it_is_in():
    def if_a_packet_waits(observations):
        return 6 + (observations[..., -3] > 0.99)  # on a mm-wave band

    smaller = *QUEUED, "scenario.packet_bits=1e3", "allocator=[]", "drops=3"
    envs = {name: api.vector_env(one, num_envs=1, power_shares=(0, 1)) for name, one in (("a", FULL), ("b", smaller))}
    rows = run(*smaller, allocators={name: one.as_allocator(if_a_packet_waits) for name, one in envs.items()})
    assert rows.group_by("drop").n_unique()["throughput_bps"].max() == 1 and rows["throughput_bps"].min() > 0


@pytest.mark.parametrize(("kind", "keys"), [(dict, ("band", "share")), (tuple, (0, 1))])
def test_an_action_of_several_parts(kind, keys):
    parts = gymnasium.spaces.Discrete(2), gymnasium.spaces.Box(0, 1, ())
    options = {
        "action_space": gymnasium.spaces.Dict(band=parts[0], share=parts[1])
        if kind is dict
        else gymnasium.spaces.Tuple(parts),
        "act": lambda networks, actions: api.Allocation(*(actions[key] for key in keys)),
        "reward": lambda networks, outcome: outcome.allocation.power_share,
    }
    envs, env = api.vector_env(FULL, num_envs=3, **options), api.parallel_env(FULL, **options)
    mask, actions = envs.reset()[1]["pair_mask"], envs.action_space.sample()
    np.testing.assert_allclose(envs.step(actions)[4]["pair_reward"], actions[keys[1]] * mask)
    actions = {agent: env.action_space(agent).sample() for agent in env.reset()[0]}
    assert env.step(actions)[1] == pytest.approx({agent: float(action[keys[1]]) for agent, action in actions.items()})


def test_under_the_default_reward_silence_is_worth_a_quarter():
    crowded = "scenario.cells=1", "scenario.mmwave_bands=0", "scenario.pairs_min=8", "scenario.traffic=periodic"
    envs = api.vector_env(crowded, num_envs=50, power_shares=(0, 1))
    envs.reset(seed=0)
    assert envs.step(np.zeros(envs.action_space.shape, int))[1].mean() == pytest.approx(0.25, rel=0.15)
