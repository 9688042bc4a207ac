"""Proven bounds on what a move adds to the sum rate, worked out in float32 for sixteen pairs at once.

Nearly every trial of the heuristic is far from a tie, and the bounds settle it. The ledger decides the rest.
Nothing is worked out before a trial asks for it, and it is then kept until its band changes.

It takes only tables with one layer for each kind of band, and no limit on the rates.
"""

import ctypes
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hcnsim.kernels.arrays import Floats, Ints
from hcnsim.kernels.native.compilation import inlined, step
from hcnsim.kernels.native.elementary_functions import NARROW_LOG2_ERROR, narrow_log2
from hcnsim.kernels.native.lanes import (
    NARROW_WIDTH,
    WIDTH,
    larger,
    largest,
    load,
    load_tail,
    multiply_add,
    narrowed,
    smaller,
    spread,
    store,
)
from hcnsim.kernels.radio.gain_tables import CELLULAR, MMWAVE, Tables

HURTS, IN_DOUBT, HELPS = range(3)

_ROUNDING = 2.0**-24  # of one float32 operation
_SMALLEST, _LARGEST = 1e-30, 1e30  # sums and products of such numbers stay within float32
_MARGIN = 1e-9  # of the highest conceivable sum rate: far above the ledger's `rounding`
_ROWS_AT_ONCE = 24  # of a gain table. The processor can fetch this many ahead, but not hundreds

_Narrow = NDArray[np.float32]
_Indices = NDArray[np.uint32]  # signed ones are tested for a count from the end, in every loop
_FROM_TX, _TO_RX = range(2)
_SIGNAL = _GAIN = 0
_WIDTH_HZ = 1
# The rows of `Screen.books`.
_LOUDEST, _REST = 0, 1  # what is heard. With the loudest interferer kept apart, taking one away loses no digits
_RATE_BPS = 2  # the link's rate on the band, as it is or would be
_SIGN = 3  # -1 for a member, which would leave; 1 for a link that would join
_LEAST_BPS, _MOST_BPS = 4, 5  # bounds on what that would add to the band's rate; NaN until asked


class Screen(NamedTuple):
    """The last axis of each float32 array is the link, padded to whole lanes."""

    n_pairs: int
    n_cellular_bands: int
    n_bands: int
    gains: _Narrow  # (kind, _FROM_TX or _TO_RX, link, link)
    links: _Narrow  # (kind, _SIGNAL or _WIDTH_HZ, link)
    greatest: Floats  # (kind, _GAIN, _WIDTH_HZ or _RATE_BPS); the gain is NaN until the kind's gains are copied
    books: _Narrow  # (band, row, link)
    band_of: _Indices  # (link,)
    slot_of: _Indices  # (link,)
    members: _Indices  # (band, slot)
    size: _Indices  # (band,)
    summed: Ints  # (band,) how many members, from the first, the books hold; -1 if they must start afresh


def blank_screen(tables: Tables) -> Screen:
    """Room for any one drop of the batch. In Python, since each kind of array costs the compiler a while."""
    n_links, n_bands = tables.signal.shape[2], tables.n_bands
    padded = (n_links + NARROW_WIDTH - 1) // NARROW_WIDTH * NARROW_WIDTH
    return Screen(
        tables.n_pairs,
        tables.n_cellular_bands,
        n_bands,
        _aligned_zeros(2, 2, n_links, padded),
        _aligned_zeros(2, 2, padded),
        np.zeros((2, 3)),
        _aligned_zeros(n_bands, 6, padded),
        np.zeros(n_links, np.uint32),
        np.zeros(n_links, np.uint32),
        np.zeros((n_bands, n_links), np.uint32),
        np.zeros(n_bands, np.uint32),
        np.zeros(n_bands, np.int64),
    )


def _aligned_zeros(*shape: int) -> _Narrow:
    """Lanes that straddle two cache lines load at half the speed."""
    count = math.prod(shape)
    zeros = np.zeros(count + NARROW_WIDTH, np.float32)
    start = -ctypes.addressof(ctypes.c_char.from_buffer(zeros.data)) // zeros.itemsize % NARROW_WIDTH
    return zeros[start : start + count].reshape(shape)


