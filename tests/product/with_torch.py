"""The tests that need PyTorch. Run by `make test-torch`."""

import re
import runpy
import shutil
import sys

import numpy as np
import pytest
import torch
from support import ROOT, command, run, stored, write

from hcnsim.pipeline import api
from hcnsim.pipeline.plugins.code.fingerprint import Fingerprint

SCRIPT = """
    import sys, torch
    from hcnsim.pipeline import api

    class Net(torch.nn.Module):
        def __init__(self):
            super().__init__()
            self.layers = torch.nn.Sequential(torch.nn.Linear(1, 8), torch.nn.ReLU(), torch.nn.Linear(8, 6))
        def forward(self, x):
            return self.layers(x)

    torch.manual_seed(int(sys.argv[1]))
    model = Net()
    model(torch.ones(1)).sum().backward()

    def mine(network, rng):
        return model(torch.tensor(network.mmwave_gain.diagonal()[:, None]).log10().float()).argmax(1)

    api.run(["drops=4", "allocator=[]", "executor=inline"], allocators={"mine": mine})
"""


def test_a_function_that_holds_a_model_resumes_in_a_new_process_until_its_weights_change():
    write("script.py", SCRIPT)
    said = [command("script.py", seed, program=(sys.executable,)).err for seed in (0, 0, 1)]
    assert ["stored already" in text for text in said] == [False, True, False] and "warning" not in "".join(said)
    assert stored()["allocator_id"].n_unique() == 2


@pytest.mark.parametrize(
    "form",
    [
        lambda x: x,
        lambda x: x.bfloat16(),
        lambda x: x.to_sparse(),
        lambda x: x.requires_grad_() * 2,
        lambda x: x.T[0],
        torch.nn.Parameter,
    ],
    ids=["plain", "bfloat16", "sparse", "in a graph", "a view", "a parameter"],
)
def test_every_form_of_tensor_counts_by_its_content(form):
    tensors = [form(torch.tensor([[1.0, 2.0], [last, 0.0]])) for last in (3.0, 3.0, 4.0)]
    same, again, other = (Fingerprint(tensor).digest for tensor in tensors)
    assert same == again != other


def test_a_sparse_tensor_is_never_made_dense():
    tensors = [
        torch.sparse_coo_tensor([[0], [at]], [value], (10**8, 10**8)) for at, value in ((1, 1), (1, 1), (2, 1), (1, 2))
    ]
    same, again, *others = (Fingerprint(tensor).digest for tensor in tensors)
    assert same == again and len({same, *others}) == 3


EXAMPLE = ROOT / "examples/graph_network.py"


def test_the_examples_rate_is_the_kernels_with_padding_too():
    networks = api.networks(["scenario=link_scheduling", "scenario.pairs_min=40"], drops=20)
    shares = np.random.default_rng(0).random(networks.pair_mask.shape)
    rate = runpy.run_path(EXAMPLE)["sum_rate"](
        torch.tensor(networks.mmwave_gain), torch.tensor(shares), networks.snr_gap
    )
    np.testing.assert_allclose(
        5e6 * rate.numpy(), networks.system_rate_bps(api.Allocation(0 * shares, shares)), rtol=1e-12
    )


def test_the_example_learns_to_schedule_and_a_new_process_finds_its_rows():
    shorter = EXAMPLE.read_text().replace("trained()", "trained(150)").replace("drops=2000", "drops=100")
    write("example.py", shorter)
    said = [command("example.py", program=(sys.executable,)).err for _ in range(2)]
    assert "stored already" in said[1] and "warning" not in "".join(said)
    assert api.summary("outputs").filter(allocator="learned")["gain_percent"].item() > -20  # all on is at -45


def test_a_tensor_that_needs_a_gradient_is_a_wrong_answer():
    def mine(networks, rng):
        return api.Allocation(0 * networks.pair_mask, torch.ones(networks.pair_mask.shape, requires_grad=True))

    with pytest.raises(api.RunError, match=r"Its answer is wrong.*detach"):
        run("allocator=[]", "drops=2", allocators={"mine": api.batched(mine)})


def test_default_ppo_learns_from_scaled_rewards():
    from stable_baselines3 import PPO

    env = api.make_env(scaled=True)
    model = PPO("MlpPolicy", env, seed=0).learn(20_000)
    policy, networks = (
        env.as_allocator(lambda seen: model.predict(seen, deterministic=True)[0]),
        api.networks(drops=range(50)),
    )
    learned_bps = np.mean([network.system_rate_bps(policy(network, None)) for network in networks])
    random_bps = networks.system_rate_bps(api.allocators.hcn(networks)).mean()
    print(f"PPO {learned_bps / 1e9:.0f} Gbit/s, random choices {random_bps / 1e9:.0f}")
    assert learned_bps > 1.1 * random_bps


@pytest.mark.parametrize(("example", "effort"), [("train_vehicles", 150), ("stock_learner", 300_000)])
def test_a_shared_policy_learns_to_deliver_the_vehicles_packets(example, effort):
    shutil.copytree(ROOT / "examples", ".", dirs_exist_ok=True)
    said = command("-c", f"import {example}; {example}.main({effort}, drops=300)", program=(sys.executable,))
    at_random, _, learned = map(float, re.findall(r"([\d.]+) ± [\d.]+% delivered", said.out))
    assert learned > at_random + 10 and "warning" not in said.err
