"""Lists of stations as portals publish them."""

import json
import math
from pathlib import Path

import pytest

from hcnsim.pipeline.errors import InputError
from hcnsim.pipeline.sites.layout import read_layout


def geojson(crs):
    geometries = [{"type": "Point", "coordinates": [16.37, lat]} for lat in (48.2, 48.201)]
    features = [{"type": "Feature", "geometry": one} for one in (geometries[0], None, geometries[1])]
    named = {"type": "name", "properties": {"name": f"urn:ogc:def:crs:EPSG::{crs}"}}
    return json.dumps({"type": "FeatureCollection", "crs": named, "features": features})


def read(text):
    Path("list").write_text(text, "utf-8")
    return read_layout(Path("list")).stations


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "text",
    [
        *map(geojson, (4283, 4674, 7844, 5324, 9702)),
        "LATITUD;LONGITUD\n48,2;16,37\n48,201;16,37",
        "Längengrad,Breitengrad\n16.37,48.2\n16.37,48.201",
        "lat,lon,longitud\n48.2,16.37,5\n48.201,16.37,7",
        "id,the_geom\n1,POINT (16.37 48.2)\n2,POINT(16.37 48.201)",
        'Standort;Name\n"SRID=4326;POINT Z (16.37 48.2 30)";a\nPoint(16.37 48.201);b',
        "WKT;Name;Länge;Breite\nPOINT(16.37 48.2);a;1;2\nPOINT(16.37 48.201);b;1;2,1",
        "id,bs_lat,bs_long\n1,48.2,16.37\n2,48.201,16.37",
        "lat,lon,town_lat,town_lon,minutes\n48.2,16.37,1,1,5\n48.201,16.37,2,2,5",
        "WKT\nPOINT (-5e-05 51.478)\nPOINT (-5E-05 51.479)",
        "WKT\nPOINT(16.37 48.2)\nPOINT(16.37 48.201)",
    ],
)
def test_two_stations_111_metres_apart(text):
    south, north = read(text)
    assert (north[1] - south[1], math.dist(south, north)) == pytest.approx((111.2, 111.2), abs=0.1)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        *((geojson(code), "has the crs") for code in (4807, 4816, 4978, 4087, 3857)),
        ("id,wkt\n1,SRID=3857;POINT(30 40)", "SRID=3857 is not in degrees"),
        ("lat,lon,lon_dir\n48.2,16.37,W", "with lon_dir"),
        ("lat,latMinutes,lon\n48,12,16", "with latminutes"),
        ("lat,min,sec,lon\n48,12,3,16", "with min"),
        ("bs_lat,bs_lon,ue_lat,ue_lon\n48,16,49,17", "no coordinates among"),
        ("id,wkt\n1,POINT(3000 5340000)", "longitude first, and no metres"),
        ("id,wkt\n1,POINT(16 48)\n2,POINT EMPTY", "line 3"),
        ("id,wkt\n1,POINT(1.6.1 48)", "not of the form"),
    ],
)
def test_what_is_not_in_degrees_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        read(text)
