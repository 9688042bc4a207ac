"""A shared composition is what Hydra itself would have made."""

import os
from pathlib import Path
from unittest import mock

import hydra
import pytest
from hydra.errors import HydraException
from hypothesis import given, settings
from hypothesis import strategies as st
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException
from support import write

from hcnsim.pipeline.config.composing import sharing
from hcnsim.pipeline.config.composing.compose import compose
from hcnsim.pipeline.config.composing.hydra_call import Invocation, hydra_for
from hcnsim.pipeline.config.overrides import quoted
from hcnsim.pipeline.errors import InputError

FIXED = [
    "sweep=pairs",
    "scenario=link_scheduling",
    "allocator=[search,hcn_heu]",
    "scenario={cells:3}",
    "~scenario.cells",
    "scenario.area_m=${scenario.cells}",
    "sweep.title='c${scenario.cells} p${scenario.pairs_max}'",
    "sweep.name=${hydra:overrides.task.0}",
    "+sweep.over.cells=[3,4]",
    "++scenario.antenna={_target_:isotropic,gain_dbi:3}",
]
KEYS = [
    *("seed", "output", "scenario.cells", "scenario.pairs_max", "scenario.pairs_min", "scenario.antenna"),
    *("++scenario.antenna.gain_dbi", "+allocator.mine.x", "allocator.hcn_heu.patience", "sweep.over.cells.0"),
]
VALUES = st.sampled_from(["3", "3.0", "4", "1e3", "true", "null", "word", "'3'", "???", "${seed}", "[3]", "int(4.2)"])


def by_hydra(overrides):
    with hydra_for([], Invocation()):
        config = hydra.compose("config", [quoted(text) for text in overrides], return_hydra_config=True)
        hydra.core.hydra_config.HydraConfig.instance().set_config(config)
        job = OmegaConf.masked_copy(config, [key for key in config if key != "hydra"])
        return OmegaConf.to_container(job, resolve=True, throw_on_missing=True)


def outcome(composer, overrides):
    try:
        return repr(composer(overrides))  # which tells 3 from 3.0, and 1 from true
    except (InputError, HydraException, OmegaConfBaseException):
        return "refused"


@settings(max_examples=30)
@given(
    st.lists(st.sampled_from(FIXED), max_size=3, unique=True),
    st.lists(st.tuples(st.sampled_from(KEYS), VALUES), min_size=1, max_size=3),
    st.booleans(),
)
@pytest.mark.slow
def test_a_job_after_a_similar_one_gets_hydras_own_config(fixed, changing, fixed_first):
    def job(values):
        return [*fixed, *values] if fixed_first else [*values, *fixed]

    outcome(compose, job([f"{key}=3" for key, _ in changing]))
    later = job([f"{key}={value}" for key, value in changing])
    assert outcome(lambda overrides: compose(overrides).config, later) == outcome(by_hydra, later)


@pytest.fixture
def asked_hydra():
    with mock.patch.object(sharing, "composed_by_hydra", wraps=sharing.composed_by_hydra) as watched:
        yield watched


def test_plain_values_are_shared_and_interpolations_follow_them(asked_hydra):
    for pairs in (2, 5, 9):
        job = ["scenario.pairs_min=${scenario.pairs_max}", f"scenario.pairs_max={pairs}", f"output=out/{pairs}"]
        config = compose(job).config
        assert (config["scenario"]["pairs_min"], config["output"]) == (pairs, f"out/{pairs}")
    assert asked_hydra.call_count == 1


@pytest.mark.parametrize(
    ("more", "cells"), [("scenario={cells:3}", 3), ("scenario.cells=3", 3), ("scenario=link_scheduling", 7)]
)
def test_a_later_override_of_the_same_key_still_wins(more, cells):
    compose(["scenario.cells=3", more])
    assert compose(["scenario.cells=7", more]).config["scenario"]["cells"] == cells


def test_an_edit_that_keeps_a_files_size_and_date_takes_effect():
    for folder, way in (("conf", []), ("far", [f"hydra.searchpath=[file://{Path('far').absolute()}]"])):
        for cells in (2, 3):
            write(f"{folder}/scenario/{folder}.yaml", f"cells: {cells}")
            os.utime(f"{folder}/scenario/{folder}.yaml", (0, 0))
            assert compose([*way, f"scenario={folder}"], Invocation("conf")).config["scenario"]["cells"] == cells


def test_so_does_a_changed_environment_and_no_caller_spoils_the_next(monkeypatch):
    for cells in ("2", "3"):
        monkeypatch.setenv("CELLS", cells)
        assert compose(["scenario.cells=${oc.env:CELLS}"]).config["scenario"]["cells"] == cells
    compose([]).config["scenario"]["cells"] = 99
    assert compose([]).config["scenario"]["cells"] == 5


def test_a_users_group_may_be_named_like_a_key():
    for name, cells in (("small", 2), ("large", 9)):
        write(f"conf/output/{name}.yaml", f"# @package _global_\noutput: {name}\nscenario: {{cells: {cells}}}")
    configs = [compose([f"+output={name}"], Invocation("conf")).config for name in ("small", "large")]
    assert [config["scenario"]["cells"] for config in configs] == [2, 9]
