"""The commands and code in the manual and the examples run as they are printed."""

import os
import re
import runpy
import shlex
import shutil
import sys
from pathlib import Path

import duckdb
import nbclient
import nbformat
import numpy as np
import polars as pl
import pytest
from support import ROOT

from hcnsim.analysis.store.columns import ROWS
from hcnsim.pipeline import api

pytestmark = pytest.mark.slow

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
EXAMPLES = sorted([*ROOT.glob("examples/*.py"), *ROOT.glob("examples/**/*.yaml")])


@pytest.fixture(autouse=True)
def beside_the_examples():
    shutil.copytree(ROOT / "examples", ".", dirs_exist_ok=True)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", Path(ROOT, page).read_text(), re.MULTILINE | re.DOTALL)


def commands_in(file):
    text = "".join(blocks(file, "sh")) if file.suffix == ".md" else file.read_text()
    lines = re.findall(r"^(?:#.*: )?hcnsim ((?:run|inspect|report|list) .*?)(?:  .*)?$", text, re.MULTILINE)
    lines += [f"run {cell}" for cell in re.findall(r"\? \| `(.*?)` \|", file.read_text())]  # the table of questions
    return [shlex.split(line) for line in lines]


@pytest.mark.parametrize("file", [file for file in PAGES + EXAMPLES if commands_in(file)], ids=lambda file: file.name)
def test_commands(hcnsim, file):
    for arguments in commands_in(file):
        smaller = ["drops=2", "executor=inline"] if arguments[0] == "run" else []
        assert re.search("outputs|Nothing was stored|stored already", hcnsim(*arguments, *smaller).out)


def test_recipes_agree_with_the_summary(hcnsim):
    hcnsim(*commands_in(ROOT / "docs/recipes.md")[0], "drops=20", "executor=inline")
    names = {}
    exec("\n".join(blocks("docs/recipes.md", "python")), names)
    summary = pl.read_csv("outputs/beamwidth/summary.csv").sort("beamwidth_deg", "allocator")
    gains = pl.read_csv("outputs/beamwidth/gains.csv").filter(allocator="hcn_heu", baseline="mmw")
    links = pl.read_csv("outputs/beamwidth/links_summary.csv").filter(kind="d2d").sort("beamwidth_deg", "allocator")
    assert names["means"]["gbps"].to_list() == pytest.approx((summary["system_rate_bps"] / 1e9).to_list())
    assert names["gains"]["gain_percent"].to_list() == pytest.approx(gains["gain_percent"].to_list())
    assert names["edge"]["sinr_db_p5"].to_list() == pytest.approx(links["sinr_db_p5"].to_list())

    assert names["loss"](names["best_db"]) < min(names["loss"](60), names["loss"](100))

    means, unfair, parked = (duckdb.sql(query).fetchall() for query in blocks("docs/recipes.md", "sql"))
    assert [row[2] for row in means] == pytest.approx(names["means"]["gbps"].to_list())
    assert unfair[0][2] == api.load("outputs").filter(allocator="hcn_heu")["jain_index"].min()
    assert parked[0][1] < parked[-1][1]


def test_the_tutorials_allocator_is_the_examples():
    names, network = {}, api.network()
    exec(blocks("docs/extending.md", "python")[0], names)
    both = names["best_response"], runpy.run_path("my_allocator.py")["best_response"]
    printed, shipped = (function(network, np.random.default_rng(0)).tolist() for function in both)
    assert printed == shipped


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_first_programs(page):
    names = {}
    exec(blocks(page, "python")[0], names)
    assert len(names["rows"]) == 8 * 5 * 100


def test_the_page_on_learning():
    names = {}
    exec("\n".join(blocks("docs/learning.md", "python")), names)
    assert len(names["rows"]) == 2 * 200 and 0 < names["reward"] < 1