@step
def start_drop(screen: Screen, tables: Tables, drop: int, pair_bands: Ints) -> float:
    """Returns the margin: a gain that is nearer to 0 is left to the ledger. It is infinite if float32 cannot serve."""
    n_links, margin_bps = len(screen.band_of), _SMALLEST
    for kind in range(2):
        signal = _narrow(tables.signal[drop, kind], screen.links[kind, _SIGNAL])
        width_hz = _narrow(tables.width_hz[drop, kind], screen.links[kind, _WIDTH_HZ])
        rate_bps = 1.001 * width_hz * (math.log2(1 + signal) + NARROW_LOG2_ERROR)
        greatest = screen.greatest[kind]
        greatest[_GAIN], greatest[_WIDTH_HZ], greatest[_RATE_BPS] = math.nan, width_hz, rate_bps
        margin_bps += _MARGIN * n_links * rate_bps if max(signal, width_hz) < _LARGEST else math.inf
    for band in range(screen.n_bands):
        screen.size[band], screen.summed[band] = 0, -1
        for link in range(0, n_links, NARROW_WIDTH):
            store(screen.books[band, _SIGN], link, 1.0)
        _forget(screen, band)
    for link in range(n_links):
        _enter(screen, link, pair_bands[link] if link < screen.n_pairs else tables.user_bands[link - screen.n_pairs])
    return margin_bps


@inlined
def verdict(screen: Screen, tables: Tables, drop: int, pair: int, band: int, margin_bps: float) -> int:
    """Whether the pair's move to another band raises the sum rate: HELPS, HURTS or IN_DOUBT."""
    least_bps, most_bps = bounds_bps(screen, tables, drop, pair, band_of(screen, pair))
    if band < screen.n_cellular_bands:
        # The pair gains one link's rate at most, and so much each member loses. On narrow bands, that settles it.
        rate_bps = screen.greatest[CELLULAR, _RATE_BPS]
        if most_bps + rate_bps < -margin_bps:
            return HURTS
        if least_bps - screen.size[band] * rate_bps > margin_bps:
            return HELPS
    joining = bounds_bps(screen, tables, drop, pair, band)
    if most_bps + joining[1] < -margin_bps:
        return HURTS
    return HELPS if least_bps + joining[0] > margin_bps else IN_DOUBT


@inlined
def switch(screen: Screen, pair: int, band: int) -> None:
    old, slot = band_of(screen, pair), screen.slot_of[pair]
    screen.size[old] -= 1
    last = screen.members[old, screen.size[old]]
    screen.members[old, slot], screen.slot_of[last] = last, slot
    screen.books[old, _SIGN, pair], screen.summed[old] = 1, -1
    _enter(screen, pair, band)
    _forget(screen, old)
    _forget(screen, band)


@inlined
def band_of(screen: Screen, link: int) -> int:
    """As a signed number: each other type of argument would have its callees compiled once more."""
    return int(np.int64(screen.band_of[link]))


@inlined
def _enter(screen: Screen, link: int, band: int) -> None:
    screen.band_of[link], screen.slot_of[link] = band, screen.size[band]
    screen.members[band, screen.size[band]] = link
    screen.size[band] += 1
    screen.books[band, _SIGN, link] = -1


@inlined
def _forget(screen: Screen, band: int) -> None:
    for pair in range(0, screen.n_pairs, NARROW_WIDTH):
        store(screen.books[band, _MOST_BPS], pair, math.nan)


