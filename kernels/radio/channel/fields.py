"""Fading and shadowing as functions of where the two ends of a path are, a and b:

    field(a, b) = Σ over n of [e(u_n·a + v_n·b + φ_n) + e(u_n·b + v_n·a + φ_n)] / √(2N (1 + r²)),    e(x) = exp(2πi x)

The wave vectors u and v and the phases φ are drawn once for a drop, and r is the correlation at the distance from a
to b. The field is the same both ways, and for any length of a slot. Each term is a factor of a times a factor of b,
so a table is a matrix product. It is written out here because BLAS has no fixed order of summing.
"""

import math
from typing import NamedTuple

import numpy as np

from hcnsim.kernels.arrays import Floats, Words
from hcnsim.kernels.native.compilation import entry, inlined, step
from hcnsim.kernels.native.elementary_functions import bessel_j0, cos_of_turns
from hcnsim.kernels.native.lanes import WIDTH, aligned_zeros, load, load_tail, multiply_add, spread, store, store_tail
from hcnsim.kernels.randomness.draws import uniforms

# With this many, correlations are right to 0.001. Fades under -20 dB are 1% too rare, and peaks over 7 dB 12%.
WAVES = 16
_TERMS = 2 * WAVES
# Beyond these distances r² is under 0.0005, and is left out.
_FAR_WAVELENGTHS, _FAR_DECORRELATIONS = 200, 4


class Field(NamedTuple):
    """The waves of each drop and layer."""

    waves: Floats  # (drop, layer, term, 3): turns a metre along x and y, and turns at the origin. First u, then v
    length_m: float  # the wavelength, or the decorrelation distance
    is_fading: bool

    def at(self, rows_m: Floats, columns_m: Floats) -> Floats:
        """(drop, layer, row, column), between places of shape (drop, xy, end).

        Fading is |field|², with a mean of 1. Shadowing is √2 Re field, which is standard normal.
        """
        places_m = np.ascontiguousarray(rows_m), np.ascontiguousarray(columns_m)
        return _tables(self.waves, *places_m, self.length_m, self.is_fading)


def fading_field(states: Words, layers: int, wavelength_m: float) -> Field:
    """After one end has moved by d, the amplitude has a correlation of J0(2π d / λ)."""
    drawn = _drawn(states, layers)
    return Field(_waves(drawn, 1 / wavelength_m), float(wavelength_m), is_fading=True)


def shadowing_field(states: Words, decorrelation_m: float) -> Field:
    """After one end has moved by d, it has a correlation of exp(-d / decorrelation_m)."""
    drawn = _drawn(states, 1)
    # In the plane, that correlation is the transform of wave numbers k with the CDF 1 - 1 / √(1 + (k D)²).
    turns_per_m = np.sqrt(1 / np.square(1 - drawn[..., 2]) - 1) / (2 * math.pi * decorrelation_m)
    return Field(_waves(drawn, turns_per_m), float(decorrelation_m), is_fading=False)


def _drawn(states: Words, layers: int) -> Floats:
    """Uniform numbers for the direction, the phase and the length of each wave, (drop, layer, term, 3)."""
    return uniforms(states, 3 * _TERMS).reshape(-1, layers, _TERMS, 3)


def _waves(drawn: Floats, turns_per_m: Floats | float) -> Floats:
    """Directions are independent: evenly spread ones would bias the correlation of the power."""
    angle, phase = 2 * math.pi * drawn[..., 0], drawn[..., 1] * (np.arange(_TERMS) < WAVES)
    return np.stack([turns_per_m * np.cos(angle), turns_per_m * np.sin(angle), phase], axis=-1)


@entry
def _tables(waves: Floats, rows_m: Floats, columns_m: Floats, length_m: float, is_fading: bool) -> Floats:
    drops, layers, rows, columns = len(waves), waves.shape[1], rows_m.shape[2], columns_m.shape[2]
    tables = np.empty((drops, layers, rows, columns))
    of_rows, of_columns = (
        aligned_zeros(2 * _TERMS * (rows + WIDTH)),
        aligned_zeros(2 * _TERMS * (columns + WIDTH)),
    )
    for drop in range(drops):
        for layer in range(layers):
            _fill_factors(of_rows, waves[drop, layer], rows_m[drop], 0)
            _fill_factors(of_columns, waves[drop, layer], columns_m[drop], WAVES)  # u meets v, and v meets u
            _multiply(tables[drop, layer], of_rows, of_columns, is_fading)
        _allow_for_near_ends(tables[drop], rows_m[drop], columns_m[drop], length_m, is_fading)
    return tables


@inlined
def _place(block: int, term: int) -> int:
    """Where the real parts of a term lie for the WIDTH ends from `block` on. The imaginary parts follow them."""
    return 2 * (_TERMS * block + WIDTH * term)


@step
def _fill_factors(factors: Floats, waves: Floats, places_m: Floats, first_wave: int) -> None:
    for block in range(0, places_m.shape[1], WIDTH):
        x_m, y_m = load_tail(places_m[0], block), load_tail(places_m[1], block)
        for term in range(_TERMS):
            wave = (first_wave + term) % _TERMS
            turns = multiply_add(waves[wave, 0], x_m, multiply_add(waves[wave, 1], y_m, waves[wave, 2]))
            store(factors, _place(block, term), cos_of_turns(turns))
            store(factors, _place(block, term) + WIDTH, cos_of_turns(turns - 0.25))


@step
def _multiply(table: Floats, of_rows: Floats, of_columns: Floats, is_fading: bool) -> None:
    for block in range(0, table.shape[1], WIDTH):
        for row in range(len(table)):
            own = of_rows[_place(row - row % WIDTH, 0) + row % WIDTH :]
            real_real = imag_imag = real_imag = imag_real = spread(0.0)
            for term in range(_TERMS):
                real, imag = load(of_columns, _place(block, term)), load(of_columns, _place(block, term) + WIDTH)
                own_real, own_imag = own[_place(0, term)], own[_place(0, term) + WIDTH]
                real_real, imag_imag = multiply_add(own_real, real, real_real), multiply_add(own_imag, imag, imag_imag)
                real_imag, imag_real = multiply_add(own_real, imag, real_imag), multiply_add(own_imag, real, imag_real)
            real, imag = real_real - imag_imag, real_imag + imag_real
            if is_fading:
                store_tail(table[row], block, (real * real + imag * imag) * (1 / _TERMS))
            else:
                store_tail(table[row], block, real * math.sqrt(2 / _TERMS))


@step
def _allow_for_near_ends(tables: Floats, rows_m: Floats, columns_m: Floats, length_m: float, is_fading: bool) -> None:
    """Divides the field by √(1 + r²): between near ends, its two sums are alike."""
    far_m = length_m * (_FAR_WAVELENGTHS if is_fading else _FAR_DECORRELATIONS)
    for row in range(rows_m.shape[1]):
        for column in range(columns_m.shape[1]):
            dx, dy = columns_m[0, column] - rows_m[0, row], columns_m[1, column] - rows_m[1, row]
            if dx * dx + dy * dy < far_m * far_m:
                lengths = math.sqrt(dx * dx + dy * dy) / length_m
                if is_fading:
                    divisor = 1 + bessel_j0(2 * math.pi * lengths) ** 2
                else:
                    divisor = math.sqrt(1 + math.exp(-2 * lengths))
                for layer in range(len(tables)):
                    tables[layer, row, column] /= divisor
