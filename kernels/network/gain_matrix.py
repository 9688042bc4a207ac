"""A drop from a user's own matrix."""

import math
import numbers
from typing import Any, NoReturn, Self

import numpy as np

from hcnsim.kernels.allowed_values import rules_of
from hcnsim.kernels.arrays import Floats
from hcnsim.kernels.radio.batches import Batch, Constants
from hcnsim.kernels.radio.gain_tables import MMWAVE, Tables
from hcnsim.kernels.radio.scenario import Scenario
from hcnsim.kernels.randomness.streams import Streams

MOST = 1e100  # keeps every product of gains and widths finite


class _Absent:
    """Stands for what gains do not tell: the places of the devices, and their powers."""

    def select(self, rows: object) -> Self:
        return self

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("_"):  # as when it is copied or pickled
            raise AttributeError(name)
        raise ValueError(
            "A network made by from_gain has only gains: no positions, no cells and no powers in watts. "
            "For those, use api.network(), with scenario.layout for a site of your own."
        )


def batch_from_gain(gain: Any, bands: Any, width_hz: Any, snr_gap: Any, max_bps_per_hz: Any) -> Batch:
    """One drop, with no cellular band and so no users. Raises a ValueError that says what is wrong."""
    absent: Any = _Absent()
    tables = _tables(gain, bands, width_hz, snr_gap)._replace(max_bps_per_hz=_checked_limit(max_bps_per_hz))
    return Batch(absent, tables, Streams.of(0, range(1)), Constants(absent, {}, 1, math.nan))


def _checked_limit(given: Any) -> float:
    rule = rules_of(Scenario)["max_bps_per_hz"][1]
    if given is None or (isinstance(given, float) and given == math.inf):
        return math.inf
    if isinstance(given, bool) or not isinstance(given, numbers.Real) or not rule.allows(given):
        raise ValueError(f"max_bps_per_hz={given!r} is not allowed. Use {rule.low:g} to {rule.high:g}, or None.")
    return float(given)


def _tables(gain: Any, bands: Any, width_hz: Any, snr_gap: Any) -> Tables:
    matrix, widths_hz = checked_numbers("gain", gain), checked_numbers("width_hz", width_hz)
    if matrix.ndim not in (2, 3) or matrix.shape[-2] != matrix.shape[-1]:
        raise ValueError(
            f"gain has shape {matrix.shape}. Give a square matrix, (tx pair, rx pair), or one for each band."
        )
    if matrix.ndim == 3:
        if bands not in (1, len(matrix)):
            raise ValueError(f"bands={bands!r} does not go with gains for {len(matrix)} bands. Leave it out.")
        bands = len(matrix)
    layers, most_bands = matrix if matrix.ndim == 3 else matrix[None], rules_of(Scenario)["mmwave_bands"][1].high
    n_pairs = layers.shape[-1]
    if widths_hz.shape not in ((), (n_pairs,)) or not widths_hz.all():
        raise ValueError(f"width_hz={width_hz!r} is not allowed. Give one number above 0, or one for each pair.")
    if isinstance(bands, bool) or not isinstance(bands, numbers.Integral) or not 1 <= int(bands) <= most_bands:
        raise ValueError(f"bands={bands!r} is not allowed. Give the number of bands, from 1 to {most_bands}.")
    if (gap := checked_numbers("snr_gap", snr_gap)).ndim or gap < 1:
        raise ValueError(f"snr_gap={snr_gap!r} is not allowed. Give one plain ratio from 1, and not dB.")

    signal, width = np.zeros((2, 1, 1 + len(layers), n_pairs))
    signal[0, MMWAVE:], width[0, MMWAVE:] = layers.diagonal(axis1=1, axis2=2) / gap, widths_hz
    layers[:, np.arange(n_pairs), np.arange(n_pairs)] = 0
    return Tables(
        cellular=np.zeros((1, 1, n_pairs, n_pairs)),
        mmwave=layers[None],
        signal=signal,
        width_hz=width,
        plain_width_hz=width,
        layer_of=MMWAVE + np.arange(int(bands)) % len(layers),
        user_bands=np.zeros(0, np.int64),
        n_pairs=n_pairs,
        n_cellular_bands=0,
        n_bands=int(bands),
        snr_gap=float(gap),
        max_bps_per_hz=np.inf,
    )


def checked_numbers(name: str, given: Any) -> Floats:
    """As a new array."""
    if np.ma.is_masked(given):
        raise ValueError(f"{name} is a masked array. Say what the masked values are, as in {name}.filled(0).")
    try:
        values = np.asarray(given)
    except ValueError:
        raise ValueError(f"{name} has rows of different lengths.") from None
    if values.dtype.kind not in "iuf":
        hint = " For a complex channel h, give abs(h) ** 2 × power / noise." if values.dtype.kind == "c" else ""
        raise ValueError(f"{name} must be real numbers, but has {values.dtype} values.{hint}")
    values = values.astype(np.float64, order="C")
    outside = ~((values >= 0) & (values <= MOST))
    if outside.any():
        where = np.argwhere(outside)[0].tolist()
        raise ValueError(
            f"{name}{where or ''} is {values[tuple(where)]:g}. Use plain numbers from 0 to {MOST:g}, and not dB."
        )
    return values
