"""The steps that every task which simulates takes: loading the user's functions, and getting the rows of some drops."""

import contextlib
import functools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from typing import TypeVar

import pyarrow as pa
from threadpoolctl import ThreadpoolController

from hcnsim.kernels.native.code_cache import announce_with
from hcnsim.pipeline.errors import RunError, UserCodeError
from hcnsim.pipeline.plugins.files.data_files import MOST_SHIPPED_BYTES
from hcnsim.pipeline.plugins.files.mirror import FileMissingError
from hcnsim.pipeline.plugins.instance import Instance, instance_of
from hcnsim.pipeline.tasks.results import FilesNeeded, Stop, UserFailure
from hcnsim.pipeline.tasks.task import Host, TaskError
from hcnsim.pipeline.tasks.work import Workload

Item = TypeVar("Item")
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
    for plugin in work.case.user_plugins:
        if plugin.code_id in instances:
            continue
        fetch = host.sent.get(plugin.files.key)
        try:
            if for_a_check:
                instances[plugin.code_id] = Instance(plugin, fetch() if fetch else {}, rehearses=False)
            else:
                instances[plugin.code_id] = instance_of(plugin, fetch)
        except FileMissingError as missing:
            if fetch is None:
                return FilesNeeded(plugin.code_id)
            return TaskError(
                RunError(
                    f"A worker lacks {missing}, or has another version of it, and only {MOST_SHIPPED_BYTES >> 20} "
                    "MiB of a plug-in's data files are shipped. Put it on every worker, at the same path."
                )
            )
    return None


def rows_of_drops(
    work: Workload, instances: Mapping[str, Instance], drops: range, parts: Sequence[str], host: Host
) -> RowsByPart | UserFailure:
    # Imported here, so that a driver which only hands tasks out never loads Numba.
    from hcnsim.pipeline.tasks.simulation.rows import tabulate
    from hcnsim.pipeline.tasks.simulation.simulate import simulate

    case = work.case
    try:
        batches = _until_given_up(simulate(case, instances, work.seed, drops), host)
        return tabulate(batches, parts, case.allocators, case.metrics)
    except UserCodeError as error:
        assert error.drop is not None
        if host.is_remote and isinstance(error.__cause__, ModuleNotFoundError):
            raise error.__cause__ from None  # for the pool, which knows the node
        return UserFailure(error.code_id, error.drop, str(error))


def _until_given_up(items: Iterable[Item], host: Host) -> Iterator[Item]:
    for item in items:
        if host.given_up and host.given_up.is_set():
            raise CancelledError
        yield item
