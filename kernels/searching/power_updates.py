"""Powers for given bands, by WMMSE, fractional programming or interference pricing.

Each updates all the links of a band at once. With x the power share, g the gain from tx to rx, w the width,
and sums over the other links of the band:

    heard_j = 1 + Σ_i x_i g_ij       sinr_j = x_j g_jj / heard_j       u_j = sinr_j / (heard_j + x_j g_jj)
    price_i = Σ_j w_j g_ij u_j       the rate that the others lose to a little more of x_i
"""

import math
from typing import NamedTuple

import numpy as np

from hcnsim.kernels.arrays import Floats, Ints
from hcnsim.kernels.native.compilation import allocating, entry, step
from hcnsim.kernels.native.lanes import (
    WIDTH,
    aligned_zeros,
    first,
    load,
    multiply_add,
    smaller,
    spread,
    store,
    total,
    where,
)
from hcnsim.kernels.radio.gain_tables import Tables
from hcnsim.kernels.radio.rates import score
from hcnsim.kernels.searching.ledger import gains_on

WMMSE, FRACTIONAL, PRICING = range(3)  # the methods
UPDATES = 100
FADED_SINR = 1e-9  # pricing takes a share towards 0 without reaching it: below this SINR, the pair is switched off
DIMMED_SINR = 1e-10  # the same for WMMSE: -100 dB
LEAST_PROGRESS = 1e-3  # fractional programming stops when an update gains less, in units of the mean width


def updated_shares(method: int, tables: Tables, bands: Ints, start: Floats, updates: int = UPDATES) -> Floats:
    """From the shares `start`, (drop, pair). Pairs that are off stay off."""
    shares = start.copy()
    _update(tables, bands, shares, updates, method)
    return shares


def without_dimmed(tables: Tables, bands: Ints, shares: Floats) -> Floats:
    """The shares, with 0 for each pair that is turned down to an SINR under DIMMED_SINR."""
    sinr = score(tables, bands[:, None], shares[:, None]).sinr[:, 0, : tables.n_pairs]
    return np.where((shares < 1) & (sinr < DIMMED_SINR), 0.0, shares)


def best_shares(tables: Tables, bands: Ints, start: Floats, updates: int = UPDATES) -> Floats:
    """The priced shares, or `start` where the rate kernel prefers it: pricing is not proven to climb."""
    priced = updated_shares(PRICING, tables, bands, start, updates)
    rate_bps = score(tables, np.stack([bands, bands], axis=1), np.stack([priced, start], axis=1)).system_rate_bps
    return np.where(rate_bps[:, :1] >= rate_bps[:, 1:], priced, start)


@entry
def _update(tables: Tables, bands: Ints, shares: Floats, updates: int, method: int) -> None:
    n_pairs, n_links = tables.n_pairs, tables.signal.shape[2]
    members = np.empty(n_links, np.int64)
    for drop in range(len(bands)):
        for band in range(tables.n_bands):
            size = pairs = 0
            for link in range(n_links):
                if band == (bands[drop, link] if link < n_pairs else tables.user_bands[link - n_pairs]):
                    members[size] = link
                    size += 1
                    pairs += link < n_pairs
            if pairs:
                _update_band(tables, drop, tables.layer_of[band], members[:size], pairs, shares[drop], updates, method)


class _Band(NamedTuple):
    """The links of one band, padded to whole lanes. The first `pairs` are pairs; the users keep their power."""

    pairs: int
    gain: Floats  # (tx, rx), with rows up to a multiple of four
    signal: Floats
    width_hz: Floats
    share: Floats
    heard: Floats
    loss: Floats  # w u
    price: Floats


