"""An allocator's answer for one drop: a band and a power for each pair."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from hcnsim.kernels.arrays import Floats, Ints, unmasked
from hcnsim.kernels.radio.gain_tables import Tables


@dataclass(frozen=True, eq=False)
class Allocation:
    """`power_share` is 0 to 1 of the scenario's power for the pair's band: 0 is off, and left out it is 1.

    A run stores `iterations` in the table `drops`, and the numbers in `metrics` in the table `metrics`.
    For `Networks`, each has a first axis of drops.
    """

    bands: Any  # (pair,)
    power_share: Any = None  # (pair,)
    _: KW_ONLY
    iterations: Any = None
    metrics: Mapping[str, Any] | None = None


def checked_allocation(
    tables: Tables, given: Any, *, stacked: bool = False, lowest: int = 0
) -> tuple[Ints, Floats | None]:
    """The bands and power shares of an `Allocation` or of plain bands, as new arrays of one shape."""
    if not isinstance(given, Allocation):
        return checked_bands(tables, given, stacked=stacked, lowest=lowest), None
    bands = checked_bands(tables, given.bands, stacked=stacked, lowest=lowest)
    if given.power_share is None:
        return bands, None
    shares = unmasked(given.power_share)
    if (shares.shape[-1:] if stacked else shares.shape) != (tables.n_pairs,):
        found = f"shape {shares.shape}" if shares.ndim else repr(given.power_share)
        raise ValueError(f"expected one power share for each pair, shape ({tables.n_pairs},), but got {found}")
    if shares.dtype.kind not in "biuf":
        raise ValueError(f"power shares must be numbers, but got {shares.dtype} values such as {shares.flat[:3]}")
    outside = ~((shares >= 0) & (shares <= 1))
    if outside.any():
        where = tuple(np.argwhere(outside)[0])
        raise ValueError(f"power share {shares[where]} of pair {where[-1]} is out of range: shares are 0 to 1")
    bands, shares = np.broadcast_arrays(bands, shares)
    return bands.astype(np.int64, order="C"), shares.astype(np.float64, order="C")


def checked_bands(tables: Tables, bands: Any, *, stacked: bool = False, lowest: int = 0) -> Ints:
    """`bands` as a new integer array, or a ValueError that says what is wrong with it."""
    array = unmasked(bands)
    if (array.shape[-1:] if stacked else array.shape) != (tables.n_pairs,):
        found = f"shape {array.shape}" if array.ndim else repr(bands)
        raise ValueError(f"expected one band for each pair, shape ({tables.n_pairs},), but got {found}")
    if array.dtype.kind not in "iu" and (array.dtype.kind != "f" or (array != np.floor(array)).any()):
        raise ValueError(f"bands must be whole numbers, but got {array.dtype} values such as {array.flat[:3]}")
    outside = (array < lowest) | (array >= tables.n_bands)
    if outside.any():
        where = tuple(np.argwhere(outside)[0])
        raise ValueError(
            f"band {array[where]} of pair {where[-1]} is out of range: bands are 0 to {tables.n_bands - 1}"
        )
    return array.astype(np.int64, order="C")
