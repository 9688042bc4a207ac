"""Why what an allocator sees is not what scores it: devices move on, and gains are only estimated."""

import math
from dataclasses import replace

import numpy as np

from hcnsim.kernels.arrays import harmless_underflow
from hcnsim.kernels.radio.gain_tables import Tables
from hcnsim.kernels.radio.geometry.topology import Topology
from hcnsim.kernels.radio.scenario import Scenario
from hcnsim.kernels.randomness.draws import uniforms
from hcnsim.kernels.randomness.streams import Streams


def moved(scenario: Scenario, topology: Topology, streams: Streams, distance_m: float) -> Topology:
    """Every device goes so far in a uniform direction of its own. Stations stay."""
    n_pairs, (drops, n_links) = topology.n_pairs, topology.cell.shape
    # Link by link, so that the users of a further band turn nobody else.
    heading = 2 * math.pi * uniforms(streams.states("movement"), 2 * n_links).reshape(drops, n_links, 2)
    step_m = distance_m * np.stack([np.cos(heading), np.sin(heading)], axis=1)  # (drop, xy, link, end)
    step_m[:, :, n_pairs:, 1] = 0
    aim_deg = None if scenario.beam_tracking else topology.partner_direction_deg()
    return replace(topology, tx_m=topology.tx_m + step_m[..., 0], rx_m=topology.rx_m + step_m[..., 1], aim_deg=aim_deg)


@harmless_underflow
def estimated(tables: Tables, error_db: float, streams: Streams) -> Tables:
    """New tables in which each gain is off by a normal error of its own, in dB. A gain of 0 stays 0."""
    mmwave, signal, cellular = tables.mmwave.copy(), tables.signal.copy(), tables.cellular.copy()
    for drop, rng in enumerate(streams.generators("gain_error")):
        for gains in (mmwave[drop], signal[drop], cellular[drop]):
            gains *= np.exp(error_db * math.log(10) / 10 * rng.standard_normal(gains.shape))
    width_hz = tables.width_hz.copy()
    return tables._replace(cellular=cellular, mmwave=mmwave, signal=signal, width_hz=width_hz, plain_width_hz=width_hz)
