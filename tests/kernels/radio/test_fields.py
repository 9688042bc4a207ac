"""Fading and shadowing that follow the places, against theory. Drops are independent, so errors are taken over them."""

import math

import numpy as np
import pytest
from scipy import special, stats
from support import scenario

from hcnsim.kernels.radio.channel import fields
from hcnsim.kernels.radio.channel.path_loss import LIGHT_M_PER_S
from hcnsim.kernels.randomness.streams import Streams
from hcnsim.pipeline import api

DROPS, WAVELENGTH_M, DECORRELATION_M = 3000, 0.125, 10.0
rng = np.random.default_rng(0)
ROWS_M, COLUMNS_M = rng.uniform(0, 900, (DROPS, 2, 5)), rng.uniform(0, 900, (DROPS, 2, 11))
STREAMS = Streams.of(1, range(DROPS))
BENCHMARK = "scenario=link_scheduling", "scenario.pairs_min=6", "scenario.pairs_max=6"
JAKES = "scenario.mmwave_fading=per_link", "scenario.fading_process=jakes"


def fading(layers=1):
    return fields.fading_field(STREAMS.states("a", layers), layers, WAVELENGTH_M)


def shadowing():
    return fields.shadowing_field(STREAMS.states("a"), DECORRELATION_M)


def moved(places_m, distance_m):
    angle = rng.uniform(0, 2 * np.pi, places_m[:, 0].shape)
    return places_m + distance_m * np.stack([np.cos(angle), np.sin(angle)], axis=1)


def assert_mean(values, expected, bias=0.0):
    """`bias` is what 16 waves are known to leave."""
    by_drop = values.reshape(len(values), -1).mean(axis=1)
    assert abs(by_drop.mean() - expected) < bias + 4 * by_drop.std() / math.sqrt(len(by_drop))


@pytest.mark.parametrize("make", [lambda: fading(2), shadowing])
def test_the_compiled_tables_are_the_formula(make):
    field, rows_m = make(), ROWS_M[:4]
    columns_m = np.concatenate([COLUMNS_M[:4], rows_m, moved(rows_m, 0.4 * field.length_m)], axis=-1)
    found = field._replace(waves=field.waves[:4]).at(rows_m, columns_m)
    for drop, layer, row, column in np.ndindex(found.shape):
        (u, v), a, b = np.split(field.waves[drop, layer], 2), rows_m[drop, :, row], columns_m[drop, :, column]
        total = sum(np.exp(2j * np.pi * (u[:, :2] @ p + v[:, :2] @ q + u[:, 2])).sum() for p, q in ((a, b), (b, a)))
        lengths = math.dist(a, b) / field.length_m
        value = total / math.sqrt(
            32 * (1 + (special.j0(2 * np.pi * lengths) if field.is_fading else math.exp(-lengths)) ** 2)
        )
        assert found[drop, layer, row, column] == pytest.approx(
            abs(value) ** 2 if field.is_fading else math.sqrt(2) * value.real, rel=6e-4
        )


def test_fading_is_rayleighs_and_independent_between_bands():
    power = fading(2).at(ROWS_M, COLUMNS_M)
    assert_mean(power, 1)
    for level in (0.01, 0.1, 1, 3):
        assert_mean(power < level, -math.expm1(-level), bias=0.015 * -math.expm1(-level))
    assert_mean((power[:, 0] - 1) * (power[:, 1] - 1), 0)


def test_shadowing_is_standard_normal():
    draws = shadowing().at(ROWS_M, COLUMNS_M)
    assert_mean(draws, 0), assert_mean(draws**2, 1)
    for level in (-2, -1, 0.5):
        assert_mean(draws < level, stats.norm.cdf(level), bias=0.002)


@pytest.mark.parametrize("lengths", [0, 0.1, 0.38, 0.6, 3])
def test_both_keep_their_power_between_near_ends_and_lose_their_correlation_with_distance(lengths):
    own = np.s_[:, 0, range(5), range(5)]
    assert_mean(fading().at(ROWS_M, moved(ROWS_M, lengths * WAVELENGTH_M))[own], 1)
    assert_mean(shadowing().at(ROWS_M, moved(ROWS_M, lengths * DECORRELATION_M))[own] ** 2, 1)

    rho, before = special.j0(2 * np.pi * lengths), fading().at(ROWS_M, COLUMNS_M) - 1
    rows_m, columns_m = moved(ROWS_M, lengths * WAVELENGTH_M), moved(COLUMNS_M, lengths * WAVELENGTH_M)
    variance = 1 - 1 / 32  # of the power of 32 equal terms
    assert_mean(before * (fading().at(rows_m, COLUMNS_M) - 1) / variance, rho**2, bias=0.002)
    assert_mean(before * (fading().at(rows_m, columns_m) - 1) / variance, rho**4, bias=0.002)
    after = shadowing().at(ROWS_M, moved(COLUMNS_M, lengths * DECORRELATION_M))
    assert_mean(shadowing().at(ROWS_M, COLUMNS_M) * after, math.exp(-lengths))


