"""The default executor, on work that is too short for Ray."""

import itertools
import math
import signal
import sys
import threading
import time
from unittest import mock

import pytest
from support import SMALL, Process, run, shard_files, stored, wait_for
from threadpoolctl import threadpool_info, threadpool_limits

from hcnsim.pipeline import api
from hcnsim.pipeline.tasks.simulation import simulate
from hcnsim.pipeline.workers import backlog, dispatch, pools
from hcnsim.pipeline.workers.pool import InlinePool

SWEEP = "+sweep.over.beamwidth_deg=[10,20,30,40,50,60]", "drops=150", "links=true"
STAYING = "from hcnsim.pipeline.workers import pools; pools.RAY_START_S = 1e9; import hcnsim.pipeline.__main__"


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@pytest.fixture
def slices(monkeypatch):
    """For each slice of drops: its allocators, whether it ran in the main thread, and the threads of BLAS."""
    seen, real = [], simulate.simulate

    def watched(case, *rest):
        yield from real(case, *rest)
        is_main = threading.current_thread() is threading.main_thread()
        seen.append(({one.name for one in case.allocators}, is_main, blas_threads()))

    monkeypatch.setattr(simulate, "simulate", watched)
    monkeypatch.setattr(pools, "RAY_START_S", math.inf)
    return seen


def test_two_threads_give_the_inline_rows_and_rest_while_a_users_code_runs(slices):
    def mine(network, rng):
        return api.Allocation([3] * network.n_pairs, metrics={"threads": helpers()})

    def helpers():
        import threading

        return sum(one.name.startswith("ThreadPool") for one in threading.enumerate())

    with threadpool_limits(2, "blas"):
        before, idle = blas_threads(), helpers()
        api.run(SWEEP, allocators={"mine": mine}, quiet=True)
        assert blas_threads() == before
    assert {is_main for names, is_main, _ in slices if "mine" in names} == {True}
    assert {is_main for names, is_main, _ in slices if "mmw" in names} == {True, False}
    assert all(threads <= {1} for *_, threads in slices)
    assert set(stored(table="metrics")["value"]) == {idle}
    run(*SWEEP, "output=inline", allocators={"mine": mine})
    assert stored().equals(stored("inline")) and stored(table="links").equals(stored("inline", "links"))


@pytest.mark.parametrize("setting", ["executor=inline", "executor.workers=1"])
def test_one_thread_can_be_asked_for(slices, setting):
    api.run([*SWEEP, *SMALL, setting], quiet=True)
    assert slices and all(is_main for _, is_main, _ in slices)


def test_tasks_under_way_count_when_the_work_is_handed_over(monkeypatch, computed):
    successor, looks = InlinePool(), itertools.count()
    monkeypatch.setattr(dispatch, "_LOOK_EVERY_S", 0)
    monkeypatch.setattr(backlog.Backlog, "likely_s", lambda self, _: math.inf if next(looks) > 4 else 0)
    monkeypatch.setattr(pools.Pools, "_start_ray", lambda self, settings: successor)
    monkeypatch.setattr(successor, "submit", submit := mock.Mock(wraps=successor.submit))
    rows = api.run([*SMALL, "+sweep.over.beamwidth_deg=[10,20,30,40,50,60,70,80,90,100,110,120]"], quiet=True)
    assert submit.called and len(computed) == len(rows) == 12 * 4 * 1000


def test_an_interrupt_ends_the_threads():
    program = sys.executable, "-c", STAYING
    with Process("run", "drops=1e7", *SMALL, program=program) as process:
        wait_for(lambda: len(shard_files()) > 12)
        process.popen.send_signal(signal.SIGINT)
        said = process.finish(130, seconds=30).err
    assert "run the same command again" in said and "Traceback" not in said and "Ray" not in said


def test_an_interrupt_in_the_api_stops_the_threads_at_their_next_batch(monkeypatch):
    real, first = simulate.simulate, threading.Lock()

    def endless(*arguments):
        batches = list(real(*arguments))
        if threading.current_thread() is threading.main_thread():
            return batches
        if first.acquire(blocking=False):
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        return (batches[0] for _ in range(10**6) if not time.sleep(0.01))

    monkeypatch.setattr(simulate, "simulate", endless)
    monkeypatch.setattr(pools, "RAY_START_S", math.inf)
    with threadpool_limits(2, "blas"):
        before = blas_threads()
        with pytest.raises(KeyboardInterrupt):
            api.run([*SWEEP, *SMALL], quiet=True)
        assert blas_threads() == before
