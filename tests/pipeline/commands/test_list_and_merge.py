"""Listing, merging and forecasting."""

import os
import shutil
from pathlib import Path

import polars as pl
import pytest
import reference
from support import SMALL, run, shard_files, stored, write

from hcnsim.pipeline import api

MINE = (*SMALL, "allocator=mmw", "+allocator.mine._target_=mine.choose")


def version(band, drops=3):
    write("mine.py", "from parts import helper\ndef choose(network, rng): return [helper.BAND] * network.n_pairs")
    write("parts/helper.py", f"BAND = {band}")
    return run(*MINE, f"drops={drops}", "links=true").filter(allocator="mine")["allocator_id"][0]


def test_versions_are_listed_by_age_and_give_their_code_back_or_go(hcnsim):
    ids = [version(band, drops=3 + band) for band in (4, 0, 2, 1)]
    version(4)
    listed = [line.split() for line in hcnsim("list", "outputs").out.splitlines() if " mine " in line]
    assert [(line[4], line[5], line[7]) for line in listed] == [
        (f"v{number}", one[:8], str(drops)) for number, one, drops in zip((1, 2, 3, 4), ids, (7, 3, 5, 4), strict=True)
    ]
    assert api.summary("outputs").filter(allocator="mine")[["label", "allocator_id"]].rows() == [
        (f"mine (v{number})", one) for number, one in enumerate(ids, start=1)
    ]

    hcnsim("list", "outputs", "--code", ids[1][:8], "back")
    assert Path("back/parts/helper.py").read_text() == "BAND = 0"
    assert "would be overwritten" in hcnsim("list", "outputs", "--code", ids[1], ".", status=2).err
    assert "not the id of one version" in hcnsim("list", "outputs", "--remove", "", status=2).err
    hcnsim("list", "outputs", "--remove", ids[1][:8])
    for table in ("drops", "links"):
        assert set(stored(table=table).filter(allocator="mine")["allocator_id"]) == set(ids) - {ids[1]}
    assert len(stored().filter(allocator="mmw")) == 7
    assert api.summary("outputs")["label"].to_list() == ["MMW", "mine (v1)", "mine (v2)", "mine (v3)"]
    os.chdir("back")
    assert run(*MINE, "drops=1")["allocator_id"][1] == ids[1]


def test_a_label_is_no_part_of_the_identity_and_reaches_the_report(computed):
    run(*SMALL, "allocator=mmw", "drops=2")
    run(*SMALL, "allocator=mmw", "drops=2", "allocator.mmw._label_=Random, mm-wave (ours)")
    assert len(computed) == 2 and api.summary("outputs")["label"].to_list() == ["Random, mm-wave (ours)"]


def test_a_merge_is_the_union_whichever_is_longer(hcnsim):
    common = *SMALL, "links=true"
    run(*common, "allocator=mmw", "drops=9", "output=laptop"), run(*common, "allocator=hcn", "drops=2", "output=laptop")
    run(*common, "allocator=[mmw,hcn]", "drops=5")
    before, source = stored(), {file: file.read_bytes() for file in shard_files("laptop")}
    assert "4 rows of drops added, 7 were there" in hcnsim("merge", "laptop", "outputs").out
    assert "0 rows of drops added" in hcnsim("merge", "laptop/point", "outputs").out
    run(*common, "allocator=mmw", "drops=9", "output=calm"), run(*common, "allocator=hcn", "drops=5", "output=calm")
    assert stored().equals(stored("calm")) and stored(table="links").equals(stored("calm", "links"))
    assert len(stored()) == len(before) + 4 and {file: file.read_bytes() for file in source} == source
    assert "into itself" in hcnsim("merge", "outputs", "./outputs", status=2).err


