"""Fading and shadowing: the random factor on the gain of each path."""

import math
from typing import NamedTuple

import numpy as np

from hcnsim.kernels.arrays import Floats, Ints, Words, harmless_underflow
from hcnsim.kernels.native.compilation import entry
from hcnsim.kernels.radio.channel.path_gains import PathGains
from hcnsim.kernels.radio.channel.path_loss import LIGHT_M_PER_S
from hcnsim.kernels.radio.gain_tables import CELLULAR, MMWAVE, Tables
from hcnsim.kernels.radio.scenario import Scenario
from hcnsim.kernels.randomness.streams import Streams
from hcnsim.kernels.randomness.ziggurat import exponentials, fill_normal, normals

Shape = tuple[int, int, int]  # layers, transmitters and receivers of one drop


class Factors(NamedTuple):
    """On the power of each path, (drop, layer, tx link, receiver), or None for 1.

    Receivers are the pairs', then the stations. The mm-wave factors are of pairs alone.
    """

    cellular: Floats | None
    mmwave: Floats | None


def first_fading(s: Scenario, n_pairs: int, streams: Streams) -> Factors:
    cellular = mmwave = None
    if s.cellular_bands and s.fading != "none":
        shape = s.layers[CELLULAR], *_cellular_paths(s, n_pairs)
        cellular = _nakagami(s.fading_m, (1, 1, 1) if s.fading == "per_drop" else shape, streams, "fading")
        if s.fading == "per_drop":
            cellular = np.tile(cellular, shape)
    if s.mmwave_bands and s.mmwave_fading != "none":
        mmwave = _nakagami(s.fading_m, (s.layers[MMWAVE], n_pairs, n_pairs), streams, "mmwave_fading")
    return Factors(cellular, mmwave)


@harmless_underflow
def next_fading(s: Scenario, fading: Factors, streams: Streams) -> Factors:
    """One step later."""
    given, (cellular, mmwave) = s.given_correlation, fading

    def correlation(carrier_hz: float, ends_that_move: Ints) -> Floats:
        if given is None:
            return np.asarray(_correlation(s.step_m, carrier_hz) ** ends_that_move)
        return np.full(len(ends_that_move), float(given))

    if cellular is not None:
        ends_that_move = np.repeat([2, 1], [cellular.shape[-1] - s.cells, s.cells])  # stations stand still
        cellular = _aged(cellular, s.fading_m, correlation(s.cellular_carrier_hz, ends_that_move), streams, "fading")
    if mmwave is not None:
        rho = correlation(s.mmwave_carrier_hz, np.full(mmwave.shape[-1], 2))
        mmwave = _aged(mmwave, s.fading_m, rho, streams, "mmwave_fading")
    return Factors(cellular, mmwave)


def _cellular_paths(s: Scenario, n_pairs: int) -> tuple[int, int]:
    return n_pairs + s.cells * s.cellular_bands, n_pairs + s.cells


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


def _normal(shape: Shape, streams: Streams, purpose: str) -> Floats:
    """(drop, layer, tx, receiver). A further band changes no draw: it has its own stream, and its users come last."""
    return normals(streams.states(purpose, shape[0]), shape[1] * shape[2]).reshape(len(streams.drops), *shape)


def _gamma(gamma_shape: float, shape: Shape, streams: Streams, purpose: str) -> Floats:
    """As `_normal`."""
    if gamma_shape == 1:
        draws = exponentials(streams.states(purpose, shape[0]), shape[1] * shape[2])
    else:
        draws = np.empty((len(streams.drops) * shape[0], shape[1] * shape[2]))
        for rng, of_layer in zip(streams.generators(purpose, shape[0]), draws, strict=True):
            rng.standard_gamma(gamma_shape, out=of_layer)
    return draws.reshape(len(streams.drops), *shape)


def shadowing(s: Scenario, n_pairs: int, streams: Streams) -> Factors:
    """Log-normal, and the same at both carriers."""
    if not s.shadowing_db:
        return Factors(None, None)
    factors = np.exp(
        s.shadowing_db * math.log(10) / 10 * _normal((1, *_cellular_paths(s, n_pairs)), streams, "shadowing")
    )
    return Factors(factors, factors[..., :n_pairs, :n_pairs])


def _nakagami(m: float, shape: Shape, streams: Streams, purpose: str) -> Floats:
    """The power of Nakagami-m fading: Gamma with shape m and mean 1. At m = 1 it is Rayleigh's |h|²."""
    power = _gamma(m, shape, streams, purpose)
    return power if m == 1 else np.divide(power, m, out=power)


def _correlation(distance_m: float, carrier_hz: float) -> float:
    """Jakes: J0(2π d / λ), between the amplitudes before and after one end of a path has moved."""
    from scipy.special import j0

    return float(j0(2 * math.pi * distance_m * carrier_hz / LIGHT_M_PER_S))


def _aged(power: Floats, m: float, rho: Floats, streams: Streams, purpose: str) -> Floats:
    """The power after the move, with the same distribution and a correlation of rho², given for each receiver.

    aged = (1 - rho²) / 2m * noncentral χ² with 2m degrees of freedom and noncentrality 2m rho² power / (1 - rho²).
    That χ² is a shifted normal, squared, plus a central χ² of one degree less; in this form rho may reach 1.
    """
    shape, variance = (power.shape[1], power.shape[2], power.shape[3]), (1 - rho**2) / (2 * m)
    if not rho.any():
        return _nakagami(m, shape, streams, f"{purpose}.afresh")
    if m == 1:
        along_states, across_states = (streams.states(f"{purpose}.{part}", shape[0]) for part in ("along", "across"))
        return _aged_rayleigh(power, np.abs(rho), variance, along_states, across_states)
    along = np.abs(rho) * np.sqrt(power) + np.sqrt(variance) * _normal(shape, streams, f"{purpose}.along")
    across = 2 * _gamma(m - 0.5, shape, streams, f"{purpose}.across")
    return np.asarray(along**2 + variance * across)


@entry
def _aged_rayleigh(power: Floats, rho: Floats, variance: Floats, along_states: Words, across_states: Words) -> Floats:
    """`_aged` in one pass for m = 1, where the central χ² is the square of a normal."""
    drops, layers, transmitters, receivers = power.shape
    aged, deviation = np.empty(power.shape), np.sqrt(variance)
    along, across = np.empty(receivers), np.empty(receivers)
    for drop in range(drops):
        for layer in range(layers):
            for tx in range(transmitters):
                fill_normal(along_states[drop * layers + layer], along)
                fill_normal(across_states[drop * layers + layer], across)
                before, after = power[drop, layer, tx], aged[drop, layer, tx]
                for rx in range(receivers):
                    shifted = rho[rx] * math.sqrt(before[rx]) + deviation[rx] * along[rx]
                    after[rx] = shifted * shifted + variance[rx] * (across[rx] * across[rx])
    return aged


@harmless_underflow
def product(first: Factors, second: Factors) -> Factors:
    cellular, mmwave = (b if a is None else a if b is None else a * b for a, b in zip(first, second, strict=True))
    return Factors(cellular, mmwave)
