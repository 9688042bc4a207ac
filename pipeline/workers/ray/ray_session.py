"""Getting hold of Ray: an embedded local instance, an existing cluster, or the caller's own session."""

import concurrent.futures
import contextlib
import importlib
import logging
import os
import shutil
import socket
import sys
import tempfile
import threading
from collections.abc import Iterator, Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

import psutil

from hcnsim.pipeline.config.settings import ExecutorSettings
from hcnsim.pipeline.errors import RunError
from hcnsim.pipeline.workers.ray import ray_private, ray_versions

REACH_S = 5
JOIN_S = 25
_LONGEST_TEMP = 24  # bytes: Ray's socket paths add about 80, and hold 107
_WORKER_ENV = {"OPENBLAS_NUM_THREADS": "1", "VECLIB_MAXIMUM_THREADS": "1"}


@contextlib.contextmanager
def ray_session(settings: ExecutorSettings, *, gpus: bool = False) -> Iterator[dict[str, Any]]:
    """Ray is ready inside this. Gives the runtime environment that each task must carry.

    With `gpus`, a local instance looks for this machine's.
    """
    with contextlib.ExitStack() as stack:
        short = len(os.fsencode(tempfile.gettempdir())) <= _LONGEST_TEMP
        scratch = stack.enter_context(
            tempfile.TemporaryDirectory(prefix="hcnsim-", dir=None if short else "/tmp", ignore_cleanup_errors=True)
        )
        if "ray" in sys.modules and sys.modules["ray"].is_initialized():
            callers = sys.modules["ray"].get_runtime_context().runtime_env
            yield ray_private.uploaded(_shipped(scratch, callers), scratch)
            return
        stack.callback(_shut_down)
        with ray_private.keeping_signal_handlers():
            if settings.address:
                _join(settings.address, scratch)
            else:
                _start_local(settings.workers, gpus, scratch)
        yield {}


def _shipped(scratch: str, inherited: Mapping[str, Any]) -> dict[str, Any]:
    """A runtime environment with hcnsim's code, so that workers need only its dependencies.

    Its keys replace those of a job or a caller's session, so it carries their modules and variables along.
    """
    copy = Path(scratch, "hcnsim")
    for name in ("kernels", "analysis", "pipeline", "conf"):
        source = importlib.import_module(f"hcnsim.{name}").__path__[0]
        shutil.copytree(
            source, copy / name, ignore=shutil.ignore_patterns("__pycache__"), copy_function=shutil.copyfile
        )
    (copy / "__init__.py").touch()  # so that no installed version mixes in
    return {
        "py_modules": [str(copy), *(inherited.get("py_modules") or [])],
        "env_vars": _WORKER_ENV | (inherited.get("env_vars") or {}),
    }


def _start_local(workers: int | None, gpus: bool, scratch: str) -> None:
    if objection := ray_versions.objection_to(metadata.version("ray")):
        raise RunError(f"{objection}\nexecutor=inline runs without it.")
    with ray_private.guarded(loopback=True, own_token=True), ray_private.starting_lean():
        import ray

        cpus = ray_private.usable_cpus()
        try:
            ray.init(
                address="local",
                num_cpus=min(workers or cpus, cpus),
                num_gpus=None if gpus else 0,
                resources={"TPU": 0},  # on finding one, Ray would ask a cloud metadata address about it
                object_store_memory=512 << 20,
                include_dashboard=False,
                logging_level=logging.ERROR,
                _temp_dir=scratch,
            )
        except Exception as error:
            raise RunError(f"Ray did not start: {error}\nexecutor=inline runs without it.") from error


def _join(given: str, scratch: str) -> None:
    address = given
    if given == "auto":
        try:
            with ray_private.guarded(loopback=False):
                address = ray_private.find_cluster()
        except ConnectionError:
            raise RunError(
                "executor.address=auto found no Ray cluster on this machine. Start one, or give HOST:PORT."
            ) from None
    problem = f"Cannot use the Ray cluster at {address}"
    host, _, port = address.rpartition(":")
    try:
        with socket.create_connection((host.strip("[]"), int(port)), timeout=REACH_S) as probe:
            is_loopback = probe.getpeername()[0].startswith(("127.", "::1"))
    except (OSError, ValueError) as error:
        raise RunError(
            f"{problem}: it is unreachable ({error}). Check executor.address, and that the head is up."
        ) from None

    with ray_private.guarded(loopback=is_loopback), ray_private.joining():
        import ray

        if not _runs_a_node():
            raise RunError(f"{problem}: this machine is not one of its nodes. {_ways_in(address)}")
        runtime_env = _shipped(scratch, ray_private.job_runtime_env() or {})

        # Ray would try for many minutes, and cannot be interrupted meanwhile.
        joined: concurrent.futures.Future[Any] = concurrent.futures.Future()

        def init() -> None:
            try:
                joined.set_result(ray.init(address=address, runtime_env=runtime_env, logging_level=logging.ERROR))
            except BaseException as error:
                joined.set_exception(error)

        threading.Thread(target=init, daemon=True).start()
        try:
            joined.result(timeout=JOIN_S)
        except Exception as error:
            raise RunError(f"{problem}: {_cause(error, address)}") from None


def _runs_a_node() -> bool:
    """Whether this machine runs a node of any cluster. Ray would wait a minute for one."""
    return any(process.info["name"] == "raylet" for process in psutil.process_iter(["name"]))


def _ways_in(address: str) -> str:
    return (
        "Send the command there with `ray job submit`, or first join this machine to the cluster with "
        f"`ray start --address={address} --num-cpus=0`."
    )


def _cause(error: Exception, address: str) -> str:
    text = " ".join(str(error).split())
    if isinstance(error, TimeoutError) and not text:
        return (
            f"no answer in {JOIN_S} s. Check that this is the head's Ray port. "
            f"Is this machine none of its nodes? {_ways_in(address)}"
        )
    token_problem = (
        "its token is missing or wrong. Put it in RAY_AUTH_TOKEN or ~/.ray/auth_token, and set "
        "RAY_AUTH_MODE=token. For a cluster without one, set RAY_AUTH_MODE=disabled."
    )
    if "Authentication" in type(error).__name__ or "authentication token" in text.lower():
        return token_problem
    if isinstance(error, ConnectionError) and not text:  # as Ray 2.52 reports a wrong token
        return f"Ray gives no reason. Most often {token_problem}"
    if "mismatch" in text.lower():
        return ray_versions.remedy_for_mismatch(text)
    return text


def _shut_down() -> None:
    """Leave Ray. Its workers and agents can outlive it by some seconds, so what it started is ended by id."""
    if "ray" not in sys.modules or not sys.modules["ray"].is_initialized():
        return
    started = []
    for pid in ray_private.started_pids():
        with contextlib.suppress(psutil.Error):
            started += psutil.Process(pid).children(recursive=True)
    with ray_private.keeping_signal_handlers():
        sys.modules["ray"].shutdown()
    for process in started:
        with contextlib.suppress(psutil.Error):
            process.kill()
