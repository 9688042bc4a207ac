"""Compiles built-in allocators before they are needed."""

from collections.abc import Iterable

from hcnsim.kernels.allocators import BUILT_IN


def compile_allocators(names_and_bands: Iterable[tuple[str, int]]) -> None:
    from hcnsim.kernels.network.network import Network

    for name, bands in names_and_bands:
        BUILT_IN[name](Network.from_gain([[9.0, 1.0], [2.0, 7.0]], bands=bands))
