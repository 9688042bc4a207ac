"""A user's site: a CSV file of stations, users and pairs."""

from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from hcnsim.kernels.radio.scenario import MAX_LINKS, Layout, Position
from hcnsim.pipeline.errors import InputError, suggest
from hcnsim.pipeline.setting_warnings import warn_of_setting
from hcnsim.pipeline.sites.coordinates import from_degrees, from_metres
from hcnsim.pipeline.sites.csv_sheet import Row, Sheet, first_lines, is_number
from hcnsim.pipeline.sites.site_header import DEGREES, Header, find_header, listed
from hcnsim.pipeline.text_files import read_text

KINDS = ("station", "user", "pair")


def read_layout(path: Path) -> Layout:
    text, _ = read_text(path, f"The limit is {MAX_LINKS:,} links in a drop. Keep the rows of one district.")
    header = find_header(path, first_lines(path, text))
    numeric = [*header.place, *header.receiver] if header.has_kinds else header.place
    sheet = Sheet(path, text, header.line, header.names, header.used, numeric, _row_counter())
    layout = _with_kinds(path, header, sheet) if header.has_kinds else _stations_alone(path, header, sheet)
    if ignored := header.ignored:
        warn_of_setting(
            f"{path}: {'this column is' if len(ignored) == 1 else 'these columns are'} ignored: {listed(ignored)}."
        )
    if 0 < len(sheet.marked_rows) < len(sheet.rows):
        line = sheet.marked_rows[0].line
        warn_of_setting(f"{path}, line {line}: the # is taken as part of a name. To leave the row out, delete it.")
    return layout


def _row_counter() -> Callable[[Row], None]:
    counts = Counter[str]()

    def count(row: Row) -> None:
        things = "users and pairs" if row.cells.get("kind") in ("user", "pair") else "stations"
        counts[things] += 1
        if counts[things] > MAX_LINKS:
            raise row.error(
                f"the file has more than {MAX_LINKS:,} {things}, and the limit is {MAX_LINKS:,} links in a drop. "
                "Keep the rows of one district."
            )

    return count


def _positions(
    header: Header, sheet: Sheet, rows: Sequence[Row], n_stations: int, pairs: Sequence[Row] = ()
) -> list[Position]:
    """The place of each row, of which the first are the stations; then the receiver of each of `pairs`."""
    spots = [(row, header.place) for row in rows] + [(row, header.receiver) for row in pairs]
    return from_degrees(sheet, spots, n_stations) if header.place == DEGREES else from_metres(sheet, spots)


def _stations_alone(path: Path, header: Header, sheet: Sheet) -> Layout:
    if not sheet.rows:
        raise InputError(f"{path} has no station. Add a row under the header.")
    for name in filter(None, header.names):
        cells = {row.cells.get(name, "") for row in sheet.rows}
        names_kinds = "station" in cells and cells & {"user", "pair"}
        if names_kinds or (name in header.receiver and any(map(is_number, cells))):
            raise InputError(
                f"{path}, line {header.line.number}: the header lacks kind, so every row would be a station, "
                f"but the column {name} speaks of users or pairs. Name the columns kind and cell."
            )
    stations = _positions(header, sheet, sheet.rows, len(sheet.rows))
    if (distinct := len(set(stations))) < len(stations):
        warn_of_setting(
            f"{path}: its {len(stations):,} rows hold only {distinct:,} different place{'s' if distinct > 1 else ''}. "
            "Each row is a cell of its own: if rows are sectors or carriers, keep one for each site."
        )
    return Layout(tuple(stations))


def _with_kinds(path: Path, header: Header, sheet: Sheet) -> Layout:
    for row in sheet.rows:
        _check_row(row, header.receiver)
    station_rows, user_rows, pair_rows = ([row for row in sheet.rows if row.cells["kind"] == kind] for kind in KINDS)
    if not station_rows:
        raise InputError(f"{path} has no station. Add a row such as station,north,30,70.")
    cells: dict[str, int] = {}
    for row in station_rows:
        if row.cells["cell"] in cells:
            earlier = station_rows[cells[row.cells["cell"]]].line
            raise row.error(f"cell {row.cells['cell']!r} already has a station, on line {earlier}. Rename one.")
        cells[row.cells["cell"]] = len(cells)

    def cell_of(row: Row) -> int:
        if row.cells["cell"] not in cells:
            raise row.error(f"cell {row.cells['cell']!r} has no station. {suggest(row.cells['cell'], cells)}")
        return cells[row.cells["cell"]]

    positions = iter(_positions(header, sheet, [*station_rows, *user_rows, *pair_rows], len(cells), pair_rows))
    stations, user_places, transmitters, receivers = (
        [next(positions) for _ in rows] for rows in (station_rows, user_rows, pair_rows, pair_rows)
    )
    users: list[list[Position]] = [[] for _ in cells]
    for row, place in zip(user_rows, user_places, strict=True):
        users[cell_of(row)].append(place)
    usual = Counter(map(len, filter(None, users))).most_common(1)
    for row, cell_users in zip(station_rows, users, strict=True):
        if usual and len(cell_users) != usual[0][0]:
            raise row.error(
                f"cell {row.cells['cell']!r} has {len(cell_users)} users where others have {usual[0][0]}. "
                "Give every cell one user for each cellular band, or leave all users out."
            )
    pairs = tuple(zip(map(cell_of, pair_rows), transmitters, receivers, strict=True))
    for row, (_, tx_m, rx_m) in zip(pair_rows, pairs, strict=True):
        if tx_m == rx_m:
            raise row.error("the pair has zero length, so its beams point nowhere. Move its receiver.")
    return Layout(tuple(stations), tuple(zip(*users, strict=True)), pairs)


def _check_row(row: Row, receiver: tuple[str, str]) -> None:
    kind = row.cells["kind"]
    if kind not in KINDS:
        raise row.error(f"kind {kind!r} is not known. {suggest(kind, KINDS)}")
    if not row.cells["cell"]:
        raise row.error(f"the {kind} names no cell. Fill in the column cell.")
    if kind != "pair" and any(row.cells[column] not in ("", "-", "na", "n/a", "nan", "null") for column in receiver):
        raise row.error(
            f"a {kind} has no receiver. Empty {' and '.join(receiver)}, or check for unquoted decimal commas."
        )


def keys_set_by(layout: Layout) -> dict[str, Any]:
    """The scenario keys that take their values from the file."""
    values = {"cells": len(layout.stations)}
    if layout.users:
        values["cellular_bands"] = len(layout.users)
    if layout.pairs:
        counts = Counter(cell for cell, _, _ in layout.pairs)
        values["pairs_min"] = min(counts[cell] for cell in range(len(layout.stations)))
        values["pairs_max"] = max(counts.values())
    return values


def keys_unused_with(layout: Layout) -> list[str]:
    """The scenario keys that place only what the file has placed already."""
    return ["area_m", "placement", *(["cell_radius_m"] if layout.users and layout.pairs else [])]
