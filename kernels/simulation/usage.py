"""How the links spent their slots: on or off, on which kind of band, with what power, and above their floors or not."""

from typing import NamedTuple

import numpy as np

from hcnsim.kernels.arrays import Flags, Floats, Ints, harmless_underflow
from hcnsim.kernels.radio.rates import Rates
from hcnsim.kernels.radio.scenario import FullPower


class Usage(NamedTuple):
    """Arrays are (drop, policy, link), and count slots. For one slot they are flags."""

    slots: int
    on: Ints | Flags
    on_mmwave: Ints | Flags
    under_floor: Ints | Flags | None  # of the allocator's own. None if no policy has one
    failed: Ints | Flags | None  # None under ideal link adaptation
    pair_power_w: Floats  # (drop, policy): the mean over the slots of what all pairs send


@harmless_underflow
def usage_in_slot(rates: Rates, full_power_w: FullPower, under_floor: Flags | None = None) -> Usage:
    is_mmwave = rates.is_mmwave[..., : rates.n_pairs]
    if rates.power_share is None:
        is_on, mmwave_shares = np.ones(rates.band.shape, bool), is_mmwave.sum(axis=-1)
        cellular_shares = rates.n_pairs - mmwave_shares
    else:
        is_on, shares = rates.power_share > 0, rates.power_share[..., : rates.n_pairs]
        cellular_shares, mmwave_shares = (shares * ~is_mmwave).sum(axis=-1), (shares * is_mmwave).sum(axis=-1)
    power_w = cellular_shares * full_power_w.cellular_pair_w + mmwave_shares * full_power_w.mmwave_pair_w
    return Usage(1, is_on, is_on & rates.is_mmwave, under_floor, rates.has_failed, power_w)
