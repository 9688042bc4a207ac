"""From WGS84 degrees to metres on a flat map."""

import math
import statistics
from collections.abc import Iterable, Sequence

from hcnsim.kernels.radio.scenario import Position

Degrees = tuple[float, float]  # latitude, longitude
_Vector = tuple[float, float, float]

_EQUATOR_RADIUS_M = 6_378_137.0
_FLATTENING = 1 / 298.257223563
_ECCENTRICITY_SQUARED = _FLATTENING * (2 - _FLATTENING)
_LEAST_RADIUS_M = _EQUATOR_RADIUS_M * (1 - _ECCENTRICITY_SQUARED)  # of curvature


class LocalMap:
    """The plane that touches the Earth in the middle of some places. x is east and y is north.

    It works on vectors from the Earth's centre, to which the date line and the poles are places like any other.
    """

    def __init__(self, places: Sequence[Degrees]) -> None:
        self.middle = lat, lon = _direction(*(math.fsum(parts) for parts in zip(*map(_up, places), strict=True)))
        self._origin_m = _from_earths_centre_m((lat, lon))
        self._east, self._north = _up((0, lon + 90)), _up((lat + 90, lon))

    def position_m(self, place: Degrees) -> Position:
        offset_m = [a - b for a, b in zip(_from_earths_centre_m(place), self._origin_m, strict=True)]
        x_m, y_m = (math.fsum(a * b for a, b in zip(offset_m, axis, strict=True)) for axis in (self._east, self._north))
        # To 0.1 mm: positions are part of the results' identity, and the last bit of a sine differs between machines.
        return round(x_m, 4) + 0.0, round(y_m, 4) + 0.0


def distances_m(places: Iterable[Degrees], origin: Degrees) -> list[float]:
    """In straight lines, which put places in the same order as distances on the ground do."""
    origin_m = _from_earths_centre_m(origin)
    return [math.dist(_from_earths_centre_m(place), origin_m) for place in places]


def median_place(places: Sequence[Degrees]) -> Degrees:
    """A middle that a few far places do not move."""
    return _direction(*(statistics.median_low(parts) for parts in zip(*map(_up, places), strict=True)))


def _direction(x: float, y: float, z: float) -> Degrees:
    return math.degrees(math.atan2(z, math.hypot(x, y))), math.degrees(math.atan2(y, x))


def shrinkage(distance_m: float) -> float:
    """The greatest share by which the map shortens a length, up to this far from its middle."""
    return (distance_m / _LEAST_RADIUS_M) ** 2 / 2


def _up(place: Degrees) -> _Vector:
    lat, lon = map(math.radians, place)
    return math.cos(lat) * math.cos(lon), math.cos(lat) * math.sin(lon), math.sin(lat)


def _from_earths_centre_m(place: Degrees) -> _Vector:
    x, y, z = _up(place)
    normal_m = _EQUATOR_RADIUS_M / math.sqrt(1 - _ECCENTRICITY_SQUARED * z * z)
    return normal_m * x, normal_m * y, normal_m * (1 - _ECCENTRICITY_SQUARED) * z
