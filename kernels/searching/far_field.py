"""The books of a large network: exact for the few receivers that a pair harms most, and to first order for the rest.

The rest is the far field: what distant transmitters add to each receiver's interference, and the price of a pair's
harm to distant receivers. It holds still during a stage of the search, and is surveyed afresh before the next.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hcnsim.kernels.arrays import Floats, Ints
from hcnsim.kernels.native.compilation import entry, inlined
from hcnsim.kernels.native.lanes import WIDTH, load, load_tail, multiply_add, spread, total
from hcnsim.kernels.radio.gain_tables import Tables

VICTIMS = 32  # with 24, networks that have only cellular bands lost up to 10%
_KEPT = 0.3  # of the last stage's far field: all pairs at once overreact to a fresh one
_ROWS_AT_ONCE = 128


class Books(NamedTuple):
    """Of one drop."""

    n_cellular_bands: int
    layer_of: Ints  # (band,)
    excess: float  # a link has the highest rate while it hears less than this share of its signal; 0 without a limit
    band: Ints  # (link,)
    share: Floats  # (link,)
    signal: Floats  # (layer, link)
    width_hz: Floats  # (layer, link)
    victims: NDArray[np.uint32]  # (layer, pair, rank)
    near: Floats  # (layer, pair, rank) the gain to each victim
    heard: Floats  # (band, link)
    far_price: Floats  # (band, pair) what the other members would lose to the pair at full power
    worth: Floats  # (band, rung) of the pair in hand


def open_books(tables: Tables, pair_bands: Ints) -> Books:
    """They are of no use before their first `survey`."""
    band = np.concatenate([pair_bands, tables.user_bands])
    ranks = tables.signal.shape[1], tables.n_pairs, min(VICTIMS, tables.n_pairs)
    return Books(
        n_cellular_bands=tables.n_cellular_bands,
        layer_of=tables.layer_of,
        excess=1 / math.expm1(min(tables.max_bps_per_hz, 1000) * math.log(2)),
        band=band,
        share=np.ones(len(band)),
        signal=tables.signal[0],
        width_hz=tables.width_hz[0],
        victims=np.zeros(ranks, np.uint32),
        near=np.zeros(ranks),
        heard=np.ones((tables.n_bands, len(band))),
        far_price=np.zeros((tables.n_bands, tables.n_pairs)),
        worth=np.zeros((tables.n_bands, WIDTH)),
    )


def survey(books: Books, tables: Tables, is_first: bool) -> float:
    """Work out the far field. Returns the pairs' rate."""
    fields = [] if is_first else [(field, field.copy()) for field in (books.heard, books.far_price)]
    rate_bps = 0.0
    for layer in np.unique(tables.layer_of):
        bands = np.flatnonzero(tables.layer_of == layer)
        rate_bps += _survey_layer(books, layer, bands, tables.on_band(bands[0]).gain[0], is_first)
    for field, before in fields:
        field += _KEPT * (before - field)
    return rate_bps


def _survey_layer(books: Books, layer: int, bands: Ints, table: Floats, is_first: bool) -> float:
    n_pairs, links = books.far_price.shape[1], slice(len(table))
    signal, width_hz = books.signal[layer, links], books.width_hz[layer, links]
    sends = (books.band[links] == bands[:, None]) * books.share[links]
    books.heard[bands, links] = heard = _heard(table, sends)
    if is_first:
        least = heard.min(axis=0)
        _choose_victims(books, layer, table[:n_pairs], width_hz * signal / (least + signal) / least)
    heard = np.maximum(heard, books.excess * sends * signal)
    sinr = sends * signal / heard
    loss = np.where(heard > books.heard[bands, links], 0, width_hz / math.log(2) * sinr / (1 + sinr) / heard)
    near_price = np.einsum("bpv,pv->bp", loss[:, books.victims[layer]], books.near[layer])
    books.far_price[bands] = np.maximum(_price(table[:n_pairs], loss) - near_price, 0)
    return float((width_hz * np.log1p(sinr))[:, :n_pairs].sum() / math.log(2))


def _choose_victims(books: Books, layer: int, table: Floats, sensitivity: Floats) -> None:
    count = books.victims.shape[2]
    for start in range(0, len(table), _ROWS_AT_ONCE):  # a copy of the whole table would double the memory
        rows = slice(start, start + _ROWS_AT_ONCE)
        victims = np.sort(np.argpartition(table[rows] * sensitivity, -count)[:, -count:])
        books.victims[layer, rows], books.near[layer, rows] = victims, np.take_along_axis(table[rows], victims, 1)


@entry
def _heard(table: Floats, sends: Floats) -> Floats:
    """1 + sends @ table, where each row of the table is read once at most."""
    heard = np.ones(sends.shape)
    for band in range(len(sends)):
        for tx in range(len(table)):
            share = sends[band, tx]
            if share > 0:
                for rx in range(len(table)):
                    heard[band, rx] += share * table[tx, rx]
    return heard


@entry
def _price(table: Floats, loss: Floats) -> Floats:
    """loss @ table.T, for which BLAS would first copy the table."""
    price = np.empty((len(loss), len(table)))
    for tx in range(len(table)):
        for band in range(len(loss)):
            price[band, tx] = _dot(table[tx], loss[band])
    return price


@inlined
def _dot(a: Floats, b: Floats) -> float:
    """Two sums run side by side."""
    even, odd, whole = spread(0.0), spread(0.0), len(a) - len(a) % (2 * WIDTH)
    for at in range(0, whole, 2 * WIDTH):
        even = multiply_add(load(a, at), load(b, at), even)
        odd = multiply_add(load(a, at + WIDTH), load(b, at + WIDTH), odd)
    for at in range(whole, len(a), WIDTH):
        even = multiply_add(load_tail(a, at), load_tail(b, at), even)
    return float(total(even + odd))
