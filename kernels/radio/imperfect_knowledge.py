"""The error with which an allocator estimates the gains."""

import math

import numpy as np

from hcnsim.kernels.arrays import harmless_underflow
from hcnsim.kernels.radio.gain_tables import Tables
from hcnsim.kernels.randomness.streams import Streams


@harmless_underflow
def estimated(tables: Tables, error_db: float, streams: Streams) -> Tables:
    """New tables in which each gain is off by a normal error of its own, in dB. A gain of 0 stays 0."""
    mmwave, signal, cellular = tables.mmwave.copy(), tables.signal.copy(), tables.cellular.copy()
    for drop, rng in enumerate(streams.generators("gain_error")):
        for gains in (mmwave[drop], signal[drop], cellular[drop]):
            gains *= np.exp(error_db * math.log(10) / 10 * rng.standard_normal(gains.shape))
    width_hz = tables.width_hz.copy()
    return tables._replace(cellular=cellular, mmwave=mmwave, signal=signal, width_hz=width_hz, plain_width_hz=width_hz)
