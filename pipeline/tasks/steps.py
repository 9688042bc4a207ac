"""The steps that every task which simulates takes: loading the user's functions, and getting the rows of some drops."""

import contextlib
import functools
from collections.abc import Mapping, Sequence

import pyarrow as pa
from threadpoolctl import ThreadpoolController

from hcnsim.kernels.native.code_cache import announce_with
from hcnsim.pipeline.errors import RunError, UserCodeError
from hcnsim.pipeline.plugins.instance import Instance, instance_of
from hcnsim.pipeline.tasks.results import Stop, UserFailure
from hcnsim.pipeline.tasks.task import Host
from hcnsim.pipeline.tasks.work import Workload

RowsByPart = dict[str, list[pa.Table]]  # for each part, each allocator's rows


@functools.cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def one_blas_thread() -> contextlib.AbstractContextManager[object]:
    """Limits BLAS to one thread: how it splits a large product among several shows in the last bits."""
    return _thread_pools().limit(limits=1, user_api="blas")  # type: ignore[no-any-return]


def load_plugins(
    work: Workload, host: Host, instances: dict[str, Instance], *, for_a_check: bool = False
) -> Stop | None:
    """Add the workload's functions to `instances`, by code id. A check gets new ones, which it does not rehearse."""
    if host.is_remote:
        announce_with(None)
    load = functools.partial(Instance, rehearses=False) if for_a_check else instance_of
    for plugin in work.case.user_plugins:
        try:
            instances[plugin.code_id] = instances.get(plugin.code_id) or load(plugin, host.fetch)
        except RunError as error:
            return UserFailure(plugin.code_id, None, str(error))
    return None


def rows_of_drops(
    work: Workload, instances: Mapping[str, Instance], drops: range, parts: Sequence[str], host: Host
) -> RowsByPart | UserFailure:
    # Imported here, so that a driver which only hands tasks out never loads Numba.
    from hcnsim.pipeline.tasks.simulation.rows import tabulate
    from hcnsim.pipeline.tasks.simulation.simulate import simulate

    case = work.case
    try:
        return tabulate(simulate(case, instances, work.seed, drops), parts, case.allocators, case.metrics)
    except UserCodeError as error:
        assert error.drop is not None
        if host.is_remote and isinstance(error.__cause__, ModuleNotFoundError):
            raise error.__cause__ from None  # for the pool, which knows the node
        return UserFailure(error.code_id, error.drop, str(error), error.slot)
