"""A function with its parameters: an allocator, a metric, a path-loss model or an antenna."""

import functools
import hashlib
import importlib
import json
import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hcnsim.analysis.store.columns import LATER_PARAMETERS
from hcnsim.kernels.allocators.interface import BuiltIn
from hcnsim.pipeline.plugins.code.snapshot import Snapshot
from hcnsim.pipeline.plugins.files.data_files import DataFiles
from hcnsim.pipeline.plugins.parameters import canonical

Function = Callable[..., Any]


def digest(*parts: Any) -> str:
    """A name for values in canonical form."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]


@dataclass(frozen=True)
class Plugin:
    target: str  # module.function
    params: Mapping[str, Any]  # every one, defaults included
    code: Snapshot | None  # None for a built-in, whose code the model version stands for
    files: DataFiles = field(default_factory=DataFiles)
    command: str = ""  # differs from command to command, so that each loads a user's code afresh
    pickled: bytes | None = None  # a function that was given as an object, and not by its name
    live: Function | None = None  # the same, where it cannot be copied
    is_batched: bool = False  # an allocator that takes many drops in one call

    @property
    def name(self) -> str:
        return self.target.rpartition(".")[2]

    @functools.cached_property
    def canonical(self) -> dict[str, Any]:
        """The parameters with 20.0 written as 20: they are one value."""
        return {name: canonical(name, value) for name, value in self.params.items()}

    @property
    def identifying(self) -> dict[str, Any]:
        """The parameters in the id. One that a built-in gained later is left out at its earlier value."""
        earlier = {} if self.code else LATER_PARAMETERS.get(self.name, {})
        return {name: value for name, value in self.canonical.items() if name not in earlier or value != earlier[name]}

    @functools.cached_property
    def revision(self) -> str | None:
        """Of a built-in allocator that has been corrected since its release, or calls one that has."""
        function = None if self.code else self.built_in()
        return function.revision(**self.params) if isinstance(function, BuiltIn) else None

    @property
    def identity(self) -> list[Any]:
        if self.code is None:
            return [self.name, self.identifying, *([self.revision] if self.revision else [])]
        identity = [self.target, self.canonical, self.code.digest]
        return [*identity, self.files.digests] if self.files.digests else identity

    @functools.cached_property
    def code_id(self) -> str:
        """Names the function, its source and its parameters. It stays the same when a data file changes."""
        return digest(self.identity[:3])

    def built_in(self) -> Any:
        return getattr(importlib.import_module(self.target.rpartition(".")[0]), self.name)


def user_traceback(error: BaseException) -> str:
    """The traceback from the first frame of the user's own code on."""
    ours = (str(Path(__file__).parents[1]), "<frozen ", importlib.__path__[0])
    frames = error.__traceback__
    while frames and frames.tb_frame.f_code.co_filename.startswith(ours):
        frames = frames.tb_next
    return "".join(traceback.format_exception(type(error), error, frames)).rstrip()
