import numpy as np
import pytest
from scipy import stats
from support import network, scenario

from hcnsim.kernels.allowed_values import SettingError
from hcnsim.kernels.radio.geometry.placement import draw_cells, draw_devices
from hcnsim.kernels.radio.scenario import Layout
from hcnsim.kernels.randomness.streams import Streams
from hcnsim.kernels.simulation.plans import plan_batches


def test_devices_are_uniform_by_area_and_independent():
    offsets = []
    for drop in range(150):
        net = network(drop, cell_radius_m=13.0)
        station = net.rx_m[net.n_pairs + net.cell]
        offsets.append(np.stack([net.tx_m - station, net.rx_m - station]) @ [1, 1j] / 13)
        assert (offsets[-1][1, net.n_pairs :] == 0).all()
        offsets[-1] = offsets[-1][0], offsets[-1][:, : net.n_pairs]
    tx, (pair_tx, pair_rx) = (np.concatenate(part, axis=-1) for part in zip(*offsets, strict=True))
    for sample in (tx, pair_rx):
        assert stats.kstest(abs(sample) ** 2, "uniform").pvalue > 0.001
        assert stats.kstest(np.angle(sample) / (2 * np.pi) + 0.5, "uniform").pvalue > 0.001
    assert abs(np.corrcoef(pair_tx.real, pair_rx.real)[0, 1]) < 4 / np.sqrt(len(pair_tx))


@pytest.mark.parametrize(("placement", "low", "high"), [("inside", 20, 110), ("anywhere", 0, 130)])
def test_stations_and_pair_counts_are_uniform(placement, low, high):
    point = scenario(placement=placement, area_m=130.0, pairs_min=2, pairs_max=7)
    stations_m, pairs = draw_cells(point, Streams.of(0, range(2000)))
    assert low <= stations_m.min() and stations_m.max() <= high
    assert stats.kstest(stations_m.ravel(), "uniform", (low, high - low)).pvalue > 0.001
    values, counts = np.unique(pairs, return_counts=True)
    assert values.tolist() == [2, 3, 4, 5, 6, 7]
    assert stats.chisquare(counts).pvalue > 0.001


@pytest.mark.parametrize(
    "changes",
    [{"cellular_bands": 7}, {"mmwave_bands": 1}, {"beamwidth_deg": 11.0}, {"fading": "per_link"}, {"reuse_factor": 2}],
)
def test_radio_settings_and_band_counts_move_nobody(changes):
    before, after = network(4), network(4, **changes)
    np.testing.assert_array_equal(before.tx_m, after.tx_m[: before.n_links])
    np.testing.assert_array_equal(before.rx_m, after.rx_m[: before.n_links])


def test_batches_hold_each_drop_once_and_shrink_for_large_networks():
    for cells, most in ((5, 1000), (50, 16)):
        plans = list(plan_batches(scenario(cells=cells), 0, range(100, 3000)))
        assert sorted(np.concatenate([plan.streams.drops for plan in plans])) == list(range(100, 3000))
        assert 1 < max(len(plan.pairs) for plan in plans) <= most


def placed(drops, pairs, **changes):
    """Transmitters, receivers and stations of the pairs, (drop, pair), as complex numbers."""
    point, streams = scenario(pairs_min=pairs, pairs_max=pairs, **changes), Streams.of(0, range(drops))
    topology = draw_devices(point, streams, *draw_cells(point, streams), None)
    tx, rx, stations = (m[:, 0] + 1j * m[:, 1] for m in (topology.tx_m, topology.rx_m, topology.stations_m))
    return [z[:, : topology.n_pairs] for z in (tx, rx, np.take_along_axis(stations, topology.cell, axis=1))]


def radii(offset, shape):
    return np.maximum(abs(offset.real), abs(offset.imag)) if shape == "square" else abs(offset)


def test_a_square_cell_is_filled_evenly():
    tx, rx, station = placed(200, 7, cell_shape="square", cell_radius_m=13.0)
    for offset in (tx - station, rx - station):
        assert stats.kstest((radii(offset, "square").ravel() / 13) ** 2, "uniform").pvalue > 0.001
        assert stats.kstest(offset.imag.ravel(), "uniform", (-13, 26)).pvalue > 0.001


