"""Names for array types. Axes keep one order: drop, allocation, band or mode, then link (tx before rx)."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Words = NDArray[np.uint64]
Flags = NDArray[np.bool_]

# A decorator for the kernels' ways in. A gain or a power that fades to 0 is no error, whatever `np.seterr` says.
harmless_underflow = np.errstate(under="ignore")
