import functools
from unittest import mock

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from strategies import drops, scenarios
from support import WIDE, answer, one_drop, scenario
from twin import Paper

from hcnsim.kernels import allocators
from hcnsim.kernels.network.network import Network
from hcnsim.kernels.radio.scenario import Layout
from hcnsim.kernels.searching import screen, screened_heuristic

GRID = Layout(((0, 0),), pairs=tuple((0, (x, y), (x + 1, y)) for x in (0, 4, 8) for y in (-3, 0, 3)))


@pytest.fixture(params=["screened", "on the ledger"], scope="module")
def either_way(request):
    with mock.patch.object(screened_heuristic, "_MOST_PAIRS", 400 if request.param == "screened" else -1):
        yield


def assert_same_as_pseudocode(point, drop, patience):
    batch = one_drop(point, 0, drop)
    net, found = answer(allocators.hcn_heu, point, drop, patience=patience)
    paper = Paper(point, net)
    paper.cellular_mw, paper.mmwave_mw = functools.cache(paper.cellular_mw), functools.cache(paper.mmwave_mw)
    rngs = [batch.streams.generators(f"hcn_heu.{phase}")[0] for phase in ("mmwave", "cellular")]
    bands, trials, switches = paper.algorithm_1(allocators.mmw(net), *rngs, patience)
    # One different move would shift the random choices of all later trials, and their number.
    assert (found.bands[0].tolist(), found.iterations[0]) == (bands, trials)
    return switches


@pytest.mark.parametrize(
    "changes",
    [
        {},
        WIDE,
        {"mmwave_bands": 1},
        {"mmwave_bands": 7, "cells": 1},
        {"blockage_per_m": 0.16, "cells": 3},
        {"cells": 3, "reuse_factor": 2, "cell_radius_m": 1.0, "beamwidth_deg": 8.0, "mmwave_power_dbm": 60.0},
        {"cells": 2, "mmwave_power_dbm": -70.0},
        {"cells": 1, "layout": GRID},
        {"cells": 3, "mmwave_power_dbm": 200.0, "mmwave_noise_dbm_per_hz": -300.0},
        {"cells": 3, "cellular_power_dbm": 200.0, **WIDE},
    ],
    ids=[
        *("default", "wide", "one band", "empty bands", "blocked", "loud", "faint", "exact ties"),
        *("mm-wave beyond float32", "cellular beyond float32"),
    ],
)
@pytest.mark.slow
def test_heuristic_makes_the_same_moves_as_the_pseudocode(either_way, changes):
    switches = [assert_same_as_pseudocode(scenario(**changes), drop, (10, 3, 1)[drop % 3]) for drop in range(6)]
    assert sum(map(len, switches)) >= 6


@given(scenarios(), drops, st.integers(1, 10))
def test_heuristic_does_so_in_any_scenario(either_way, point, drop, patience):
    assert_same_as_pseudocode(point, drop, patience)


@numba.njit
def screened_bounds_bps(books, tables, start, bands):
    """(pair, band, least or most) for `bands`, which are reached from `start` by one switch after another."""
    bounds_bps = np.empty((tables.n_pairs, tables.n_bands, 2))
    screen.start_drop(books, tables, 0, start)
    for moved in range(tables.n_pairs + 1):
        for pair in range(tables.n_pairs):
            for band in range(tables.n_bands):
                bounds_bps[pair, band, 0], bounds_bps[pair, band, 1] = screen.bounds_bps(books, tables, 0, pair, band)
        if moved < tables.n_pairs and start[moved] != bands[moved]:
            screen.switch(books, moved, bands[moved])
    return bounds_bps


@given(scenarios(cells=5, pairs_max=12), drops)
@pytest.mark.slow
def test_the_screens_bounds_hold_and_are_tight(point, drop):
    batch = one_drop(point, 0, drop)
    net = Network(batch)
    bands = allocators.hcn(net)
    bounds_bps = screened_bounds_bps(screen.blank_screen(batch.tables), batch.tables, allocators.mmw(net), bands)
    moves = net.moves(bands)
    for pair, own in enumerate(bands):
        leaving_bps = moves.gain_bps(pair, -1)
        moves.move(pair, -1)
        exact_bps = moves.gains_bps(pair)
        exact_bps[own] = leaving_bps
        moves.move(pair, own)
        assert (bounds_bps[pair, :, 0] < exact_bps).all() and (exact_bps < bounds_bps[pair, :, 1]).all()
    assert (np.diff(bounds_bps) < 2e-4 * (net.n_links + 1) * batch.tables.width_hz.max()).all()