@pytest.mark.parametrize("shape", ["disc", "square"])
@pytest.mark.parametrize(("least_m", "most_m"), [(3.0, 17.0), (None, 6.0), (11.0, None), (2.0, 90.0)])
def test_length_and_angle_are_drawn_again_until_the_receiver_is_in_the_cell(shape, least_m, most_m):
    cell = {"cell_shape": shape, "cell_radius_m": 13.0}
    tx, rx, station = placed(150, 7, pair_length_min_m=least_m, pair_length_max_m=most_m, **cell)
    np.testing.assert_array_equal(tx, placed(150, 7, **cell)[0])
    rng, plain = np.random.default_rng(0), np.full(tx.shape, np.inf, complex)
    while (outside := radii(plain - station, shape) > 13).any():
        steps = rng.uniform(least_m or 0, most_m or 60, tx.shape) * np.exp(2j * np.pi * rng.random(tx.shape))
        plain[outside] = (tx + steps)[outside]
    assert radii(rx - station, shape).max() <= 13
    assert (least_m or 0) <= abs(rx - tx).min() and abs(rx - tx).max() <= (most_m or 60)
    for measure in (lambda z: abs(z - tx), lambda z: np.angle(z - tx), lambda z: abs(z - station)):
        assert stats.ks_2samp(measure(rx).ravel(), measure(plain).ravel()).pvalue > 0.001


@pytest.mark.parametrize(("shape", "least_m"), [("disc", 20.0), ("square", 28.0)])
@pytest.mark.parametrize("most_m", [None, 1e6, "the same"])
def test_the_longest_pairs_that_are_accepted_find_a_place(shape, least_m, most_m):
    most_m = least_m if most_m == "the same" else most_m
    tx, rx, station = placed(2000, 10, cell_shape=shape, pair_length_min_m=least_m, pair_length_max_m=most_m)
    assert abs(rx - tx).min() > least_m - 1e-9 and radii(rx - station, shape).max() < 20 + 1e-9


@pytest.mark.parametrize("most_m", [None, 9.0, 2.51])  # at the last, some transmitters are hemmed in
def test_receivers_keep_clear_of_every_transmitter(most_m):
    tx, rx, station = placed(60, 30, cells=3, pair_clearance_m=2.5, pair_length_max_m=most_m)
    assert 2.5 <= abs(rx[:, None] - tx[:, :, None]).min() < 2.51
    assert abs(rx - tx).max() <= (most_m or 40) and abs(rx - station).max() <= 20
    moved = (tx != placed(60, 30, cells=3)[0]).mean()
    assert 0 < moved < 0.2 if most_m == 2.51 else moved == 0


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"cellular_bands": 0, "mmwave_bands": 0}, "leaves no band"),
        ({"pair_length_min_m": 5.0, "pair_length_max_m": 4.0}, "is above scenario.pair_length_max_m=4"),
        ({"pair_length_min_m": 20.5}, "Use up to 20,"),
        ({"pair_length_min_m": 28.2, "cell_shape": "square"}, "Use up to 28,"),
        ({"pair_clearance_m": 2.0, "pair_length_max_m": 2.0}, "its own transmitter"),
        ({"pair_clearance_m": 3.7}, "Use less than 3.651"),
        ({"pair_clearance_m": 3.6, "cells": 60, "area_m": 40.0}, "no room for a receiver in drop 0"),
    ],
)
def test_what_cannot_fit_is_refused(changes, words):
    with pytest.raises(SettingError, match=words):
        network(**changes)


def test_limits_on_pairs_leave_those_of_a_layout_alone():
    layout = Layout(((0, 0),), pairs=((0, (1, 1), (2, 1)),))
    assert network(cells=1, layout=layout, pair_length_min_m=70.0, pair_clearance_m=50.0).rx_m[0].tolist() == [2, 1]


def test_hexagonal_stations_fill_rings_around_the_origin():
    point = scenario(placement="hexagonal", cells=20, cell_radius_m=70.0)
    stations_m, pairs = draw_cells(point, Streams.of(0, range(3)))
    stations = (stations_m[2, 0] + 1j * stations_m[2, 1]) / (70 * np.sqrt(3))
    np.testing.assert_allclose(abs(stations) ** 2, np.repeat([0, 1, 3, 4, 7], [1, 6, 6, 6, 1]))
    np.testing.assert_allclose(stations[1:7], np.exp(1j * np.radians(range(0, 360, 60))), atol=1e-12)
    np.testing.assert_allclose(np.sort(abs(stations - stations[:, None]))[:, 1], 1)
    np.testing.assert_array_equal(pairs, draw_cells(scenario(cells=20), Streams.of(0, range(3)))[1])
