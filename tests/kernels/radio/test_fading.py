"""Fading and shadowing against theory: distributions, independence, and the correlation after a move."""

import numpy as np
import pytest
from scipy import special, stats
from support import over_slots, run, scenario

from hcnsim.kernels.radio.gain_tables import CELLULAR, MMWAVE
from hcnsim.kernels.simulation.plans import plan_batches
from hcnsim.pipeline import api

SIZE = {"cells": 2, "pairs_min": 3, "pairs_max": 3, "cellular_bands": 2}
PAIRS, RECEIVERS = 6, 8  # the first user of each cell stands for its station
BOTH = {"fading": "per_link", "mmwave_fading": "per_link"}
CARRIERS = {"cellular_carrier_hz": 2.1e9, "mmwave_carrier_hz": 3.3e9}
MOVING = {"speed_mps": 0.5, "allocation_age_s": 0.03}


def views(drops, *overrides, **changes):
    plans = list(plan_batches(scenario(*overrides, **SIZE | changes), 3, range(drops)))
    return list(zip(*(over_slots(plan)[0] for plan in plans), strict=True))


def factors(drops=400, *overrides, base=None, **changes):
    """What the changes do to each gain: [seen or scored][mode], (drop, tx, receiver)."""
    base = base or {}
    after, before = (
        [
            [np.concatenate([batch.tables.gain(mode) for batch in view]) for mode in (CELLULAR, MMWAVE)]
            for view in views(drops, *overrides, **values)
        ]
        for values in (base | changes, base)
    )
    return [[(a / b)[..., :RECEIVERS] for a, b in zip(*view, strict=True)] for view in zip(after, before, strict=True)]


def assert_uncorrelated(a, b):
    assert abs(stats.spearmanr(a.ravel(), b.ravel()).statistic) < 4 / np.sqrt(a.size)


@pytest.mark.parametrize("m", [0.5, 1.0, 3.7])
def test_a_draw_is_gamma_with_mean_one_on_signal_and_interference_alike(m):
    for factor in factors(**BOTH, fading_m=m)[1]:
        for sample in (factor, factor.diagonal(0, 1, 2)):
            assert stats.kstest(sample.ravel(), stats.gamma(m, scale=1 / m).cdf).pvalue > 0.001


def test_draws_are_independent_between_carriers_directions_drops_and_of_shadowing():
    cellular, mmwave = factors(**BOTH)[1]
    above = np.triu(np.ones((PAIRS, PAIRS), bool), 1)
    assert_uncorrelated(cellular[:, :PAIRS, :PAIRS], mmwave)
    assert_uncorrelated(mmwave[:, above], mmwave.mT[:, above])
    assert_uncorrelated(mmwave[1:], mmwave[:-1])
    assert_uncorrelated(mmwave, factors(shadowing_db=5.0)[1][MMWAVE])


@pytest.mark.parametrize("fading", ["per_link", "per_drop"])
def test_rayleigh_draws_on_cellular_bands_are_numpys_exponential_ones(fading):
    ((batch,), _), ((plain,), _) = views(3, fading=fading), views(3)
    for row, rng in enumerate(batch.streams.generators("fading")):
        draws = rng.exponential(size=(10, 8))[:, [*range(8), 6, 7]] if fading == "per_link" else rng.exponential()
        np.testing.assert_array_equal(batch.tables.cellular[row], plain.tables.cellular[row] * draws)


def test_shadowing_is_normal_in_db_known_and_the_same_at_both_carriers_and_after_a_move():
    seen, scored = factors(base={"speed_mps": 2.0, "allocation_age_s": 3.0}, shadowing_db=6.5)
    assert stats.kstest(10 * np.log10(seen[CELLULAR].ravel()) / 6.5, "norm").pvalue > 0.001
    np.testing.assert_allclose(seen[MMWAVE], seen[CELLULAR][:, :PAIRS, :PAIRS])
    for mode in (CELLULAR, MMWAVE):
        np.testing.assert_allclose(seen[mode], scored[mode])


