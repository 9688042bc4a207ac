"""What is kept of each version of an allocator, metric or channel model: `versions/<id>.json`."""

import datetime
import json
import re
import time
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from hcnsim.analysis.store.files.folder import Folder
from hcnsim.analysis.store.series import Series, with_tuples

MODEL_KEYS = ("path_loss", "antenna", "geometry")  # the scenario keys that can name a user's function


def date_of(unix_s: float | None = None) -> str:
    """Dates sort as text."""
    moment = datetime.datetime.fromtimestamp(time.time() if unix_s is None else unix_s, datetime.UTC)
    return moment.isoformat(timespec="microseconds")


@dataclass(frozen=True)
class Version:
    id: str
    kind: str  # allocator, metric, path_loss, antenna or geometry
    name: str
    date: str  # of its first run into this folder
    params: Mapping[str, Any] = field(default_factory=dict)
    label: str | None = None
    code: str | None = None  # a digest of the source, or the revision of a built-in
    captions: Mapping[str, Mapping[str, str]] = field(default_factory=dict)  # "label" and "unit", by metric
    # The rest is empty for a built-in, and for rows of format 1 whose code has not been run again.
    sources: Mapping[str, str] = field(default_factory=dict)  # text, by relative path
    files: Mapping[str, str] = field(default_factory=dict)  # a digest of each data file that is part of the id
    recipe: str | None = None  # a digest of the function, its source and its parameters: the id without the files
    sought: tuple[str, ...] = ()  # every file that it was seen to look for
    written: tuple[str, ...] = ()  # and to write

    def joined(self, newer: "Version") -> "Version":
        return replace(
            newer if newer.recipe or not self.recipe else self,
            date=min(self.date, newer.date),
            label=newer.label or self.label,
            captions={**self.captions, **newer.captions},
            sought=tuple(sorted({*self.sought, *newer.sought})),
            written=tuple(sorted({*self.written, *newer.written})),
        )


def model_ids(series: Series) -> dict[str, str]:
    """The version of each channel model of a user's that the series was run with, by scenario key."""
    found = {key: re.search(r"@([0-9a-f]{12})$", series.scenario[key] or "") for key in MODEL_KEYS}
    return {key: match[1] for key, match in found.items() if match}


def _file(identifier: str) -> str:
    return f"versions/{identifier}.json"


def read_version(folder: Folder, identifier: str) -> Version | None:
    """None also for a record that is damaged: the next run of that version writes it again."""
    try:
        stored = json.loads(folder.read(_file(identifier)) or b"")
        return Version(**with_tuples(stored))
    except (ValueError, TypeError, AttributeError):
        return None


def read_versions(folder: Folder) -> dict[str, Version]:
    """By id, oldest first."""
    found = (re.fullmatch(r"versions/(\w+)\.json", name) for name in folder.files("versions"))
    versions = filter(None, (read_version(folder, match[1]) for match in found if match))
    return {version.id: version for version in sorted(versions, key=lambda version: version.date)}


def record(folder: Folder, version: Version) -> Version:
    """Add what is new about a version to its record."""
    with (folder / "versions").locked():
        stored = read_version(folder, version.id)
        joined = stored.joined(version) if stored else version
        if joined != stored:
            folder.write(_file(version.id), json.dumps(vars(joined), indent=1).encode())
    return joined


def forget(folder: Folder, identifier: str) -> None:
    folder.remove(_file(identifier))
