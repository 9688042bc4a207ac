"""The built-in allocators. Call one as `allocator(network, rng=None, **parameters)`.

Those that choose only bands return one band a pair, and those that choose powers return an `Allocation`.

Every module of this folder is loaded here, and each allocator in it enters `BUILT_IN`. A module imports compiled code
only inside its functions, so that settings can be checked without loading Numba.
"""

import importlib
import pkgutil
from typing import TYPE_CHECKING, Any

from hcnsim.kernels.allocators.traits import BUILT_IN

if TYPE_CHECKING:
    from hcnsim.kernels.allocators.interface import BuiltIn

    def __getattr__(name: str) -> BuiltIn[..., Any]: ...


for _module in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{_module.name}")
globals().update(BUILT_IN)
__all__ = sorted(BUILT_IN)
