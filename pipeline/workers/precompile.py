"""On a first run, helpers compile the allocators while this process compiles the channel.

Whoever needs a function that another process is compiling waits for it, and loads it: see `compile_lock.py`.
"""

import contextlib
import functools
from collections.abc import Iterable, Iterator

from hcnsim.kernels.allocators.warm_up import compile_allocators
from hcnsim.kernels.native.code_cache import code_folder, is_cold
from hcnsim.pipeline.config.request import Request
from hcnsim.pipeline.workers.helper import helper_for

_NOTHING_TO_COMPILE = ("mmw", "hcn", "mmw_1", "all_on")


@contextlib.contextmanager
def precompiling(requests: Iterable[Request]) -> Iterator[None]:
    wanted = _allocators(requests) if code_folder() and is_cold() else []
    with contextlib.ExitStack() as stack:
        for share in filter(None, (wanted[:1], wanted[1:])):  # the first is needed first
            stack.enter_context(helper_for(functools.partial(compile_allocators, share)))
        yield


def _allocators(requests: Iterable[Request]) -> list[tuple[str, int]]:
    """Each with a number of bands, since `optimal` has other code for two."""
    wanted: dict[tuple[str, int], None] = {}
    for case in (case for request in requests if request.executor.has_cpus_here for case in request.cases):
        has_two_bands = case.point.values["cellular_bands"] + case.point.values["mmwave_bands"] == 2
        for plugin in (allocator.plugin for allocator in case.allocators):
            if not plugin.code and plugin.name not in _NOTHING_TO_COMPILE:
                wanted[plugin.name, 2 if has_two_bands and plugin.name == "optimal" else 3] = None
    return list(wanted)
