"""The points of a GeoJSON file, each as a station."""

import json
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hcnsim.kernels.radio.scenario import MAX_LINKS
from hcnsim.pipeline.errors import InputError
from hcnsim.pipeline.sites.reference_systems import is_in_degrees
from hcnsim.pipeline.sites.site_file import BadRow, BadRowError, Coordinates, Entry, SiteFile, checked_degrees, too_many

_LINES_AND_AREAS = ("LineString", "MultiLineString", "Polygon", "MultiPolygon")


def read_geojson(path: Path, text: str, *, is_whole: bool) -> SiteFile:
    """With `is_whole`, all points must fit in one drop."""
    site, passed_over = SiteFile(path, is_in_degrees=True, row_word="feature"), Counter[str]()
    for number, feature in enumerate(_features(path, text), start=1):
        try:
            geometry = feature.get("geometry", feature) if isinstance(feature, dict) else None
            if geometry is None and isinstance(feature, dict):
                passed_over["without a geometry"] += 1
                continue
            site.entries += [Entry(number, (place,)) for place in _points(geometry, passed_over)]
        except BadRowError as error:
            site.bad_rows.append(BadRow(number, str(error)))
        if is_whole and len(site.entries) > MAX_LINKS:
            raise too_many(path, f"feature {number}", "stations", MAX_LINKS)
    others = ", ".join(f"{count:,} {kind}" for kind, count in passed_over.items())
    if not site.entries and not site.bad_rows:
        raise InputError(f"{path} has no points{others and ', only '}{others}. Export the stations as points.")
    if others:
        site.warnings.append(f"{path}: only points are stations, so these are ignored: {others}.")
    return site


def _features(path: Path, text: str) -> list[Any]:
    try:
        top = json.loads(text, parse_int=float)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: it is not valid JSON ({error.msg}). Export it again.") from None
    except RecursionError:
        raise InputError(f"{path} is nested too deeply for GeoJSON. Export it again.") from None
    features = (top.get("features") if top.get("type") == "FeatureCollection" else [top]) if type(top) is dict else None
    if not isinstance(features, list) or "type" not in top:
        raise InputError(f"{path} is JSON, but not GeoJSON. Export it as GeoJSON or CSV.")
    if top.get("crs") and not is_in_degrees(crs := json.dumps(top["crs"])):
        raise InputError(f"{path} has the crs {crs[:100]}. Export it in WGS84 degrees, EPSG:4326.")
    return features


def _points(geometry: Any, passed_over: Counter[str]) -> Iterator[Coordinates]:
    waiting = [geometry]
    while waiting:
        geometry = waiting.pop()
        kind = geometry.get("type") if isinstance(geometry, dict) else None
        if kind == "Point":
            yield _place(geometry.get("coordinates"))
        elif kind == "MultiPoint" and isinstance(positions := geometry.get("coordinates"), list):
            yield from map(_place, positions)
        elif kind == "GeometryCollection" and isinstance(members := geometry.get("geometries"), list):
            waiting += reversed(members)
        elif kind in _LINES_AND_AREAS:
            passed_over[kind] += 1
        else:
            raise BadRowError("it has no geometry.")


def _place(position: Any) -> Coordinates:
    if not isinstance(position, list) or [type(value) for value in position[:2]] != [float, float]:
        raise BadRowError("its coordinates are not two numbers.")
    try:
        return checked_degrees(position[1], position[0], ("the latitude", "the longitude"))
    except BadRowError as error:
        raise BadRowError(f"{error} GeoJSON has the longitude first, and no metres.") from None