@inlined
def bounds_bps(screen: Screen, tables: Tables, drop: int, pair: int, band: int) -> tuple[float, float]:
    """On the change in a band's rate if the pair left it or, not being a member, joined it."""
    books = screen.books[band]
    if math.isnan(books[_MOST_BPS, pair]):
        kind = CELLULAR if band < screen.n_cellular_bands else MMWAVE
        if math.isnan(screen.greatest[kind, _GAIN]):
            table = tables.cellular[drop, 0] if kind == CELLULAR else tables.mmwave[drop, 0]
            screen.greatest[kind, _GAIN] = _copy_gains(table, screen.gains[kind], screen.n_pairs)
        members, gains, links = screen.members[band, : screen.size[band]], screen.gains[kind], screen.links[kind]
        n_links = len(screen.band_of) if kind == CELLULAR else screen.n_pairs
        while screen.summed[band] != len(members):
            upto = min(screen.summed[band] + _ROWS_AT_ONCE, len(members))
            _listen(books, gains[_FROM_TX], links, members[:upto], screen.summed[band], n_links)
            screen.summed[band] = upto
        width_hz = screen.greatest[kind, _WIDTH_HZ] if screen.greatest[kind, _GAIN] < _LARGEST else math.inf
        _bound_lanes(books, gains[_TO_RX], links, members, pair // NARROW_WIDTH * NARROW_WIDTH, width_hz)
    return books[_LEAST_BPS, pair] + 0.0, books[_MOST_BPS, pair] + 0.0  # as float64


@inlined
def _listen(books: _Narrow, from_tx: _Narrow, links: _Narrow, members: _Indices, summed: int, n_links: int) -> None:
    """Bring up to date what each link hears on a band, and its rate there."""
    for rx in range(0, n_links, NARROW_WIDTH):
        loudest, rest = spread(np.float32(0)), spread(np.float32(1))
        if summed > 0:
            loudest, rest = load(books[_LOUDEST], rx), load(books[_REST], rx)
        for tx in members[max(summed, 0) :]:
            sent = load(from_tx[tx], rx)
            loudest, rest = larger(loudest, sent), rest + smaller(loudest, sent)
        bits = narrow_log2(1.0 + load(links[_SIGNAL], rx) / (loudest + rest))
        store(books[_LOUDEST], rx, loudest)
        store(books[_REST], rx, rest)
        store(books[_RATE_BPS], rx, load(links[_WIDTH_HZ], rx) * bits)


@inlined
def _bound_lanes(
    books: _Narrow, to_rx: _Narrow, links: _Narrow, members: _Indices, pairs: int, width_hz: float
) -> None:
    """For sixteen pairs, from the one named. No link is wider than `width_hz`."""
    sign, own_bps = load(books[_SIGN], pairs), load(books[_RATE_BPS], pairs)
    before_bps, after_bps = np.float32(0), spread(np.float32(0))
    for rx in members:
        heard = multiply_add(sign, load(to_rx[rx], pairs), books[_LOUDEST, rx]) + books[_REST, rx]
        after_bps = multiply_add(links[_WIDTH_HZ, rx], narrow_log2(1.0 + links[_SIGNAL, rx] / heard), after_bps)
        before_bps += books[_RATE_BPS, rx]
    gain_bps = multiply_add(sign, own_bps, after_bps - before_bps)

    # With n members, the gain has 2 n + 1 rates. Each is wrong by the logarithm's own error and by 2 n + 9
    # roundings of its argument, and is then rounded n + 8 times on its way into the sum.
    n = len(members)
    error_bits = NARROW_LOG2_ERROR + (2 * n + 9) * (_ROUNDING / math.log(2))
    doubt_bps = multiply_add((n + 8) * _ROUNDING, after_bps + before_bps + own_bps, (2 * n + 1) * width_hz * error_bits)
    store(books[_LEAST_BPS], pairs, gain_bps - doubt_bps)
    store(books[_MOST_BPS], pairs, gain_bps + doubt_bps)


@step
def _copy_gains(table: Floats, gains: _Narrow, n_pairs: int) -> float:
    """Returns the greatest."""
    greatest = 0.0
    for tx in range(len(table)):
        greatest = max(greatest, _narrow(table[tx], gains[_FROM_TX, tx]))
    for rx in range(len(table)):
        for tx in range(n_pairs):
            gains[_TO_RX, rx, tx] = gains[_FROM_TX, tx, rx]
    return greatest


@inlined
def _narrow(row: Floats, copy: _Narrow) -> float:
    """Returns the greatest value."""
    greatest = spread(np.float32(0))
    for link in range(0, len(row), NARROW_WIDTH):
        values = narrowed(load_tail(row, link), load_tail(row, link + WIDTH))
        store(copy, link, values)
        greatest = larger(greatest, values)
    return float(largest(greatest))
