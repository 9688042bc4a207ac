"""What is stored of each scored allocation."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hcnsim.kernels.arrays import harmless_underflow
from hcnsim.kernels.radio.rates import Rates
from hcnsim.kernels.radio.scenario import FullPower


@harmless_underflow
def drop_metrics(rates: Rates, full_power_w: FullPower) -> dict[str, NDArray[Any]]:
    """Columns of the `drops` table, (drop, allocation). NaN marks a value that does not exist."""
    n_pairs, pair_bps = rates.n_pairs, rates.rate_bps[..., : rates.n_pairs]
    d2d_bps, cellular_bps = rates.d2d_rate_bps, rates.cellular_rate_bps
    every_pair = np.full(d2d_bps.shape, n_pairs)
    if n_pairs:
        with np.errstate(invalid="ignore", divide="ignore"):
            share = pair_bps / d2d_bps[..., None]
            jain_index = 1 / (n_pairs * (share * share).sum(axis=-1))
        min_pair_bps = pair_bps.min(axis=-1)
    else:
        jain_index = min_pair_bps = np.full(d2d_bps.shape, np.nan)
    on_mmwave = rates.is_mmwave[..., :n_pairs]
    if rates.power_share is None:
        n_active, n_mmwave = every_pair, on_mmwave.sum(axis=-1)
        cellular_shares, mmwave_shares = n_active - n_mmwave, n_mmwave
        user_shares = np.full(d2d_bps.shape, rates.band.shape[-1] - n_pairs)
    else:
        shares, user_shares = rates.power_share[..., :n_pairs], rates.power_share[..., n_pairs:].sum(axis=-1)
        is_on = shares > 0
        n_active, n_mmwave = is_on.sum(axis=-1), (on_mmwave & is_on).sum(axis=-1)
        cellular_shares, mmwave_shares = (shares * ~on_mmwave).sum(axis=-1), (shares * on_mmwave).sum(axis=-1)
    return {
        "n_pairs": every_pair,
        "n_mmwave_pairs": n_mmwave,
        "system_rate_bps": d2d_bps + cellular_bps,
        "d2d_rate_bps": d2d_bps,
        "cellular_rate_bps": cellular_bps,
        "min_pair_rate_bps": min_pair_bps,
        "jain_index": jain_index,
        "n_active_pairs": n_active,
        "geometric_mean_rate_bps": np.full(d2d_bps.shape, np.nan),  # only of the long run
        "pair_power_w": cellular_shares * full_power_w.cellular_pair_w + mmwave_shares * full_power_w.mmwave_pair_w,
        "user_power_w": user_shares * full_power_w.user_w,
    }
