"""The two promises: released programs and stored results keep working, and numbers change only with the model."""

import functools
import json
import runpy
import shutil
import sys
from pathlib import Path
from unittest import mock

import polars as pl
import pyarrow.parquet as pq
import pytest
import reference
from polars.testing import assert_frame_equal
from support import KEY, ROOT, Kill, comparable, killed_at, request_for, run, shard_files, stored

from hcnsim.analysis.store import columns, shards
from hcnsim.kernels.allocators import BUILT_IN
from hcnsim.kernels.allowed_values import rules_of
from hcnsim.kernels.radio.channel import antenna, path_loss
from hcnsim.pipeline import api
from hcnsim.pipeline.config.composing.compose import compose
from hcnsim.pipeline.config.request import build_request
from hcnsim.pipeline.tasks.simulation import rows, simulate

pytestmark = pytest.mark.slow

RELEASED = ROOT / "tests/released"
OWN_SWEEPS = json.loads((RELEASED / "sweeps.json").read_text())
SETS = sorted(path.name for path in reference.DATA.iterdir())
REVISED_SINCE = {
    "format1-model1": ["certified"],
    "format2-model1": ["certified", "wmmse"],
    "format3-model1": ["certified"],
}


def contents(folder="outputs"):
    return {file: file.read_bytes() for file in Path(folder).rglob("*") if file.is_file()}


def tables_in(folder):
    return [table for table in columns.ROWS if any(Path(folder).glob(f"*/{table}"))]


def assert_same_rows(now, then):
    """But for rounding, and for the values that the release of `then` did not store."""
    later = [name for name in (*columns.LATER_METRICS, "on_slots", "mmwave_slots") if name in then]
    known = now.with_columns(pl.when(then[name].is_not_null()).then(name).alias(name) for name in later)
    assert_frame_equal(known, then, rel_tol=1e-9, abs_tol=0)


def own_sweep(name, *more):
    return run(*OWN_SWEEPS[name], f"sweep.name={name}", "seed=5", *more)


@pytest.fixture
def study():
    """A user's folder as the first release left it."""
    shutil.copytree(RELEASED / "study", ".", dirs_exist_ok=True)
    shutil.copytree(reference.DATA / "format1-plugins", "outputs")


@pytest.mark.parametrize("program", ["program.py", "program2.py", "program3.py", "program4.py"])
def test_a_program_that_uses_every_released_name(capsys, program):
    runpy.run_path(str(RELEASED / program))
    assert "every released name works" in capsys.readouterr().out


def test_numbers_are_those_that_every_release_of_this_model_stored():
    """If this fails, either mend the change, or raise MODEL_VERSION and see tests/reference.py."""
    reference.compute("outputs")
    for name in (name for name in SETS if name.endswith(reference.CURRENT.partition("-")[2])):
        for table in tables_in(reference.DATA / name):
            then = comparable(api.load(reference.DATA / name, table=table))
            now = stored(table=table).filter(pl.col("sweep").is_in(then["sweep"].to_list()))
            revised = REVISED_SINCE.get(name, [])
            then, now = (frame.filter(~pl.col("allocator").is_in(revised)) for frame in (then, now))
            # A bound depends on the path that the LP solver takes, which may differ between processors.
            loose = ["upper_bound_bps"] if table == "drops" else []
            assert_same_rows(now.drop(loose), then.drop(loose))
            assert_frame_equal(now[["drop", *loose]], then[["drop", *loose]], rel_tol=3e-3)


@pytest.mark.parametrize("name", SETS)
def test_every_stored_set_opens_whole_and_reading_changes_no_file(hcnsim, name):
    shutil.copytree(reference.DATA / name, "outputs")
    before = contents()
    for table in tables_in("outputs"):
        plain = stored(table=table)
        assert comparable(api.load("outputs", table=table))[plain.columns].equals(plain)
    assert set(api.summary("outputs")["drops"]) == {4}
    hcnsim("list", "outputs")
    assert contents() == before
    hcnsim("report", first := min(Path("outputs").iterdir()))
    assert set(pl.read_csv(first / "summary.csv")["drops"]) == {4}
    assert {file: file.read_bytes() for file in before} == before


