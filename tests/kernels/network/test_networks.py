"""`api.networks`, held against `api.network` a drop at a time."""

import os
import re
import time
from pathlib import Path
from unittest import mock

import numpy as np
import psutil
import pytest
from support import SMALL, write

from hcnsim.pipeline import api, memory

UNEVEN = ("scenario.cells=2", "scenario.pairs_min=0", "scenario.pairs_max=3", "scenario.snr_gap_db=2", "seed=7")
FADING = ("scenario.mmwave_fading=per_link", "scenario.fading_known=none")


@pytest.mark.parametrize("scored", [False, True])
@pytest.mark.parametrize("more", [(), ("scenario.cellular_bands=0", *FADING), ("scenario.mmwave_bands=0",)])
def test_every_array_and_rate_is_that_of_the_single_drop_around_padding_that_is_ignored(more, scored):
    overrides, rng = [*UNEVEN, *more], np.random.default_rng(0)
    networks = api.networks(overrides, drops=range(40, 2, -2), scored=scored)
    mask = networks.pair_mask
    assert networks.drop.tolist() == list(range(40, 2, -2)) and not mask.all() and mask[:, -1].any()
    bands = np.where(mask, rng.integers(networks.n_bands, size=mask.shape), 99)
    answer = api.Allocation(bands, np.where(mask, rng.random(mask.shape), np.nan))
    for row, drop in enumerate(networks.drop):
        network, pairs = api.network(overrides, drop=drop, scored=scored), mask[row]
        links = np.concatenate([pairs, np.ones(len(network.user_bands), bool)])
        own = api.Allocation(bands[row, pairs], answer.power_share[row, pairs])
        for padded, single, kept in (
            (networks.cellular_gain, network.cellular_gain, np.ix_(links, links)),
            (networks.mmwave_gain, network.mmwave_gain, np.ix_(pairs, pairs)),
            (networks.mmwave_width_hz, network.mmwave_width_hz, pairs),
            (networks.tx_m, network.tx_m, links),
            (networks.rx_m, network.rx_m, links),
            (networks.cell + 1, network.cell + 1, links),
            (networks.link_rates_bps(answer), network.link_rates_bps(own), links),
            (networks.link_sinr(bands), network.link_sinr(own.bands), links),
        ):
            expected = np.zeros_like(padded[row])
            expected[kept] = single
            np.testing.assert_array_equal(padded[row], expected)
        assert networks.system_rate_bps(answer)[row] == network.system_rate_bps(own)
        np.testing.assert_array_equal(networks[row].mmwave_gain, network.mmwave_gain)
        np.testing.assert_array_equal(networks.user_bands[row], network.user_bands)
        assert (networks.n_pairs[row], networks.n_links[row]) == (network.n_pairs, network.n_links)


def test_it_has_every_attribute_of_a_network_read_only():
    networks, network = api.networks(SMALL, drops=3), api.network(SMALL)
    for name in dir(network):
        if not name.startswith("_") and not callable(getattr(network, name)):
            value = getattr(networks, name)
            assert (
                (len(value) == 3 and not value.flags.writeable) if np.ndim(value) else value == getattr(network, name)
            )


def test_a_number_gives_training_drops_and_any_part_can_be_taken():
    networks = api.networks(UNEVEN, drops=9)
    assert networks.drop.tolist() == list(range(10_000_000, 10_000_009)) and networks[-1].drop == 10_000_008
    for index in (slice(2, 7), [8, 0, 0], networks.n_pairs < networks.n_pairs.max()):
        part, again = networks[index], api.networks(UNEVEN, drops=networks.drop[index])
        np.testing.assert_array_equal(part.cellular_gain, again.cellular_gain)
        assert part.pair_mask.shape[1] == networks.n_pairs[index].max()


@pytest.mark.parametrize("name", ["hcn_heu", "wmmse"])
def test_a_built_in_answers_for_all_of_them(name):
    networks, allocator = api.networks(UNEVEN, drops=12), getattr(api.allocators, name)
    singly = [network.system_rate_bps(allocator(network)) for network in networks]
    assert networks.system_rate_bps(allocator(networks)).tolist() == singly


def test_a_wrong_allocation_names_its_drop():
    networks = api.networks(SMALL, drops=range(5, 9))
    bands = np.zeros(networks.pair_mask.shape, int)
    bands[2, 1] = 6
    with pytest.raises(ValueError, match="drop 7: band 6 of pair 1"):
        networks.system_rate_bps(bands)
    with pytest.raises(ValueError, match=r"shape \(4, \d\)"):
        networks.link_sinr(bands[0])


