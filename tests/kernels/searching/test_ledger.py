import numba
import numpy as np
import pytest

from hcnsim.kernels.network.network import Network
from hcnsim.kernels.searching import ledger


@numba.njit
def books_after_each(tables, start, moves):
    """What is heard, and its drift, after each move: (move, band, link)."""
    books = ledger.open_ledger(tables, 0, ledger.SUM_RATE, start)
    found = np.empty((2, len(moves), *books.heard.shape))
    for turn in range(len(moves)):
        ledger.move(books, moves[turn, 0], moves[turn, 1])
        found[0, turn], found[1, turn] = books.heard, books.drift
    return found


@pytest.mark.parametrize("span_db", [20, 200])
@pytest.mark.slow
def test_subtracting_in_large_bands_keeps_within_its_bound_on_gains_that_span(span_db):
    rng, n_pairs = np.random.default_rng(0), 170
    gain = 10 ** (span_db / 10 * rng.random((n_pairs, n_pairs)) ** 30)  # a few far above the rest
    net, bands = Network.from_gain(gain, bands=2), rng.integers(2, size=n_pairs)
    moves = np.stack([rng.integers(n_pairs, size=3000), rng.integers(2, size=3000)], axis=1)
    heard, drift = books_after_each(net._batch.tables, bands, moves)[:, :, :2, :n_pairs]
    public, cross = net.moves(bands), (gain - np.diag(gain.diagonal())).astype(np.longdouble)
    for turn, (pair, band) in enumerate(moves):
        before_bps, promised_bps = net.system_rate_bps(bands), public.gain_bps(pair, band)
        bands[pair] = band
        public.move(pair, band)
        exact = 1 + (bands == np.array([[0], [1]])) @ cross
        assert (abs(heard[turn] - exact) <= 2.0**-53 * n_pairs * drift[turn]).all()
        assert abs(net.system_rate_bps(bands) - before_bps - promised_bps) < 1e-12 * before_bps
    assert (drift <= ledger.MOST_DRIFT * heard).all() and np.median(drift / heard) > 2  # so it did subtract


def test_bands_of_up_to_64_never_drift():
    rng, n_pairs = np.random.default_rng(0), 64
    net = Network.from_gain(rng.random((n_pairs, n_pairs)), bands=2)
    moves = np.stack([rng.integers(n_pairs, size=300), rng.integers(2, size=300)], axis=1)
    heard, drift = books_after_each(net._batch.tables, np.zeros(n_pairs, int), moves)[:, :, :2, :n_pairs]
    assert (drift == heard).all()
