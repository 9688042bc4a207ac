"""Train a graph network for link scheduling with PyTorch, without labels, and compare it on drops that it has not seen.

It needs `pip install torch`. Training maximises the sum rate itself. Like wmmse and joint, it may give a pair any
share of full power.
"""

import numpy as np
import torch
from torch import Tensor, nn

from hcnsim.pipeline import api

SCENARIO = ["scenario=link_scheduling"]


def sum_rate(gain: Tensor, shares: Tensor, snr_gap: float) -> Tensor:
    """In bit/s/Hz on one band, (drop,), from gains (drop, tx, rx) and power shares (drop, pair)."""
    signal = shares * gain.diagonal(dim1=1, dim2=2)
    interference = torch.einsum("dt,dtr->dr", shares, gain * (1 - torch.eye(gain.shape[1])))
    return torch.log2(1 + signal / (1 + interference) / snr_gap).sum(dim=1)


class GraphNetwork(nn.Module):
    """Pairs are the nodes. In each layer a pair hears from those that disturb it, and from those that it disturbs."""

    def __init__(self, width: int = 32, depth: int = 5) -> None:
        super().__init__()
        self.first, self.last = nn.Linear(1, width), nn.Linear(width, 1)
        self.layers = nn.ModuleList(
            nn.Sequential(nn.Linear(3 * width, width), nn.ReLU(), nn.Linear(width, width), nn.LayerNorm(width))
            for _ in range(depth)
        )

    def forward(self, gain: Tensor) -> Tensor:
        """Power shares. Padding has no gain, and so no edges."""
        signal = 1 + gain.diagonal(dim1=1, dim2=2)
        edges = torch.log1p(100 * gain / signal[:, None, :]) / 10 * (1 - torch.eye(gain.shape[1]))
        state = self.first(signal.log10()[..., None] - 7)
        for layer in self.layers:
            state = state + layer(torch.cat([state, edges.mT @ state, edges @ state], dim=-1))
        return torch.sigmoid(self.last(state)[..., 0] / 4)


def trained(steps: int = 2000) -> GraphNetwork:
    torch.manual_seed(0)
    networks = api.networks(SCENARIO, drops=10_000)  # training drops, which no ordinary run scores
    gains, model = torch.tensor(networks.mmwave_gain, dtype=torch.float32), GraphNetwork()
    optimiser = torch.optim.Adam(model.parameters(), lr=2e-3)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, steps)
    for _ in range(steps):
        gain = gains[torch.randint(len(gains), (64,))]
        optimiser.zero_grad()
        torch.autograd.backward(-sum_rate(gain, model(gain), networks.snr_gap).mean())
        optimiser.step()
        schedule.step()
    return model.eval()


if __name__ == "__main__":
    model = trained()

    @api.batched
    def learned(networks: api.Networks, rng: list[np.random.Generator]) -> api.Allocation:
        with torch.no_grad():
            shares = model(torch.tensor(networks.mmwave_gain, dtype=torch.float32))
        return api.Allocation(np.zeros(shares.shape, int), power_share=shares)

    compared = ["allocator=[fplinq,wmmse,joint]", "sweep.baseline=fplinq", "drops=2000", "sweep.name=graph_network"]
    api.run([*SCENARIO, *compared], allocators={"learned": learned})
    print(api.summary("outputs/graph_network").select("label", "system_rate_bps", "^gain_percent.*$", "runtime_s"))
