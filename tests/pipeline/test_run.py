"""Planning and dispatch, on a made-up pool and clock."""

import contextlib
import heapq
import itertools
import math
import os
import random
import shutil
from dataclasses import replace
from pathlib import Path

import polars as pl
import pytest
from made_up_pool import MadeUpPool
from support import KEY, Kill, killed_at, request_for, run, small_blocks, stored, write

from hcnsim.analysis.store.series import Series
from hcnsim.analysis.store.writing import Rows
from hcnsim.pipeline import run as loop
from hcnsim.pipeline.config.composing.compose import compose
from hcnsim.pipeline.config.request import build_request
from hcnsim.pipeline.console import Console
from hcnsim.pipeline.planning.goals import goals_of
from hcnsim.pipeline.planning.plan import plan
from hcnsim.pipeline.planning.stock import Stored
from hcnsim.pipeline.plugins.resolver import Resolver
from hcnsim.pipeline.tasks.results import TaskResult
from hcnsim.pipeline.tasks.work import Destination
from hcnsim.pipeline.workers import writer
from hcnsim.pipeline.workers.backlog import Backlog
from hcnsim.pipeline.workers.dispatch import dispatch
from hcnsim.pipeline.workers.progress import Progress
from hcnsim.pipeline.workers.timings import Timings

# From drop 20 on it reads a file. Its band follows a variable that hcnsim does not see.
MINE = """
    import os
    from hcnsim.pipeline import api
    def choose(network, rng):
        if network.drop >= 20:
            open("late.txt").close()
        band = int(os.environ["BAND"])
        return api.Allocation([band] * network.n_pairs, metrics={"reported": band})
    def measured(network, allocation): return allocation.bands[0]
"""
COMMON = ["scenario.cells=1", "scenario.pairs_max=2", "+allocator.mine._target_=mine.choose", "executor=inline"]
ALL = [*COMMON, "allocator=[mmw,hcn]", "links=true", "+metrics.measured._target_=mine.measured"]


@pytest.fixture(scope="module")
def jobs():
    """Composed once, and given their numbers of drops later."""
    return [compose(ALL), compose([*COMMON, "allocator=mmw"]), compose([*COMMON, "allocator=hcn", "links=true"])]


def requests_of(jobs, settings):
    resolver = Resolver([Path.cwd()])
    requests = [build_request(job, resolver) for job in jobs]
    return {
        f"job {number}": replace(request, settings=replace(request.settings, **changes))
        for number, (request, changes) in enumerate(zip(requests, settings, strict=True))
    }


def assert_tables_agree():
    said = []
    for table, band in (("drops", 3 * (pl.col("n_mmwave_pairs") > 0)), ("links", "band"), ("metrics", "value")):
        if any(Path("outputs/point", table).rglob("*.parquet")):
            rows = stored(table=table)
            assert not rows.select(*KEY, pl.col("^(link|metric)$")).is_duplicated().any()
            rows = rows.filter(pl.col("allocator") == "mine", pl.col("kind") == "d2d" if table == "links" else True)
            said.append(rows.select(*KEY, said=band).cast({"said": pl.Int64}))
    assert not said or not pl.concat(said).unique()[KEY].is_duplicated().any()


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.slow
def test_after_any_results_losses_discoveries_and_kills_each_row_is_there_once(seed, jobs, monkeypatch):
    rng, console = random.Random(seed), Console(quiet=True)
    write("mine.py", MINE), write("late.txt", "")
    monkeypatch.setattr(Series, "block", small_blocks)
    monkeypatch.setenv("BAND", "0")
    for _ in range(3):
        chosen = rng.sample(jobs, rng.randint(1, 3))
        settings = [{"drops": rng.randint(1, 45)} for _ in chosen]
        with contextlib.suppress(Kill), killed_at(rng.choice([None, rng.randrange(60)])):
            loop.run(requests_of(chosen, settings), MadeUpPool(rng, loses_tasks=True), console)
        assert_tables_agree()

    outcome = loop.run(requests_of(jobs, [{"drops": 45}, {"drops": 9}, {"drops": 33}]), MadeUpPool(rng), console)
    assert not outcome.errors
    ((selection, _),) = outcome.sweeps
    run(*ALL, "drops=45", "output=calm")
    for table in ("drops", "links", "metrics"):
        ours = stored(table=table).join(selection.load("drops"), ["allocator_id", "drop"], "semi")
        assert ours.sort(pl.all()).equals(stored("calm", table).sort(pl.all()))

    os.environ["BAND"] = "3"
    again = [{"drops": 45, "recompute": True}, {"drops": rng.randint(1, 45), "recompute": rng.random() < 0.5}]
    with contextlib.suppress(Kill), killed_at(rng.randrange(150)):
        loop.run(requests_of(rng.sample(jobs, 2), again), MadeUpPool(rng), console)
    assert_tables_agree()
    assert not loop.run(requests_of(jobs[:2], again), MadeUpPool(rng), console).errors
    assert_tables_agree()
    mine = stored().join(selection.load("drops").filter(allocator="mine"), KEY, "semi")
    assert len(mine) == 45 and mine["n_mmwave_pairs"].min() > 0


