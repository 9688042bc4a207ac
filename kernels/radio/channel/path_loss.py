"""Path-loss models. A model is `function(paths, rng, **parameters)` and returns each path's loss in dB.

`path_gains.py` has quicker, compiled forms of the built-in ones for the usual drops. These functions define them.
"""

import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated

import numpy as np

from hcnsim.kernels.allowed_values import Rule, SettingError
from hcnsim.kernels.arrays import Floats
from hcnsim.kernels.radio.channel.backdrop import Backdrop
from hcnsim.kernels.radio.geometry.places import Places
from hcnsim.kernels.radio.scenario import Model, Scenario

LIGHT_M_PER_S = 299_792_458.0
_LOWEST_HEIGHT_M = {"urban_micro": 1.0, "itu_p1411": 0.01}  # at which the breakpoint is no more

Shadowing = Annotated[bool, Rule("Add log-normal shadowing")]


@dataclass(frozen=True)
class Paths:
    """Every path of one drop at one carrier, (row, column).

    Rows are the pairs' transmitters, then the cellular users. Columns are the pairs' receivers, then the stations.
    A model is called once for each carrier in use, and again after a move. Its draws are the same each time, which
    suits shadowing, but not fading: for that, see scenario.mmwave_fading.
    """

    distance_m: Floats  # in three dimensions, and at least scenario.min_distance_m
    ground_distance_m: Floats
    tx_height_m: float  # scenario.device_height_m
    rx_height_m: Floats  # (column,)
    carrier_hz: float
    is_mmwave: bool
    tx_m: Floats = field(default_factory=lambda: np.empty((0, 2)))  # (row, xy)
    rx_m: Floats = field(default_factory=lambda: np.empty((0, 2)))  # (column, xy)
    # (row, column, xy), from the transmitter to the receiver or, under wrap-around, to its nearest copy
    offset_m: Floats = field(default_factory=lambda: np.empty((0, 0, 2)))
    tx_z_m: Floats = field(default_factory=lambda: np.empty(0))  # (row,), the height of each transmitter
    _backdrop: Backdrop = field(default_factory=Backdrop, repr=False)
    _calls: list[float] = field(default_factory=list, init=False, repr=False)  # of `normal`

    def __post_init__(self) -> None:
        if not len(self.tx_z_m):
            object.__setattr__(self, "tx_z_m", np.full(np.shape(self.distance_m)[:1], self.tx_height_m))

    def normal(self, decorrelation_m: float = 0.0) -> Floats:
        """A standard normal draw for each path, which is the same for all paths between two devices, both ways.

        Each call gives new draws, and the nth call gives the same at both carriers and after a move.
        With `decorrelation_m`, they follow the places instead, and are correlated by exp(-distance / decorrelation_m).
        """
        if not isinstance(decorrelation_m, numbers.Real) or not 0 <= decorrelation_m < math.inf:
            raise ValueError(f"decorrelation_m={decorrelation_m!r} is not allowed. Give one number of metres, from 0.")
        self._calls.append(decorrelation_m)
        return self._backdrop.normal(self, len(self._calls), decorrelation_m)


def free_space_constant(carrier_hz: float) -> float:
    """k0 = (λ / 4π)². Eq. 2."""
    return (LIGHT_M_PER_S / carrier_hz / (4 * math.pi)) ** 2


def power_law(paths: Paths, rng: np.random.Generator, exponent: float) -> Floats:
    """The paper's: a gain of distance_m ** -exponent, times k0 on mm-wave bands only. Eqs. 1, 2."""
    constant = free_space_constant(paths.carrier_hz) if paths.is_mmwave else 1.0
    return 10 * exponent * np.log10(paths.distance_m) - 10 * math.log10(constant)


def indoor_office(paths: Paths, rng: np.random.Generator, shadowing: Shadowing = True) -> Floats:
    """3GPP TR 38.901, indoor open office."""
    lg_d, lg_fc = np.log10(paths.distance_m), math.log10(paths.carrier_hz / 1e9)
    los_db = 32.4 + 17.3 * lg_d + 20 * lg_fc
    nlos_db = 17.3 + 38.3 * lg_d + 24.9 * lg_fc
    d_m = paths.ground_distance_m
    los_chance = np.where(d_m <= 49, np.exp(-(np.maximum(d_m, 5) - 5) / 70.8), 0.54 * np.exp(-(d_m - 49) / 211.7))
    return _draw_loss_db(paths, rng, los_chance, los_db, nlos_db, (3.0, 8.03) if shadowing else None, (10, 10, 6))


def urban_micro(paths: Paths, rng: np.random.Generator, shadowing: Shadowing = True) -> Floats:
    """3GPP TR 38.901, urban micro street canyon."""
    lg_d, lg_fc = np.log10(paths.distance_m), math.log10(paths.carrier_hz / 1e9)
    station_m, user_m = _heights_m(paths)
    breakpoint_m = 4 * (station_m - 1) * (user_m - 1) * paths.carrier_hz / LIGHT_M_PER_S
    far_db = 40 * lg_d - 9.5 * np.log10(breakpoint_m**2 + (station_m - user_m) ** 2)
    los_db = 32.4 + 20 * lg_fc + np.where(paths.ground_distance_m <= breakpoint_m, 21 * lg_d, far_db)
    nlos_db = 22.4 + 35.3 * lg_d + 21.3 * lg_fc - 0.3 * (user_m - 1.5)
    d_m = np.maximum(paths.ground_distance_m, 18)
    los_chance = 18 / d_m + np.exp(-d_m / 36) * (1 - 18 / d_m)
    return _draw_loss_db(paths, rng, los_chance, los_db, nlos_db, (4.0, 7.82) if shadowing else None, (50, 10, 13))


