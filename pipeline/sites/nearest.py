"""A part of a long list: the stations nearest to a place, with their users and pairs."""

import functools
import math
from typing import Any

from hcnsim.kernels.allowed_values import Rule
from hcnsim.pipeline.errors import InputError
from hcnsim.pipeline.setting_warnings import warn_of_setting
from hcnsim.pipeline.sites.geodesy import distances_m
from hcnsim.pipeline.sites.site_file import BadRowError, Entry, SiteFile, checked_degrees
from hcnsim.pipeline.value_checks import checked, shown

_SUSPECT_M = 50_000  # to the nearest station


def checked_near(key: str, value: Any) -> str | None:
    """The place as it is stored: as text, such as [48.2,16.37]."""
    if value is None:
        return None
    if not isinstance(value, list) or len(value) != 2:
        raise InputError(
            f"{key}={shown(value)} is not a place. Give two numbers in the file's units: [LAT,LON] or [X,Y]."
        )
    return shown([checked(key, number, float, Rule("A coordinate", -1e8, 1e8)) for number in value])


def nearest(site: SiteFile, near: str, cells: int) -> list[Entry]:
    """The first `cells` stations in order of distance, and then their users and pairs in the file's order."""
    in_order = _by_distance(site, near)
    if cells > len(in_order):
        raise InputError(
            f"scenario.cells={cells} is more than the {len(in_order):,} stations of {site.path}. Lower it."
        )
    if (least_m := in_order[0][0]) > _SUSPECT_M:
        order = "the latitude and then the longitude" if site.is_in_degrees else "x and y in metres, as the file does"
        warn_of_setting(
            f"scenario.layout_near={near} is {least_m / 1000:,.0f} km from the nearest station of {site.path}. "
            f"Give {order}."
        )
    stations = [station for _, station in in_order[:cells]]
    names = {station.cell for station in stations}
    return stations + [entry for entry in site.entries if entry.kind != "station" and entry.cell in names]


@functools.lru_cache(maxsize=4)
def _by_distance(site: SiteFile, near: str) -> list[tuple[float, Entry]]:
    first, second = map(float, near.strip("[]").split(","))
    stations = [entry for entry in site.entries if entry.kind == "station"]
    places = [station.places[0] for station in stations]
    if site.is_in_degrees:
        try:
            distances = distances_m(places, checked_degrees(first, second, ("the latitude", "the longitude")))
        except BadRowError as error:
            raise InputError(
                f"scenario.layout_near={near}: {error} {site.path} is in degrees: give [LAT,LON]."
            ) from None
    else:
        distances = [math.dist(place, (first, second)) for place in places]
    # To 0.1 mm, so that a tie is one on every machine. The sort then keeps the file's order.
    return sorted(zip((round(far_m, 4) for far_m in distances), stations, strict=True), key=lambda both: both[0])
