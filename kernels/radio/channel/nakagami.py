"""The power of Nakagami-m fading, drawn anew or aged by one step. Tables are (drop, layer, row, column).

A further band changes no draw: it has a stream of its own, and its users are the last rows.
"""

import math

import numpy as np

from hcnsim.kernels.arrays import Floats, Words
from hcnsim.kernels.native.compilation import entry
from hcnsim.kernels.randomness.streams import Streams
from hcnsim.kernels.randomness.ziggurat import exponentials, fill_normal, normals

Shape = tuple[int, ...]  # the layers, rows and columns of one drop


def nakagami(m: float, shape: Shape, streams: Streams, purpose: str) -> Floats:
    """Gamma with shape m and mean 1. At m = 1 it is Rayleigh's |h|²."""
    power = _gamma(m, shape, streams, purpose)
    return power if m == 1 else np.divide(power, m, out=power)


def aged(power: Floats, m: float, rho: Floats, streams: Streams, purpose: str) -> Floats:
    """The power after a step, with the same distribution and a correlation of rho².

    aged = (1 - rho²) / 2m * noncentral χ² with 2m degrees of freedom and noncentrality 2m rho² power / (1 - rho²).
    That χ² is a shifted normal, squared, plus a central χ² of one degree less; in this form rho may reach 1.
    `rho` is (drop, row, column), and its first two axes may have one entry for all.
    """
    shape, rho, variance = power.shape[1:], np.abs(rho), (1 - rho**2) / (2 * m)
    along_states = streams.states(f"{purpose}.along", shape[0])
    if m == 1:
        across_states = streams.states(f"{purpose}.across", shape[0])
        return _aged_rayleigh(power, rho, variance, np.sqrt(variance), along_states, across_states)
    normal = normals(along_states, shape[1] * shape[2]).reshape(power.shape)
    along = rho[:, None] * np.sqrt(power) + np.sqrt(variance)[:, None] * normal
    across = 2 * _gamma(m - 0.5, shape, streams, f"{purpose}.across")
    return np.asarray(along**2 + variance[:, None] * across)


def _gamma(gamma_shape: float, shape: Shape, streams: Streams, purpose: str) -> Floats:
    if gamma_shape == 1:
        draws = exponentials(streams.states(purpose, shape[0]), shape[1] * shape[2])
    else:
        draws = np.empty((len(streams.drops) * shape[0], shape[1] * shape[2]))
        for rng, of_layer in zip(streams.generators(purpose, shape[0]), draws, strict=True):
            rng.standard_gamma(gamma_shape, out=of_layer)
    return draws.reshape(len(streams.drops), *shape)


@entry
def _aged_rayleigh(
    power: Floats, rho: Floats, variance: Floats, deviation: Floats, along_states: Words, across_states: Words
) -> Floats:
    """`aged` in one pass for m = 1, where the central χ² is the square of a normal."""
    drops, layers, rows, columns = power.shape
    result, along, across = np.empty(power.shape), np.empty(columns), np.empty(columns)
    for drop in range(drops):
        for layer in range(layers):
            for row in range(rows):
                fill_normal(along_states[drop * layers + layer], along)
                fill_normal(across_states[drop * layers + layer], across)
                before, after = power[drop, layer, row], result[drop, layer, row]
                own = min(drop, rho.shape[0] - 1), min(row, rho.shape[1] - 1)
                own_rho, own_variance, own_deviation = rho[own], variance[own], deviation[own]
                for column in range(columns):
                    shifted = own_rho[column] * math.sqrt(before[column]) + own_deviation[column] * along[column]
                    after[column] = shifted * shifted + own_variance[column] * (across[column] * across[column])
    return result