@pytest.mark.parametrize(
    "name", ["format1-model1", "format2-model1", "format3-model1", "format4-model1", reference.CURRENT]
)
def test_a_run_recognises_a_stored_set_as_its_own(name, computed):
    shutil.copytree(reference.DATA / name, "outputs")
    before = {file: file.read_bytes() for file in shard_files()}
    reference.compute("outputs", [path.name for path in Path("outputs").iterdir()])
    assert sorted({allocator for allocator, _ in computed}) == REVISED_SINCE.get(name, [])
    changed = {file.parts[1] for file in before if file.read_bytes() != before[file]}
    assert changed <= ({"exact", "powers"} if computed else set())  # which a run brings to today's format


def test_a_revised_built_in_is_a_new_version():
    shutil.copytree(reference.DATA / "format2-model1/powers", "outputs/powers")
    reference.compute("outputs", ["powers"])
    assert {label for label in api.summary("outputs")["label"] if "(v" in label} == {"wmmse (v1)", "wmmse (v2)"}


def test_rows_of_a_function_that_called_the_earlier_wmmse_fail_their_spot_check():
    def rows():
        mine = {"mine": functools.partial(api.allocators.wmmse, iterations=50)}
        return run("scenario=link_scheduling", "allocator=[]", "drops=2", allocators=mine)

    with mock.patch("hcnsim.kernels.searching.power_updates.DIMMED_SINR", 0):
        rows()
    with pytest.raises(api.RunError, match="n_active_pairs was"):
        rows()


@pytest.mark.parametrize("name", OWN_SWEEPS)
def test_a_users_old_results_are_topped_up_and_upgraded_with_every_value_kept(study, name):
    before = {
        table: pl.read_parquet(f"outputs/{name}/{table}/**/*.parquet")
        for table in columns.ROWS
        if Path("outputs", name, table).is_dir()
    }
    files = {file: file.read_bytes() for file in shard_files()}
    assert len(own_sweep(name, "drops=4")) == len(before["drops"])
    assert {file: file.read_bytes() for file in shard_files()} == files

    own_sweep(name, "drops=6")
    own_sweep(name, "drops=6", "output=fresh")
    for table, old in before.items():
        now = pl.read_parquet(f"outputs/{name}/{table}/**/*.parquet")
        kept = now.filter(pl.col("drop") < 4)[old.columns]
        assert kept.sort(KEY, maintain_order=True).equals(old.sort(KEY, maintain_order=True))  # run times too
        assert_frame_equal(comparable(now), stored("fresh", table), rel_tol=1e-9, abs_tol=0)
    assert "(v" not in "".join(api.summary(f"outputs/{name}")["label"])


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="a cell's id holds the bytecode of its Python")
def test_a_cells_function_with_its_data_file_and_metric_finds_its_released_rows(computed):
    shutil.copytree(RELEASED / "study", ".", dirs_exist_ok=True)
    shutil.copytree(reference.DATA / "format2-cell", "outputs")
    run_cell = runpy.run_path("own_cell.py", run_name="__main__")["run"]
    assert comparable(run_cell("drops=4")).equals(comparable(api.load(reference.DATA / "format2-cell")))
    assert computed == []
    run_cell("drops=6"), run_cell("drops=6", "output=fresh")
    for table in ("drops", "links", "metrics"):
        assert_frame_equal(stored(table=table), stored("fresh", table), rel_tol=1e-9, abs_tol=0)


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="a cell's id holds the bytecode of its Python")
def test_batched_functions_partials_and_names_that_came_later_find_their_released_rows(hcnsim, computed):
    shutil.copytree(RELEASED / "study", ".", dirs_exist_ok=True)
    shutil.copytree(reference.DATA / "format3-cell/cell", "outputs/cell")
    run_cell = runpy.run_path("own_learner.py", run_name="__main__")["run"]
    assert comparable(run_cell("drops=4")).equals(comparable(api.load(reference.DATA / "format3-cell/cell")))
    assert computed == []
    run_cell("drops=6"), run_cell("drops=6", "output=fresh")
    for table in ("drops", "metrics"):
        assert_frame_equal(stored(table=table), stored("fresh", table), rel_tol=1e-9, abs_tol=0)

    hcnsim("report", "outputs", "--metric", "geometric_mean_rate_bps")
    summary, values = pl.read_csv("outputs/cell/summary.csv").filter(allocator="mmw"), stored(table="metrics")
    for name in ("geometric_mean_rate_bps", "slots", "rough_intervals"):
        assert summary[name].item() == pytest.approx(values.filter(allocator="mmw", metric=name)["value"].mean())


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="a cell's id holds the bytecode of its Python")
def test_slots_with_memories_find_their_released_rows(computed):
    name = "slots"
    shutil.copytree(RELEASED / "study", ".", dirs_exist_ok=True)
    shutil.copytree(reference.DATA / "format4-cell" / name, f"outputs/{name}")
    run_cell = runpy.run_path("own_slots.py", run_name="__main__")["run"]
    assert comparable(run_cell(name, "drops=4")).equals(comparable(api.load(reference.DATA / "format4-cell" / name)))
    assert computed == []
    run_cell(name, "drops=6"), run_cell(name, "drops=6", "output=fresh")
    for table in ("drops", "links", "metrics"):
        assert_same_rows(stored("fresh", table), stored(table=table))


