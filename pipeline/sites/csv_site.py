"""The stations, users and pairs of a CSV file."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from hcnsim.kernels.radio.scenario import MAX_LINKS
from hcnsim.pipeline.errors import InputError, suggest
from hcnsim.pipeline.sites.csv_sheet import Numbers, Row, first_lines, is_number, rows_under, too_wide
from hcnsim.pipeline.sites.reference_systems import is_in_degrees
from hcnsim.pipeline.sites.site_file import (
    MOST_NAMED,
    BadRow,
    BadRowError,
    Coordinates,
    Entry,
    SiteFile,
    checked_degrees,
    too_many,
)
from hcnsim.pipeline.sites.site_header import DEGREES, POINT, Header, find_header, listed

KINDS = ("station", "user", "pair")
_FARTHEST_M = 1e8
_FOUR_DECIMALS = re.compile(r"[.,]\d{4}")


def read_csv(path: Path, text: str, *, is_whole: bool) -> SiteFile:
    """With `is_whole`, all rows must fit in one drop."""
    header = find_header(path, first_lines(path, text))
    numeric = [name for name in (*header.place, *header.receiver) if name in header.used]
    found = rows_under(path, text, header.line, header.names, header.used, numeric)
    rows = list(_within_the_limit(path, found) if is_whole else found)
    if not header.has_kinds:
        _refuse_unnamed_kinds(path, header, rows)
    stations = {row.cells["cell"]: row for row in reversed(rows) if header.has_kinds and row.cells["kind"] == "station"}

    site, numbers = SiteFile(path, header.place == DEGREES, header.has_kinds), Numbers(rows, header.line, numeric)
    wide_lines = too_wide(rows, header.line, header.names, header.used, numeric)
    for row in rows:
        try:
            if row.line in wide_lines:
                raise BadRowError(
                    "it has more values than the header has columns. "
                    "Decimal commas, and commas in names, need quotation marks, or semicolons between columns."
                )
            if header.has_kinds:
                _check_kind_and_cell(row, header, stations, advises=len(site.bad_rows) < MOST_NAMED)
            site.entries.append(_entry(row, header, numbers))
        except BadRowError as error:
            site.bad_rows.append(BadRow(row.line, str(error)))
    if not rows or (header.has_kinds and not stations and all(row.cells["kind"] in KINDS for row in rows)):
        row_advice = "such as station,north,30,70" if header.has_kinds else "under the header"
        raise InputError(f"{path} has no station. Add a row {row_advice}.")
    if ignored := header.ignored:
        site.warnings.append(
            f"{path}: {'this column is' if len(ignored) == 1 else 'these columns are'} ignored: {listed(ignored)}."
        )
    return site


def _within_the_limit(path: Path, rows: Iterable[Row]) -> Iterator[Row]:
    counts = Counter[str]()
    for row in rows:
        things = "users and pairs" if row.cells.get("kind") in ("user", "pair") else "stations"
        counts[things] += 1
        if counts[things] > MAX_LINKS:
            raise too_many(path, f"line {row.line}", things, MAX_LINKS)
        yield row


def _refuse_unnamed_kinds(path: Path, header: Header, rows: Sequence[Row]) -> None:
    kinds = {(name, cell) for row in rows for name, cell in row.cells.items() if cell in KINDS}
    columns = [name for name, kind in sorted(kinds) if name and kind != "station" and (name, "station") in kinds]
    columns += [name for name in header.receiver if any(is_number(row.cells.get(name, "")) for row in rows)]
    if columns:
        raise InputError(
            f"{path}, line {header.line.number}: the header lacks kind, so every row would be a station, "
            f"but the column {listed(columns[:1])} speaks of users or pairs. Name the columns kind and cell."
        )


def _check_kind_and_cell(row: Row, header: Header, stations: Mapping[str, Row], *, advises: bool) -> None:
    """Advice takes time, so only the rows that a message will name get it."""
    kind, cell = row.cells["kind"], row.cells["cell"]
    if kind not in KINDS:
        raise BadRowError(f"kind {kind[:40]!r} is not known. {suggest(kind[:40], KINDS) if advises else ''}")
    if not cell:
        raise BadRowError(f"the {kind} names no cell. Fill in the column cell.")
    if kind != "pair" and any(row.cells[name] not in ("", "-", "na", "n/a", "nan", "null") for name in header.receiver):
        raise BadRowError(
            f"a {kind} has no receiver. Empty {' and '.join(header.receiver)}, or check for unquoted decimal commas."
        )
    if cell not in stations:
        advice = suggest(cell[:40], [name[:40] for name in reversed(list(stations))])[:200] if advises else ""
        raise BadRowError(f"cell {cell[:40]!r} has no station. {advice}")
    if kind == "station" and stations[cell] is not row:
        raise BadRowError(f"cell {cell[:40]!r} already has a station, on line {stations[cell].line}. Rename one.")


def _entry(row: Row, header: Header, numbers: Numbers) -> Entry:
    if header.point:
        return Entry(row.line, (_of_point(row.cells[header.point]),), is_marked=row.is_marked)
    kind, cell = (row.cells["kind"], row.cells["cell"]) if header.has_kinds else ("station", "")
    ends = (header.place, header.receiver) if kind == "pair" else (header.place,)
    read = _in_degrees if header.place == DEGREES else _in_metres
    is_fine = any(_FOUR_DECIMALS.search(row.cells[column]) for column in header.place)
    return Entry(row.line, tuple(read(row, columns, numbers) for columns in ends), kind, cell, is_fine, row.is_marked)


def _of_point(cell: str) -> Coordinates:
    found = POINT.fullmatch(cell)
    if not found or not all(map(is_number, found.group("lat", "lon"))):
        raise BadRowError(f"{cell[:40]!r} is not of the form POINT(16.37 48.2).")
    if found["system"] and not is_in_degrees(found["system"]):
        raise BadRowError(f"SRID={found['system'][:12]} is not in degrees. Export the list in WGS84, EPSG:4326.")
    try:
        return checked_degrees(float(found["lat"]), float(found["lon"]), ("the latitude", "the longitude"))
    except BadRowError as error:
        raise BadRowError(f"{error} A POINT has the longitude first, and no metres.") from None


def _in_metres(row: Row, columns: tuple[str, str], numbers: Numbers) -> Coordinates:
    x_m, y_m = (numbers.metres(row, column) for column in columns)
    if max(abs(x_m), abs(y_m)) > _FARTHEST_M:
        raise BadRowError(f"({x_m:g}, {y_m:g}) is more than {_FARTHEST_M:g} m from the origin. Check the unit.")
    return x_m, y_m


def _in_degrees(row: Row, columns: tuple[str, str], numbers: Numbers) -> Coordinates:
    lat, lon = (numbers.degrees(row, column) for column in columns)
    try:
        return checked_degrees(lat, lon, columns)
    except BadRowError as error:
        advice = "Check that the columns are not swapped. For metres, name them x_m and y_m."
        raise BadRowError(f"{error} {advice}") from None
