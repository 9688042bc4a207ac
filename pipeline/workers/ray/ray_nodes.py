"""The cluster as the driver last saw it: whether its head answers, and which tasks its nodes have room for."""

import math
import socket
import time
from collections.abc import Callable

import ray

from hcnsim.pipeline.errors import RunError
from hcnsim.pipeline.plugins.resources import Resources
from hcnsim.pipeline.workers.ray import ray_private

LOOK_EVERY_S = 2.0
HEAD_PATIENCE_S = 30.0  # after 60 s, Ray ends this process with a message of its own
_UNEXPECTED_DEATH = 2  # among the reasons that `ray.nodes()` gives. A node that was told to leave has another
GO_ON = "Finished drops are stored. Once Ray is up again, run the same command to go on."


def amounts(resources: Resources) -> dict[str, float]:
    """What a task asks for, under Ray's names."""
    asked = {"CPU": resources.cpus, "GPU": resources.gpus, "memory": round(resources.memory_gb * 1e9)}
    return {name: amount for name, amount in asked.items() if amount}


def describe(amounts: dict[str, float]) -> str:
    cpus, gpus, memory = (amounts.get(name, 0) for name in ("CPU", "GPU", "memory"))
    return f"cpus={cpus:g}, gpus={gpus:g}, memory_gb={memory / 1e9:.4g}"


def tasks_that_fit(resources: Resources, node: dict[str, float]) -> int:
    counts = [node.get(name, 0) // amount for name, amount in amounts(resources).items() if name != "GPU"]
    gpus = node.get("GPU", 0)
    if resources.gpus >= 1:
        counts.append(gpus // resources.gpus)
    elif resources.gpus:  # a share cannot span two GPUs
        counts.append(gpus * math.floor(round(1 / resources.gpus, 6)))
    return int(min(counts))


class Nodes:
    def __init__(self, warn: Callable[[str], None]) -> None:
        self.can_grow = not ray_private.started_pids()
        self._warn, self._head = warn, str(ray.get_runtime_context().gcs_address)
        self._alive: dict[str, dict[str, float]] = {}
        self._slots: dict[Resources, int] = {}
        self._looked_at = -math.inf
        self._silent_since: float | None = None
        self.cpus = 0
        self.look()

    @property
    def head_answers(self) -> bool:
        """Whether the head can be reached. While it cannot, every question to Ray would hang."""
        return self._silent_since is None

    def slots(self, resources: Resources) -> int:
        """How many such tasks an idle cluster could run at once."""
        if resources not in self._slots:
            self._slots[resources] = sum(tasks_that_fit(resources, node) for node in self._alive.values())
        return self._slots[resources]

    def largest(self) -> str:
        nodes = self._alive.values()
        return describe({name: max(node.get(name, 0) for node in nodes) for name in ("CPU", "GPU", "memory")})

    def look(self) -> bool:
        """Follow the nodes as they join and leave. False if it is too soon to look, or the head is silent."""
        if time.monotonic() - self._looked_at < LOOK_EVERY_S:
            return False
        self._call_the_head()
        self._looked_at = time.monotonic()
        if not self.head_answers:
            return False
        nodes = ray.nodes()
        for node in nodes:
            if node["NodeID"] in self._alive and not node["Alive"] and node["DeathReason"] == _UNEXPECTED_DEATH:
                self._warn(
                    f"Ray has lost the node {node['NodeManagerHostname']} ({node['NodeManagerAddress']}). "
                    "Its tasks will run elsewhere within a minute."
                )
        self._alive = {node["NodeID"]: node["Resources"] for node in nodes if node["Alive"]}
        self._slots.clear()
        self.cpus = self.slots(Resources())
        return True

    def _call_the_head(self) -> None:
        host, _, port = self._head.rpartition(":")
        try:
            socket.create_connection((host.strip("[]"), int(port)), timeout=LOOK_EVERY_S).close()
        except OSError:
            if self._silent_since is None:
                self._silent_since = time.monotonic()
                self._warn(f"Ray's head at {self._head} does not answer. Waiting {HEAD_PATIENCE_S:.0f} s for it.")
            elif time.monotonic() - self._silent_since > HEAD_PATIENCE_S:
                raise RunError(f"Ray's head at {self._head} is lost. {GO_ON}") from None
        else:
            self._silent_since = None