@pytest.mark.parametrize("writes", [2, 5, 8, 11])
def test_a_kill_in_mid_upgrade_loses_nothing_and_the_next_run_finishes_it(study, writes):
    before = {table: api.load("outputs/own_allocator", table=table) for table in ("drops", "links")}
    with killed_at(writes), pytest.raises(Kill):
        own_sweep("own_allocator", "drops=5", "links=false")
    assert all(api.load("outputs/own_allocator", table=table).equals(before[table]) for table in before)
    own_sweep("own_allocator", "drops=4")
    for table, old in before.items():
        assert comparable(pl.read_parquet(f"outputs/own_allocator/{table}/**/*.parquet")).equals(comparable(old))


def test_old_shards_that_are_copied_in_later_are_upgraded_too(study):
    run("sweep.name=site", "drops=2", "allocator=mmw", "output=new")
    shutil.copytree("outputs/site", "new/site", dirs_exist_ok=True)
    run("sweep.name=site", "drops=3", "allocator=mmw", "output=new")
    assert len(stored("new")) == 3 + 8


def test_old_rows_of_an_allocator_that_reads_a_file_do_not_answer(study):
    """The release gave it the id that it has without its file."""
    Path("mine.py").write_text("def choose(network, rng): return [int(open('band').read())] * network.n_pairs")
    Path("band").write_text("0")
    mine = "allocator=[]", "+allocator.mine._target_=mine.choose", "drops=3"
    with mock.patch("hcnsim.pipeline.plugins.instance.Instance.unrecorded_files", lambda _: None):
        run(*mine)
    shutil.rmtree("outputs/point/versions")
    Path("band").write_text("3")
    assert run(*mine)["n_mmwave_pairs"].min() > 0


def test_a_later_parameter_changes_no_id_and_shows_in_old_rows():
    """As if hcn had been released without `draw`."""
    with mock.patch.dict(columns.LATER_PARAMETERS, hcn={"draw": "uniform"}):
        usual, other = (
            build_request(compose(["allocator=hcn", *more])).allocators[0]
            for more in ([], ["allocator.hcn.draw=mode_first"])
        )
        assert usual.plugin.identity == ["hcn", {}] and other.plugin.identity == ["hcn", {"draw": "mode_first"}]
    with mock.patch.dict(columns.LATER_PARAMETERS, mmw={"spread": 1}):
        old = api.load(reference.DATA / "format1-model1/default")
    assert set(old.filter(allocator="mmw")["allocator_params"]) == {'{"spread": 1}'}