@pytest.mark.parametrize(
    ("overrides", "base"),
    [
        ([], {}),
        ([], MOVING | {"shadowing_db": 3.0}),
        (["scenario=urban_micro"], {}),
        ([], {"path_loss": lambda paths, rng: rng.normal(30 * np.log10(paths.distance_m), 7)}),
    ],
)
def test_what_is_known_and_what_scores_on_every_channel(overrides, base):
    exact, none, aged = (
        factors(5, *overrides, base=base, **BOTH, fading_known=known) for known in ("exact", "none", "aged")
    )
    for mode in (CELLULAR, MMWAVE):
        draws = exact[0][mode]
        assert draws.std() > 0.5
        np.testing.assert_allclose(none[0][mode], 1)
        for same in (exact[1], none[1], aged[0]):
            np.testing.assert_allclose(same[mode], draws)
        assert np.allclose(aged[1][mode], draws) == ("speed_mps" not in base)


@pytest.mark.parametrize("m", [0.5, 1.0, 2.6])
def test_aged_fading_keeps_its_distribution_and_follows_the_noncentral_chi_square(m):
    seen, scored = factors(1500, base=CARRIERS | MOVING, **BOTH, fading_m=m, fading_known="aged")
    cellular, mmwave = (special.j0(2 * np.pi * 0.015 * hz / 299_792_458) for hz in CARRIERS.values())
    for mode, receivers, rho in (
        (CELLULAR, slice(PAIRS), cellular**2),
        (CELLULAR, slice(PAIRS, None), cellular),  # a station stands still
        (MMWAVE, slice(None), mmwave**2),
    ):
        before, after = seen[mode][..., receivers].ravel(), scored[mode][..., receivers].ravel()
        assert stats.kstest(after, stats.gamma(m, scale=1 / m).cdf).pvalue > 0.001
        assert np.corrcoef(before, after)[0, 1] == pytest.approx(rho**2, abs=6 / np.sqrt(before.size))
        level = stats.ncx2.cdf(after * 2 * m / (1 - rho**2), 2 * m, 2 * m * rho**2 * before / (1 - rho**2))
        assert stats.kstest(level, "uniform").pvalue > 0.001


def test_a_move_too_short_to_tell_leaves_the_fading_as_it_was():
    seen, scored = factors(5, base={"speed_mps": 1e-9, "allocation_age_s": 1e-9}, **BOTH, fading_known="aged")
    np.testing.assert_allclose(scored[MMWAVE], seen[MMWAVE])


def test_a_bound_is_kept_only_where_the_allocator_knows_the_fading():
    run(
        *("scenario.cells=1", "scenario.pairs_max=4", "scenario.mmwave_fading=per_link", "scenario.shadowing_db=3"),
        *("allocator=[certified,mmw]", "+sweep.over.fading_known=[exact,none]", "drops=3"),
    )
    gaps = api.summary("outputs")
    assert gaps.filter(fading_known="exact")["bound_gap_percent"].min() >= 0
    assert gaps.filter(fading_known="none")["bound_gap_percent"].count() == 0


def test_settings_that_would_not_do_what_they_say_are_spoken_of(hcnsim):
    quick = "run", "--dry-run", "allocator=mmw", "drops=1", "executor=inline"
    assert "no band fades" in hcnsim(*quick, "scenario.fading_m=2").err
    aged = "scenario.fading=per_link", "scenario.fading_known=aged"
    assert "same as exact" in hcnsim(*quick, *aged).err
    moving = "scenario.speed_mps=1", "scenario.allocation_age_s=0.01", "scenario.cellular_carrier_hz=2e9"
    assert "warning" not in hcnsim(*quick, *aged, *moving).err
    twice = "scenario=urban_micro", "scenario.shadowing_db=3"
    way_out = hcnsim(*quick, *twice, status=2).err.split("'")[1]
    hcnsim(*quick, *twice, way_out)
