"""A user's site: the stations, users and pairs of a file, or of a part of it."""

import functools
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hcnsim.kernels.radio.scenario import Layout, Position
from hcnsim.pipeline.errors import InputError
from hcnsim.pipeline.setting_warnings import warn_of_setting
from hcnsim.pipeline.sites.coordinates import in_metres
from hcnsim.pipeline.sites.csv_site import read_csv
from hcnsim.pipeline.sites.geojson_site import read_geojson
from hcnsim.pipeline.sites.nearest import nearest
from hcnsim.pipeline.sites.site_file import NEAR_ADVICE, BadRow, Entry, SiteFile
from hcnsim.pipeline.text_files import read_text

_MOST_BYTES_OF_A_LIST = 128 << 20


def read_layout(path: Path, near: str | None = None, cells: int = 0) -> Layout:
    """The whole file or, with `near`, the `cells` stations nearest to that place."""
    try:
        site = _read(path, is_whole=near is None)
    except MemoryError:
        raise InputError(
            f"{path} does not fit in the memory that this process may take: reading a list needs about 20 times its "
            "size. Keep only the rows of your region, and the columns of their places."
        ) from None
    entries, bad_rows = site.entries, site.bad_rows
    if not any(entry.kind == "station" for entry in entries) or (near and site.has_kinds):
        site.refuse(bad_rows)
    if near:
        if bad_rows:
            warn_of_setting(f"{site.naming(bad_rows)}\nA row without a place is left out.")
        entries, bad_rows = nearest(site, near, cells), []

    entries, strays = in_metres(site, entries)
    no_length = [
        BadRow(entry.number, "the pair has zero length, so its beams point nowhere. Move its receiver.")
        for entry in entries
        if entry.kind == "pair" and entry.places[0] == entry.places[1]
    ]
    if strays and near:
        raise InputError(f"{site.naming(strays)}\nLower scenario.cells={cells}.")
    site.refuse([*bad_rows, *strays, *no_length])
    for text in site.warnings:
        warn_of_setting(text)
    if (marked := [entry for entry in entries if entry.is_marked]) and not all(row.is_marked for row in site.entries):
        problem = "the # is taken as part of a name. To leave the row out, delete it."
        warn_of_setting(site.naming([BadRow(marked[0].number, problem)]))
    return _with_kinds(site, entries) if site.has_kinds else _stations_alone(site, entries)


def _read(path: Path, *, is_whole: bool) -> SiteFile:
    if path.suffix.lower() in (".kml", ".kmz"):
        raise _not_read(path, "KML")
    if is_whole:
        text, _ = read_text(path, f"That is too much for one drop: {NEAR_ADVICE}.")
    else:
        text, _ = read_text(path, "Remove some columns or rows.", _MOST_BYTES_OF_A_LIST)
    return _parsed(path, text, is_whole)


@functools.lru_cache(maxsize=2)
def _parsed(path: Path, text: str, is_whole: bool) -> SiteFile:
    """Kept by content, since each point of a sweep asks again."""
    start = text[:2000].lstrip().lower()
    if start.startswith(("<?xml", "<kml", "<!doctype", "<html", "<gpx", "<osm")):
        raise _not_read(path, "KML" if "<kml" in start else "a web page" if "<html" in start else "XML")
    is_json = re.match(r'[{[]\s*["{}[\]]', start) or path.suffix.lower() in (".geojson", ".json")
    return (read_geojson if is_json else read_csv)(path, text, is_whole=is_whole)


def _not_read(path: Path, kind: str) -> InputError:
    return InputError(f"{path} is {kind}, which hcnsim does not read. Export the stations as CSV or GeoJSON.")


def _stations_alone(site: SiteFile, entries: Sequence[Entry]) -> Layout:
    stations = tuple(entry.places[0] for entry in entries)
    if (distinct := len(set(stations))) < len(stations):
        rows = f"its {len(stations):,}{'' if len(entries) == len(site.entries) else ' nearest'} rows"
        warn_of_setting(
            f"{site.path}: {rows} hold only {distinct:,} different place{'s' if distinct > 1 else ''}. "
            "Each row is a cell of its own: if rows are sectors or carriers, keep one for each site."
        )
    return Layout(stations)


def _with_kinds(site: SiteFile, entries: Sequence[Entry]) -> Layout:
    stations = [entry for entry in entries if entry.kind == "station"]
    number_of = {station.cell: number for number, station in enumerate(stations)}
    users: list[list[Position]] = [[] for _ in stations]
    for user in (entry for entry in entries if entry.kind == "user"):
        users[number_of[user.cell]].append(user.places[0])
    usual = Counter(map(len, filter(None, users))).most_common(1)
    site.refuse(
        [
            BadRow(
                station.number,
                f"cell {station.cell[:40]!r} has {len(of_cell)} users where others have {usual[0][0]}. "
                "Give every cell one user for each cellular band, or leave all users out.",
            )
            for station, of_cell in zip(stations, users, strict=True)
            if usual and len(of_cell) != usual[0][0]
        ]
    )
    pairs = tuple((number_of[pair.cell], pair.places[0], pair.places[1]) for pair in entries if pair.kind == "pair")
    if not pairs and any(entry.kind == "pair" for entry in site.entries):
        warn_of_setting(f"{site.path} has pairs, but none at these stations, so pairs are drawn at random.")
    return Layout(tuple(station.places[0] for station in stations), tuple(zip(*users, strict=True)), pairs)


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