@allocating
def _update_band(
    tables: Tables, drop: int, layer: int, members: Ints, pairs: int, shares: Floats, updates: int, method: int
) -> None:
    table = gains_on(tables.cellular[drop], tables.mmwave[drop], layer)
    padded = (len(members) + WIDTH - 1) // WIDTH * WIDTH
    rows = aligned_zeros((7 + padded) * padded).reshape(7 + padded, padded)
    gain = rows[7 : 7 + (len(members) + 3) // 4 * 4]
    band = _Band(pairs, gain, rows[0], rows[1], rows[2], rows[3], rows[4], rows[5])
    for i, tx in enumerate(members):
        band.signal[i], band.width_hz[i] = tables.signal[drop, layer, tx], tables.width_hz[drop, layer, tx]
        band.share[i] = shares[tx] if i < pairs else 1.0
        for j, rx in enumerate(members):
            gain[i, j] = table[tx, rx]

    if method == FRACTIONAL:
        _fractional_updates(band, len(members), rows[6], updates)
    else:
        # WMMSE is a baseline with a definition of its own. Pricing spends no power above the SINR of the highest rate.
        _updates(band, updates, method == PRICING, 2.0**tables.max_bps_per_hz - 1 if method == PRICING else math.inf)
    for i in range(pairs):
        share = band.share[i]
        has_faded = method == PRICING and share < 1 and share * band.signal[i] < FADED_SINR * band.heard[i]
        shares[members[i]] = 0.0 if has_faded else share


@step
def _updates(band: _Band, updates: int, pricing: bool, enough: float) -> None:
    """By pricing, or else by WMMSE."""
    pairs, gain, signal, width_hz, share, heard, loss, price = band
    for _ in range(updates):
        _sum_over_tx(gain, share, heard)
        for j in range(0, len(share), WIDTH):
            noise, wanted = load(heard, j), load(share, j) * load(signal, j)
            lost = load(width_hz, j) * (wanted / noise) / (noise + wanted)  # w u
            has_reserve = load(signal, j) > enough * noise  # it can make up for a little harm
            store(loss, j, where(has_reserve, 0.0, lost))
        _sum_over_rx(gain, loss, price)
        for i in range(0, pairs, WIDTH):
            x, g, w = load(share, i), load(signal, i), load(width_hz, i)
            if pricing:
                # x ← w sinr / (1 + sinr) / price
                new = w * (x * g / (load(heard, i) + x * g)) / load(price, i)
                new = where(x > 0.0, smaller(new, enough * load(heard, i) / g), new)
            else:
                # x ← w² u (1 + sinr) g / (price + w g u)², where u (1 + sinr) g = x (g / heard)²
                growth = w * g / (load(heard, i) * multiply_add(g, load(loss, i), load(price, i)))
                new = x * growth * growth
            # A pair that harms nobody has divided by 0. It takes full power, unless it is off.
            store(share, i, where(first(pairs - i), where(new < 1.0, new, where(x > 0.0, 1.0, 0.0)), x))


@step
def _fractional_updates(band: _Band, links: int, sinr: Floats, updates: int) -> None:
    """Shen and Yu's closed form, in the order y, SINR, power. With the SINR first, it would be WMMSE exactly.

    y_j² = w_j (1 + sinr_j) x_j g_jj / (heard_j + x_j g_jj)²,       x_i ← y_i² w_i (1 + sinr_i) g_ii / (Σ_j g_ij y_j²)²

    In this order it need not climb, so it stops when its quadratic transform no longer does.
    """
    pairs, gain, signal, width_hz, share, heard, y_squared, price = band
    _sum_over_tx(gain, share, heard)
    value, mean_width_hz = 0.0, 0.0
    for j in range(links):
        sinr[j] = share[j] * signal[j] / heard[j]
        mean_width_hz += width_hz[j] / links
    for _ in range(updates):
        for j in range(links):
            wanted = share[j] * signal[j]
            y_squared[j] = width_hz[j] * (1 + sinr[j]) * wanted / (heard[j] + wanted) ** 2
            sinr[j] = wanted / heard[j]
        _sum_over_rx(gain, y_squared, price)
        for i in range(pairs):
            new = y_squared[i] * width_hz[i] * (1 + sinr[i]) * signal[i] / (price[i] + signal[i] * y_squared[i]) ** 2
            share[i] = new if new < 1 else (1.0 if share[i] > 0 else 0.0)  # as above
        _sum_over_tx(gain, share, heard)
        earlier, value = value, 0.0
        for j in range(links):
            wanted = share[j] * signal[j]
            value += 2 * math.sqrt(y_squared[j] * width_hz[j] * (1 + sinr[j]) * wanted)
            value -= y_squared[j] * (heard[j] + wanted)
        if value - earlier <= LEAST_PROGRESS * mean_width_hz:
            return


# Loads are the bottleneck of both sums, so each takes four rows at a time.


@step
def _sum_over_tx(gain: Floats, share: Floats, heard: Floats) -> None:
    """heard = 1 + share @ gain."""
    for j in range(0, len(heard), WIDTH):
        store(heard, j, 1.0)
    for i in range(0, len(gain), 4):
        shares = share[i], share[i + 1], share[i + 2], share[i + 3]
        for j in range(0, len(heard), WIDTH):
            more = load(heard, j)
            for k in range(4):
                more = multiply_add(shares[k], load(gain[i + k], j), more)
            store(heard, j, more)


@step
def _sum_over_rx(gain: Floats, loss: Floats, price: Floats) -> None:
    """price = gain @ loss."""
    for i in range(0, len(gain), 4):
        a = b = c = d = spread(0.0)
        for j in range(0, len(loss), WIDTH):
            lost = load(loss, j)
            a, b = multiply_add(load(gain[i], j), lost, a), multiply_add(load(gain[i + 1], j), lost, b)
            c, d = multiply_add(load(gain[i + 2], j), lost, c), multiply_add(load(gain[i + 3], j), lost, d)
        price[i], price[i + 1], price[i + 2], price[i + 3] = total(a), total(b), total(c), total(d)