def test_the_notebook_runs_in_a_real_kernel_and_a_new_kernel_finds_its_rows(monkeypatch):
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("IPYTHONDIR", str(Path(".ipython").absolute()))
    for cells, words in ((None, "/400 drops"), (6, "stored already")):
        notebook = nbformat.read("tour.ipynb", as_version=4)
        notebook.cells = notebook.cells[:cells]
        nbclient.execute(notebook)
        outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
        said = "".join(output.get("text", "") for output in outputs)
        assert words in said and "arning" not in said
        assert sum("image/png" in output.get("data", {}) for output in outputs) == (1 if cells else 4)
    code = "".join(file.read_text() for file in Path("outputs/notebook/versions").iterdir())
    assert "def outage(" in code and "def mine(" in code


def test_a_learned_policy_beats_chance_on_unseen_drops():
    gains = dict(
        runpy.run_path("learn_a_policy.py", run_name="__main__")["comparison"][["label", "gain_percent"]].rows()
    )
    assert gains["learned"] > gains["MMW"] + 10


def test_the_stepped_example_gets_better_from_slot_to_slot(capsys):
    runpy.run_path("stepping.py")
    rates = [int(rate) for rate in re.findall(r"(\d+) Gbit/s", capsys.readouterr().out)]
    assert len(rates) == 6 and rates[-1] > 1.2 * rates[0]


def test_the_vehicle_study_meets_the_figures_of_its_authors_code(capsys, monkeypatch):
    monkeypatch.syspath_prepend(".")
    runpy.run_path("vehicles.py", run_name="__main__")
    found = np.array(re.findall(r"([\d.]+) ± ([\d.]+)", capsys.readouterr().out), float)
    assert (abs(found[:, 0] - [31.97, 76.0, 35.06, 96.0]) < 3 * np.sqrt(2) * found[:, 1]).all()


def test_the_training_data_has_no_drop_of_an_ordinary_run():
    names = runpy.run_path("training_data.py")
    assert names["networks"].drop.min() == 10_000_000 and names["targets"].shape == names["features"].shape[:2]


def test_exported_gain_tables_are_enough_to_score_their_answers():
    row = api.run(["allocator=hcn", "drops=4"], table="gain_tables", quiet=True).row(3, named=True)
    bands, n_pairs, total_bps = np.array(row["bands"] + row["user_bands"]), row["n_pairs"], 0
    for link, band in enumerate(bands):
        mode, size = ("mmwave", n_pairs) if band >= row["n_cellular_bands"] else ("cellular", row["n_links"])
        heard = np.reshape(row[f"{mode}_gain"], (size, size))[:, link]
        interference = sum(heard[other] for other in np.flatnonzero(bands == band) if other != link)
        width_hz = row["mmwave_width_hz"][link] if mode == "mmwave" else row["cellular_width_hz"]
        total_bps += width_hz * np.log2(1 + heard[link] / (1 + interference))
    assert total_bps == pytest.approx(row["system_rate_bps"], rel=1e-12)


def test_links_lead_somewhere_and_public_names_are_documented():
    for page in PAGES:
        for target, _, anchor in (link.partition("#") for link in re.findall(r"\]\(([^)]+)\)", page.read_text())):
            file = page.parent / target if target else page
            assert file.exists(), f"{page.name}: {target}"
            headings = re.findall(r"^#+ (.*)", file.read_text(), re.MULTILINE) if anchor else []
            assert not anchor or anchor in [heading.lower().replace(",", "").replace(" ", "-") for heading in headings]
    assert all(re.search(rf"`{name}\b", (ROOT / "docs/python.md").read_text()) for name in api.__all__)
    assert all(f"`{name}`" in (ROOT / "docs/allocators.md").read_text() for name in api.allocators.__all__)
    assert all(f"`{name}`" in (ROOT / "docs/results.md").read_text() for table in ROWS.values() for name in table)


def test_the_readme_cites_this_version(hcnsim):
    assert f"version = {{{hcnsim('--version').out.split()[1]}}}" in (ROOT / "README.md").read_text()
