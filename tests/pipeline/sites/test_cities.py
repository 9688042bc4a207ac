"""Long station lists as open-data portals export them, and bytes that are no list at all."""

import json
import math
import random
import sys
import warnings
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import ROOT, command, run, write

from hcnsim.pipeline import api
from hcnsim.pipeline.config.composing.compose import compose
from hcnsim.pipeline.config.request import build_request
from hcnsim.pipeline.sites.layout import read_layout

pytestmark = pytest.mark.slow

NEAR = "scenario.layout_near=[48.2,16.37]"
_RANDOM = random.Random(4)
CITY = [(round(_RANDOM.gauss(48.2, 0.02), 6), round(_RANDOM.gauss(16.37, 0.03), 6)) for _ in range(7000)]
SITE = (ROOT / "examples/site.csv").read_text()


def as_csv(places):
    return "lat,lon\n" + "".join(f"{lat},{lon}\n" for lat, lon in places)


def as_geojson(places, more=(), **members):
    geometries = [*({"type": "Point", "coordinates": [lon, lat]} for lat, lon in places), *more]
    features = [{"type": "Feature", "geometry": geometry, "properties": {"id": 1}} for geometry in geometries]
    return json.dumps({"type": "FeatureCollection", "features": features, **members})


def request(content, *overrides, name="site.csv"):
    write(name, content)
    return build_request(compose([f"scenario.layout={name}", *overrides]))


def nearest_by_hand(count):
    """On a flat map, with the lengths of a degree at that latitude."""
    return sorted(CITY, key=lambda place: math.hypot(111_194 * (place[0] - 48.2), 74_336 * (place[1] - 16.37)))[:count]


@pytest.mark.parametrize("form", [as_csv, as_geojson])
def test_a_part_is_the_file_of_its_nearest_rows_and_the_others_take_no_part(form):
    part = request(form([(0, 0), *CITY, (-33.9, 151.2), (48.5, 16), (48.5, 16)]), NEAR, "scenario.cells=40")
    assert part.points[0].id == request(as_csv(nearest_by_hand(40))).points[0].id and not part.warnings


def test_ties_go_by_the_files_order_and_users_and_pairs_stay_with_their_station():
    ring = request("x_m,y_m\n90,90\n0,50\n-30,40\n50,0", "scenario.layout_near=[0,0]", "scenario.cells=2")
    assert ring.points[0].values["layout"].stations == ((0, 50), (-30, 40))
    south = "\n".join(line for line in SITE.splitlines() if "north" not in line)
    assert request(SITE, "scenario.layout_near=[60,30]", "scenario.cells=1").points[0].id == request(south).points[0].id


def test_cells_and_places_can_be_swept_as_one_curve(hcnsim):
    write("site.csv", as_csv(CITY))
    common = "scenario.layout=site.csv", "allocator=mmw", "drops=2"
    for cells in ([2], [1, 2, 4]):
        rows = run(*common, NEAR, "sweep=cells", f"sweep.over.cells={cells}")
    assert set(rows["layout_near"]) == {"[48.2,16.37]"}
    assert [list(line.get_xdata()) for ax in api.plot("outputs/cells").axes for line in ax.lines] == [[1, 2, 4]]
    places = "+sweep.over.layout_near=[[48.2,16.37],[48.21,16.4]]"
    run(*common, places)
    assert [len(line.get_xdata()) for ax in api.plot("outputs/point").axes for line in ax.lines] == [2]
    advice = hcnsim("inspect", *common, places, "drop=0", status=2).err.split()[-1].rstrip(".")
    assert "exactly as stored" in hcnsim("inspect", *common, places, "drop=0", advice).out


def test_all_bad_rows_are_named_at_once_and_a_part_only_warns_of_those_without_a_place():
    rows = [*CITY[:8], ("", 16.3), *[(0, 0)] * 11, ("north", 16.3), *CITY[8:16]]
    with pytest.raises(api.InputError) as refusal:
        request(as_csv(rows))
    first, *named, more, advice = str(refusal.value).splitlines()
    assert first == "site.csv has 13 bad rows:" and more == "  and 8 more." and "layout_near" in advice
    assert [line.split(":")[0].strip() for line in named] == [f"line {number}" for number in range(10, 15)]
    (said,) = request(as_csv(rows), NEAR).warnings
    assert "2 bad rows" in said and "line 22" in said and "left out" in said


