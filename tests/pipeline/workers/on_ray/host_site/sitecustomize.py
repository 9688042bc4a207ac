"""Loaded by every Python on the test hosts. Takes out Ray's four look-ups of outside addresses."""

import importlib.machinery
import socket
import sys


def own_address(address=None):
    return socket.gethostbyname(socket.gethostname())


STAND_INS = {
    "ray._common.usage.usage_lib": {
        "get_cloud_from_metadata_requests": lambda: "unknown",
        "_usage_stats_report_url": lambda: "",  # with statistics off, a head still reports that they are off
    },
    "ray._private.accelerators.tpu": {"_get_tpu_metadata": lambda key: None},
    "ray._common.network_utils": {"node_ip_address_from_perspective": own_address},
}


class Loader(importlib.machinery.SourceFileLoader):
    """Replaces functions as their module loads, before another module can import them by name."""

    def exec_module(self, module):
        super().exec_module(module)
        for name, stand_in in STAND_INS[module.__name__].items():
            if not hasattr(module, name):
                raise RuntimeError(f"Ray has renamed {module.__name__}.{name}")
            setattr(module, name, stand_in)


class Finder:
    def find_spec(self, name, path=None, target=None):
        if name not in STAND_INS:
            return None
        spec = importlib.machinery.PathFinder.find_spec(name, path)
        spec.loader = Loader(name, spec.origin)
        return spec


sys.meta_path.insert(0, Finder())
