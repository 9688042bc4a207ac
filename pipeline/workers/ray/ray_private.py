"""Every private name of Ray that hcnsim depends on. pyproject.toml bounds Ray's version for their sake."""

import contextlib
import inspect
import json
import os
import secrets
import signal
import sys
import threading
from collections.abc import Iterator, Mapping
from typing import Any

# Ray keeps the first token that it reads, so a process has one.
_LOCAL_TOKEN = secrets.token_hex(32)

_ALWAYS = {
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",  # under `uv run`, Ray would upload the current folder, and can hang
    "RAY_ENABLE_AUTO_CONNECT": "0",
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0",  # as from 2.56 on. Earlier versions warn without it
}
# A driver learns of a cut link only from these pings, by default after six minutes. Workers refuse more frequent ones.
_PINGS = {"RAY_grpc_client_keepalive_time_ms": "60000", "RAY_grpc_client_keepalive_timeout_ms": "10000"}
_CLUSTER_SWITCH = "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"
_LOOPBACK = {_CLUSTER_SWITCH: "0"}  # binds loopback, on Linux too
_CODE_LIFE_S = 30 * 24 * 3600

UNPACKED_FOLDERS = "runtime_resources"  # holds a job's working folder on each node


@contextlib.contextmanager
def _environment(values: Mapping[str, str]) -> Iterator[None]:
    earlier = {name: os.environ.get(name) for name in values}
    os.environ.update(values)
    try:
        yield
    finally:
        for name, value in earlier.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


@contextlib.contextmanager
def guarded(*, loopback: bool, own_token: bool = False) -> Iterator[None]:
    """Start or join Ray inside this. With `loopback`, nothing that it starts listens or talks beyond it."""
    from unittest import mock

    token = {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": os.environ.get("RAY_AUTH_TOKEN") or _LOCAL_TOKEN}
    with (
        _environment(_ALWAYS | (_LOOPBACK if loopback else {}) | (token if own_token else {})),
        contextlib.ExitStack() as stack,
    ):
        from ray._private import node, ray_constants, utils

        # Ray reads the environment when it is imported, and the caller may have done that already.
        stack.enter_context(mock.patch.object(ray_constants, "RAY_ENABLE_UV_RUN_RUNTIME_ENV", False))
        beyond_loopback = ray_constants.env_bool(_CLUSTER_SWITCH, sys.platform == "linux")
        stack.enter_context(mock.patch.object(ray_constants, "ENABLE_RAY_CLUSTER", beyond_loopback))
        # The API server asks cloud metadata addresses who it is, whatever the settings. Tasks do not need it.
        stack.enter_context(mock.patch.object(node.Node, "start_api_server", lambda *_, **__: None))
        stack.enter_context(mock.patch.object(utils, "set_sigterm_handler", lambda handler: None))
        yield


@contextlib.contextmanager
def starting_lean() -> Iterator[None]:
    """Inside `guarded`: a local instance has no use for an autoscaler or for metrics, and starts sooner without."""
    from unittest import mock

    from ray._private import node, utils

    with (
        mock.patch.object(node.Node, "start_monitor", lambda _: None),
        mock.patch.object(utils, "get_dashboard_dependency_error", ImportError),
    ):
        yield


def joining() -> contextlib.AbstractContextManager[None]:
    """For `ray.init` on a cluster. In a job it would refuse a runtime environment that shares a key with the job's."""
    pings = {name: os.environ.get(name, value) for name, value in _PINGS.items()}
    return _environment(pings | {"RAY_OVERRIDE_JOB_RUNTIME_ENV": "1"})


def job_runtime_env() -> dict[str, Any] | None:
    """That of the Ray job that this process runs in, or None outside a job."""
    config = os.environ.get("RAY_JOB_CONFIG_JSON_ENV_VAR")
    return dict(json.loads(config).get("runtime_env") or {}) if config else None


@contextlib.contextmanager
def keeping_signal_handlers() -> Iterator[None]:
    """Ray's native code takes SIGTERM when it starts, and gives it to nobody when it stops."""
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            if handler is not None and threading.current_thread() is threading.main_thread():
                signal.signal(number, handler)


def find_cluster() -> str:
    """HOST:PORT of the cluster that this machine is a node of. Raises ConnectionError if there is none."""
    from ray._private.services import get_ray_address_from_environment

    return str(get_ray_address_from_environment("auto", None))


def usable_cpus() -> int:
    """Ray heeds a container's limit but not an affinity mask."""
    from ray._private.utils import get_num_cpus

    cpus = int(get_num_cpus(override_docker_cpu_warning=True))
    return max(1, min(cpus, len(os.sched_getaffinity(0))) if hasattr(os, "sched_getaffinity") else cpus)


def started_pids() -> list[int]:
    """The processes of the local instance that this process started."""
    from ray._private.worker import _global_node

    groups = _global_node.all_processes.values() if _global_node else []
    return [info.process.pid for group in groups for info in group]


def uploaded(runtime_env: dict[str, Any], scratch: str) -> dict[str, Any]:
    """The environment with its folders uploaded, as a single task needs it."""
    from ray._private.runtime_env.py_modules import upload_py_modules_if_needed

    # Ray forgets an upload that no job holds after ten minutes, and a node may join later than that.
    with _environment({"RAY_RUNTIME_ENV_TEMPORARY_REFERENCE_EXPIRATION_S": str(_CODE_LIFE_S)}):
        since_2_53 = "include_gitignore" in inspect.signature(upload_py_modules_if_needed).parameters
        options = {"include_gitignore": False} if since_2_53 else {}
        return dict(upload_py_modules_if_needed(runtime_env, scratch_dir=scratch, **options))
