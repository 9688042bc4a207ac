"""Names for array types. Axes keep one order: drop, allocation, band or mode, then link (tx before rx)."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Words = NDArray[np.uint64]
Flags = NDArray[np.bool_]

# A decorator for the kernels' ways in. A gain or a power that fades to 0 is no error, whatever `np.seterr` says.
harmless_underflow = np.errstate(under="ignore")


def unmasked(given: Any) -> NDArray[Any]:
    """A user's values as an array. NumPy would drop a mask in silence, and use whatever lies under it."""
    if type(given) is np.ndarray:
        return given
    if np.ma.is_masked(given):
        raise ValueError("it is a masked array. Say what the masked values are, as in values.filled(0)")
    return np.asarray(given)
