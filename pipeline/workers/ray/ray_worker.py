"""What runs on a worker. It imports no library, so that it can tell which one is missing."""

import gc
import pickle
import socket
import sys
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class MissingLibrary:
    library: str
    node: str
    python: str


def run(pickled_task: bytes, sent: dict[str, Any]) -> object:
    """`sent` holds references to data files, which are fetched only if this node lacks them."""
    import ray

    def fetch(files: Any) -> Any:
        return ray.get(sent[files.key]) if files.digests else {}

    gc.set_threshold(100_000)  # as in the command: imports and figures make many objects and little garbage
    try:
        from hcnsim.pipeline.tasks.task import Host

        return pickle.loads(pickled_task)(Host(is_remote=True, fetch=fetch))
    except ModuleNotFoundError as error:
        node = f"{socket.gethostname()} ({ray.util.get_node_ip_address()})"
        return MissingLibrary(error.name or str(error), node, sys.executable)
