"""The channel from slot to slot, against theory."""

import itertools
import math
from unittest import mock

import numpy as np
import pytest
import support
from scipy import special, stats
from support import scenario

from hcnsim.kernels.radio.gain_tables import CELLULAR, MMWAVE
from hcnsim.kernels.simulation import world
from hcnsim.kernels.simulation.plans import plan_batches

FADING = {"cells": 2, "pairs_min": 5, "pairs_max": 5, "fading": "per_link", "mmwave_fading": "per_link"}


def over_slots(drops=range(3), **changes):
    """(slot, seen or scored)."""
    (plan,) = plan_batches(scenario(**{"cells": 2, "pairs_min": 5, "pairs_max": 5} | changes), 0, drops)
    return support.over_slots(plan)


def factors(kind, **changes):
    """The fading of the paths between pairs, and to stations, (slot, drop, tx, rx)."""
    faded = over_slots(range(150), **FADING | changes)
    plain = over_slots(range(150), **FADING | changes | {"fading": "none", "mmwave_fading": "none"})
    return np.array(
        [one.tables.gain(kind) / other.tables.gain(kind) for (one, _), (other, _) in zip(faded, plain, strict=True)]
    )


def assert_markov(powers, m, rho):
    """Powers are (slot, path), and the paths independent."""
    for in_slot in powers:
        assert stats.kstest(in_slot, stats.gamma(m, scale=1 / m).cdf).pvalue > 1e-3
    for lag in range(1, len(powers)):
        assert np.corrcoef(powers[0], powers[lag])[0, 1] == pytest.approx(
            rho ** (2 * lag), abs=5 / math.sqrt(powers[0].size)
        )


@pytest.mark.parametrize(("m", "rho"), [(1.0, 0.9), (2.5, 0.7), (0.6, 0.95), (1.0, 0.0), (1.7, 0.0)])
def test_fading_keeps_its_distribution_and_loses_its_correlation_step_by_step(m, rho):
    for kind in (CELLULAR, MMWAVE):
        powers = factors(kind, slots=6, slot_correlation=rho, fading_m=m)
        assert_markov(powers[..., :10].reshape(6, -1), m, rho)


def test_without_a_given_correlation_it_follows_the_movement():
    moving = {"slots": 5, "speed_mps": 3.0, "slot_s": 0.002, "cellular_carrier_hz": 4e9, "mmwave_carrier_hz": 5e9}
    rho_4, rho_5 = (special.j0(2 * math.pi * 0.006 * hz / 299_792_458) for hz in (4e9, 5e9))
    cellular = factors(CELLULAR, **moving)
    assert_markov(cellular[..., :10].reshape(5, -1), 1, rho_4**2)
    assert_markov(cellular[..., 10:12].reshape(5, -1), 1, rho_4)  # a station stands still
    assert_markov(factors(MMWAVE, **moving).reshape(5, -1), 1, rho_5**2)


@pytest.mark.parametrize("known", ["exact", "none", "aged"])
@pytest.mark.parametrize("age_s", [0.0, 0.01])
def test_slot_0_is_the_drop_of_one_slot(known, age_s):
    keys = FADING | {"fading_known": known, "allocation_age_s": age_s, "speed_mps": 0.2, "gain_error_db": 2.0}
    for many, one in zip(over_slots(**keys, slots=3, slot_s=0.01)[0], over_slots(**keys)[0], strict=True):
        np.testing.assert_equal(tuple(many.tables), tuple(one.tables))


def test_old_knowledge_is_that_of_the_slot_before():
    views = over_slots(
        **FADING, slots=4, allocation_age_s=0.001, fading_known="aged", slot_correlation=0.8, speed_mps=2.0
    )
    for (seen, scored), (seen_next, _) in itertools.pairwise(views):
        np.testing.assert_array_equal(scored.tables.mmwave, seen_next.tables.mmwave)
        assert not np.allclose(seen.tables.mmwave, scored.tables.mmwave)


def test_devices_keep_their_heading_and_their_shadowing():
    keys = {"speed_mps": 4.0, "shadowing_db": 6.0, "beam_tracking": False}
    for slot, (seen, _) in enumerate(over_slots(**keys, slots=4, slot_s=0.5)):
        ((_, moved),) = over_slots(**keys, allocation_age_s=0.5 * slot)
        np.testing.assert_equal(tuple(seen.tables), tuple(moved.tables))


def test_errors_and_random_choices_are_new_in_each_slot_and_paths_are_drawn_once(monkeypatch):
    monkeypatch.setattr(world, "path_gains", counted := mock.Mock(wraps=world.path_gains))
    views = over_slots(**FADING, slots=3, gain_error_db=3.0, slot_correlation=0.5)
    assert counted.call_count == 1
    assert len({seen.tables.signal[0, 0, 0] / scored.tables.signal[0, 0, 0] for seen, scored in views}) == 3
    assert len({seen.streams.states("mmw").tobytes() for seen, _ in views}) == 3
