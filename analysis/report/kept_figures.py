"""Figures are drawn again only when something that they depend on has changed, or one of their files has."""

import functools
import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Protocol

from hcnsim.analysis.store.files.folder import Folder


class Picture(Protocol):
    """Some figures, which any process can draw."""

    @property
    def name(self) -> str:
        """Tells it from the others of its folder."""

    @property
    def inputs(self) -> str:
        """All the data and choices that it is drawn from."""

    def __call__(self) -> dict[str, bytes]:
        """Its files, by name."""


def matplotlib_settings() -> dict[str, Any]:
    """Those of this process, but for the backend: to ask for that would choose one, and load it."""
    import matplotlib

    return {name: matplotlib.rcParams[name] for name in sorted(matplotlib.rcParams) if name != "backend"}


def kept(folder: Folder, picture: Picture) -> dict[str, bytes] | None:
    """The files in the folder, if they are whole and just what drawing would give."""
    try:
        note = json.loads(folder.read(_note(picture)) or b"")
        if note["key"] != _key(picture):
            return None
        files = {name: folder.read(name) or b"" for name in note["files"]}
    except (ValueError, KeyError, TypeError):
        return None
    return files if _digests(files) == note["files"] else None


def keep(folder: Folder, picture: Picture, files: Mapping[str, bytes]) -> None:
    """Write the files that were drawn, with a note of what they were drawn from."""
    note = {"key": _key(picture), "files": _digests(files)}
    folder.write_all({**files, _note(picture): json.dumps(note).encode()})


def _note(picture: Picture) -> str:
    return f".{picture.name}.drawn.json"


def _digests(files: Mapping[str, bytes]) -> dict[str, str]:
    return {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}


def _key(picture: Picture) -> str:
    import matplotlib
    from matplotlib import font_manager

    settings = matplotlib_settings()
    fonts = [font_manager.findfont(font_manager.FontProperties(family=[name])) for name in settings["font.family"]]
    surroundings = _source_digest(), matplotlib.__version__, settings, fonts
    return hashlib.sha256(f"{surroundings!r}{picture.inputs}".encode(errors="backslashreplace")).hexdigest()


@functools.cache
def _source_digest() -> str:
    files = sorted(Path(__file__).parents[1].rglob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()