@pytest.mark.parametrize("make", [fading, shadowing])
def test_a_field_is_the_same_both_ways(make):
    np.testing.assert_allclose(make().at(ROWS_M, COLUMNS_M), make().at(COLUMNS_M, ROWS_M).mT, atol=1e-9)


def factors(settings, drops, **scored):
    """The fading of each slot, (slot, drop, tx, rx)."""
    slots = api.slots([*BENCHMARK, *settings], drops=drops, **scored)
    return np.array([one.band_gain[:, 0] / one.large_scale_gain[:, 0] for one in slots])


def test_jakes_fading_is_the_same_for_any_length_of_a_slot_and_has_the_correlation_of_the_speed():
    coarse, fine = (
        factors(
            [*JAKES, "scenario.speed_mps=3", f"scenario.slot_s={0.004 / split}", f"scenario.slots={split + 1}"], 1500
        )
        for split in (1, 8)
    )
    np.testing.assert_allclose(coarse, fine[::8], rtol=1e-6)
    rho = special.j0(2 * np.pi * 0.012 * scenario(*BENCHMARK).mmwave_carrier_hz / LIGHT_M_PER_S)
    assert_mean((coarse[0] - 1) * (coarse[1] - 1) * 32 / 31, rho**4, bias=0.002)


def test_old_knowledge_keeps_its_meaning_under_jakes():
    late = *JAKES, "scenario.speed_mps=9", "scenario.slots=3", "scenario.allocation_age_s=0.001"
    seen = factors(late, 3)
    np.testing.assert_allclose(factors(late, 3, scored=True), seen)
    np.testing.assert_allclose(factors([*late, "scenario.fading_known=aged"], 3, scored=True)[:-1], seen[1:])
    assert (factors([*late, "scenario.fading_known=none"], 3) == 1).all() and not np.allclose(seen[0], seen[1])


def test_a_drops_fields_do_not_depend_on_its_batch_or_on_a_further_band():
    keys = "fading=per_band", "fading_process=jakes", "shadowing_db=5", "decorrelation_m=7", "speed_mps=40", "slots=2"
    settings = ["scenario.cells=2", "scenario.pairs_max=3", *(f"scenario.{key}" for key in keys)]
    for network in list(api.slots(settings, drops=range(20)))[1]:
        alone = api.network(settings, drop=network.drop, slot=1)
        np.testing.assert_array_equal(network.band_gain, alone.band_gain)
    more = api.network([*settings, "scenario.cellular_bands=4"], drop=alone.drop, slot=1)
    np.testing.assert_array_equal(more.band_gain[:3, : alone.n_links, : alone.n_links], alone.band_gain[:3])


def test_shadowing_decorrelates_as_both_ends_move():
    moving = [*BENCHMARK, "scenario.speed_mps=4", "scenario.slot_s=1", "scenario.slots=2"]
    plain, shadowed = (
        np.array([one.mmwave_gain for one in api.slots([*moving, *more], drops=1500)])
        for more in ([], ["scenario.shadowing_db=6", "scenario.decorrelation_m=20"])
    )
    draws = 10 * np.log10(shadowed / plain) / 6
    is_far = ~np.eye(6, dtype=bool)
    assert_mean(draws[1] ** 2, 1), assert_mean((draws[0] * draws[1])[:, is_far], math.exp(-2 * 4 / 20), bias=0.002)


@pytest.mark.parametrize("wrong", ["slot_correlation=0.5", "fading=per_drop", "fading_m=2"])
def test_jakes_refuses_what_it_cannot_do(wrong):
    with pytest.raises(api.InputError, match=rf"scenario\.{wrong}.* does not go with"):
        api.network([*JAKES, "scenario.slots=2", f"scenario.{wrong}"])
