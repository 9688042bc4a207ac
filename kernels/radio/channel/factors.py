"""The random factors on the gain of each path, and the gain tables that they give."""

from typing import NamedTuple

import numpy as np

from hcnsim.kernels.arrays import Floats, Ints, harmless_underflow
from hcnsim.kernels.native.compilation import entry
from hcnsim.kernels.radio.channel.path_gains import PathGains
from hcnsim.kernels.radio.gain_tables import CELLULAR, MMWAVE, Tables


class Factors(NamedTuple):
    """On the power of each path, (drop, layer, tx link, receiver), or None for 1.

    Receivers are the pairs', then the stations. The mm-wave factors are of pairs alone.
    """

    cellular: Floats | None
    mmwave: Floats | None


@harmless_underflow
def faded(paths: PathGains, factors: Factors) -> Tables:
    """The gain tables under these factors. They share the arrays of `paths` that stay as they are."""
    cellular, mmwave, n_pairs = paths.cellular[:, None], paths.mmwave[:, None], paths.mmwave.shape[-1]
    on_cellular = factors.cellular if paths.n_cellular_bands else None
    on_mmwave = factors.mmwave if paths.n_mmwave_bands else None
    split, mmwave_layers = (1 if factor is None else factor.shape[1] for factor in (on_cellular, on_mmwave))
    kind_of_layer = [CELLULAR] * split + [MMWAVE] * mmwave_layers
    signal, width_hz = paths.signal.take(kind_of_layer, axis=1), paths.width_hz.take(kind_of_layer, axis=1)

    if on_cellular is not None:
        cellular = _fade_cellular(paths.cellular, signal, on_cellular, paths.receiver_of_link)
    if on_mmwave is not None:
        signal[:, split:, :n_pairs] *= on_mmwave.diagonal(axis1=2, axis2=3)
        mmwave = mmwave * on_mmwave
    if paths.n_mmwave_bands and paths.mui_factor != 1:
        mmwave = np.multiply(mmwave, paths.mui_factor, out=None if on_mmwave is None else mmwave)
    if paths.snr_gap != 1:
        signal /= paths.snr_gap

    layer_of = [band % split for band in range(paths.n_cellular_bands)]
    layer_of += [split + band % mmwave_layers for band in range(paths.n_mmwave_bands)]
    return Tables(
        cellular,
        mmwave,
        signal,
        width_hz,
        width_hz,
        np.array(layer_of),
        paths.user_bands,
        n_pairs,
        paths.n_cellular_bands,
        len(layer_of),
        paths.snr_gap,
        paths.max_bps_per_hz,
    )


@entry
def _fade_cellular(gains: Floats, signal: Floats, factors: Floats, receiver_of_link: Ints) -> Floats:
    """Gives the faded gains between links, (drop, layer, tx link, rx link), and fades `signal` in place."""
    drops, layers, n_links, _ = factors.shape
    result = np.empty((drops, layers, n_links, n_links))
    for drop in range(drops):
        for layer in range(layers):
            for tx in range(n_links):
                of_tx = factors[drop, layer, tx]
                signal[drop, layer, tx] *= of_tx[receiver_of_link[tx]]
                for rx in range(n_links):
                    result[drop, layer, tx, rx] = gains[drop, tx, rx] * of_tx[receiver_of_link[rx]]
    return result


def product(first: Factors, second: Factors) -> Factors:
    return Factors(_times(first.cellular, second.cellular), _times(first.mmwave, second.mmwave))


def _times(first: Floats | None, second: Floats | None) -> Floats | None:
    if first is None or second is None:
        return second if first is None else first
    with np.errstate(under="ignore"):
        return first * second
