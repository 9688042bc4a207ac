"""Station lists as they are published: in degrees, with no kinds, and with columns of their own."""

import itertools
import math
import warnings
from pathlib import Path

import pytest
from support import ROOT

from hcnsim.pipeline import api
from hcnsim.pipeline.errors import InputError
from hcnsim.pipeline.setting_warnings import SettingWarning
from hcnsim.pipeline.sites.layout import read_layout

LIST = "ID,LATITUDE,LONGITUDE,NAME\n1,48.2000,16.3700,a\n2,48.2010,16.3700,b\n"


def read(content):
    """The layout, and the warnings."""
    Path("site.csv").write_text(content)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        layout = read_layout(Path("site.csv"))
    assert all(one.category is SettingWarning for one in caught)
    return layout, [str(one.message) for one in caught]


def ground_distance_m(a, b):
    """Along the WGS84 ellipsoid, by Lambert's formula for long lines: good to a few parts in a million."""
    f = 1 / 298.257223563
    u, v = (math.atan((1 - f) * math.tan(math.radians(lat))) for lat, _ in (a, b))
    haversine = math.sin((v - u) / 2) ** 2 + math.cos(u) * math.cos(v) * math.sin(math.radians(b[1] - a[1]) / 2) ** 2
    angle, p, q = 2 * math.asin(math.sqrt(haversine)), (u + v) / 2, (v - u) / 2
    x = (angle - math.sin(angle)) * (math.sin(p) * math.cos(q) / math.cos(angle / 2)) ** 2
    y = (angle + math.sin(angle)) * (math.cos(p) * math.sin(q) / math.sin(angle / 2)) ** 2
    return 6378137 * (angle - f / 2 * (x + y))


def test_a_list_is_read_as_it_is_and_its_other_columns_are_named_once():
    layout, said = read(LIST)
    (x0, y0), (x1, y1) = layout.stations
    assert (x1 - x0, y1 - y0) == pytest.approx((0, 111.2), abs=0.01)
    assert said == ["site.csv: these columns are ignored: ID, NAME."]


@pytest.mark.parametrize(
    "places",
    [
        [(48.1, 16.2), (48.32, 16.55), (48.1, 16.5), (48.1001, 16.5)],
        [(-0.2, -78.6), (0.3, -78.3), (0.0, -78.5)],
        [(-16.8, 179.9), (-16.7, -179.85), (-16.9, 180.2)],
        [(78.2, 15.0), (78.4, 16.5), (78.1, 16.4)],
        [(-90.0, 0.0), (-89.9, 130.0), (-89.8, -100.0)],
        [(0.0, 9.0), (2.5, 9.0), (2.501, 9.0), (-2.5, 9.0), (-2.5, 9.001)],  # as far as goes without a warning
    ],
)
def test_distances_are_true_to_a_thousandth(places):
    layout, said = read("lat,lon\n" + "".join(f"{lat},{lon}\n" for lat, lon in places))
    for (a, a_m), (b, b_m) in itertools.combinations(zip(places, layout.stations, strict=True), 2):
        assert math.dist(a_m, b_m) == pytest.approx(ground_distance_m(a, b), rel=1e-3)
    assert not said


def test_users_and_pairs_may_be_in_degrees_too():
    layout, said = read("kind,cell,lat,lng,rx_lat,rx_lon\npair,a,0,0.001,-0.001,0\nstation,a,0,0\nuser,a,0.001,0\n")
    assert layout.stations == ((0, 0),) and not said
    assert layout.users[0][0] == pytest.approx((0, 110.574), abs=1e-3)
    assert [*layout.pairs[0][1], *layout.pairs[0][2]] == pytest.approx([111.319, 0, 0, -110.574], abs=1e-3)


@pytest.mark.parametrize(
    "content",
    [
        "lat;long\n48.200;16.370\n48.201;16.370",
        "Lon\tLat\n16,370\t48,200\n16,370\t48,201",
        'Latitude (deg),Longitude (°)\n"48,200",16.37°\n48.201,16.37',
        f"Stations, May\n\n{LIST}# checked, in May\n",
        "lat,lon\n48.2,16.37\n#48.3,16.37\n48.201,16.37",
        "lat,lon,cell\n48.2,16.37,7,\n48.201,16.37,7,",
    ],
)
def test_other_spellings_give_the_same_site(content):
    assert read(content)[0] == read(LIST)[0]


