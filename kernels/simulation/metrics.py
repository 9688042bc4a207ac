"""The columns of the table `drops`, (drop, policy), grouped by what they mean over several slots.

NaN marks a value that does not exist.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hcnsim.kernels.radio.rates import Rates
from hcnsim.kernels.radio.scenario import FullPower
from hcnsim.kernels.simulation.queues import TrafficTotals
from hcnsim.kernels.simulation.usage import Usage, usage_in_slot

Columns = dict[str, NDArray[Any]]


@np.errstate(under="ignore", invalid="ignore", divide="ignore")
def drop_metrics(rates: Rates, full_power_w: FullPower, usage: Usage | None = None) -> Columns:
    """Without `usage`, the rates are those of one slot."""
    usage = usage or usage_in_slot(rates, full_power_w)
    return (
        _of_mean_rates(rates, usage.slots)
        | _means_over_slots(rates, usage, full_power_w)
        | _counts_of_links(rates, usage)
    )


def _of_mean_rates(rates: Rates, slots: int) -> Columns:
    """Each link's rate is averaged over the slots first. Nothing that asks what happened in a slot belongs here."""
    n_pairs, pair_bps = rates.n_pairs, rates.rate_bps[..., : rates.n_pairs]
    d2d_bps, cellular_bps = rates.d2d_rate_bps, rates.cellular_rate_bps
    jain_index = min_pair_bps = geometric_mean_bps = np.full(d2d_bps.shape, np.nan)
    if n_pairs:
        share = pair_bps / d2d_bps[..., None]
        jain_index = 1 / (n_pairs * (share * share).sum(axis=-1))
        min_pair_bps = pair_bps.min(axis=-1)
    if n_pairs and slots > 1:
        geometric_mean_bps = np.exp(np.log(pair_bps).mean(axis=-1))
    return {
        "system_rate_bps": d2d_bps + cellular_bps,
        "d2d_rate_bps": d2d_bps,
        "cellular_rate_bps": cellular_bps,
        "min_pair_rate_bps": min_pair_bps,
        "jain_index": jain_index,
        "geometric_mean_rate_bps": geometric_mean_bps,
    }


def _means_over_slots(rates: Rates, usage: Usage, full_power_w: FullPower) -> Columns:
    """Each is a mean over all the slots, of what happened in each by itself."""
    n_pairs, n_users = rates.n_pairs, rates.band.shape[-1] - rates.n_pairs
    pair_slots = n_pairs * usage.slots
    on, on_mmwave = usage.on[..., :n_pairs].sum(axis=-1), usage.on_mmwave[..., :n_pairs].sum(axis=-1)
    if rates.power_share is None:
        user_shares = np.full(on.shape, n_users)
    else:
        user_shares = rates.power_share[..., n_pairs:].sum(axis=-1)
    columns = {
        "cellular_pair_percent": 100 * (on - on_mmwave) / pair_slots,
        "off_pair_percent": 100 * (pair_slots - on) / pair_slots,
        "pair_power_w": usage.pair_power_w,
        "user_power_w": user_shares * full_power_w.user_w,
    }
    if usage.failed is not None:  # of all the slots in which a link sent
        columns["failed_percent"] = 100 * usage.failed.sum(axis=-1) / usage.on.sum(axis=-1)
    return columns


def _counts_of_links(rates: Rates, usage: Usage) -> Columns:
    """A link counts if it did so in any slot, but as a mm-wave pair only if its most frequent band is one."""
    was_on = usage.on[..., : rates.n_pairs].astype(bool, copy=False)
    columns = {
        "n_pairs": np.full(rates.band.shape[:-1], rates.n_pairs),
        "n_active_pairs": was_on.sum(axis=-1),
        "n_mmwave_pairs": (was_on & rates.is_mmwave[..., : rates.n_pairs]).sum(axis=-1),
    }
    if usage.under_floor is not None:
        columns["floor_violations"] = np.count_nonzero(usage.under_floor, axis=-1)
    return columns


@np.errstate(invalid="ignore")
def traffic_metrics(totals: TrafficTotals) -> Columns:
    """Over all the packets of a drop. One that still waits is not delivered."""
    return {
        "throughput_bps": totals.throughput_bps,
        "delivered_percent": 100 * totals.delivered / totals.arrived,
        "mean_delay_s": totals.delay_s / totals.delivered,
        "backlog_bits": totals.backlog_bits,
    }