def test_rows_that_keep_vanishing_end_the_job():
    class Thief(MadeUpPool):
        def abandon(self):
            shutil.rmtree("outputs/point/drops", ignore_errors=True)

    requests = {"": request_for("allocator=mmw", "drops=2")}
    assert "keep going missing" in str(loop.run(requests, Thief(random.Random(0)), Console(quiet=True)).errors[""])


def planned(requests, stored_drops=None):
    goals = goals_of(requests, lambda job, request, case: request.settings.drops)
    held = stored_drops or {}
    return plan(
        goals, lambda goal: Stored(goal.drops_by_part, held, tuple(held), ()), lambda folder, job: Destination(folder)
    )


def test_a_plan_is_cut_where_its_jobs_and_the_stored_drops_change():
    requests = {
        "short": request_for("allocator=mmw", "drops=5", "links=true"),
        "long": request_for("allocator=mmw", "drops=12"),
    }
    pieces = planned(requests, {"drops": [range(3), range(8, 9)]})
    assert [(piece.drops, piece.workload.parts, piece.workload.jobs) for piece in pieces] == [
        (range(3), ("links",), ("short",)),
        (range(3, 5), ("drops", "links"), ("short", "long")),
        (range(5, 8), ("drops",), ("long",)),
        (range(9, 12), ("drops",), ("long",)),
    ]
    assert "links=true" in pieces[1].workload.origins["links"].command


class Cluster:
    """64 workers and drops of 2 s, on a simulated clock. A task that is not its block's writer returns its rows."""

    most_waiting_s, task_s, size, drop_s = math.inf, 4.0, 64, 2.0

    def __init__(self):
        self.now_s, self._free_at, self._ends, self._numbers = 0.0, [0.0] * self.size, [], itertools.count()

    def workers(self, kind):
        return self.size

    def has_room(self, kind):
        return len(self._ends) < 2 * self.size

    def is_busy(self):
        return bool(self._ends)

    def expect(self, demand): ...

    def abandon(self): ...

    def submit(self, task):
        done = task.piece.drops[: max(1, int(task.limit_s / self.drop_s))]
        end_s = max(heapq.heappop(self._free_at), self.now_s) + len(done) * self.drop_s * random.uniform(0.8, 1.2)
        heapq.heappush(self._free_at, end_s)
        heapq.heappush(self._ends, (end_s, next(self._numbers), task, done))

    def collect(self):
        self.now_s, _, task, done = heapq.heappop(self._ends)
        (series,) = task.piece.workload.series
        unstored = [] if task.owned_blocks else [Rows("drops", series, [done], self.now_s, None)]
        return [(task, TaskResult(done, self.drop_s, unstored))]


def test_rows_that_return_to_the_driver_wait_only_for_their_blocks_present_writer(monkeypatch):
    random.seed(0)
    cluster, waits_s = Cluster(), []
    monkeypatch.setattr(writer, "add_rows", lambda _, rows: waits_s.extend(cluster.now_s - one.rows for one in rows))
    pieces = planned({"": request_for("allocator=mmw", "drops=400", f"+sweep.over.beamwidth_deg={[*range(10, 42)]}")})
    backlog, progress = Backlog(pieces, Timings()), Progress(pieces, Console(quiet=True))

    def clock():
        return cluster.now_s

    assert list(dispatch(backlog, cluster, writer.Writer(clock), progress, lambda work: True, clock)) == []
    assert sum(len(piece.drops) for piece in progress.finished) == 32 * 400
    # A writer may wait for one task before it runs itself.
    assert len(waits_s) > 1000 and max(waits_s) < 3 * cluster.task_s
    assert cluster.now_s < 1.05 * 32 * 400 * cluster.drop_s / cluster.size