@pytest.mark.parametrize(
    ("content", "overrides", "words"),
    [
        (as_csv(CITY), [], "more than 6,000 stations.*layout_near"),
        (as_geojson(CITY), [], "more than 6,000 stations.*layout_near"),
        (as_csv(CITY[:1400]), [], "has 1,400 stations.*layout_near"),
        (as_csv(CITY[:9]), ["sweep=cells"], "layout_near picks a part"),
        (as_csv(CITY[:3]), [NEAR], "cells=5 is more than the 3 stations"),
        (as_csv(CITY[:9]), ["scenario.layout_near=[4000,300]"], "is in degrees"),
        (as_csv(CITY[:9]), ["scenario.layout_near=48.2"], "is not a place"),
        (as_csv(CITY[:9]), ["scenario.layout_near=[48.2,nan]"], "not finite"),
        (as_csv(CITY[:9]), [NEAR, "scenario.layout=null"], "there is none"),
        ('<?xml version="1.0"?>\n<kml xmlns="k"><Document>', [], "site.csv is KML"),
        ('id,name,coordinates\n1,a,"48.2, 16.3"\n2,b;c;d;e;f,"48.3, 16.3"', [], "line 1: .* column coordinates"),
        ('id,name,spot\n1,a,"48.2, 16.3"\n2,b;c;d;e;f,"48.3, 16.3"', [], "line 1: .* among id, name, spot"),
        (as_geojson(CITY[:2], [{"type": "Spot"}]), [], "feature 3: it has no geometry"),
        (as_geojson([(139.7, 35.7)]), [], "longitude first"),
        (as_geojson(CITY[:2], crs={"properties": {"name": "EPSG:31256"}}), [], "31256.*WGS84"),
        (as_geojson([], [{"type": "Polygon"}]), [], "no points, only 1 Polygon"),
        (as_geojson(CITY[:2])[:-9], [], "not valid JSON"),
        ('[{"lat": 48, "lon": 16}]', [], "not GeoJSON"),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else "",
)
def test_refusals_name_the_cause(content, overrides, words):
    with pytest.raises(api.InputError, match=words):
        request(content, *overrides)


def test_swapped_coordinates_and_shapes_that_are_no_points_are_spoken_of():
    assert "km from the nearest station" in request(as_csv(CITY[:9]), "scenario.layout_near=[16.37,48.2]").warnings[0]
    several = {"type": "MultiPoint", "coordinates": [[lon, lat, 170] for lat, lon in CITY[2:4]]}
    mixed = request(as_geojson(CITY[:2], [several, {"type": "LineString"}]), name="site.geojson")
    assert mixed.points[0].id == request(as_csv(CITY[:4])).points[0].id and "1 LineString" in mixed.warnings[0]


SOUND = [SITE, as_csv(CITY[:6]), as_geojson(CITY[:3]), "id;X (m);Y (m)\n#1;1,5;2\n#2;300;4,25\n"]
PIECES = [
    *b',;\t\n"#-.e0{}[]:\xff\x00 ',
    "null",
    "NaN",
    "1e999",
    "9" * 400,
    "station",
    "pair",
    "kind",
    "lat",
    "<kml",
    "−",
]


@st.composite
def spoiled_files(draw):
    content = draw(st.sampled_from(SOUND)).encode(draw(st.sampled_from(["utf-8", "utf-8", "utf-16"])))
    for _ in range(draw(st.integers(0, 4))):
        at, cut, piece = draw(st.integers(0, len(content))), draw(st.integers(0, 12)), draw(st.sampled_from(PIECES))
        content = content[:at] + (bytes([piece]) if isinstance(piece, int) else piece.encode()) + content[at + cut :]
    return content


JSON_VALUES = st.recursive(
    st.none() | st.floats() | st.sampled_from([16, 48.2, True, "Point", "MultiPoint", "GeometryCollection", "Feature"]),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["type", "geometry", "geometries", "coordinates", "crs"]), inner)
    ),
    max_leaves=8,
)


@settings(max_examples=600)
@given(
    spoiled_files() | st.binary() | JSON_VALUES.map(lambda value: as_geojson(CITY[:1], [value]).encode()),
    st.sampled_from([None, "[48.2,16.37]"]),
)
def test_whatever_the_bytes_the_answer_is_a_layout_or_a_clear_refusal(content, near):
    Path("site").write_bytes(content)
    with warnings.catch_warnings(action="ignore"):
        try:
            layout = read_layout(Path("site"), near, 1)
        except api.InputError as error:
            assert "site" in str(error) and len(str(error)) < 1500
        else:
            assert layout.stations and all(math.isfinite(x) and math.isfinite(y) for x, y in layout.stations)


def test_no_file_takes_time_that_grows_with_the_square_of_its_size():
    """Any such reader would take hours over these, and not the seconds that they take."""
    script = """
import contextlib, pathlib, warnings
from hcnsim.pipeline.sites.layout import InputError, read_layout
warnings.simplefilter("ignore")
for text in (
    "lat,lon\\n" + ("1" * 130_000 + "x,2\\n") * 30,
    "lat,lon," + ",".join(f"c{n}" for n in range(30_000)) + "\\n" + "48,16\\n" * 50_000,
    "kind,cell,x_m,y_m\\n" + "".join(f"station,s{n},1,2\\nuser,u{n},1,2\\n" for n in range(20_000)),
    "[" * 500_000,
    '"' * 500_000,
    ",;" * 2_000_000,
):
    pathlib.Path("site").write_text(text)
    with contextlib.suppress(InputError):
        read_layout(pathlib.Path("site"), "[48,16]", 1)
"""
    command("-c", script, program=(sys.executable,))


def test_two_places_with_the_same_stations_are_spoken_of():
    both = request(as_csv(CITY[:9]), "+sweep.over.layout_near=[[48.2,16.37],[48.200001,16.37]]")
    assert len(both.points) == 1 and "same stations" in both.warnings[0]
