"""Holds settings, places and a user's channel against physics. Each doubt is a sentence for a warning."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from hcnsim.kernels.arrays import Floats
from hcnsim.kernels.radio.channel.path_loss import Paths, free_space_constant
from hcnsim.kernels.radio.scenario import Scenario

if TYPE_CHECKING:
    from hcnsim.kernels.radio.geometry.survey import Survey

Range = tuple[float, float]

# Shadowing changes within tens of metres, so beyond this it cannot have stayed the same.
_FROZEN_M = 50.0
# No measured channel loses more than free space over the first metre, plus these.
_WALLS_DB, _DB_A_DECADE = 30.0, 50.0

ANGLES_DEG = (np.arange(60 * 60).reshape(60, 60) + 0.5) * 180 / 60**2  # in a square, as those between pairs are


class Validity(NamedTuple):
    """Where a path-loss model holds. Any model holds only beyond its first metre: nearer, it would amplify."""

    length_m: Range = (1, math.inf)
    carrier_hz: Range = (0, math.inf)
    station_height_m: Range = (0, math.inf)
    device_height_m: Range = (0, math.inf)


# Of 3GPP TR 38.901.
_STATED = {
    "urban_micro": Validity((10, 5000), (0.5e9, 100e9), (10, 10), (1.5, 22.5)),
    "indoor_office": Validity((1, 150), (0.5e9, 100e9)),
}


def doubts_of_settings(s: Scenario) -> Iterator[str]:
    """What shows before any drop. A geometry's places are judged by `doubts_of_places`."""
    yield from _doubts_of_movement(s, s.speed_mps * s.last_moment_s)
    if not (valid := _STATED.get(s.path_loss_name or "")):
        return
    keys = {"cellular_carrier_hz": valid.carrier_hz} if s.cellular_bands else {}
    keys |= {"mmwave_carrier_hz": valid.carrier_hz} if s.mmwave_bands else {}
    if not s.geometry:
        keys |= {"device_height_m": valid.device_height_m}
        keys |= {"station_height_m": valid.station_height_m} if s.cellular_bands else {}
        keys |= {"cell_radius_m": valid.length_m} if s.cellular_bands and not (s.layout and s.layout.users) else {}
    if s.draws_pairs:
        keys |= {"pair_length_max_m" if s.pair_length_max_m else "cell_radius_m": valid.length_m}
    for key, (least, most) in keys.items():
        if not least <= getattr(s, key) <= most:
            yield _outside(
                s, f"scenario.{key}={getattr(s, key):g}", (least, most), key.rpartition("_")[2].replace("hz", "Hz")
            )


def doubts_of_places(s: Scenario, survey: "Survey") -> Iterator[str]:
    """What shows in the places that a geometry has given one drop."""
    lengths_m = survey.lengths_m
    valid = _STATED.get(s.path_loss_name or "", Validity())
    if len(lengths_m) and lengths_m.max() < Validity().length_m[0]:
        yield "Every link of scenario.geometry is under 1 m long. Give places in metres, not in degrees or kilometres."
    elif len(lengths_m) and (lengths_m.max() < valid.length_m[0] or lengths_m.min() > valid.length_m[1]):
        yield _outside(s, "The length of every link of scenario.geometry", valid.length_m, "m")
    for owner, heights_m, (least, most) in (
        ("device", survey.device_heights_m, valid.device_height_m),
        ("station", survey.station_heights_m, valid.station_height_m),
    ):
        if ((heights_m < least) | (heights_m > most)).any():
            yield _outside(s, f"The height of a {owner}", (least, most), "m")
    yield from _doubts_of_movement(s, survey.moved_m)


def _outside(s: Scenario, subject: str, valid: Range, unit: str) -> str:
    stated = f"{valid[0]:g}" if valid[0] == valid[1] else f"{valid[0]:g} to {valid[1]:g}"
    return f"{subject} lies outside the range that 3GPP states for {s.path_loss_name}: {stated} {unit}."


def _doubts_of_movement(s: Scenario, moved_m: float) -> Iterator[str]:
    if moved_m <= _FROZEN_M:
        return
    start = f"A device goes more than {_FROZEN_M:g} m, but its shadowing stays the same."
    if s.shadowing_db and not s.decorrelation_m:
        yield f"{start} Set scenario.decorrelation_m."
    if (
        s.path_loss_name in _STATED
        and getattr(s.path_loss, "keywords", {}).get("shadowing", True)
        and not s.spatial_consistency
    ):
        yield f"{start} Set scenario.spatial_consistency=true."


def slip_of_loss(loss_db: Floats, paths: Paths) -> str | None:
    """The usual mistake that these losses look like. Single paths prove nothing: a short one can amplify."""
    is_finite = np.isfinite(loss_db)
    typical_db = np.median(loss_db[is_finite])
    if typical_db < 0:
        return "returns mostly negative losses, which amplify. Return the loss in dB, not the gain."
    if (typical_db > 0 and loss_db[is_finite].max() <= 1) or 0 < typical_db < 0.1 or typical_db > 400:
        return "returns losses that look linear. Return them in dB: 10 * log10(sent / received)."
    first_metre_db = -10 * math.log10(free_space_constant(paths.carrier_hz))
    is_beyond = loss_db > first_metre_db + _WALLS_DB + _DB_A_DECADE * np.log10(np.maximum(paths.distance_m, 1))
    has_station = paths._backdrop.has_station(loss_db.shape)
    # Paths with a station often have a formula of their own.
    for is_of_kind in (is_finite & has_station, is_finite & ~has_station):
        if is_of_kind.sum() > 3 and is_beyond[is_of_kind].mean() > 0.75:
            return (
                "loses far more than any radio channel does over such distances. Check its units: distances are in "
                "metres, where many formulas take kilometres, and paths.carrier_hz is in Hz, where most take GHz."
            )
    return None


@np.errstate(under="ignore")
def slip_of_pattern(gain_dbi: Floats) -> str | None:
    """An antenna only moves power from one direction to another. `gain_dbi` is its pattern at ANGLES_DEG."""
    radiated = np.average(10 ** (gain_dbi / 10), weights=np.sin(np.radians(ANGLES_DEG)))  # over what it is given
    is_beam = gain_dbi.max() > gain_dbi.min()
    # Patterns in papers are loose about their side lobes, or hold only in the plane. That explains a few times.
    if radiated > 10 or (is_beam and gain_dbi.min() >= 0):
        return (
            f"would radiate {radiated:.3g} times the power that it is given, so its gains look linear. "
            "Return dBi: 10 * log10(gain)."
        )
    return None
