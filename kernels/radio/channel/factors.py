"""The random factors on the gain of each path, and the gain tables that they give."""

from typing import NamedTuple

import numpy as np

from hcnsim.kernels.arrays import Floats, harmless_underflow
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
        by_link = on_cellular.take(paths.receiver_of_link, axis=-1)
        signal[:, :split] *= by_link.diagonal(axis1=2, axis2=3)
        cellular = np.multiply(cellular, by_link, out=by_link)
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


@harmless_underflow
def product(first: Factors, second: Factors) -> Factors:
    cellular, mmwave = (b if a is None else a if b is None else a * b for a, b in zip(first, second, strict=True))
    return Factors(cellular, mmwave)
