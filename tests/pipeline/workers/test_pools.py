"""The default executor, before and without Ray."""

import io
import itertools
import math
from unittest import mock

import pytest
from support import SMALL, request_for, run, stored
from threadpoolctl import threadpool_info, threadpool_limits

from hcnsim.kernels.radio import batches
from hcnsim.pipeline import api
from hcnsim.pipeline.commands.paper import SWEEPS
from hcnsim.pipeline.console import Console
from hcnsim.pipeline.workers import backlog, dispatch, pools
from hcnsim.pipeline.workers.pool import InlinePool
from hcnsim.pipeline.workers.ray import ray_versions

SWEEP = *SMALL, "+sweep.over.beamwidth_deg=[10,20,30,40,50,60]", "drops=150"


def blas_threads():
    return max(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")


@pytest.fixture
def long_work(monkeypatch):
    """From the fifth look on, the work that waits seems endless."""
    looks = itertools.count()
    monkeypatch.setattr(dispatch, "_LOOK_EVERY_S", 0)
    monkeypatch.setattr(backlog.Backlog, "likely_s", lambda self: math.inf if next(looks) > 4 else 0)


def test_blas_has_one_thread_in_a_run_and_the_callers_afterwards(monkeypatch):
    seen, real = [], batches.score
    monkeypatch.setattr(batches, "score", lambda *arguments: seen.append(blas_threads()) or real(*arguments))
    with threadpool_limits(2, "blas"):
        before = blas_threads()
        api.run([*SMALL, "drops=2"], quiet=True)
        assert blas_threads() == before and set(seen) == {1}


def test_no_drop_is_computed_twice_when_the_work_is_handed_over(monkeypatch, long_work, computed):
    successor = InlinePool()
    monkeypatch.setattr(pools.Pools, "_start_ray", lambda self, settings: successor)
    monkeypatch.setattr(successor, "submit", submit := mock.Mock(wraps=successor.submit))
    rows = api.run(SWEEP, quiet=True)
    assert submit.called and len(computed) == len(rows) == 6 * 4 * 150


def test_where_ray_cannot_start_auto_says_so_and_goes_on(hcnsim, monkeypatch, long_work):
    monkeypatch.setattr(ray_versions, "objection_to", lambda version: "This Ray is not supported.")
    said = hcnsim("run", *SWEEP).err
    assert said.count("Starting Ray") == 1 and "This Ray is not supported" in said and "goes on inline" in said
    run(*SWEEP, "output=inline")
    assert stored().equals(stored("inline"))
    assert "not supported" in hcnsim("run", *SWEEP, "executor=ray", "seed=1", status=1).err


def test_the_figures_of_many_sweeps_make_ray_worth_starting_sooner():
    with pools.Pools([request_for(f"sweep={name}") for name in SWEEPS], Console()) as paper:
        assert paper.running().most_waiting_s < pools.RAY_START_S / 3


def test_the_time_left_does_not_count_compiling(monkeypatch):
    now, console = [0.0], Console()
    monkeypatch.setattr("hcnsim.pipeline.console.time", type("Clock", (), {"monotonic": lambda: now[0]}))
    monkeypatch.setattr("sys.stderr", said := io.StringIO())
    console.expect("cells", 3010)
    for now[0], drops, is_typical in ((20, 10, False), (30, 1000, True)):
        console.advance(drops, is_typical=is_typical)
    assert said.getvalue() == "cells: 10/3,010 drops\ncells: 1,010/3,010 drops, 100/s, 0:00:20 left\n"
