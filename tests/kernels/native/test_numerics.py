"""The compiled building blocks against NumPy."""

import zlib

import numba
import numpy as np
import pytest

from hcnsim.kernels.native import elementary_functions
from hcnsim.kernels.native.lanes import NARROW_WIDTH, WIDTH, load, load_tail, store, store_tail
from hcnsim.kernels.randomness.draws import choices
from hcnsim.kernels.randomness.streams import Streams
from hcnsim.kernels.randomness.ziggurat import exponentials, normals

rng = np.random.default_rng(0)
SIZE = 100_003  # not a whole number of lanes
WIDE_RANGE = np.append(10 ** rng.uniform(-40, 40, SIZE - 4), [1.0, 2.0, 0.5, np.nextafter(2, 0)])


def of_two(function, a, b):
    @numba.njit
    def apply(a, b, out):
        for start in range(0, len(a), WIDTH):
            store_tail(out, start, function(load_tail(a, start), load_tail(b, start)))

    guarded = np.full(len(a) + WIDTH, 7.0)
    apply(a, b, guarded[: len(a)])
    assert (guarded[len(a) :] == 7).all()
    return guarded[: len(a)]


def of_one(function, x):
    return of_two(numba.njit(lambda a, b: function(a)), x, x)


def test_the_logarithm_keeps_its_digits_at_any_sinr():
    noise = 10 ** rng.uniform(0, 20, SIZE)
    found = of_two(elementary_functions.log2_one_plus_ratio, WIDE_RANGE, noise)
    np.testing.assert_allclose(found, np.log1p(WIDE_RANGE / noise) / np.log(2), rtol=4e-15)
    np.testing.assert_allclose(of_one(elementary_functions.log2, WIDE_RANGE), np.log2(WIDE_RANGE), rtol=4e-15)


def test_the_rough_logarithm_stays_within_its_stated_error():
    error = np.abs(of_one(elementary_functions.rough_log2, WIDE_RANGE) - np.log2(WIDE_RANGE)).max()
    assert error < 0.85 * elementary_functions.ROUGH_LOG2_ERROR


def test_the_narrow_logarithm_stays_within_its_stated_error_on_every_mantissa():
    @numba.njit
    def apply(x, out):
        for start in range(0, len(x), NARROW_WIDTH):
            store(out, start, elementary_functions.narrow_log2(load(x, start)))

    every = np.arange(127 << 23, 128 << 23, dtype=np.uint32).view(np.float32)
    for x in (every, (10 ** rng.uniform(0, 38, 2**16)).astype(np.float32)):
        found, exact = np.empty_like(x), np.log2(x, dtype=np.float64)
        apply(x, found)
        assert (np.abs(found - exact) < 0.9 * elementary_functions.NARROW_LOG2_ERROR + 2.0**-24 * exact).all()


def test_the_exponential():
    x = rng.uniform(-1000, 1000, SIZE)
    np.testing.assert_allclose(of_one(elementary_functions.exp2, x), np.exp2(x), rtol=1e-15)


def test_the_arctangent_in_every_octant_and_on_the_axes():
    y, x = np.hstack([rng.normal(size=(2, SIZE)), np.mgrid[-1:2, -1:2].reshape(2, -1)])
    np.testing.assert_allclose(of_two(elementary_functions.arctan2, y, x), np.arctan2(y, x), rtol=0, atol=1e-15)


def test_compiled_draws_are_those_of_numpys_generator():
    streams = Streams.of(3, range(5, 9))
    expected = [(generator.random(50) * 1000).astype(int) for generator in streams.generators("any")]
    np.testing.assert_array_equal(choices(streams.states("any"), 50, 1000), expected)


@pytest.mark.parametrize(("compiled", "name"), [(normals, "standard_normal"), (exponentials, "standard_exponential")])
def test_so_are_the_ziggurats_draws_down_to_their_tails(compiled, name):
    streams = Streams.of(3, range(5, 9))
    expected = [getattr(generator, name)(100_000) for generator in streams.generators("any")]
    np.testing.assert_array_equal(compiled(streams.states("any"), 100_000), expected)


@pytest.mark.parametrize(("drop", "slot"), [(0, 0), (7, 3), (2**40, 10**7)])
def test_a_state_is_a_block_of_numpys_philox(drop, slot):
    for state, name in zip(Streams.of(9, [drop]).in_slot(slot).states("a", 2), (b"a", b"a.1"), strict=True):
        key = np.random.SeedSequence(9, spawn_key=(zlib.crc32(name),)).generate_state(2, np.uint64)
        np.testing.assert_array_equal(state, np.random.Philox(key=key, counter=drop + (slot << 64)).random_raw(4))


@pytest.mark.parametrize("span", [range(17, 18), range(10, 40)])
def test_a_drops_stream_does_not_depend_on_its_batch(span):
    whole = Streams.of(3, range(100)).states("any")
    np.testing.assert_array_equal(Streams.of(3, span).states("any"), whole[span.start : span.stop])


def test_seeds_purposes_and_drops_all_have_streams_of_their_own():
    states = [Streams.of(seed, range(50)).states(purpose) for seed in (0, 1, 2**40) for purpose in ("mmw", "hcn")]
    assert len(np.unique(states)) == 6 * 50 * 4
