import re
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, run, shard_files

from hcnsim.pipeline import api
from hcnsim.pipeline.sites.layout import read_layout

SITE = (ROOT / "examples/site.csv").read_text()
LINES = SITE.splitlines()
EUROPEAN = SITE.replace(",", ";").replace(".", ",")


def without(*kinds):
    return "\n".join(line for line in LINES if not line.startswith(kinds))


def save(content, name="site.csv"):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return Path(name)


def test_the_file_places_every_link_and_sets_the_counts():
    links = run(f"scenario.layout={save(SITE)}", "drops=2", "allocator=mmw", table="links").filter(drop=1)
    assert links.filter(kind="d2d")[["cell", "tx_x_m", "tx_y_m", "rx_x_m", "rx_y_m"]].row(3) == (1, 50, 25, 58, 21.5)
    users = links.filter(kind="cellular")[["cell", "band", "tx_x_m", "rx_x_m"]].rows()
    assert sorted(users) == [(0, 0, 35.5, 30), (0, 1, 18, 30), (1, 0, 62, 55), (1, 1, 47.25, 55)]
    assert api.load("outputs")[["cells", "cellular_bands", "n_pairs"]].row(0) == (2, 2, 5)


@pytest.mark.parametrize("left_out", [("user",), ("pair",), ("user", "pair")])
def test_what_the_file_leaves_out_is_drawn_around_its_stations(left_out):
    first, second = (api.network([f"scenario.layout={save(without(*left_out))}"], drop=drop) for drop in (0, 1))
    assert first.n_cellular_bands == (3 if "user" in left_out else 2)
    assert np.array_equal(first.tx_m[0], second.tx_m[0]) == ("pair" not in left_out)
    assert np.array_equal(first.tx_m[-1], second.tx_m[-1]) == ("user" not in left_out)
    assert (np.hypot(*(first.tx_m - np.array([(30, 70), (55, 35.5)])[first.cell]).T) <= 20).all()


def test_content_and_not_path_is_the_identity():
    rows = [
        run(f"scenario.layout={path}", "drops=1", "allocator=mmw") for path in (save(SITE), save(EUROPEAN, "b.csv"))
    ]
    assert rows[0].equals(rows[1]) and len(shard_files()) == 1
    moved = run(f"scenario.layout={save(SITE.replace('28.5', '29'))}", "drops=1", "allocator=mmw")
    assert moved["scenario_id"][0] != rows[0]["scenario_id"][0]


SAVED_AS = {
    "bom": SITE.encode("utf-8-sig"),
    "utf-16 with tabs": SITE.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": SITE.encode("utf-16-le"),
    "code page": SITE.replace("south", "Süd").encode("cp1252"),
    "old mac": SITE.replace("\n", "\r"),
    "decimal commas": EUROPEAN,
    "quoted decimal commas": re.sub(r"(\d+)\.(\d+)", r'"\1,\2"', SITE),
    "excel's hint": f"sep=;\n{EUROPEAN}",
    "capitals": "\n".join(line.upper() if number % 2 else line.title() for number, line in enumerate(LINES)),
    "spaces": SITE.replace(",", " ,\u00a0 "),
    "reordered": "\n".join(",".join(line.split(",")[::-1]) for line in LINES),
    "extra columns": "\n".join(f'{number or "id"},{line},"a, b"' for number, line in enumerate(LINES)),
    "numbered #1": "\n".join(f"#{number},{line}" for number, line in enumerate(LINES)),
    "comments": SITE.replace("\npair", "\n# moved, in May\npair"),
    "empty rows": SITE.replace("\n", "\n\n,,,,,\n"),
    "title": f'Site survey; "draft", May\n\n{SITE}',
    "short rows": SITE.replace(",,", ""),
    "trailing commas": "\n".join([LINES[0], *(f"{line}," for line in LINES[1:])]),
    "units in the header": SITE.replace("x_m,y_m,", "X (m),Y (m),", 1),
    "stations last": "\n".join([LINES[0], *LINES[3:], *LINES[1:3]]),
}


@pytest.mark.filterwarnings("ignore:.*column.* ignored")
@pytest.mark.parametrize("content", SAVED_AS.values(), ids=SAVED_AS)
def test_a_file_as_people_save_it_reads_like_a_clean_one(content):
    assert read_layout(save(content)) == read_layout(ROOT / "examples/site.csv")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (SITE.replace("pair,south,50", "pair,soth,50"), "line 11: cell 'soth' has no station. Did you mean south?"),
        (SITE.replace("22,75,28.5,80", "22,75,28.5,"), "line 8: rx_y_m is missing"),
        (SITE.replace("22,75,28.5,80", "22,75,22,75"), "line 8: the pair has zero length"),
        (SITE + "user,south,1,2,,", "line 3: cell 'south' has 3 users where others have 2"),
        (without("user,south"), "line 3: cell 'south' has 0 users"),
        (SITE + "station,NORTH,1,2,,", "line 13: cell 'north' already has a station, on line 2"),
        (SITE.replace("user,north,18", "usr,north,18"), "line 5: kind 'usr' is not known"),
        (SITE.replace("user,north,18", "user,,18"), "line 5: the user names no cell"),
        (SITE.replace("18,66", "nan,66"), "line 5: x_m is 'nan'"),
        (SITE.replace("18,66", "1e999,66"), "line 5: x_m is '1e999'"),
        (SITE.replace("18,66", "18 ft,66"), "line 5: x_m is '18 ft'"),
        (SITE.replace("18,66", '"1,800",66'), "line 5: x_m is '1,800', which could be 1800 or 1.8"),
        (EUROPEAN.replace("18;66", "1.800;66"), "line 5: x_m is '1.800'"),
        (SITE.replace("35.5,61,,", "35,5,61"), "line 4: a user has no receiver"),
        (SITE.replace("28.5,80", "28,5,80"), "line 8: it has more values than the header"),
        (SITE.replace("user,north,18", 'user,"north,18'), "line 5: a quotation mark"),
        (SITE.replace("y_m,rx", "y_ft,rx", 1), "line 1: the header lacks y_m"),
        (SITE.replace("rx_x_m", "x_m"), "line 1: the column x_m appears twice"),
        (SITE.replace("pair,north,22", "#REF!,north,22"), "line 8: kind '#ref!' is not known"),
        ("kind,cell,x_m,y_m,height,note\nstation,n,30,5,70,2,,\n", "line 2: it has more values than the header"),
        (without("station"), "has no station"),
        (SITE.replace("station", "mast"), "line 2: kind 'mast' is not known"),
        ("", "there is no header"),
        (b"PK\x03\x04 a workbook", "Save it as plain text or CSV"),
    ],
    ids=lambda value: value[:30] if "\n" not in str(value) and isinstance(value, str) else "",
)
def test_what_is_wrong_or_ambiguous_is_named(hcnsim, content, words):
    message = hcnsim("run", f"scenario.layout={save(content)}", status=2).err
    assert "site.csv" in message and words in message


@pytest.mark.parametrize(
    "override", ["sweep=cells", "sweep=cellular_bands", "sweep=cell_radius", "scenario.pairs_max=9"]
)
def test_keys_that_the_file_fixes_cannot_be_varied(hcnsim, override):
    assert "scenario.layout fixes it" in hcnsim("run", f"scenario.layout={save(SITE)}", override, status=2).err
