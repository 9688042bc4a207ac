"""Mm-wave antenna patterns. A pattern is `function(angle_deg, beamwidth_deg, **parameters)`, in dBi."""

import math
from typing import Annotated

import numpy as np

from hcnsim.kernels.allowed_values import Rule
from hcnsim.kernels.arrays import Floats
from hcnsim.kernels.radio.scenario import Model

MAIN_LOBE_BEAMWIDTHS = 1.3  # on each side of the boresight
HALF_POWER_DB = 3.01


def peak_dbi(beamwidth_deg: float) -> float:
    """Eq. 17, squared inside the logarithm."""
    return 20 * math.log10(1.6162 / math.sin(math.radians(beamwidth_deg / 2)))


def side_lobe_dbi(beamwidth_deg: float) -> float:
    """Eq. 18, with the beamwidth in degrees."""
    return -0.4111 * math.log(beamwidth_deg) - 10.579


def ieee_802_15_3c(angle_deg: Floats, beamwidth_deg: float) -> Floats:
    """Gain at 0 to 180 degrees off the boresight. Eq. 16. `compiled_gains.py` has its compiled twin."""
    main_dbi = peak_dbi(beamwidth_deg) - HALF_POWER_DB * (2 * angle_deg / beamwidth_deg) ** 2
    return np.where(angle_deg <= MAIN_LOBE_BEAMWIDTHS * beamwidth_deg, main_dbi, side_lobe_dbi(beamwidth_deg))


def isotropic(
    angle_deg: Floats,
    beamwidth_deg: float,
    gain_dbi: Annotated[float, Rule("Gain at each end of a path, dBi", -100, 100)] = 0.0,
) -> Floats:
    """No beam: the same gain in every direction."""
    return np.full(angle_deg.shape, float(gain_dbi))


BUILT_IN: dict[str, Model] = {model.__name__: model for model in (ieee_802_15_3c, isotropic)}