def test_metres_need_no_kind_and_go_before_degrees():
    layout, said = read("x_m,y_m,lat,lon\n3,4,48,16\n50,60,49,17")
    assert layout.stations == ((3, 4), (50, 60)) and said == ["site.csv: these columns are ignored: lat, lon."]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("kind,cell,x_m,y_m\nstation,a,16.37,48.2\nstation,b,16.4,48.25", "x_m and y_m look like degrees"),
        ("x_m,y_m\n48.1372,11.5756\n53.5503,10.0007", "x_m and y_m look like degrees"),
        ("kind,cell,x_m,y_m,z_m,power_dbm\nstation,a,1,2,3,4", "ignored: z_m, power_dbm."),
        ("lat,lon\n48,16\n48,16.1\n53,16", "line 4: (53, 16) lies 371 km from the middle of the stations"),
        ("lat,lon\n48,16\n48,16\n48,16.1", "3 rows hold only 2 different places"),
        (",lat,lon\n1,48,16\n#2,48,16.1", "line 3: the # is taken as part of a name"),
    ],
)
def test_what_may_be_a_slip_is_spoken_of(content, words):
    (said,) = read(content)[1]
    assert words in said


@pytest.mark.parametrize("content", ["x_m,y_m\n0,0\n10,5.5", "x_m,y_m\n16.37,48.2", "x_m,y_m\n900,900\n901,900"])
def test_plain_metres_pass_without_a_word(content):
    assert not read(content)[1]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("A list\nID,X,Y\n1,16.3,48.2", "line 2: the header has no coordinates among ID, X, Y."),
        ("id;latitude;laenge\n1;48,2;16,3", "line 1: the header lacks lon, which goes with lat."),
        ("1,48.2,16.37,a\n2,48.3,16.37,long", "there is no header"),
        ("kind,lat,lon\nmacro,48,16", "the header lacks cell"),
        ("type,cell,lat,lon\nstation,a,48,16\nuser,a,48,16.001", "the column type speaks of users or pairs"),
        ("x_m,y_m,rx_x_m,rx_y_m\n1,2,30,40", "the column rx_x_m speaks of users or pairs"),
        ("lat,latitude,lon\n48,48,16", "the column lat appears twice"),
        ("lat,lon\n", "has no station"),
        ("lat,lon\n139.7,35.7", "line 2: lat is 139.7, outside -90 to 90 degrees"),
        ("lat,lon\n48°12'N,16.37", "which is not a plain number"),
        ("id,lat,lon,name\n1,48,16,a\n#2,,,b", "line 3: lat is missing. Give it in degrees."),
        ("lat,lon,note,more\n48,2,16,37,,", "line 2: it has more values than the header"),
        ("lat,lon\n48,16\n0,0\n48.1,16", r"line 3: \(0, 0\) lies .* too far for a flat map"),
        ("lat,lon\n0,0\n0,180", "too far for a flat map"),
        ("lat,lon\n" + "48,16\n" * 6001 + '"never, read,\n,,\n,"', "line 6002: the file has more than 6,000 stations"),
        ("kind,cell,x_m,y_m\n" + "user,a,1,2\npair,a,1,2\n" * 3001, "line 6002: .* 6,000 users and pairs"),
    ],
    ids=lambda value: value[:20],
)
def test_what_cannot_be_read_is_named_truly(content, words):
    with pytest.raises(InputError, match=words):
        read(content)


def test_a_list_that_the_scenario_takes_over_the_link_limit_is_named_as_the_cause():
    read("x_m,y_m\n" + "".join(f"{50 * index},0\n" for index in range(400)))
    with pytest.raises(InputError, match="layout has 400 stations"):
        api.network(["scenario.layout=site.csv"])


def test_the_example_list_runs():
    assert api.network([f"scenario.layout={ROOT}/examples/stations.csv"]).cell.max() == 4


def test_comments_and_addresses_do_not_mislead():
    plain = read(LIST)[0]
    assert read("# Source: city, lat, lon, in WGS84\n" + LIST)[0] == plain
    assert read(LIST.replace(",a", ',"Ring 1,\nStair 2, Door 3, Vienna"'))[0] == plain


def test_minutes_and_seconds_are_not_dropped():
    with pytest.raises(InputError, match="degrees, minutes and seconds"):
        read("lat_deg,lat_min,lon_deg,lon_min\n48,12,16,22\n")


def test_degrees_are_recognised_beside_a_place_that_is_unknown():
    assert "look like degrees" in read("x_m,y_m\n16.3701,48.2001\n16.3751,48.2011\n16.3712,48.2042\n0,0\n")[1][0]