def itu_p1411(paths: Paths, rng: np.random.Generator) -> Floats:
    """After ITU-R P.1411, short range with line of sight: 20 dB a decade up to the breakpoint, and 40 beyond."""
    breakpoint_m, breakpoint_db = itu_breakpoint(paths.carrier_hz, paths.tx_z_m[:, None], paths.rx_height_m)
    decades = np.log10(paths.distance_m / breakpoint_m)
    return np.asarray(breakpoint_db + np.where(decades <= 0, 20, 40) * decades)


def itu_breakpoint(carrier_hz: float, tx_height_m: Floats | float, rx_height_m: Floats) -> tuple[Floats, Floats]:
    """The distance at which the slope of `itu_p1411` changes, and the loss there in dB."""
    wavelength_m, heights_m2 = LIGHT_M_PER_S / carrier_hz, tx_height_m * rx_height_m
    return 4 * heights_m2 / wavelength_m, np.abs(20 * np.log10(wavelength_m**2 / (8 * math.pi * heights_m2))) + 6


def _heights_m(paths: Paths) -> tuple[Floats, Floats]:
    """Of the end that takes the station's part, and of the other. Where neither is a station, the higher one does."""
    tx_m, rx_m = paths.tx_z_m[:, None], paths.rx_height_m
    tx_takes_it = tx_m > rx_m
    if paths._backdrop.is_station:
        of_row, of_column = paths._backdrop.is_station
        tx_takes_it = np.where(of_row[:, None] == of_column, tx_takes_it, of_row[:, None])
    return np.where(tx_takes_it, tx_m, rx_m), np.where(tx_takes_it, rx_m, tx_m)


def _draw_loss_db(
    paths: Paths,
    rng: np.random.Generator,
    los_chance: Floats,
    los_db: Floats,
    nlos_db: Floats,
    shadowing_db: tuple[float, float] | None,
    decorrelation_m: tuple[float, float, float],
) -> Floats:
    """`decorrelation_m` is that of line of sight, and of the shadowing with and without it."""
    if paths._backdrop.is_consistent:
        from scipy.special import ndtr

        in_sight = ndtr(paths.normal(decorrelation_m[0])) < los_chance
        normal = np.where(in_sight, paths.normal(decorrelation_m[1]), paths.normal(decorrelation_m[2]))
    else:
        # One call, path by path: the users of a further band then leave every other path's draws as they were.
        sight, radius, turn = np.moveaxis(paths._backdrop.shared(rng.random((*los_db.shape, 3))), -1, 0)
        in_sight = sight < los_chance
        normal = np.sqrt(-2 * np.log1p(-radius)) * np.cos(2 * np.pi * turn)  # Box-Muller
    loss_db = np.where(in_sight, los_db, np.maximum(los_db, nlos_db))
    return loss_db + np.where(in_sight, *shadowing_db) * normal if shadowing_db else loss_db


BUILT_IN: dict[str, Model] = {model.__name__: model for model in (power_law, indoor_office, urban_micro, itu_p1411)}


def check_scenario(name: str, scenario: Scenario, parameters: Mapping[str, object]) -> None:
    """Refuse settings that contradict the built-in model `name`."""
    if parameters.get("shadowing") and scenario.shadowing_db:
        raise SettingError(
            f"scenario.shadowing_db={scenario.shadowing_db:g} would count shadowing twice: scenario.path_loss={name} "
            f"has its own. Remove it, or use '++scenario.path_loss={{_target_:{name},shadowing:false}}'."
        )
    if name in ("indoor_office", "urban_micro") and scenario.blockage_per_m > 0:
        raise SettingError(
            f"scenario.blockage_per_m={scenario.blockage_per_m:g} would count blockage twice: "
            f"scenario.path_loss={name} already draws line of sight. Use scenario.blockage_per_m=0."
        )
    lowest_m = _LOWEST_HEIGHT_M.get(name, -math.inf)
    for key in ("station_height_m", "device_height_m"):
        if getattr(scenario, key) <= lowest_m:
            raise SettingError(
                f"scenario.{key}={getattr(scenario, key):g} leaves {name} without a breakpoint "
                f"distance. Use a height above {lowest_m:g}."
            )


def check_heights(scenario: Scenario, places: Places) -> None:
    """The same of the heights that a geometry has given, as a ValueError."""
    lowest_m = _LOWEST_HEIGHT_M.get(scenario.path_loss_name or "", -math.inf)
    for array in (places.tx_m, places.rx_m, places.stations_m, places.users_m):
        if array is not None and array.shape[-1] == 3 and (array[..., 2] <= lowest_m).any():
            raise ValueError(
                f"it has a height of {lowest_m:g} m or less, where {scenario.path_loss_name} has no breakpoint"
            )
