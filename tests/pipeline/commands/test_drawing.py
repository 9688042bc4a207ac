"""A helper process saves time, changes no result, and does not outlive its use."""

import functools
import io
import os
import time
from pathlib import Path

import psutil
import pytest
from support import SMALL, run

from hcnsim.pipeline.console import Console
from hcnsim.pipeline.workers.helper import helper_for

pytestmark = pytest.mark.skipif((os.cpu_count() or 1) < 2, reason="needs two CPUs")


def test_it_answers_or_fails_quietly_and_ends_with_its_block():
    before = psutil.Process().children()
    with helper_for(os.getpid) as pid, helper_for(functools.partial(int, "x")) as failure:
        assert pid() not in (None, os.getpid()) and failure() is None
    with helper_for(functools.partial(time.sleep, 600)):
        assert psutil.Process().children() != before
    assert psutil.Process().children() == before


def test_its_figures_are_those_of_this_process(hcnsim):
    for name in "abcd":
        run(*SMALL, "allocator=mmw", "drops=2", f"sweep.name={name}")
    hcnsim("report", "outputs")
    helped = Path("outputs/d/system_rate_bps.png").read_bytes()
    Path("outputs/d/system_rate_bps.png").unlink()
    hcnsim("report", "outputs/d")
    assert Path("outputs/d/system_rate_bps.png").read_bytes() == helped


def test_the_time_left_does_not_count_compiling(monkeypatch):
    now, console = [0.0], Console()
    monkeypatch.setattr("hcnsim.pipeline.console.time", type("Clock", (), {"monotonic": lambda: now[0]}))
    monkeypatch.setattr("sys.stderr", said := io.StringIO())
    console.expect("cells", 3010)
    for now[0], drops, is_typical in ((20, 10, False), (30, 1000, True)):
        console.advance(drops, is_typical=is_typical)
    assert said.getvalue() == "cells: 10/3,010 drops\ncells: 1,010/3,010 drops, 100/s, 0:00:20 left\n"
