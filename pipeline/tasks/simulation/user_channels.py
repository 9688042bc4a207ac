"""Calling a user's path loss or antenna, and warning of the usual slips in them."""

import contextlib
import copy
import functools
from dataclasses import replace
from typing import Any

import numpy as np

from hcnsim.kernels.arrays import Floats
from hcnsim.kernels.radio.channel.path_loss import Paths
from hcnsim.kernels.radio.channel.plausibility import ANGLES_DEG, slip_of_loss, slip_of_pattern
from hcnsim.pipeline.errors import UserCodeError
from hcnsim.pipeline.tasks.simulation.user_function import UserFunction

_MOST_DB = 1000.0  # beyond this, products of gains overflow


class UserPathLoss(UserFunction):
    _looks_left = 8  # at its first answers

    def __call__(self, paths: Paths, rng: np.random.Generator) -> Floats:
        unused_rng = copy.deepcopy(rng) if self._looks_left else rng
        check = functools.partial(_checked_db, paths.distance_m.shape, -1)
        loss_db = self.ask(lambda is_rehearsal: copy.deepcopy((paths, rng)) if is_rehearsal else (paths, rng), check)
        if self._looks_left and np.isfinite(loss_db).sum() > 3:
            self._looks_left -= 1
            if slip := slip_of_loss(loss_db, paths):
                self.warn(f"{self.culprit} {slip}")
            if copy.deepcopy(unused_rng).random() != copy.deepcopy(rng).random():  # it has drawn
                self._look_at_shared_paths(paths, loss_db)
            self._look_at_the_copies(paths, unused_rng, loss_db)
        return loss_db

    def _look_at_shared_paths(self, paths: Paths, loss_db: Floats) -> None:
        if not np.allclose(paths._backdrop.shared(loss_db), loss_db):
            self.warn(
                f"{self.culprit} draws from rng, and so gives two losses to one path between devices that several "
                "links share. Draw its shadowing and line of sight from paths.normal()."
            )

    def _look_at_the_copies(self, paths: Paths, rng: np.random.Generator, loss_db: Floats) -> None:
        if (images_m := paths._backdrop.images_m) is None:
            return
        copies = replace(paths, rx_m=paths.rx_m + images_m[0])
        with contextlib.suppress(UserCodeError):  # only a real drop may stop the run
            if np.allclose(self.ask(lambda _: (copies, rng), np.asarray, same=None), loss_db):
                return
        self.warn(
            f"{self.culprit} gives another loss when a receiver is replaced by its copy, so scenario.wrap_around does "
            "not hold for it. Work from paths.offset_m, not from paths.tx_m and paths.rx_m."
        )


class UserAntenna(UserFunction):
    _was_looked_at = False

    def __call__(self, angle_deg: Floats, beamwidth_deg: float) -> Floats:
        gain_dbi = self.ask(
            lambda is_rehearsal: (angle_deg.copy() if is_rehearsal else angle_deg, beamwidth_deg),
            functools.partial(_checked_db, angle_deg.shape, 1),
        )
        if not self._was_looked_at:
            self._was_looked_at, check = True, functools.partial(_checked_db, ANGLES_DEG.shape, 1)
            with contextlib.suppress(UserCodeError):  # only an angle of a real drop may stop the run
                if slip := slip_of_pattern(self.ask(lambda _: (ANGLES_DEG.copy(), beamwidth_deg), check, same=None)):
                    self.warn(f"{self.culprit} {slip}")
        return gain_dbi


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
