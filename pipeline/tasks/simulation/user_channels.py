"""Calling a user's path loss or antenna, and holding what it returns against physics."""

import contextlib
import copy
import functools
from typing import Any

import numpy as np

from hcnsim.kernels.arrays import Floats
from hcnsim.kernels.radio.channel.path_loss import Paths, free_space_constant
from hcnsim.kernels.radio.scenario import Model
from hcnsim.pipeline.errors import UserCodeError
from hcnsim.pipeline.plugins.instance import Instance
from hcnsim.pipeline.tasks.simulation.user_calls import are_equal, call

_MOST_DB = 1000.0  # beyond this, products of gains overflow
_LOOKS = 8  # at the first answers of a path loss
_ANGLES_DEG = (np.arange(60 * 60).reshape(60, 60) + 0.5) * 180 / 60**2  # in a square, as those between pairs are


def model(key: str, instance: Instance) -> Model:
    """A user's path-loss model or antenna, with its answers checked."""
    culprit, looks_left = f"scenario.{key}={instance.plugin.target}", _LOOKS if key == "path_loss" else 1

    def wrong(problem: str) -> UserCodeError:
        return UserCodeError(instance.plugin.code_id, culprit, problem)

    def attempt(given: Paths | Floats, second: Any, is_rehearsal: bool) -> Floats:
        shape = given.distance_m.shape if isinstance(given, Paths) else given.shape
        arguments = copy.deepcopy((given, second)) if is_rehearsal else (given, second)
        if np.ma.is_masked(answer := call(instance, culprit, None, *arguments)):
            nothing = "np.inf" if key == "path_loss" else "-np.inf"
            raise wrong(f"Its answer is a masked array. For paths that carry nothing, return it .filled({nothing}).")
        values = np.asarray(answer)
        if values.dtype.kind not in "fiu" or values.shape not in (shape, ()):
            raise wrong(f"Its answer must be numbers of shape {shape}, but is {values.dtype} of shape {values.shape}.")
        values = values.astype(np.float64)
        if not ((-values if key == "path_loss" else values) < _MOST_DB).all():
            raise wrong(f"Its answer holds NaN, or a gain above {_MOST_DB:g} dB.")
        return np.broadcast_to(values, shape)

    def checked(given: Paths | Floats, second: Any) -> Floats:
        nonlocal looks_left
        with instance.running():
            values_db: Floats = instance.rehearsed(culprit, functools.partial(attempt, given, second), are_equal)
            slip = None
            if looks_left and isinstance(given, Paths) and np.isfinite(values_db).sum() > 3:
                slip, looks_left = _slip_of_loss(values_db, given), looks_left - 1
            elif looks_left and not isinstance(given, Paths):
                looks_left -= 1
                with contextlib.suppress(UserCodeError):  # only an angle of a real drop may stop the run
                    slip = _slip_of_pattern(attempt(_ANGLES_DEG, second, True))
        if slip:
            instance.warnings[f"{culprit} {slip}"] = None
        return values_db

    return checked


def _slip_of_loss(loss_db: Floats, paths: Paths) -> str | None:
    """The usual mistake that these losses look like. Single paths prove nothing: a short one can amplify."""
    is_finite = np.isfinite(loss_db)
    typical_db = np.median(loss_db[is_finite])
    if typical_db < 0:
        return "returns mostly negative losses, which amplify. Return the loss in dB, not the gain."
    if (typical_db > 0 and loss_db[is_finite].max() <= 1) or 0 < typical_db < 0.1 or typical_db > 400:
        return "returns losses that look linear. Return them in dB: 10 * log10(sent / received)."
    free_space_db = 20 * np.log10(paths.distance_m) - 10 * np.log10(free_space_constant(paths.carrier_hz))
    if (loss_db - free_space_db).min() > 100:  # some path of a drop is short, or in sight
        return (
            "loses over 100 dB more than free space on every path. Check its units: paths.carrier_hz is in Hz, "
            "where most formulas take GHz, and distances are in metres."
        )
    return None


@np.errstate(under="ignore")
def _slip_of_pattern(gain_dbi: Floats) -> str | None:
    """An antenna only moves power from one direction to another. `gain_dbi` is its pattern at _ANGLES_DEG."""
    radiated = np.average(10 ** (gain_dbi / 10), weights=np.sin(np.radians(_ANGLES_DEG)))  # over what it is given
    is_beam = gain_dbi.max() > gain_dbi.min()
    # Patterns in papers are loose about their side lobes, or hold only in the plane. That explains a few times.
    if radiated > 10 or (is_beam and gain_dbi.min() >= 0):
        return (
            f"would radiate {radiated:.3g} times the power that it is given, so its gains look linear. "
            "Return dBi: 10 * log10(gain)."
        )
    return None
