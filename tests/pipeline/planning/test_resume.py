"""Each row exactly once, whatever happened before."""

import resource
import shutil
from pathlib import Path
from unittest import mock

import polars as pl
import pyarrow.parquet as pq
import pytest
from support import KEY, SMALL, Process, command, comparable, run, shard_files, small_blocks, stored

from hcnsim.analysis.store import shards
from hcnsim.analysis.store.files.folder import Folder
from hcnsim.analysis.store.series import Series
from hcnsim.analysis.store.store_errors import DamagedShardError
from hcnsim.pipeline import api

pytestmark = pytest.mark.slow


def test_running_again_computes_only_what_is_missing(computed):
    steps = [
        (["drops=37", "allocator=[mmw,hcn]"], 2 * 37),
        (["drops=37", "allocator=[hcn,mmw]"], 0),
        (["drops=10", "allocator=mmw"], 0),
        (["drops=50", "allocator=[mmw,hcn]"], 2 * 13),
        (["drops=50", "allocator=[mmw,hcn,greedy]"], 50),
        (["drops=50", "allocator=mmw", "+sweep.over.beamwidth_deg=[30.0,45]"], 50),
        (["drops=20", "allocator=mmw", "links=true"], 20),
        (["drops=20", "allocator=mmw", "links=true"], 0),
    ]
    for overrides, expected in steps:
        computed.clear()
        before = pl.read_parquet(shard_files_of_drops()) if shard_files() else None
        rows = run(*SMALL, *overrides)
        assert len(computed) == expected
        assert rows["drop"].max() == int(overrides[0][6:]) - 1
        if before is not None:  # run times included
            assert pl.read_parquet(shard_files_of_drops()).join(before, KEY, "semi").sort(KEY).equals(before.sort(KEY))


def shard_files_of_drops():
    return shard_files("outputs/point/drops")


def test_a_runs_summary_covers_what_it_asked_for_and_needs_no_ray(hcnsim):
    rows = run(*SMALL, "drops=60", "links=true", "+sweep.over.mmwave_bands=[2,3]")
    said = hcnsim("run", *SMALL, "drops=25", "allocator=mmw").err
    assert "stored already" in said and "Ray" not in said
    summary = pl.read_csv("outputs/point/summary.csv")
    mean = rows.filter(pl.col("drop") < 25, allocator="mmw", mmwave_bands=3)["system_rate_bps"].mean()
    assert summary[["allocator", "drops", "system_rate_bps"]].rows() == [("mmw", 25, pytest.approx(mean, rel=1e-14))]
    assert not Path("outputs/point/links_summary.csv").exists()


def test_rows_do_not_depend_on_batches_or_company(monkeypatch):
    names = "allocator=[hcn_heu,hcn,search,greedy,coalition]", "allocator.search.effort=0.1"
    run(*names, "drops=120", "links=true", "output=whole")
    monkeypatch.setattr("hcnsim.kernels.simulation.plans.BATCH_BYTES", 1)
    for drops in (1, 44, 120):
        for name in ("coalition", "greedy", "hcn", "hcn_heu"):
            run(f"allocator={name}", f"drops={drops}", "links=true")
        run("allocator=search", names[1], f"drops={drops}", "links=true")
    assert stored().equals(stored("whole")) and stored(table="links").equals(stored("whole", "links"))


def flipped(content, place):
    return content[:place] + bytes([content[place] ^ 4]) + content[place + 1 :]


