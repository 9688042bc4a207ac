"""Calling a user's path loss or antenna, and holding what it returns against physics."""

import contextlib
import copy
import functools
from typing import Any

import numpy as np

from hcnsim.kernels.arrays import Floats
from hcnsim.kernels.radio.channel.path_loss import Paths, free_space_constant
from hcnsim.pipeline.errors import UserCodeError
from hcnsim.pipeline.tasks.simulation.user_function import UserFunction

_MOST_DB = 1000.0  # beyond this, products of gains overflow
_ANGLES_DEG = (np.arange(60 * 60).reshape(60, 60) + 0.5) * 180 / 60**2  # in a square, as those between pairs are


class UserPathLoss(UserFunction):
    _looks_left = 8  # at its first answers

    def __call__(self, paths: Paths, rng: np.random.Generator) -> Floats:
        with self.running():
            loss_db = self.ask(
                lambda is_rehearsal: copy.deepcopy((paths, rng)) if is_rehearsal else (paths, rng),
                functools.partial(_checked_db, paths.distance_m.shape, -1),
            )
        if self._looks_left and np.isfinite(loss_db).sum() > 3:
            self._looks_left -= 1
            if slip := _slip_of_loss(loss_db, paths):
                self.warn(f"{self.culprit} {slip}")
        return loss_db


class UserAntenna(UserFunction):
    _was_looked_at = False

    def __call__(self, angle_deg: Floats, beamwidth_deg: float) -> Floats:
        with self.running():
            gain_dbi = self.ask(
                lambda is_rehearsal: (angle_deg.copy() if is_rehearsal else angle_deg, beamwidth_deg),
                functools.partial(_checked_db, angle_deg.shape, 1),
            )
            if not self._was_looked_at:
                self._was_looked_at = True
                self._look_at_the_pattern(beamwidth_deg)
        return gain_dbi

    def _look_at_the_pattern(self, beamwidth_deg: float) -> None:
        check = functools.partial(_checked_db, _ANGLES_DEG.shape, 1)
        with contextlib.suppress(UserCodeError):  # only an angle of a real drop may stop the run
            if slip := _slip_of_pattern(self.ask(lambda _: (_ANGLES_DEG.copy(), beamwidth_deg), check, same=None)):
                self.warn(f"{self.culprit} {slip}")


def _checked_db(shape: tuple[int, ...], sign_of_gain: int, answer: Any) -> Floats:
    if np.ma.is_masked(answer):
        nothing = "-np.inf" if sign_of_gain > 0 else "np.inf"
        raise ValueError(f"it is a masked array. For paths that carry nothing, return it .filled({nothing})")
    values = np.asarray(answer)
    if values.dtype.kind not in "fiu" or values.shape not in (shape, ()):
        raise ValueError(f"it must be numbers of shape {shape}, but is {values.dtype} of shape {values.shape}")
    values = values.astype(np.float64)
    if not (sign_of_gain * values < _MOST_DB).all():
        raise ValueError(f"it holds NaN, or a gain above {_MOST_DB:g} dB")
    return values if values.ndim else np.broadcast_to(values, shape)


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