@pytest.mark.parametrize("drops", [0, -3, True, 2.5, "4", range(0), range(-1, 4), [1.5], 10**9, None])
def test_what_names_no_drops_is_refused(drops):
    with pytest.raises(api.InputError, match="drop"):
        api.networks(SMALL, drops=drops)


def test_too_many_for_memory_are_refused_with_a_size_that_fits():
    with mock.patch("psutil.virtual_memory", lambda: mock.Mock(available=20_000_000)):
        with pytest.raises(api.InputError, match="memory") as refusal:
            api.networks(drops=80_000_000)
        networks = api.networks(drops=int(re.search(r"drops=(\d+) fits", str(refusal.value))[1]))
    assert 2e6 < networks.cellular_gain.nbytes + networks.mmwave_gain.nbytes < 10e6


@pytest.mark.parametrize(
    ("file", "text", "overrides"),
    [
        ("conf/scenario/mine.yaml", "mmwave_power_dbm: {}", ["scenario=mine"]),
        ("site.csv", "x_m,y_m\n0,0\n{},0", ["scenario.layout=site.csv"]),
        ("mine.py", "def loss(paths, rng): return 70 + {}", ["scenario.path_loss=mine.loss"]),
    ],
)
def test_an_edited_file_takes_effect_in_the_next_call(file, text, overrides):
    Path("conf").mkdir()
    gains, now_ns = [], time.time_ns()
    for value in (11, 22, 11):
        write(file, text.format(value))
        os.utime(file, ns=(now_ns, now_ns))
        gains.append(api.network(overrides, config_dir="conf").mmwave_gain.tolist())
    assert gains[0] == gains[2] != gains[1]


def test_the_limit_of_a_container_or_a_slurm_job_counts_too():
    write("cgroup", "0::/slurm/job/step"), write("groups/slurm/job/step/memory.max", "max")
    write("groups/slurm/job/memory.max", str(psutil.Process().memory_info().rss + 10**8))
    with mock.patch.multiple(memory, _GROUPS_OF_THIS_PROCESS=Path("cgroup"), _GROUPS=Path("groups")):
        assert memory.free_bytes() == pytest.approx(1e8, rel=0.2)


APART = "scenario.fading=per_band", "scenario.mmwave_fading=per_band"


@pytest.mark.parametrize("more", [(), ("scenario.fading_known=none",), ("scenario.gain_error_db=3",)])
def test_the_large_scale_gain_lacks_just_the_fading(more):
    plain = *UNEVEN, "scenario.shadowing_db=4", "scenario.mui_factor=0.6"
    seen, true = (api.networks([*plain, *APART, *more], drops=9, scored=scored) for scored in (False, True))
    np.testing.assert_array_equal(true.large_scale_gain, api.networks(plain, drops=9).band_gain)
    known = true.large_scale_gain if "scenario.fading_known=none" in more else true.band_gain
    np.testing.assert_allclose(seen.large_scale_gain * known, seen.band_gain * true.large_scale_gain)  # the same error
    np.testing.assert_array_equal(seen[[7, 2]][1].large_scale_gain, seen[2].large_scale_gain)


def test_interference_is_the_plain_sum_over_the_other_links_of_each_band():
    networks, rng = api.networks([*UNEVEN, *APART], drops=9), np.random.default_rng(0)
    shape = networks.pair_mask.shape
    answer = api.Allocation(rng.integers(6, size=shape), rng.random(shape), user_power_share=rng.random((9, 6)))
    band = np.hstack([answer.bands, networks.user_bands])
    sent = np.hstack([answer.power_share, answer.user_power_share])[:, None] * (band[:, None] == np.c_[:6])
    expected = np.einsum("dbt,dbtr->dbr", sent, networks.band_gain * (1 - np.eye(band.shape[1])))
    np.testing.assert_allclose(networks.interference(answer), expected)
    assert networks[0].interference(np.zeros((4, networks.n_pairs[0]))).shape == (4, 6, networks.n_links[0])


def test_a_network_from_gains_can_have_a_highest_rate():
    assert api.Network.from_gain([[1e9]], width_hz=3, max_bps_per_hz=10).system_rate_bps([0]) == pytest.approx(30)
    for wrong in (0, -1, "10", np.nan, True):
        with pytest.raises(ValueError, match="max_bps_per_hz"):
            api.Network.from_gain([[1]], max_bps_per_hz=wrong)