@pytest.mark.parametrize(
    "damage",
    [lambda content: b"", lambda content: content[: len(content) // 2], lambda content: flipped(content, 2500)],
    ids=["empty", "truncated", "flipped bit"],
)
def test_a_damaged_shard_is_named_set_aside_and_recomputed(hcnsim, computed, damage):
    good = comparable(run(*SMALL, "drops=100"))
    victim = shard_files()[1]
    victim.write_bytes(spoiled := damage(victim.read_bytes()))
    with pytest.raises(api.StoreError, match=victim.name):
        api.load("outputs")
    assert victim.name in hcnsim("report", "outputs", status=1).err
    assert victim.name in Path("outputs/report.html").read_text()
    assert len(pl.read_csv("outputs/point/summary.csv")) == 3

    computed.clear()
    assert victim.name in hcnsim("run", "executor=inline", *SMALL, "drops=100").err
    assert len(computed) == 100 and stored().equals(good)
    assert [file.read_bytes() for file in Path("outputs/point/damaged").iterdir()] == [spoiled]


def test_no_flipped_bit_goes_unnoticed():
    run(*SMALL, "drops=3", "allocator=mmw")
    (file,), folder = shard_files(), Folder.at("outputs/point")
    content, name = file.read_bytes(), str(file.relative_to("outputs/point"))
    assert pq.read_table(file, page_checksum_verification=True).num_rows == 3
    for place in range(0, len(content), 7):
        file.write_bytes(flipped(content, place))
        with pytest.raises(api.StoreError):
            shards.read(folder, name)


def test_a_copy_under_another_name_is_set_aside():
    good = comparable(run(*SMALL, "drops=3", "allocator=mmw"))
    shutil.copy(shard_files()[0], shard_files()[0].with_name("copy.parquet"))
    with pytest.raises(DamagedShardError, match="copy"):
        shards.read(
            Folder.at("outputs/point"), str(next(Path("outputs/point").rglob("copy*")).relative_to("outputs/point"))
        )
    run(*SMALL, "drops=3", "allocator=mmw")
    assert stored().equals(good)


def test_a_newer_format_is_refused_and_left_alone(hcnsim):
    with mock.patch.object(shards, "FORMAT_VERSION", 99):
        run(*SMALL, "drops=3")
    before = [file.read_bytes() for file in shard_files()]
    for arguments in (["run", *SMALL, "drops=5"], ["report", "outputs"]):
        assert "format version 99, which is newer" in hcnsim(*arguments, status=2).err
    assert [file.read_bytes() for file in shard_files()] == before


def test_a_disk_that_fills_up_loses_nothing():
    good = comparable(run(*SMALL, "drops=10"))
    limit = (40_000, 40_000)  # bytes in a file
    message = command(
        "run",
        "executor=inline",
        *SMALL,
        "drops=3000",
        status=1,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, limit),
    ).err
    assert "Cannot write outputs/point/drops" in message and "intact" in message and "Traceback" not in message
    assert stored().equals(good)
    assert all(file.suffix in (".parquet", ".json") for file in Path("outputs").rglob("*") if file.is_file())


def test_an_unwritable_folder_is_refused_before_ray_starts(hcnsim):
    Path("file").touch()
    message = hcnsim("run", "output=file/inside", status=2).err
    assert "file/inside" in message and "Not a directory" in message and "Ray" not in message


def test_two_commands_in_one_folder():
    common = "run", "executor=inline", *SMALL
    with (
        Process(*common, "drops=30001") as longer,
        Process(*common, "drops=17777", "allocator=[mmw,greedy]") as shorter,
    ):
        longer.finish(), shorter.finish()
    run(*SMALL, "drops=30001", "output=calm")
    run(*SMALL, "drops=17777", "allocator=greedy", "output=calm")
    assert stored().equals(stored("calm"))


def test_two_thousand_pairs_in_a_drop():
    size = "scenario.cells=200", "scenario.pairs_min=10", "scenario.pairs_max=10", "scenario.area_m=600"
    rates = dict(
        run(*size, "drops=1", "allocator=[hcn_heu,mmw]").filter(n_pairs=2000)[["allocator", "system_rate_bps"]].rows()
    )
    assert rates["hcn_heu"] > rates["mmw"] > 0


def test_a_number_that_is_reported_now_and_then_costs_no_drop_twice_and_is_never_lost(monkeypatch, computed):
    def rarely(network, rng):
        return api.Allocation([0] * network.n_pairs, metrics={"rare": 1} if network.drop == 40 else {})

    monkeypatch.setattr(Series, "block", small_blocks)
    for drops in (20, 100, 100):
        run(*SMALL, "allocator=[]", f"drops={drops}", allocators={"rarely": rarely})
    assert sorted(computed) == [("rarely", drop) for drop in range(100)]

    (numbers,) = Path("outputs/point/metrics").rglob("*.parquet")
    numbers.write_bytes(b"cut")
    rows = run(*SMALL, "allocator=[]", "drops=100", allocators={"rarely": rarely}, table="metrics")
    assert rows["drop"].to_list() == [40] and len(computed) == 132