@pytest.mark.parametrize("old_is_target", [True, False])
def test_a_merge_crosses_format_versions(hcnsim, old_is_target):
    shutil.copytree(reference.DATA / "format1-model1/tables", "old/tables")
    run(*reference.SWEEPS["tables"], "sweep.name=tables", "seed=5", "drops=6", "gain_tables=false", "output=new")
    hcnsim("merge", *(("new", "old") if old_is_target else ("old", "new")))
    counts = [
        stored("old" if old_is_target else "new", table)["drop"].n_unique()
        for table in ("drops", "links", "gain_tables")
    ]
    assert counts == [6, 6, 4]


def test_a_merge_names_rows_that_disagree_and_damage(hcnsim, monkeypatch):
    write(
        "mine.py",
        "import os\ndef choose(network, rng): return [int(os.getenv('B')) * (network.drop == 1)] * network.n_pairs",
    )
    for band, output, more in ((3, "laptop", ["drops=4", "links=true"]), (0, "outputs", ["drops=3"])):
        monkeypatch.setenv("B", str(band))
        run(*MINE, *more, f"output={output}")
    write("laptop/point/links/x/copy.parquet", "")
    said = hcnsim("merge", "laptop", "outputs", status=1).err
    assert "on mine, seed 0, drops 1." in said and "copy.parquet is damaged" in said
    assert stored().filter(allocator="mine")["n_mmwave_pairs"].to_list() == [0] * 4
    assert set(stored(table="links").filter(allocator="mine")["drop"]) == {0, 2, 3}


def test_a_dry_run_stores_nothing_and_foresees_the_size(hcnsim):
    settings = *SMALL, "allocator=[mmw,hcn]", "links=true", "+sweep.over.mmwave_bands=[1,2]"
    out = hcnsim("run", "--dry-run", *settings, "drops=5000").out
    assert os.listdir() == [] and " 10,000 " in out
    run(*settings, "drops=5000")
    megabytes = float(out.split(", and ")[1].split(" MB")[0])
    assert megabytes == pytest.approx(sum(file.stat().st_size for file in shard_files()) / 1e6, rel=0.25)
    shard_files()[0].write_bytes(b"")
    before = sorted(Path().rglob("*"))
    assert " 5,000 " in hcnsim("run", "--dry-run", *settings, "drops=5000").out and sorted(Path().rglob("*")) == before
    run(*settings, "drops=5000")
    assert "stored already" in hcnsim("run", "--dry-run", *settings, "drops=5000").out


def test_jobs_that_need_the_same_rows_compute_them_once_and_are_paired(hcnsim, computed):
    hcnsim("run", "-m", "executor=inline", *SMALL, "allocator=[mmw,hcn],[mmw,greedy]", "drops=4,6")
    assert len(computed) == len(set(computed)) == 18
    assert len(pl.read_csv("outputs/point/gains.csv")) == 6


def test_a_resume_and_a_summary_read_only_the_tables_that_they_need():
    rows = run(*SMALL, "allocator=mmw", "drops=3", "links=true")
    shard_files("outputs/point/links")[0].write_bytes(b"unread")
    assert run(*SMALL, "allocator=mmw", "drops=3").equals(rows) and len(api.summary("outputs")) == 1
    assert not Path("outputs/point/damaged").exists()
    with pytest.raises(api.StoreError, match="damaged"):
        api.load("outputs", table="links")


def test_any_version_can_be_the_baseline(hcnsim):
    version(0), version(3)
    hcnsim("report", "outputs", "--baseline", "mine (v2)")
    assert set(pl.read_csv("outputs/point/summary.csv")["baseline_label"].drop_nulls()) == {"mine (v2)"}
    assert "not known" in hcnsim("report", "outputs", "--baseline", "mine (v3)", status=2).err


def test_drops_whose_reported_numbers_are_damaged_are_not_merged_without_them(hcnsim):
    def mine(network, rng):
        return api.Allocation([0] * network.n_pairs, metrics={"answer": 42})

    run(*SMALL, "drops=3", "allocator=mmw", "output=source", allocators={"mine": mine})
    next(Path("source/point/metrics/own").rglob("*.parquet")).write_bytes(b"cut")
    hcnsim("merge", "source", "outputs", status=1)
    assert set(stored()["allocator"]) == {"mmw"}