FIRST_PARAMETERS = {
    "hcn_heu": {"patience"},
    "hcn": {"draw"},
    "search": {"effort", "objective", "min_pair_rate_bps", "min_cellular_sinr_db"},
    "certified": {"budget", "tolerance"},
    "wmmse": {"start", "iterations"},
    "fp": {"start", "iterations"},
    "power_control": {"start", "iterations"},
    "joint": {"effort", "objective", "min_pair_rate_bps", "min_cellular_sinr_db", "power"},
    "joint_dense": {"effort", "power"},
    "search_large": {"effort"},
    "joint_large": {"effort"},
    "isotropic": {"gain_dbi"},
    "indoor_office": {"shadowing"},
    "urban_micro": {"shadowing"},
}


def test_whatever_is_added_is_added_everywhere():
    """Each message names the place that was missed."""
    first = pl.read_parquet(next((reference.DATA / "format1-model1/default").rglob("*.parquet"))).columns
    later = set(columns.SCENARIO) - set(first)
    assert later == set(columns.LATER_KEYS), "a new scenario key goes in LATER_KEYS of analysis/store/columns.py"
    second = pl.read_parquet(next((reference.DATA / "format2-model1/default").rglob("*.parquet"))).columns
    later_metrics = set(columns.STORED_METRICS) - set(second)
    assert later_metrics == set(columns.LATER_METRICS), (
        "a new metric goes in LATER_METRICS of analysis/store/columns.py"
    )
    refused = [name for name in [*columns.METRICS, *columns.ROWS["links"]] if columns.metric_name_problem(name)]
    assert len(refused) == 28, "a name that a user's metric could have must stay free: see _TAKEN in columns.py"
    defaults = request_for().points[0].columns
    changed = [key for key in later if defaults[key] != columns.LATER_KEYS[key].earlier]
    assert not changed, "in conf/scenario/paper.yaml a new key must default to its earlier value"

    functions = {name: one.function for name, one in BUILT_IN.items()} | path_loss.BUILT_IN | antenna.BUILT_IN
    for name, function in functions.items():
        added = set(rules_of(function)) - FIRST_PARAMETERS.get(name, set())
        assert added == set(columns.LATER_PARAMETERS.get(name, {})), (
            f"a new parameter of {name} goes in LATER_PARAMETERS of analysis/store/columns.py; "
            "those of a new function go in FIRST_PARAMETERS here"
        )

    request = request_for()
    (scored,) = simulate.simulate(request.cases[0], {}, 0, range(1))
    differing = set(rows._drops(scored)[0]) ^ set(columns.ROWS["drops"])
    assert not differing, (
        "a metric goes in kernels/simulation/metrics.py and LATER_METRICS of analysis/store/columns.py"
    )


def test_a_shard_that_is_written_today_has_the_layout_of_this_formats_stored_set():
    reference.compute("outputs", ["tables", "own_numbers"])
    for table in columns.ROWS:
        today = pq.ParquetFile(next(Path("outputs").glob(f"*/{table}/**/*.parquet")))
        fixture = pq.ParquetFile(next((reference.DATA / reference.CURRENT).glob(f"*/{table}/**/*.parquet")))
        assert today.schema_arrow.equals(fixture.schema_arrow), (
            "new columns need a new FORMAT_VERSION, its set from tests/reference.py, and a rule in upgrade.py"
        )
        assert today.metadata.metadata.keys() == fixture.metadata.metadata.keys()


def test_a_shard_carries_its_format_config_and_libraries():
    run("drops=1", "allocator=mmw")
    metadata = pq.read_metadata(shard_files()[0]).metadata
    assert int(metadata[b"hcnsim.format_version"]) == shards.FORMAT_VERSION == 5
    assert all(word in metadata[b"hcnsim.origin"] for word in (b'"blockage_per_m"', b'"numba"', b"hcnsim run"))


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="a cell's id holds the bytecode of its Python")
def test_a_function_that_holds_a_built_in_can_be_copied_and_has_its_released_id():
    rows = run("drops=1", "allocator=[]", allocators={"p": functools.partial(api.allocators.search, effort=0.1)})
    assert rows["allocator_id"][0] == "a62a7c9b4a16a554"  # from release 0.2.0
