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

    `user_power_share` is the same for the cellular users.
    A run stores `iterations` in the table `drops`, and the numbers in `metrics` in the table `metrics`.
    For `Networks`, each has a first axis of drops.
    """

    bands: Any  # (pair,)
    power_share: Any = None  # (pair,)
    _: KW_ONLY
    user_power_share: Any = None  # (user,)
    iterations: Any = None
    metrics: Mapping[str, Any] | None = None


def checked_allocation(
    tables: Tables, given: Any, *, stacked: bool = False, lowest: int = 0
) -> tuple[Ints, Floats | None]:
    """The bands, (pair,), and the power shares, (link,), of an `Allocation` or of plain bands, as new arrays."""
    if not isinstance(given, Allocation):
        return checked_bands(tables, given, stacked=stacked, lowest=lowest), None
    bands = checked_bands(tables, given.bands, stacked=stacked, lowest=lowest)
    if given.power_share is None and given.user_power_share is None:
        return bands, None
    of_pairs = _checked_shares(given.power_share, tables.n_pairs, "pair", stacked)
    of_users = _checked_shares(given.user_power_share, len(tables.user_bands), "user", stacked)
    stack = np.broadcast_shapes(bands.shape[:-1], of_pairs.shape[:-1], of_users.shape[:-1])
    shares = np.empty((*stack, tables.signal.shape[-1]))
    shares[..., : tables.n_pairs], shares[..., tables.n_pairs :] = of_pairs, of_users
    return np.broadcast_to(bands, (*stack, tables.n_pairs)).astype(np.int64, order="C"), shares


def _checked_shares(given: Any, count: int, owner: str, stacked: bool) -> Floats:
    if given is None:
        return np.ones(count)
    shares = unmasked(given)
    if (shares.shape[-1:] if stacked else shares.shape) != (count,):
        found = f"shape {shares.shape}" if shares.ndim else repr(given)
        raise ValueError(f"expected one power share for each {owner}, shape ({count},), but got {found}")
    if shares.dtype.kind not in "biuf":
        raise ValueError(f"power shares must be numbers, but got {shares.dtype} values such as {shares.flat[:3]}")
    outside = ~((shares >= 0) & (shares <= 1))
    if outside.any():
        where = tuple(np.argwhere(outside)[0])
        raise ValueError(f"power share {shares[where]} of {owner} {where[-1]} is out of range: shares are 0 to 1")
    return shares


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
