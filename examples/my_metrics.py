"""Metrics of your own. Each gives one number for a drop, and is worked out for every allocator.

hcnsim run sweep=cells +metrics.outage._target_=my_metrics.outage +metrics.outage.sinr_db=5 sweep.metric=outage
hcnsim run +metrics.ee._target_=my_metrics.bits_per_joule metrics.ee._unit_=bit/J sweep.metric=ee sweep.name=energy
"""

from hcnsim.pipeline.api import Allocation, Network


def outage(network: Network, allocation: Allocation, sinr_db: float = 0.0) -> float | None:
    """The share of pairs under an SINR. A drop with no pairs has none."""
    sinr = network.link_sinr(allocation)[: network.n_pairs]
    return float((sinr < 10 ** (sinr_db / 10)).mean()) if network.n_pairs else None


def bits_per_joule(network: Network, allocation: Allocation, circuit_w: float = 0.1) -> float:
    """Energy efficiency of the whole network."""
    power_w = network.link_power_w(allocation).sum() + circuit_w * network.n_links
    return float(network.system_rate_bps(allocation) / power_w)
