"""The places in a site's file, in metres, whether it gives metres or degrees."""

import re
from collections.abc import Sequence

from hcnsim.kernels.radio.scenario import Position
from hcnsim.pipeline.setting_warnings import warn_of_setting
from hcnsim.pipeline.sites.csv_sheet import Row, Sheet
from hcnsim.pipeline.sites.geodesy import Degrees, LocalMap, shrinkage

Spot = tuple[Row, tuple[str, str]]  # a row, and the two of its columns that give a place

_FARTHEST_M = 1e8
_FARTHEST_ON_A_MAP_M = 1e6
_TOLERATED_SHRINKAGE = 0.001


def from_metres(sheet: Sheet, spots: Sequence[Spot]) -> list[Position]:
    positions = []
    for row, columns in spots:
        x_m, y_m = (sheet.metres(row, column) for column in columns)
        if max(abs(x_m), abs(y_m)) > _FARTHEST_M:
            raise row.error(f"({x_m:g}, {y_m:g}) is more than {_FARTHEST_M:g} m from the origin. Check the unit.")
        positions.append((x_m, y_m))
    _warn_of_degrees(spots, positions)
    return positions


def _warn_of_degrees(spots: Sequence[Spot], positions: Sequence[Position]) -> None:
    """A city spans a degree or two. A country spans more, but then the many decimals give it away."""
    known = [position for position in positions if any(position)]  # lists give 0, 0 for a place that they lack
    axes = list(zip(*(known if len(known) > 1 and _are_fine(spots) else positions), strict=True))
    smaller, larger = sorted(max(map(abs, axis)) for axis in axes)
    span = max(max(axis) - min(axis) for axis in axes)
    if smaller <= 90 and larger <= 360 and 0 < span < (20 if _are_fine(spots) else 2):
        warn_of_setting(
            f"{spots[0][0].path}: x_m and y_m look like degrees. They are read as metres, which puts the whole site "
            f"within {span:.2g} m. If they are degrees, name the columns lon and lat."
        )


def _are_fine(spots: Sequence[Spot]) -> bool:
    cells = [row.cells[column] for row, columns in spots for column in columns]
    return sum(bool(re.search(r"[.,]\d{4}", cell)) for cell in cells) > len(cells) / 2


def from_degrees(sheet: Sheet, spots: Sequence[Spot], n_stations: int) -> list[Position]:
    """East and north of the middle of the stations, which are the first spots."""
    places = [_place(sheet, *spot) for spot in spots]
    local_map = LocalMap(places[:n_stations])
    distances_m = [local_map.distance_m(place) for place in places]
    farthest_m = max(distances_m)
    index = distances_m.index(farthest_m)
    row, (lat, lon) = spots[index][0], places[index]
    problem = f"({lat:g}, {lon:g}) lies {farthest_m / 1000:,.0f} km from the middle of the stations"
    remedy = "Check the row, or keep one region."
    if farthest_m > _FARTHEST_ON_A_MAP_M:
        raise row.error(f"{problem}, too far for a flat map. {remedy}")
    if (share := shrinkage(farthest_m)) > _TOLERATED_SHRINKAGE:
        text = f"{row.path}, line {row.line}: {problem}, where a flat map shortens distances by up to {share:.2%}."
        warn_of_setting(f"{text} {remedy}")
    return [local_map.position_m(place) for place in places]


def _place(sheet: Sheet, row: Row, columns: tuple[str, str]) -> Degrees:
    lat, lon = (sheet.degrees(row, column) for column in columns)
    for column, value, low, high in ((columns[0], lat, -90, 90), (columns[1], lon, -180, 360)):
        if not low <= value <= high:
            raise row.error(
                f"{column} is {row.cells[column]}, outside {low} to {high} degrees. "
                "Check that the columns are not swapped. For metres, name them x_m and y_m."
            )
    return lat, lon
