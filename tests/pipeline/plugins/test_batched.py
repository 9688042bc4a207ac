"""`api.batched`, held against the same allocator a drop at a time."""

import functools

import numpy as np
import pytest
from polars.testing import assert_frame_equal
from support import comparable, run, write

from hcnsim.pipeline import api

UNEVEN = ("scenario.cells=2", "scenario.pairs_min=0", "scenario.pairs_max=6", "allocator=[]")
MODULE = """
    import os
    import numpy as np
    from hcnsim.pipeline import api

    def single(network, rng, level=0.5):
        bands, heard = rng.integers(6, size=network.n_pairs), network.mmwave_gain.sum()
        shares = np.full(network.n_pairs, level * float(os.environ.get("DIMMER", 1)))
        return api.Allocation(bands, shares, iterations=network.n_pairs, metrics={"heard": heard, "same": 2})

    @api.batched
    def many(networks, rng, level=0.5):
        bands = np.full(networks.pair_mask.shape, -7)
        for row, n_pairs in enumerate(networks.n_pairs):
            bands[row, :n_pairs] = rng[row].integers(6, size=n_pairs)
        shares = np.where(networks.pair_mask, level * float(os.environ.get("DIMMER", 1)), np.nan)
        numbers = {"heard": networks.mmwave_gain.sum(axis=(1, 2)), "same": 2}
        return api.Allocation(bands, shares, iterations=networks.n_pairs, metrics=numbers)
"""
MANY = "+allocator.mine._target_=mine.many"


def rows_of(function, *more, **options):
    return run(*UNEVEN, "drops=30", *more, allocators={"mine": function}, **options)


@pytest.mark.parametrize("table", ["drops", "links", "metrics"])
def test_its_rows_are_those_of_the_plain_allocator(table):
    write("mine.py", MODULE)
    single, many = (
        comparable(run(*UNEVEN, "drops=150", target, "+allocator.mine.level=0.3", table=table))
        for target in ("+allocator.mine._target_=mine.single", MANY)
    )
    ids = ["allocator_id", "metric_id"]
    assert_frame_equal(single.drop(ids, strict=False), many.drop(ids, strict=False), rel_tol=1e-12)


def test_it_resumes_is_replayed_and_is_spot_checked(hcnsim, computed, monkeypatch):
    write("mine.py", MODULE)
    run(*UNEVEN, MANY, "drops=20"), run(*UNEVEN, MANY, "drops=25")
    assert sorted(computed) == [("mine", drop) for drop in range(25)]
    replay = hcnsim("inspect", *UNEVEN, MANY, "drop=13")
    assert "exactly as stored" in replay.out and "warning" not in replay.err
    monkeypatch.setenv("DIMMER", "0.01")
    with pytest.raises(api.RunError, match="no longer gives"):
        run(*UNEVEN, MANY, "drops=25")


def sizes(networks, rng):
    return api.Allocation(np.zeros(networks.pair_mask.shape), metrics={"size": len(networks)})


class Sizes:
    def __call__(self, networks, rng):
        return sizes(networks, rng)


class MarkedCall:
    @api.batched
    def __call__(self, networks, rng):
        return sizes(networks, rng)


@pytest.mark.parametrize(
    "marked",
    [
        lambda: api.batched(lambda networks, rng: sizes(networks, rng)),
        lambda: functools.partial(api.batched(lambda networks, rng, unused: sizes(networks, rng)), unused=1),
        lambda: api.batched(Sizes()),
        lambda: api.batched(Sizes().__call__),
        lambda: api.batched(type("Built", (Sizes,), {})),
        lambda: MarkedCall,
        MarkedCall,
    ],
)
def test_any_callable_gets_drops_of_several_sizes_in_one_call_and_they_share_its_time(marked):
    assert rows_of(marked(), "drops=300", table="metrics")["value"].max() >= 64
    assert rows_of(marked(), "drops=300")["runtime_s"].n_unique() < 20


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (lambda networks, bands: np.where(networks.drop[:, None] == 17, 6, bands), "drop 17:\nIts answer.*band 6"),
        (lambda networks, bands: api.Allocation(bands, bands + 2.0 * (networks.drop[:, None] == 17)), "drop 17:"),
        (lambda networks, bands: bands + 0 // int(17 not in networks.drop), "drop 17:(.|\n)*ZeroDivisionError"),
        (lambda networks, bands: bands[0], r"drop 0:\n.*shape \(1, \d+\)"),
        (lambda networks, bands: api.Allocation(bands, iterations=[1, 2]), "one for each drop"),
        (lambda networks, bands: bands + 0 // int(len(networks) < 3), "No drop of its batch fails alone"),
    ],
)
def test_a_wrong_answer_names_its_drop_and_the_drops_before_it_are_kept(fault, words):
    with pytest.raises(api.RunError, match=words):
        rows_of(api.batched(lambda networks, rng: fault(networks, np.zeros(networks.pair_mask.shape, int))))
    if "17" in words:
        assert api.load("outputs")["drop"].to_list() == list(range(17))


def test_an_answer_that_depends_on_the_rest_of_the_batch_is_spoken_of(capsys, monkeypatch):
    monkeypatch.setattr("hcnsim.pipeline.plugins.instance._QUICK_S", 0)  # as for a slow model

    @api.batched
    def mine(networks, rng):
        return api.Allocation(np.zeros(networks.pair_mask.shape), networks.pair_mask / networks.n_pairs.max())

    api.run([*UNEVEN, "drops=30", "executor=inline"], allocators={"mine": mine})
    assert "another answer alone than in a batch" in " ".join(capsys.readouterr().err.split())


def test_only_an_allocator_can_be_batched():
    with pytest.raises(api.InputError, match="only for allocators"):
        run("drops=1", metrics={"mine": api.batched(lambda networks, allocation: 0)})
