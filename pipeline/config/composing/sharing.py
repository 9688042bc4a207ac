"""Hydra takes a fifth of a second for each job. Jobs that differ only in plain values share one composition."""

import functools
import os
import re
import threading
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException

from hcnsim.pipeline.config.composing.hydra_call import Composition, Invocation, composed_by_hydra
from hcnsim.pipeline.config.composing.hydra_state import has_structured_configs
from hcnsim.pipeline.config.composing.interpolation import Key, leaves, with_values
from hcnsim.pipeline.config.composing.user_configs import state_of_files
from hcnsim.pipeline.config.overrides import key_of, quoted
from hcnsim.pipeline.value_checks import GROUPS

_MOST_KEPT = 256
_NOT_PLAIN = object()

# By everything that a composition depends on, apart from its plain values.
_recent: dict[Hashable, tuple[Composition, dict[Key, Any]]] = {}
_lock = threading.Lock()


def composition_of(overrides: Sequence[str], invocation: Invocation, job_number: int) -> Composition:
    """What Hydra would compose."""
    values = _plain_values(overrides)
    shape = tuple(text.partition("=")[:2] if _path(text) in values else text for text in overrides)
    may_look_outside = invocation.config_dir or "${" in repr(overrides)  # no shipped file does
    outside = (Path.cwd(), *os.environ.items()) if may_look_outside else ()
    surroundings = outside, has_structured_configs(), state_of_files(invocation.config_dir)
    key = shape, *invocation.flags, surroundings
    if (earlier := _recent.get(key)) and (shared := _with_other_values(*earlier, values)):
        return shared
    composition = composed_by_hydra(overrides, invocation, job_number)
    if composition.may_be_shared:
        with _lock:
            _recent[key] = composition, values
            if len(_recent) > _MOST_KEPT:
                del _recent[next(iter(_recent))]
    return composition


def _with_other_values(
    composition: Composition, its_values: Mapping[Key, Any], values: Mapping[Key, Any]
) -> Composition | None:
    """None unless Hydra was seen to put each value that differs at its key, unchanged."""
    changed = {key: value for key, value in values.items() if repr(value) != repr(its_values[key])}
    written = dict(leaves(composition.written)) if changed else {}
    if any(key not in written or repr(written[key]) != repr(its_values[key]) for key in changed):
        return None
    return replace(composition, written=with_values(composition.written, changed))


def _plain_values(overrides: Sequence[str]) -> dict[Key, Any]:
    """The single numbers, words and switches that are set at keys which no other override touches."""
    edited = [_path(text) for text in overrides if not _chooses_a_file(text)]
    values = {}
    for text in overrides:
        path = _path(text)
        touching = [other for other in edited if other[: len(path)] == path[: len(other)]]
        if len(touching) == 1 and (value := _plain_value(text)) is not _NOT_PLAIN:
            values[path] = value
    return values


def _path(override: str) -> Key:
    return tuple(re.split(r"[.\[]", key_of(override)))


def _chooses_a_file(override: str) -> bool:
    return key_of(override) in GROUPS and not override.startswith("~") and "{" not in override


@functools.lru_cache(maxsize=4096)
def _plain_value(override: str) -> Any:
    if not re.match(r"\+{0,2}\w+(\.\w+)*=", override) or key_of(override) in GROUPS:
        return _NOT_PLAIN
    if "${" in override or "???" in override:
        return _NOT_PLAIN
    try:
        parsed = OverridesParser.create().parse_override(quoted(override))
    except (HydraException, RecursionError):  # Hydra will say what is wrong
        return _NOT_PLAIN
    value = parsed.value()
    return value if value is None or type(value) in (bool, int, float, str) else _NOT_PLAIN
