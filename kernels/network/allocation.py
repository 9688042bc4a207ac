"""An allocator's answer for one drop: a band and a power for each pair."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hcnsim.kernels.arrays import Flags, Floats, Ints, unmasked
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


class WrongValueError(ValueError):
    """An allocation of the right shape, with a value that is not allowed."""

    index: tuple[int, ...]  # of the first such value


def checked_allocation(
    tables: Tables, given: Any, *, stacked: bool = False, lowest: int = 0
) -> tuple[Ints, Floats | None]:
    """The bands, (pair,), and the power shares, (link,), of an `Allocation` or of plain bands, as new arrays.

    Raises a ValueError that says what is wrong.
    """
    if not isinstance(given, Allocation):
        return _checked_bands(tables, given, stacked, lowest), None
    bands = _checked_bands(tables, given.bands, stacked, lowest)
    if given.power_share is None and given.user_power_share is None:
        return bands, None
    of_pairs = _checked_shares(given.power_share, tables.n_pairs, "pair", stacked)
    of_users = _checked_shares(given.user_power_share, len(tables.user_bands), "user", stacked)
    stack = bands.shape[:-1]
    if {of_pairs.shape[:-1], of_users.shape[:-1]} - {stack, ()}:
        stack = np.broadcast_shapes(stack, of_pairs.shape[:-1], of_users.shape[:-1])
        bands = np.broadcast_to(bands, (*stack, tables.n_pairs)).copy()
    shares = np.empty((*stack, tables.signal.shape[-1]))
    shares[..., : tables.n_pairs], shares[..., tables.n_pairs :] = of_pairs, of_users
    return bands, shares


def _checked_shares(given: Any, count: int, owner: str, stacked: bool) -> Floats:
    if given is None:
        return np.array(1.0)
    shares = unmasked(given)
    if (shares.shape[-1:] if stacked else shares.shape) != (count,):
        found = f"shape {shares.shape}" if shares.ndim else repr(given)
        raise ValueError(f"expected one power share for each {owner}, shape ({count},), but got {found}")
    if shares.dtype.kind not in "biuf":
        raise ValueError(f"power shares must be numbers, but got {shares.dtype} values such as {shares.flat[:3]}")
    if not _lie_within(shares, 0, 1):
        is_wrong = ~((shares >= 0) & (shares <= 1))
        raise _first_wrong(shares, is_wrong, "power share", owner, "is out of range: shares are 0 to 1")
    return shares


def _checked_bands(tables: Tables, given: Any, stacked: bool, lowest: int) -> Ints:
    bands, highest = unmasked(given), tables.n_bands - 1
    if (bands.shape[-1:] if stacked else bands.shape) != (tables.n_pairs,):
        found = f"shape {bands.shape}" if bands.ndim else repr(given)
        raise ValueError(f"expected one band for each pair, shape ({tables.n_pairs},), but got {found}")
    if bands.dtype.kind not in "iuf":
        raise ValueError(f"bands must be whole numbers, but got {bands.dtype} values such as {bands.flat[:3]}")
    if bands.dtype.kind == "f" and (is_wrong := bands != np.floor(bands)).any():
        raise _first_wrong(bands, is_wrong, "band", "pair", "is not allowed: bands must be whole numbers")
    if not _lie_within(bands, lowest, highest):
        is_wrong = (bands < lowest) | (bands > highest)
        raise _first_wrong(bands, is_wrong, "band", "pair", f"is out of range: bands are 0 to {highest}")
    return bands.astype(np.int64, order="C")


def _lie_within(values: NDArray[Any], least: int, most: int) -> bool:
    """False for NaN. On small arrays, `argmin` takes a tenth of the time of `min`."""
    return not values.size or bool(least <= values.item(values.argmin()) and values.item(values.argmax()) <= most)


def _first_wrong(values: NDArray[Any], is_wrong: Flags, name: str, owner: str, problem: str) -> WrongValueError:
    index = tuple(np.argwhere(is_wrong)[0].tolist())
    error = WrongValueError(f"{name} {values[index]} of {owner} {index[-1]} {problem}")
    error.index = index
    return error
