import itertools

import numpy as np
import pytest
from support import WIDE, network, request_for

from hcnsim.kernels import allocators
from hcnsim.kernels.searching.far_field import open_books, survey
from hcnsim.pipeline import api

CITY = {"cells": 21, "pairs_min": 5, "pairs_max": 11, "area_m": 200.0}
APART = {"fading": "per_band", "mmwave_fading": "per_band"}


@pytest.mark.parametrize(
    "changes", [{}, {"mmwave_bands": 0}, APART | WIDE, {"max_bps_per_hz": 7.4}, {"weights": "any"}]
)
def test_the_large_forms_are_about_as_good_as_the_exact_ones(changes):
    net = network(1, **CITY | changes | {"weights": "equal"})
    if "weights" in changes:
        net = net.with_weights(np.random.default_rng(0).lognormal(size=net.n_links))
    for name in ("search", "joint"):
        exact, large = (net.weighted_rate_bps(getattr(allocators, one)(net)) for one in (name, f"{name}_large"))
        assert large > 0.985 * exact


@pytest.mark.parametrize("changes", [WIDE, APART | WIDE])
def test_a_survey_agrees_with_plain_sums(changes):
    net = network(2, cells=9, pairs_min=3, pairs_max=8, mmwave_bands=2, **changes)
    bands = allocators.hcn(net)
    books, gain = open_books(net._weighted, bands), net.band_gain * (1 - np.eye(net.n_links))
    assert survey(books, net._weighted, is_first=True) == pytest.approx(net.link_rates_bps(bands)[: net.n_pairs].sum())
    sinr, width_hz = net.link_sinr(bands), net.link_rates_bps(bands) / np.log2(1 + net.link_sinr(bands))
    for band, pair in itertools.product(range(net.n_bands), range(0, net.n_pairs, 7)):
        heard = 1 + gain[band, books.band == band].sum(axis=0)
        assert books.heard[band] == pytest.approx(heard)
        far = sorted(set(np.flatnonzero(books.band == band)) - set(books.victims[books.layer_of[band], pair]))
        slope = width_hz / np.log(2) * sinr / (1 + sinr) / heard
        assert books.far_price[band, pair] == pytest.approx(
            slope[far] @ gain[band, pair, far], abs=1e-9 * slope @ gain[band, pair]
        )


def test_joint_dense_finds_the_few_links_that_joint_misses():
    choices = api.Allocation(np.zeros((2**14, 14), int), np.array(list(itertools.product([0, 1], repeat=14))))
    ratios = []
    for gain in 100 * np.random.default_rng(0).exponential(size=(40, 14, 14)):
        net = api.Network.from_gain(gain)
        found = [net.system_rate_bps(one(net, power="on_off")) for one in (allocators.joint, allocators.joint_dense)]
        ratios.append(found / net.system_rate_bps(choices).max())
    plain, dense = np.transpose(ratios)
    assert (dense >= plain).all() and dense.min() > 0.99 > plain.min()


def test_a_large_network_gets_a_hint_unless_the_large_form_cannot_do_what_is_asked():
    def hints(*more):
        return " ".join(request_for("scenario.cells=60", "allocator=[search,joint]", *more).warnings)

    assert "search_large" in hints() and "joint_large" in hints("allocator.joint.effort=3")
    assert "search_large" not in hints("allocator.search.objective=proportional_fair") + hints("scenario.pairs_max=4")
