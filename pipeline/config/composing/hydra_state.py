"""Hydra's state is the whole process's. hcnsim borrows it, one thread at a time, and gives the caller's back."""

import contextlib
import threading
from collections.abc import Iterator

from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.singleton import Singleton
from hydra.core.utils import JobRuntime
from hydra.version import VersionBase
from omegaconf.basecontainer import BaseContainer

_LOCK = threading.RLock()
_PRIMARY = "config.yaml"  # a structured config of the caller's under this name would become the schema of ours


@contextlib.contextmanager
def borrowed(*singletons: type) -> Iterator[None]:
    """Inside, these parts of Hydra are new, and OmegaConf's resolvers may be changed."""
    with _LOCK:
        callers = {kind: Singleton._instances.pop(kind) for kind in singletons if kind in Singleton._instances}
        resolvers = dict(BaseContainer._resolvers)
        try:
            yield
        finally:
            for kind in singletons:
                Singleton._instances.pop(kind, None)
            Singleton._instances.update(callers)
            BaseContainer._resolvers.update(resolvers)


@contextlib.contextmanager
def unused_hydra() -> Iterator[None]:
    """Inside, Hydra is as if the caller had never initialised it."""
    with borrowed(GlobalHydra, HydraConfig, JobRuntime, VersionBase):
        store = ConfigStore.instance().repo
        hidden = {_PRIMARY: store.pop(_PRIMARY)} if _PRIMARY in store else {}
        try:
            yield
        finally:
            store.update(hidden)


def has_structured_configs() -> bool:
    """Whether the caller has stored any with Hydra. A composition might then rest on those."""
    return any(not name.startswith(("hydra", "_")) for name in list(ConfigStore.instance().repo))
