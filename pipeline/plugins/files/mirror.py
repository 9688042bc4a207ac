"""A user's files on a machine that lacks them: a temporary folder that repeats the driver's paths."""

import builtins
import contextlib
import functools
import io
import os
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from hcnsim.pipeline.errors import RunError
from hcnsim.pipeline.plugins.files.data_files import MOST_SHIPPED_BYTES, Contents, DataFiles, file_digest
from hcnsim.pipeline.plugins.files.patching import replaced
from hcnsim.pipeline.plugins.plugin import Plugin


class Mirror:
    """The copies of one plug-in's files. If this machine has them all at the driver's paths, `root` is empty."""

    def __init__(self, plugin: Plugin, fetch: Callable[[DataFiles], Contents]) -> None:
        assert plugin.code is not None
        files, self.root = plugin.files, ""
        self._moved: dict[str, str] = {}
        sources = {source.file: source.text for source in plugin.code.sources.values() if source.file}
        missing = [name for name, digest in files.digests.items() if file_digest(files.path(name)) != digest]
        if missing or not all(Path(file).exists() for file in [*sources, *([files.folder] if files.digests else [])]):
            self._folder = tempfile.TemporaryDirectory(prefix="hcnsim-")
            self.root = os.path.realpath(self._folder.name)
            Path(self.root + files.folder).mkdir(parents=True, exist_ok=True)
            for file, text in sources.items():
                self._place(file).write_text(text, encoding="utf-8")
            contents = functools.cache(lambda: fetch(files))
            for name, digest in files.digests.items():
                copy = self._place(str(files.path(name)))
                self._moved[str(files.path(name))] = str(copy)
                if found := [path for path in (files.path(name), Path(name).absolute()) if file_digest(path) == digest]:
                    copy.symlink_to(found[0])
                elif digest in contents():
                    copy.write_bytes(contents()[digest])
                else:
                    raise RunError(
                        f"{name} changed during the run, or a worker lacks it and it is too large to send: only "
                        f"{MOST_SHIPPED_BYTES >> 20} MiB of a function's data files are sent. Run the command again, "
                        "or put the file on every worker, at the same path."
                    )
        # Files that only this machine has lie where it runs.
        self._start = self.root + files.folder if files.digests and not files.elsewhere else None

    def _place(self, path: str) -> Path:
        copy = Path(self.root + path)
        copy.parent.mkdir(parents=True, exist_ok=True)
        return copy

    def moved(self, value: Any) -> Any:
        """Parameters of their own, in which whole paths lead to the copies."""
        if isinstance(value, dict):
            return {name: self.moved(item) for name, item in value.items()}
        if isinstance(value, list):
            return [self.moved(item) for item in value]
        return self._moved.get(value, value) if isinstance(value, str) else value

    @contextlib.contextmanager
    def entered(self) -> Iterator[None]:
        """Relative paths start where the command did, and whole ones that Python opens lead to the copies."""
        with contextlib.ExitStack() as stack:
            if self._start and self._start != os.getcwd():  # noqa: PTH109
                stack.enter_context(contextlib.chdir(self._start))
            if self._moved:
                for owner, name in ((builtins, "open"), (io, "open"), (os, "stat")):
                    stack.enter_context(replaced(owner, name, self._redirected(getattr(owner, name))))
            yield

    def _redirected(self, function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any, **named: Any) -> Any:
            if arguments and isinstance(arguments[0], str | Path):
                arguments = self._moved.get(str(arguments[0]), arguments[0]), *arguments[1:]
            return function(*arguments, **named)

        return call
