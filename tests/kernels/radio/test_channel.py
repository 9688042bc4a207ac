import functools
import math

import numpy as np
import pytest
from scipy import stats
from support import network, scenario

from hcnsim.kernels.radio.channel import antenna, path_loss
from hcnsim.kernels.radio.scenario import Layout


def test_the_antenna_and_k0_have_their_known_values():
    gains = antenna.ieee_802_15_3c(np.array([0, 15, 39.01, 180]), 30)
    np.testing.assert_allclose(gains, [15.9100, 15.9100 - 3.01, -11.9772, -11.9772], atol=5e-5)
    assert path_loss.free_space_constant(60e9) == pytest.approx(1.58095e-7, rel=1e-5)


@pytest.mark.parametrize("beamwidth_deg", range(10, 81, 10))
def test_the_antenna_radiates_the_power_that_it_is_given(beamwidth_deg):
    theta = np.linspace(0, np.pi, 200_001)
    gain = 10 ** (antenna.ieee_802_15_3c(np.degrees(theta), beamwidth_deg) / 10)
    assert np.trapezoid(gain * np.sin(theta) / 2, theta) == pytest.approx(1, abs=0.008)


def test_misalignment_turns_beams_clockwise():
    # Pair 0 points east. Pair 1's receiver lies 20 degrees clockwise of that, and looks away.
    victim = (10 * math.cos(math.radians(-20)), 10 * math.sin(math.radians(-20)))
    layout = Layout(((0, 50),), pairs=((0, (0, 0), (5, 0)), (0, (30, -10), victim)))
    leak = [network(cells=1, layout=layout, misalignment_deg=turn).mmwave_gain[0, 1] for turn in (20.0, 0.0)]
    assert 10 * np.log10(leak[0] / leak[1]) == pytest.approx(3.01 * (2 * 20 / 30) ** 2)


def test_the_compiled_channel_equals_its_plain_functions_used_as_plug_ins():
    changes = {"path_loss_exponent": 2.7, "misalignment_deg": -7.0, "station_height_m": 9.0, "mui_factor": 0.4}
    plain = {
        "path_loss": functools.partial(path_loss.power_law, exponent=2.7),
        "antenna": functools.partial(antenna.ieee_802_15_3c),
    }
    fast, slow = network(3, **changes), network(3, **changes, **plain)
    np.testing.assert_allclose(fast.cellular_gain, slow.cellular_gain, rtol=1e-12)
    np.testing.assert_allclose(fast.mmwave_gain, slow.mmwave_gain, rtol=1e-12)


@pytest.mark.parametrize(
    ("overrides", "changes"),
    [
        (["scenario=indoor_office"], {"area_m": 170.0, "min_distance_m": 2.3}),
        (["scenario=urban_micro"], {"device_height_m": 1.7, "area_m": 1300.0}),
        (["scenario=urban_micro"], {"area_m": 1e6, "cellular_bands": 0}),
        (["scenario=urban_micro"], {"mmwave_bands": 0, "cell_radius_m": 9.0, "cellular_bands": 1}),
        (["scenario=urban_micro", "+scenario.path_loss={_target_:urban_micro,shadowing:false}"], {}),
        (["scenario=indoor_office", "+scenario.path_loss={_target_:indoor_office,shadowing:false}"], {"area_m": 1e6}),
        (["scenario=link_scheduling"], {"cellular_bands": 2, "station_height_m": 4.0, "min_distance_m": 3.0}),
        (["scenario=link_scheduling"], {}),
    ],
)
def test_so_do_the_other_built_in_models(overrides, changes):
    point = scenario(*overrides, **changes)
    plain = {"path_loss": lambda *given: point.path_loss(*given), "antenna": lambda *given: point.antenna(*given)}
    for drop in range(8):
        fast, slow = network(drop, *overrides, **changes), network(drop, *overrides, **changes, **plain)
        np.testing.assert_allclose(fast.cellular_gain, slow.cellular_gain, rtol=1e-12)
        np.testing.assert_allclose(fast.mmwave_gain, slow.mmwave_gain, rtol=1e-12)


def test_fading_is_exponential_and_on_cellular_bands_only():
    per_drop = [network(drop, fading="per_drop").cellular_gain / network(drop).cellular_gain for drop in range(200)]
    assert all(np.ptp(ratio) < 1e-12 for ratio in per_drop)
    assert stats.kstest([ratio[0, 0] for ratio in per_drop], "expon").pvalue > 0.001
    plain, faded = network(1), network(1, fading="per_link")
    ratio = (faded.cellular_gain / plain.cellular_gain)[:, : plain.n_pairs + 5]
    assert stats.kstest(ratio.ravel(), "expon").pvalue > 0.001
    np.testing.assert_array_equal(faded.mmwave_gain, plain.mmwave_gain)


