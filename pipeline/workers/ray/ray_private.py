"""Every private name of Ray that hcnsim depends on. pyproject.toml bounds Ray's version for their sake."""

import contextlib
import json
import os
import secrets
import signal
import sys
import threading
import time
from collections.abc import Iterator, Mapping
from typing import Any

# Ray keeps the first token that it reads, so a process has one.
_LOCAL_TOKEN = secrets.token_hex(32)

_ALWAYS = {
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",  # under `uv run`, Ray would upload the current folder, and can hang
    "RAY_ENABLE_AUTO_CONNECT": "0",
    "RAY_USAGE_STATS_ENABLED": "0",
}
# A driver learns of a cut link only from these pings, by default after six minutes. Workers refuse more frequent ones.
_PINGS = {"RAY_grpc_client_keepalive_time_ms": "60000", "RAY_grpc_client_keepalive_timeout_ms": "10000"}
_CLUSTER_SWITCH = "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"
_LOOPBACK = {_CLUSTER_SWITCH: "0"}  # binds loopback, on Linux too
_CODE_LIFE_S = 30 * 24 * 3600

UNPACKED_FOLDERS = "runtime_resources"  # holds a job's working folder on each node

Bundle = tuple[dict[str, float], dict[str, str]]  # resources, and the labels that their node must have


@contextlib.contextmanager
def _environment(values: Mapping[str, str]) -> Iterator[None]:
    earlier = {name: os.environ.get(name) for name in values}
    os.environ.update(values)
    try:
        yield
    finally:
        for name, value in earlier.items():
            os.environ.pop(name, None) if value is None else os.environ.update({name: value})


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

    from ray._private import node, services, state, utils

    get_node = services.get_node

    def get_node_promptly(address: str, node_id: str) -> Any:
        """Ray's own wait for its node looks only once a second."""
        cluster, deadline = state.GlobalState(), time.monotonic() + 10
        cluster._initialize_global_state(services._get_gcs_client_options(address))
        while not cluster.node_table() and time.monotonic() < deadline:
            time.sleep(0.02)
        cluster.disconnect()
        return get_node(address, node_id)

    with (
        mock.patch.object(node.Node, "start_monitor", lambda _: None),
        mock.patch.object(utils, "get_dashboard_dependency_error", ImportError),
        mock.patch.object(services, "get_node", get_node_promptly),
    ):
        yield


def stop_at_once() -> None:
    """Leave Ray. A local instance has nothing to save, so its processes get no second to say goodbye."""
    import ray
    from ray._private.worker import _global_node

    if _global_node:
        kill = _global_node.kill_all_processes
        _global_node.kill_all_processes = lambda **_: kill(check_alive=False, allow_graceful=False, wait=True)
    ray.shutdown()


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


def runs_a_node() -> bool:
    """Whether this machine runs a node of any cluster. Ray would wait a minute for one."""
    from ray._private.services import find_node_ids

    return bool(find_node_ids())


def has_failed(node: Mapping[str, Any]) -> bool:
    """Of an entry of `ray.nodes()`: dead, and not because it was told to leave."""
    from ray.core.generated.common_pb2 import NodeDeathInfo

    return not node["Alive"] and node["DeathReason"] == NodeDeathInfo.UNEXPECTED_TERMINATION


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
        return dict(upload_py_modules_if_needed(runtime_env, include_gitignore=False, scratch_dir=scratch))


def requested_bundles() -> list[Bundle]:
    """What was last passed to `request_resources`, by anyone. Each of Ray's two autoscalers keeps it elsewhere."""
    from ray._private.ray_constants import AUTOSCALER_RESOURCE_REQUEST_CHANNEL
    from ray.autoscaler.v2 import sdk, utils
    from ray.experimental import internal_kv

    if not utils.is_autoscaler_v2():
        stored = internal_kv._internal_kv_get(AUTOSCALER_RESOURCE_REQUEST_CHANNEL)
        return [(bundle, {}) for bundle in json.loads(stored or "[]")]
    bundles = []
    for constraint in sdk.get_cluster_resource_state(
        internal_kv.internal_kv_get_gcs_client()
    ).cluster_resource_constraints:
        for entry in constraint.resource_requests:
            rules = [rule for selector in entry.request.label_selectors for rule in selector.label_constraints]
            bundles += [(dict(entry.request.resources_bundle), dict(map(_label_rule, rules)))] * entry.count
    return bundles


def _label_rule(rule: Any) -> tuple[str, str]:
    from ray.core.generated.common_pb2 import LABEL_OPERATOR_NOT_IN

    operator = "!in" if rule.operator == LABEL_OPERATOR_NOT_IN else "in"
    return rule.label_key, f"{operator}({','.join(rule.label_values)})"
