"""The default reward of the environments: one number for each drop, which all its pairs share."""

from typing import NamedTuple

import numpy as np

from hcnsim.kernels.arrays import Floats
from hcnsim.kernels.native.compilation import entry
from hcnsim.kernels.network.networks import Networks
from hcnsim.kernels.radio.batches import Past
from hcnsim.kernels.radio.rates import score
from hcnsim.kernels.simulation.outcome import Outcome
from hcnsim.kernels.simulation.scored import Scored
from hcnsim.kernels.simulation.simulation import Simulation


class DefaultReward(NamedTuple):
    """Its units are typical rates. The first two are with every pair on, at full power and spread over the bands."""

    system_bps: float
    pair_bps: float  # of one pair
    users_bps: float  # of all the users together, while no pair sends; 0 if there are none

    @classmethod
    def of(cls, simulation: Simulation) -> "DefaultReward":
        """From the first slot of some drops, to two digits."""
        system_bps, pairs_bps, users_bps, n_pairs, drops = 0.0, 0.0, 0.0, 0, 0
        for batch in simulation.batches(true=True):
            tables, count = batch.tables, len(batch.streams.drops)
            bands = np.tile(np.arange(tables.n_pairs)[::-1] % tables.n_bands, (count, 1, 1))
            all_on, all_off = score(tables, bands), score(tables, bands, np.zeros(bands.shape))
            system_bps += all_on.system_rate_bps.sum()
            pairs_bps += all_on.d2d_rate_bps.sum()
            users_bps += all_off.cellular_rate_bps.sum()
            n_pairs, drops = n_pairs + count * tables.n_pairs, drops + count
        units = system_bps / drops, pairs_bps / max(n_pairs, 1), users_bps / drops
        system_bps, pair_bps, users_bps = (float(f"{unit:.2g}") for unit in units)
        return cls(system_bps or 1.0, pair_bps or 1.0, users_bps)

    def __call__(self, networks: Networks, outcome: Outcome) -> Floats:
        rewards = (
            self._of_batch(seen.past, slot) for seen, slot in zip(networks._batches, outcome._batches, strict=True)
        )
        return networks._padding.joined(rewards, "")

    def _of_batch(self, past: Past, slot: Scored) -> Floats:
        rate_bps = slot.rates.rate_bps[:, 0]
        if slot.flow is None or past.queue_bits is None:
            return np.asarray(
                (rate_bps if past.weights is None else rate_bps * past.weights).sum(axis=1) / self.system_bps
            )
        return _with_traffic(rate_bps, past.queue_bits, slot.flow.served_bits[:, 0], self.pair_bps, self.users_bps)


@entry
def _with_traffic(
    rate_bps: Floats, queue_bits: Floats, served_bits: Floats, pair_bps: float, users_bps: float
) -> Floats:
    """A pair earns 1 in a slot that leaves its queue empty, and otherwise less, the lower its rate.

    With cellular users, the mean of that over the pairs is three quarters of the reward, and their rate the rest. If
    they counted for much more, a learner with a short horizon would settle for silence.
    """
    drops, n_pairs = queue_bits.shape
    rewards = np.zeros(drops)
    for drop in range(drops):
        for pair in range(n_pairs):
            is_empty, own_bps = served_bits[drop, pair] >= queue_bits[drop, pair], rate_bps[drop, pair]
            rewards[drop] += (1.0 if is_empty else own_bps / (own_bps + pair_bps)) / n_pairs
        if users_bps:
            rewards[drop] = 0.75 * rewards[drop] + 0.25 * rate_bps[drop, n_pairs:].sum() / users_bps
    return rewards