@pytest.mark.parametrize("override", ["scenario.fading=per_link", "scenario=urban_micro", "scenario=indoor_office"])
def test_a_further_band_leaves_every_random_gain_as_it_was(override):
    before, after = network(2, override), network(2, override, cellular_bands=5)
    np.testing.assert_array_equal(before.cellular_gain, after.cellular_gain[: before.n_links, : before.n_links])
    np.testing.assert_array_equal(before.mmwave_gain, after.mmwave_gain)


def losses_db(model, station_m, ground_m, *, shadowing, carrier_hz=5e9):
    ground = np.full((200_000, 1), float(ground_m))
    paths = path_loss.Paths(np.hypot(ground, station_m - 1.5), ground, 1.5, np.array([station_m]), carrier_hz, False)
    return model(paths, np.random.default_rng(0), shadowing=shadowing).ravel()


# Losses from the test suite of ns-3; chances of line of sight worked out from TR 38.901's formulas.
@pytest.mark.parametrize(
    ("model", "station_m", "ground_m", "los_db", "nlos_db", "los_chance", "sigmas_db"),
    [
        (path_loss.indoor_office, 3, 10, 63.7630, 73.1894, 0.93181, (3, 8.03)),
        (path_loss.indoor_office, 3, 100, 80.9802, 111.3062, 0.42439, (3, 8.03)),
        (path_loss.urban_micro, 10, 100, 88.4122, 107.9432, 0.23098, (4, 7.82)),
        (path_loss.urban_micro, 10, 1000, 119.3114, 143.1886, 0.01800, (4, 7.82)),
    ],
)
def test_3gpp_models(model, station_m, ground_m, los_db, nlos_db, los_chance, sigmas_db):
    plain = losses_db(model, station_m, ground_m, shadowing=False)
    # ns-3 takes c as 3e8 for the breakpoint, which moves the loss beyond it by 0.006 dB.
    np.testing.assert_allclose(np.unique(plain), [los_db, nlos_db], atol=0.007 if ground_m > 300 else 1e-4)
    in_sight = plain == plain.min()
    assert abs(in_sight.mean() - los_chance) < 4 * math.sqrt(los_chance * (1 - los_chance) / len(plain))
    shadow = losses_db(model, station_m, ground_m, shadowing=True) - plain
    for sample, sigma_db in zip((shadow[in_sight], shadow[~in_sight]), sigmas_db, strict=True):
        assert stats.kstest(sample / sigma_db, "norm").pvalue > 0.001


@pytest.mark.parametrize(("model", "ground_m"), [(path_loss.indoor_office, 5), (path_loss.urban_micro, 18)])
def test_near_paths_are_always_in_sight(model, ground_m):
    assert np.ptp(losses_db(model, 10, ground_m, shadowing=False)) == 0


def test_the_indoor_link_budget_by_hand():
    layout = Layout(((0, 0),), users=(((0, 4),),), pairs=((0, (10, 0), (13, 0)),))
    overrides = "scenario=indoor_office", "+scenario.path_loss={_target_:indoor_office,shadowing:false}"
    net = network(0, *overrides, cells=1, cellular_bands=1, layout=layout)
    mmwave_db = 20 + 2 * 15.9100 - (32.4 + 17.3 * math.log10(3) + 20 * math.log10(60)) + 174 - 9
    uplink_db = 23 + 0.5 + 5 - (32.4 + 17.3 * math.log10(math.hypot(4, 1.5)) + 20 * math.log10(3.5)) + 174 - 9
    assert 10 * np.log10(net.mmwave_gain[0, 0] * 2160e6) == pytest.approx(mmwave_db, abs=1e-3)
    assert 10 * np.log10(net.cellular_gain[1, 1] * 20e6) == pytest.approx(uplink_db)
    assert net.mmwave_width_hz[0] == 2160e6  # no second helping of blockage


def test_the_link_scheduling_budget_by_hand():
    # The breakpoint is at 72.05 m, where the loss is 6 + 71.18 dB.
    layout = Layout(((0, 0),), pairs=((0, (0, 0), (30, 0)), (0, (230, 0), (230, 4))))
    gain_db = 10 * np.log10(network(0, "scenario=link_scheduling", layout=layout).mmwave_gain)
    budget_db = 40 + 169 - 10 * math.log10(5e6) - 77.183
    assert gain_db[0, 0] == pytest.approx(budget_db + 2.5 - 20 * math.log10(30 / 72.05), abs=0.002)
    assert gain_db[1, 0] == pytest.approx(budget_db - 40 * math.log10(200 / 72.05), abs=0.002)


def test_without_users_a_model_still_sees_the_stations():
    seen = []

    def model(paths, rng):
        seen.append(paths)
        return np.full(paths.distance_m.shape, 70.0)

    layout = Layout(((0, 0), (9, 4)), pairs=((0, (3, 4), (3, 6)),))
    network(cells=2, cellular_bands=0, layout=layout, path_loss=model, station_height_m=8.0)
    assert seen[0].ground_distance_m.tolist() == [[2, 5, 6]] and seen[0].rx_height_m.tolist() == [1.5, 8, 8]
