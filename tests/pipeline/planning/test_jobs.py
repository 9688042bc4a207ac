"""The jobs of a command share one identity for each function and one view of what is stored, and fail alone."""

import itertools
import shutil
from pathlib import Path
from unittest import mock

import polars as pl
import pytest
from support import SMALL, Kill, killed_at, run, small_blocks, stored, write

from hcnsim.analysis.store.files.folder import Folder
from hcnsim.analysis.store.series import Series
from hcnsim.pipeline import api

MINE = ("allocator=[]", "+allocator.mine._target_=mine.choose", "scenario.pairs_max=3")
MULTIRUN = "hydra.mode=MULTIRUN"


def allocator(band):
    write("mine.py", f"def choose(network, rng, knob=0): return [int({band})] * network.n_pairs")


def test_a_file_is_watched_among_any_number_of_functions():
    allocator("open('band').read()")
    write("numbers_of_mine.py", "def value(network, allocation, k=0): return k")
    metrics = [f"+metrics.m{k}={{_target_:numbers_of_mine.value,k:{k}}}" for k in range(33)]
    for band in (0, 3):
        write("band", str(band))
        assert (run(*MINE, *metrics, "drops=2")["n_mmwave_pairs"] > 0).to_list() == [band == 3] * 2


def test_an_allocator_that_opens_a_file_is_swept_over_many_values(computed):
    allocator("open('band').read()"), write("band", "3")
    assert len(run(*MINE, "drops=2", f"+sweep.over.allocator.mine.knob={list(range(35))}")) == 70
    assert len(computed) == len(stored()) == 70


def test_an_allocator_that_never_stops_finding_files_is_refused():
    allocator("__import__('os').path.exists(str(__import__('uuid').uuid4()))")
    with pytest.raises(api.RunError, match=r"mine\.choose keeps reading files"):
        run(*MINE, "drops=2")


def test_a_model_file_for_each_size_gives_one_id(computed):
    allocator("open('small' if network.cell.max() == 1 else 'large').read()")
    write("small", "3"), write("large", "4")
    first = run(*MINE, MULTIRUN, "scenario.cells=2,3", "drops=3")
    assert first["allocator_id"].n_unique() == 1 and len(stored()) == 6
    computed.clear()
    assert run(*MINE, MULTIRUN, "scenario.cells=2,3", "drops=3").equals(first) and computed == []


def test_a_file_that_only_the_longer_job_reads_costs_the_shorter_no_rows():
    allocator("open('band').read() if network.drop >= 7 else 0"), write("band", "3")
    rows = run(*MINE, MULTIRUN, "drops=5,12")
    assert (rows["n_mmwave_pairs"] > 0).to_list() == [False] * 7 + [True] * 5 and len(stored()) == 12


@pytest.mark.parametrize("executor", ["inline", "auto"])
def test_an_error_of_one_job_leaves_the_others_to_finish(hcnsim, executor):
    crowded = "allocator=mmw", "scenario.cells=60", "scenario.area_m=40", "scenario.pair_clearance_m=3.6,0"
    said = hcnsim("run", "-m", *crowded, "drops=2", f"executor={executor}", status=2).err
    assert "1 of 2 jobs failed: job 1" in said and "Traceback" not in said
    assert stored().filter(pair_clearance_m=0)["drop"].to_list() == [0, 1]


def test_a_failing_metric_fails_only_the_job_that_asks_for_it(hcnsim):
    write("mine.py", "def value(network, allocation, k=0): return 1 / k")
    metric = "+metrics.value._target_=mine.value", "+metrics.value.k=0,4"
    said = hcnsim("run", "-m", "executor=inline", *SMALL, "allocator=mmw", "drops=3", *metric, status=1).err
    assert "1 of 2 jobs failed: job 1" in said and stored(table="metrics")["value"].to_list() == [0.25] * 3


def test_a_failure_at_a_late_drop_spares_the_job_that_ends_before_it(hcnsim):
    allocator("3 if network.drop != 7 else 99")
    assert "1 of 2 jobs failed: job 1" in hcnsim("run", "-m", "executor=inline", *MINE, "drops=12,5", status=1).err
    assert pl.read_csv("outputs/point/summary.csv")["drops"].to_list() == [5]


def test_a_folder_is_listed_no_more_often_for_more_jobs():
    def listings(jobs):
        with mock.patch.object(Folder, "files", autospec=True, side_effect=Folder.files) as files:
            run(*SMALL, "allocator=mmw", "drops=1", MULTIRUN, f"seed=range({jobs})", f"output=of{jobs}")
        return files.call_count

    assert listings(2) == listings(9) > 0


UNSEEN = """
    import os
    from hcnsim.pipeline import api
    def choose(network, rng):
        band = int(os.environ['BAND'])
        return api.Allocation([band] * network.n_pairs, metrics={'reported': band})
    def measured(network, allocation): return allocation.bands[0]
"""


def bands_by_table():
    """What each table says of the band of each drop."""
    said = []
    for table, band in (
        ("drops", 3 * (pl.col("n_mmwave_pairs") > 0)),
        ("links", pl.col("band").first().over("drop")),
        ("metrics", pl.col("value")),
    ):
        if any(Path("outputs/point", table).rglob("*.parquet")):
            rows = stored(table=table)
            name = pl.col("metric") if table == "metrics" else pl.lit(table)
            said.append(rows.select("drop", table=name, band=band.cast(pl.Int64)).unique())
    return pl.concat(said) if said else pl.DataFrame({"drop": [], "table": [], "band": []})


@pytest.mark.parametrize("asked_for", ["links=true", "links=false"])
@pytest.mark.slow
def test_the_tables_agree_wherever_a_recompute_is_killed(monkeypatch, asked_for):
    write("mine.py", UNSEEN)
    settings = *MINE, "drops=10", "+metrics.measured._target_=mine.measured"
    monkeypatch.setattr(Series, "block", small_blocks)
    monkeypatch.setenv("BAND", "0")
    run(*settings, "links=true", "output=before")
    monkeypatch.setenv("BAND", "3")
    for change in itertools.count():
        shutil.rmtree("outputs", ignore_errors=True)
        shutil.copytree("before", "outputs")
        try:
            with killed_at(change):
                run(*settings, asked_for, "recompute=true")
        except Kill:
            assert bands_by_table().select(pl.col("band").n_unique().over("drop") == 1).to_series().all()
        else:
            break
    assert change > 5 and set(bands_by_table()["band"]) == {3}


def test_a_recompute_that_fails_at_once_loses_no_row(monkeypatch):
    write("mine.py", UNSEEN)
    monkeypatch.setenv("BAND", "0")
    run(*MINE, "drops=4", "links=true")
    before = stored(), stored(table="links")
    monkeypatch.setenv("BAND", "99")
    with pytest.raises(api.RunError, match="out of range"):
        run(*MINE, "drops=4", "recompute=true")
    assert stored().equals(before[0]) and stored(table="links").equals(before[1])
