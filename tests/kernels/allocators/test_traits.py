"""What an allocator says about itself is true, and all else follows from it."""

import contextlib
import functools
import re
import runpy
import time
from typing import Annotated
from unittest import mock

import pytest
from numba.core.compiler_lock import global_compiler_lock
from support import ROOT, SMALL, network, run, write

from hcnsim.analysis.store import columns
from hcnsim.kernels import allocators
from hcnsim.kernels.allocators.interface import BuiltIn
from hcnsim.kernels.allocators.traits import BUILT_IN
from hcnsim.kernels.allowed_values import Rule
from hcnsim.pipeline import api
from hcnsim.pipeline.config.composing.compose import compose
from hcnsim.pipeline.config.request import build_request


def ids(*overrides, **functions):
    composed = compose([f"allocator=[{','.join(BUILT_IN)}]", *SMALL, *overrides])
    request = build_request(composed, functions={("allocator", name): one for name, one in functions.items()})
    return {allocator.name: allocator.id for allocator in request.allocators}


@pytest.fixture
def calls(monkeypatch):
    """The name and the number of pairs of every call of a built-in."""
    seen, real = [], BuiltIn.for_batch

    def watched(allocator, tables, *rest, **parameters):
        seen.append((allocator.__name__, tables.n_pairs))
        return real(allocator, tables, *rest, **parameters)

    monkeypatch.setattr(BuiltIn, "for_batch", watched)
    return seen


@pytest.mark.parametrize("name", BUILT_IN)
def test_an_allocator_names_every_one_that_it_calls(name, calls):
    for mmwave_bands in (2, 0):
        with contextlib.suppress(ValueError):
            BUILT_IN[name](network(0, *SMALL, mmwave_bands=mmwave_bands))
    assert {called for called, _ in calls} == {callee.__name__ for callee in BUILT_IN[name].with_callees()}


def test_a_revision_changes_the_ids_of_the_callers_and_no_other():
    before = ids("allocator.wmmse.start=search")
    with mock.patch.dict(allocators.search.traits, revision=2):
        after = ids("allocator.wmmse.start=search")
    changed = {name for name in before if after[name] != before[name]}
    assert changed >= {"search", "joint", "certified", "wmmse"}
    assert not changed & {"hcn_heu", "power_control", "optimal", "greedy", "fplinq"}


def test_a_new_parameter_changes_no_id_of_a_function_that_holds_the_built_in():
    def functions():
        @functools.wraps(allocators.mmw)
        def wrapper(network, rng, **parameters):
            return api.allocators.mmw(network, rng, **parameters)

        return {"held": functools.partial(allocators.mmw), "wrapper": wrapper}

    def later_mmw(tables, streams, *, spread: Annotated[int, Rule("Of the bands", 1, 9)] = 1):
        """It has other code too."""

    before = ids(**functions())
    with mock.patch.object(allocators.mmw, "function", later_mmw):
        assert ids(**functions())["held"] != before["held"]
        with mock.patch.dict(columns.LATER_PARAMETERS, mmw={"spread": 1}):
            assert ids(**functions()) == before
            assert ids("+allocator.held.spread=2", **functions())["held"] != before["held"]


def test_a_function_may_have_the_name_of_a_built_in_that_is_not_chosen():
    mine = {"greedy": lambda network, rng: [0] * network.n_pairs}
    assert run(*SMALL, "drops=2", "allocator=[]", allocators=mine)["n_mmwave_pairs"].max() == 0
    with pytest.raises(api.InputError, match="greedy is the name of a built-in allocator of this run"):
        run("allocator=greedy", allocators=mine)


def test_the_check_gets_the_parameters():
    without_mmwave = *SMALL, "drops=2", "allocator=wmmse", "scenario.mmwave_bands=0"
    with pytest.raises(api.InputError, match=r"use allocator\.wmmse\.start=search"):
        run(*without_mmwave)
    assert len(run(*without_mmwave, "allocator.wmmse.start=search")) == 2
    with pytest.raises(api.InputError, match="optimal would meet up to 75 pairs"):
        run("allocator=wmmse", "allocator.wmmse.start=optimal")


def test_no_real_drop_is_computed_twice(calls):
    run("scenario.pairs_min=15", "drops=1", "allocator=search", "+sweep.over.allocator.search.effort=[0.06,0.07]")
    assert calls.count(("search", 75)) == 2


def test_loading_machine_code_is_no_part_of_a_built_ins_run_time(monkeypatch):
    real = allocators.mmw.function

    @functools.wraps(real)
    def compiling(*arguments):
        with global_compiler_lock:
            end = time.thread_time() + 0.3
            while time.thread_time() < end:
                pass
        return real(*arguments)

    monkeypatch.setattr(allocators.mmw, "function", compiling)
    assert 0 < run("allocator=mmw", "drops=1")["runtime_s"].item() < 0.15


def test_the_worked_example_needs_only_its_module_and_its_file():
    page = (ROOT / "docs/architecture.md").read_text()
    for name, language in (("best_of.py", "python"), ("conf/allocator/best_of.yaml", "yaml")):
        write(name, re.search(rf"^```{language}\n(.*?)^```", page, re.MULTILINE | re.DOTALL)[1])
    try:
        allocators.best_of = runpy.run_path("best_of.py")["best_of"]  # as `allocators/__init__.py` would load it
        chosen = "allocator=[hcn,best_of,wmmse]", "allocator.wmmse.start=best_of", "allocator.best_of.tries=30"
        rows = run(*SMALL, "drops=20", *chosen, config_dir="conf")
    finally:
        del allocators.best_of, BUILT_IN["best_of"]
    rate_bps = {name: rows.filter(allocator=name)["system_rate_bps"] for name in ("hcn", "best_of")}
    assert (rate_bps["best_of"] >= rate_bps["hcn"]).all() and rate_bps["best_of"].mean() > 1.2 * rate_bps["hcn"].mean()
