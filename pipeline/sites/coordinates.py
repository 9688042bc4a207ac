"""The places in a site's file, in metres, whether it gives metres or degrees."""

from collections.abc import Sequence

from hcnsim.pipeline.setting_warnings import warn_of_setting
from hcnsim.pipeline.sites.geodesy import LocalMap, distances_m, median_place, shrinkage
from hcnsim.pipeline.sites.site_file import BadRow, Coordinates, Entry, SiteFile

_FARTHEST_ON_A_MAP_M = 1e6
_TOLERATED_SHRINKAGE = 0.001


def in_metres(site: SiteFile, entries: Sequence[Entry]) -> tuple[list[Entry], list[BadRow]]:
    """The entries with their places in metres, and the rows that lie too far out for that.

    Degrees become metres east and north of the middle of the stations.
    """
    if not site.is_in_degrees:
        _warn_of_degrees(site, entries)
        return list(entries), []
    stations = [entry.places[0] for entry in entries if entry.kind == "station"]
    local_map = LocalMap(stations)
    on_map = [entry._replace(places=tuple(map(local_map.position_m, entry.places))) for entry in entries]
    distances = _distances(entries, local_map.middle)
    if strays := _strays(distances):
        # Strays pull the middle towards them, so that good rows can seem far out too.
        return on_map, _strays(_distances(entries, median_place(stations))) or strays
    distorted = [
        BadRow(number, f"{_lies(place, far_m)}, where a flat map shortens distances by up to {shrinkage(far_m):.2%}.")
        for number, place, far_m in distances
        if shrinkage(far_m) > _TOLERATED_SHRINKAGE
    ]
    if distorted:
        warn_of_setting(f"{site.naming(distorted, 'rows that lie far out')} Check them, or keep one region.")
    return on_map, []


def _distances(entries: Sequence[Entry], middle: Coordinates) -> list[tuple[int, Coordinates, float]]:
    """Each place with the number of its row, and its distance from the middle."""
    numbers, places = zip(*((entry.number, place) for entry in entries for place in entry.places), strict=True)
    return list(zip(numbers, places, distances_m(places, middle), strict=True))


def _strays(distances: Sequence[tuple[int, Coordinates, float]]) -> list[BadRow]:
    return [
        BadRow(number, f"{_lies(place, far_m)}, too far for a flat map.")
        for number, place, far_m in distances
        if far_m > _FARTHEST_ON_A_MAP_M
    ]


def _lies(place: Coordinates, far_m: float) -> str:
    return f"({place[0]:g}, {place[1]:g}) lies {far_m / 1000:,.0f} km from the middle of the stations"


def _warn_of_degrees(site: SiteFile, entries: Sequence[Entry]) -> None:
    """A city spans a degree or two. A country spans more, but then the many decimals give it away."""
    positions = [place for entry in entries for place in entry.places]
    are_fine = sum(entry.is_fine for entry in entries) > len(entries) / 2
    known = [position for position in positions if any(position)]  # lists give 0, 0 for a place that they lack
    axes = list(zip(*(known if len(known) > 1 and are_fine else positions), strict=True))
    smaller, larger = sorted(max(map(abs, axis)) for axis in axes)
    span = max(max(axis) - min(axis) for axis in axes)
    if smaller <= 90 and larger <= 360 and 0 < span < (20 if are_fine else 2):
        warn_of_setting(
            f"{site.path}: x_m and y_m look like degrees. They are read as metres, which puts the whole site "
            f"within {span:.2g} m. If they are degrees, name the columns lon and lat."
        )
