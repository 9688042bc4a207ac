"""Log-normal shadowing, for `scenario.shadowing_db`. It is the same at both carriers, and both ways."""

import math

import numpy as np

from hcnsim.kernels.arrays import harmless_underflow
from hcnsim.kernels.radio.channel.factors import Factors
from hcnsim.kernels.radio.channel.fields import shadowing_field
from hcnsim.kernels.radio.geometry.devices import shared_index
from hcnsim.kernels.radio.geometry.topology import Topology
from hcnsim.kernels.radio.scenario import Scenario
from hcnsim.kernels.randomness.streams import Streams
from hcnsim.kernels.randomness.ziggurat import normals


@harmless_underflow
def shadowing(s: Scenario, topology: Topology, streams: Streams) -> Factors:
    """Only with `decorrelation_m` does it depend on where the devices are."""
    if not s.shadowing_db:
        return Factors(None, None)
    n_pairs, (drops, rows) = topology.n_pairs, topology.cell.shape
    if s.decorrelation_m:
        draws = shadowing_field(streams.states("shadowing.field"), s.decorrelation_m).at(
            topology.tx_m, topology.columns_m()
        )
    else:
        draws = normals(streams.states("shadowing"), rows * (n_pairs + s.cells)).reshape(
            drops, 1, rows, n_pairs + s.cells
        )
    if topology.devices:
        draws = draws.take(shared_index(topology.devices, 1, both_ways=True))
    factors = np.exp(s.shadowing_db * math.log(10) / 10 * draws)
    return Factors(factors, factors[..., :n_pairs, :n_pairs])
