"""Logarithm, exponential, cosine and arctangent of `Lanes`, to float64 accuracy, from their Taylor series."""

import math

from numba import types

from hcnsim.kernels.native.compilation import inlined
from hcnsim.kernels.native.lanes import (
    Lanes,
    exponent,
    larger,
    magnitude,
    mantissa,
    multiply_add,
    nearest_whole,
    octaves_between,
    power_of_two,
    spread,
    where,
)

# Each series has an even number of terms, and enough for the range that its argument is reduced to.
_LOG2 = tuple(2 / math.log(2) / (2 * k + 1) for k in range(10))
_EXP2 = tuple(math.log(2) ** k / math.factorial(k) for k in range(14))
_ATAN = tuple((-1) ** k / (2 * k + 1) for k in range(18))
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(10))
_TAN_EIGHTH = math.tan(math.pi / 8)

# The cubic that strays least from log2 between 1 and 2. It strays by 0.00064; the rest allows for rounding.
_ROUGH_LOG2 = (-2.153616, 3.047878, -1.051873, 0.158249)
ROUGH_LOG2_ERROR = 0.0008
# The same of degree five, in x - 1. It strays by 0.0000125.
_NARROW_LOG2 = (0.00001251, 1.44168433, -0.70799019, 0.41362118, -0.19218306, 0.04486774)
NARROW_LOG2_ERROR = 0.000015

# Of one number, from the C library. Only compiled code can call it.
bessel_j0 = types.ExternalFunction("j0", types.float64(types.float64))


@inlined
def _polynomial(x: Lanes, terms: tuple[float, ...]) -> Lanes:
    """Even and odd powers are summed apart: two short chains of dependent steps run side by side."""
    square, even, odd = x * x, spread(terms[-2]), spread(terms[-1])
    for k in range(len(terms) - 4, -1, -2):
        even, odd = multiply_add(even, square, terms[k]), multiply_add(odd, square, terms[k + 1])
    return multiply_add(odd, x, even)


@inlined
def log2_one_plus_ratio(a: Lanes, b: Lanes) -> Lanes:
    """log2(1 + a / b), for b > 0 and a + b > 0, with one division. A small a keeps all its digits."""
    octaves = octaves_between(a + b, b)
    scaled = b * power_of_two(octaves)
    z = ((b - scaled) + a) / ((b + scaled) + a)
    return multiply_add(z, _polynomial(z * z, _LOG2), octaves)


@inlined
def log2(x: Lanes) -> Lanes:
    """For x > 0."""
    octaves = octaves_between(x, 1.0)
    scaled = power_of_two(octaves)
    z = (x - scaled) / (x + scaled)
    return multiply_add(z, _polynomial(z * z, _LOG2), octaves)


@inlined
def rough_log2(x: Lanes) -> Lanes:
    """Within ROUGH_LOG2_ERROR of log2(x), for x > 0, at a third of the cost."""
    m, (c0, c1, c2, c3) = mantissa(x), _ROUGH_LOG2
    return multiply_add(multiply_add(multiply_add(c3, m, c2), m, c1), m, exponent(x) + c0)


@inlined
def narrow_log2(x: Lanes) -> Lanes:
    """For narrow lanes, x > 0. Within NARROW_LOG2_ERROR of log2(x), before the result is rounded to float32."""
    t, (c0, c1, c2, c3, c4, c5) = mantissa(x) - 1.0, _NARROW_LOG2
    high = multiply_add(multiply_add(c5, t, c4), t, c3)
    return exponent(x) + multiply_add(multiply_add(multiply_add(high, t, c2), t, c1), t, c0)


@inlined
def exp2(x: Lanes) -> Lanes:
    """For x from -1022 to 1023."""
    whole = nearest_whole(x)
    return power_of_two(whole) * _polynomial(x - whole, _EXP2)


@inlined
def cos_of_turns(turns: Lanes) -> Lanes:
    """cos(2π turns)."""
    angle = 2 * math.pi * (0.25 - magnitude(turns - nearest_whole(turns)))  # from -π/2 to π/2, with that sine
    return angle * _polynomial(angle * angle, _SINE)


@inlined
def arctan2(y: Lanes, x: Lanes) -> Lanes:
    """From -π to π; 0 at the origin."""
    across, up = magnitude(x), magnitude(y)
    steep = up > across
    short, long = where(steep, across, up), where(steep, up, across)
    past_eighth = short > _TAN_EIGHTH * long
    z = where(past_eighth, short - long, short) / larger(where(past_eighth, short + long, long), 1e-300)
    angle = multiply_add(z, _polynomial(z * z, _ATAN), where(past_eighth, math.pi / 4, 0.0))
    angle = where(steep, math.pi / 2 - angle, angle)
    angle = where(x < 0.0, math.pi - angle, angle)
    return where(y < 0.0, 0.0 - angle, angle)
