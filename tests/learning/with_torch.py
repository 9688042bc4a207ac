"""The tests that need PyTorch. Run by `make test-torch`."""

import sys

import pytest
import torch
from support import command, stored, write

from hcnsim.pipeline.plugins.fingerprint import Fingerprint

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
