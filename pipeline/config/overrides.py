"""Hydra's override strings, as users type them."""

import json
import re
from collections.abc import Iterable
from typing import Any

# Keys whose values are paths or free text, which Hydra's grammar would refuse or take for numbers.
_VERBATIM = ("output", "scenario.layout", "sweep.name", "sweep.title")


def key_of(override: str) -> str:
    return override.partition("=")[0].lstrip("+~").strip()


def scenario_keys(overrides: Iterable[str]) -> set[str]:
    """The scenario keys that are set, as in scenario.cells=3 or scenario={cells:3}."""
    keys: set[str] = set()
    for override in overrides:
        group, _, key = key_of(override).partition(".")
        if group == "scenario":
            keys.update([key.partition(".")[0]] if key else re.findall(r"(\w+)\s*:", override))
    return keys


def typed(value: Any) -> str:
    """A value as Hydra reads it back."""
    if isinstance(value, dict):
        return "{" + ",".join(f"{key}:{typed(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return f"[{','.join(map(typed, value))}]"
    if isinstance(value, str):
        return value if re.fullmatch(r"[A-Za-z_][\w./-]*", value, re.ASCII) else _in_quotes(value)
    return json.dumps(value)


def quoted(override: str, *, multirun: bool = False) -> str:
    """With the quotes that a path or a title needs. In a multirun a comma still separates values."""
    key, equals, value = override.partition("=")
    if key_of(override) not in _VERBATIM or not equals or value == "null" or value.startswith(("'", '"')):
        return override
    return f"{key}={','.join(map(_in_quotes, value.split(',') if multirun else [value]))}"


def _in_quotes(text: str) -> str:
    """Hydra takes backslashes literally, except in front of a quotation mark."""
    return "'" + re.sub(r"(\\+)(?='|$)", r"\1\1", text).replace("'", "\\'") + "'"


def unquoted(override: str) -> str:
    """The shortest form that `quoted` turns back into this one, for commands that are shown."""
    key, _, value = override.partition("=")
    plain = f"{key}={value[1:-1]}"
    return plain if quoted(plain) == override else override
