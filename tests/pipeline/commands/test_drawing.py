"""A helper process saves time, changes no result, and does not outlive its use."""

import functools
import os
import sys
import time
from pathlib import Path

import matplotlib
import psutil
import pytest
from support import SMALL, Process, run, wait_for

from hcnsim.analysis.report.publish import Drawing
from hcnsim.pipeline.commands.helper import helper_for

pytestmark = pytest.mark.skipif((os.cpu_count() or 1) < 2, reason="needs two CPUs")


def test_it_answers_or_fails_quietly_and_ends_with_its_block():
    before = psutil.Process().children()
    with helper_for(os.getpid) as pid, helper_for(functools.partial(int, "x")) as failure:
        assert pid() not in (None, os.getpid()) and failure() is None
    with helper_for(functools.partial(time.sleep, 600)):
        assert psutil.Process().children() != before
    assert psutil.Process().children() == before


def test_it_ends_when_its_parent_is_killed():
    program = (
        "import functools, time; from hcnsim.pipeline.commands.helper import helper_for\n"
        "with helper_for(functools.partial(time.sleep, 600)) as result: result()"
    )
    with Process(program=(sys.executable, "-c", program)) as process:
        wait_for(lambda: len(process.family()) == 2)
        process.popen.kill()
        wait_for(lambda: not process.family(), seconds=20)


@pytest.mark.draws
@pytest.mark.slow
def test_it_draws_as_this_process_does_with_this_processs_settings(hcnsim, monkeypatch):
    drawn_here, real = [], Drawing.__call__
    monkeypatch.setattr(Drawing, "__call__", lambda drawing: drawn_here.append(drawing.view.name) or real(drawing))
    for name in "abcd":
        run(*SMALL, "allocator=mmw", "drops=2", f"sweep.name={name}")
    with matplotlib.rc_context({"axes.facecolor": "yellow"}):
        hcnsim("report", "outputs")
        assert drawn_here == ["a", "b", "c"]
        helped = Path("outputs/d/system_rate_bps.png").read_bytes()
        Path("outputs/d/system_rate_bps.png").unlink()
        hcnsim("report", "outputs/d")
    assert drawn_here[-1] == "d" and Path("outputs/d/system_rate_bps.png").read_bytes() == helped
