"""A path-loss model and an antenna pattern of your own.

hcnsim run +scenario.path_loss._target_=my_channel.close_in +scenario.path_loss.exponent=2.4
hcnsim run +scenario.antenna._target_=my_channel.sector
"""

import numpy as np

from hcnsim.pipeline.api import Paths


def close_in(paths: Paths, rng: np.random.Generator, exponent: float = 2.1, shadowing_db: float = 4.0) -> np.ndarray:
    """Loss in dB: free space for the first metre, then a power law, with log-normal shadowing."""
    first_metre_db = 20 * np.log10(4 * np.pi * paths.carrier_hz / 299_792_458)
    mean_db = first_metre_db + 10 * exponent * np.log10(paths.distance_m)
    return np.asarray(mean_db + shadowing_db * paths.normal())


def sector(angle_deg: np.ndarray, beamwidth_deg: float, side_lobe_dbi: float = -10.0) -> np.ndarray:
    """Gain in dBi: a cone that holds all the power, and a flat side lobe."""
    main_dbi = 10 * np.log10(2 / (1 - np.cos(np.radians(beamwidth_deg / 2))))
    return np.where(angle_deg <= beamwidth_deg / 2, main_dbi, side_lobe_dbi)
