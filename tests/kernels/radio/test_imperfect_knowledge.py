"""Movement and estimation error: what an allocator sees, and what scores it."""

import dataclasses
import gc

import numpy as np
import pytest
from scipy import stats
from support import over_slots, scenario

from hcnsim.kernels.radio.channel import antenna
from hcnsim.kernels.radio.gain_tables import CELLULAR, MMWAVE
from hcnsim.kernels.radio.scenario import Layout
from hcnsim.kernels.simulation.plans import plan_batches

MOVING = {"speed_mps": 1.5, "allocation_age_s": 4.0}
SITE = Layout(((0, 0),), users=(((3, 9),),), pairs=((0, (1, 1), (7, 9)), (0, (-4, 2), (5, -3))))


def views(*overrides, drops=1, **changes):
    point = scenario(*overrides, **{"pairs_min": 4, "pairs_max": 4} | changes)
    (plan,) = plan_batches(point, 0, range(drops))
    return over_slots(plan)[0]


def steps(seen, scored):
    """Of the transmitters and of the receivers, (drop, link), as complex numbers."""
    before, after = seen.topology, scored.topology
    return [m[:, 0] + 1j * m[:, 1] for m in (after.tx_m - before.tx_m, after.rx_m - before.rx_m)]


@pytest.mark.parametrize("changes", [{}, {"speed_mps": 3.0}, {"allocation_age_s": 3.0, "beam_tracking": False}])
def test_at_rest_and_without_error_there_is_one_view(changes):
    seen, scored = views(**changes)
    assert seen is scored


@pytest.mark.parametrize("changes", [{}, {"layout": SITE, "cells": 1, "cellular_bands": 1}])
def test_every_device_goes_its_own_way_and_stations_stay(changes):
    seen, scored = views(drops=100, **MOVING, **changes)
    np.testing.assert_equal(tuple(seen.tables), tuple(views(drops=100, **changes)[0].tables))
    (tx, rx), n_pairs = steps(seen, scored), seen.topology.n_pairs
    devices = np.hstack([tx, rx[:, :n_pairs]])
    np.testing.assert_allclose(abs(devices), 6)
    assert stats.kstest(np.angle(devices).ravel(), "uniform", (-np.pi, 2 * np.pi)).pvalue > 0.001
    assert len(np.unique(np.angle(devices).round(10))) == devices.size
    assert not rx[:, n_pairs:].any()
    np.testing.assert_array_equal(scored.topology.stations_m, seen.topology.stations_m)


def test_further_bands_and_speeds_turn_nobody():
    slow, fast = steps(*views(**MOVING)), steps(*views(speed_mps=3.0, allocation_age_s=4.0, cellular_bands=5))
    np.testing.assert_allclose(2 * slow[0], fast[0][:, : slow[0].shape[1]])


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("paper", {"fading": "per_link"}),
        ("urban_micro", {"fading": "per_drop"}),
        ("indoor_office", {}),
        ("paper", {"path_loss": lambda paths, rng: rng.normal(30 * np.log10(paths.distance_m), 7)}),
    ],
)
def test_moved_devices_have_the_gains_of_a_site_at_their_new_places_with_the_same_draws(name, changes):
    scored = views(f"scenario={name}", **MOVING, **changes)[1]
    there = scored.topology
    tx, rx, stations = there.tx_m[0].T, there.rx_m[0].T, there.stations_m[0].T
    site = Layout(
        tuple(stations), tuple(tx[20:].reshape(3, 5, 2)), tuple(zip(there.cell[0, :20], tx[:20], rx[:20], strict=True))
    )
    np.testing.assert_equal(tuple(scored.tables), tuple(views(f"scenario={name}", layout=site, **changes)[0].tables))


def test_beams_that_do_not_track_keep_their_aim_with_a_users_antenna_too():
    fixed = MOVING | {"beam_tracking": False, "misalignment_deg": 8.0, "drops": 3}
    seen, scored = views(**fixed)
    (dx, dy), tracking = (seen.topology.rx_m - seen.topology.tx_m)[2, :, :20], views(**MOVING)[1]
    np.testing.assert_allclose(scored.select(slice(2, 3)).topology.aim_deg[0], np.degrees(np.arctan2(dy, dx)))
    assert tracking.topology.aim_deg is None
    own = views(**fixed, antenna=lambda *given: antenna.ieee_802_15_3c(*given))[1]
    np.testing.assert_allclose(own.tables.gain(MMWAVE), scored.tables.gain(MMWAVE), rtol=1e-12)


@pytest.mark.parametrize("changes", [{}, MOVING])
def test_each_gain_is_seen_with_a_normal_error_of_its_own(changes):
    (seen, scored), (true, truly_scored) = (views(drops=4, gain_error_db=db, **changes) for db in (2.5, 0.0))
    np.testing.assert_equal(tuple(scored.tables), tuple(truly_scored.tables))
    np.testing.assert_array_equal(seen.tables.width_hz, true.tables.width_hz)
    errors_db = [10 * np.log10(seen.tables.gain(mode) / true.tables.gain(mode)) for mode in (CELLULAR, MMWAVE)]
    for sample in (*errors_db, *(error.diagonal(0, 1, 2) for error in errors_db)):
        assert stats.kstest(sample.ravel() / 2.5, "norm").pvalue > 0.001
    every = np.concatenate([error.ravel() for error in errors_db])
    assert len(np.unique(every.round(11))) == len(every)
    assert not seen.tables.cellular.diagonal(0, -2, -1).any() and not seen.tables.mmwave.diagonal(0, -2, -1).any()


def arrays_in(item):
    if isinstance(item, np.ndarray):
        return [item, *arrays_in(item.base)]
    if dataclasses.is_dataclass(item) and not isinstance(item, type):
        return arrays_in(tuple(vars(item).values()))
    return (
        [array for part in gc.get_referents(item) for array in arrays_in(part)]
        if isinstance(item, tuple | dict)
        else []
    )


@pytest.mark.parametrize("changes", [MOVING, {"gain_error_db": 1.0}])
def test_the_scoring_tables_cannot_be_reached_from_what_is_seen(changes):
    seen, scored = views(**changes)
    reachable, tables = arrays_in(seen), scored.tables
    assert any(array is seen.tables.signal for array in reachable)
    for table in (tables.cellular, tables.mmwave, tables.signal, tables.width_hz):
        assert not any(np.shares_memory(table, array) for array in reachable)
