"""The hexagonal lattice of stations, and its copies under wrap-around."""

import functools
import math

import numpy as np

from hcnsim.kernels.arrays import Floats
from hcnsim.kernels.radio.scenario import Scenario


@functools.lru_cache(maxsize=16)
def hexagonal_lattice(count: int) -> Floats:
    """Points one unit apart, (xy, point): from the origin outward, and anticlockwise where equally far."""
    reach = math.isqrt(count) + 1
    east, north_east = np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1)
    x, y = east + north_east / 2, north_east * math.sqrt(3) / 2
    squared_distance = east**2 + east * north_east + north_east**2  # in whole numbers, so that ties are exact
    order = np.lexsort((np.arctan2(y, x) % (2 * math.pi), squared_distance))
    return np.stack([x, y])[:, order[:count]]


def images_of(scenario: Scenario) -> Floats | None:
    """The shifts of the network's six nearest copies, (image, xy), or None without wrap-around.

    A hexagon of n rings tiles the plane in steps of n + 1 cells along the lattice and n at 60 degrees to that.
    """
    if not scenario.wrap_around:
        return None
    rings, turns = {7: 1, 19: 2, 37: 3}[scenario.cells], np.exp(1j * math.pi / 3 * np.arange(6))
    shifts_m = math.sqrt(3) * scenario.cell_radius_m * (rings + 1 + rings * turns[1]) * turns
    return np.stack([shifts_m.real, shifts_m.imag], axis=1)


def nearest(offset_m: Floats, images_m: Floats | None) -> Floats:
    """Each offset, (xy, ...), or the same to one of the six copies if that is shorter."""
    best_m = offset_m
    for image_m in () if images_m is None else images_m:
        shifted_m = (offset_m.T + image_m).T
        best_m = np.where(np.square(shifted_m).sum(axis=0) < np.square(best_m).sum(axis=0), shifted_m, best_m)
    return best_m


def folded(places_m: Floats, images_m: Floats | None) -> Floats:
    """Of all the copies of each place, (xy, ...), the one nearest to the origin.

    Between two such places, no path is shorter than the best one to the six nearest copies.
    """
    if images_m is None:
        return places_m
    (ax, ay), (bx, by), (x, y) = images_m[0], images_m[1], places_m
    along_a, along_b = (np.rint(cross / (ax * by - ay * bx)) for cross in (x * by - y * bx, y * ax - x * ay))
    return nearest(np.stack([x - along_a * ax - along_b * bx, y - along_a * ay - along_b * by]), images_m)
