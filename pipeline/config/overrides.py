"""Hydra's override strings, as users type them."""

import json
import re
from collections.abc import Iterable
from typing import Any

from hcnsim.pipeline.value_checks import NUMBER

# Keys whose values are paths or free text, which Hydra's grammar would refuse or take for numbers.
_VERBATIM = re.compile(r"output|scenario\.layout|sweep\.name|sweep\.title|(allocator|metrics)\.[^.]+\._(label|unit)_")
_SWEEP_FUNCTION = re.compile(r"(range|sort|shuffle|tag|glob|int|float|str)\(.*\)")


def key_of(override: str) -> str:
    return override.partition("=")[0].lstrip("+~").strip()


def keys_set(overrides: Iterable[str]) -> set[str]:
    """Every key that is set, and each that holds one, as in scenario.cells=3 or scenario={cells:3}."""
    keys: set[str] = set()
    for override in overrides:
        key, value = key_of(override), override.partition("=")[2]
        parts = key.split(".")
        keys.update(".".join(parts[:count]) for count in range(1, len(parts) + 1))
        if value.startswith("{"):
            keys.update(f"{key}.{name}" for name in re.findall(r"(\w+)\s*:", value))
    return keys


def spelled_numbers(override: str) -> Iterable[tuple[str, str]]:
    """Each number in the value as it is typed, with the name that it is given for."""
    name, value = key_of(override).rpartition(".")[2], override.partition("=")[2]
    for word in re.findall(r"""'[^']*'|"[^"]*"|[^][{}(),:\s]+:?""", value):
        if word.endswith(":"):
            name = word[:-1]
        elif NUMBER.fullmatch(word):
            yield name, word


def listed_values(override: str) -> list[str] | None:
    """The values of a multirun's `a,b` or `choice(a,b)` as they are typed, if Hydra would spoil them.

    It would refuse a path and turn 1.10 into 1.1. None where the override is for Hydra to read.
    """
    _, equals, value = override.partition("=")
    if not equals or _SWEEP_FUNCTION.fullmatch(value):
        return None
    inner = choice[1] if (choice := re.fullmatch(r"choice\((.*)\)", value)) else value
    values, depth = [""], 0
    for piece in re.split(r"(\$\{|[},])", inner):  # a comma inside ${...} separates nothing
        depth = depth + 1 if piece == "${" else max(depth - 1, 0) if piece == "}" else depth
        if piece == "," and not depth:
            values.append("")
        else:
            values[-1] += piece
    values = [text.strip() for text in values] if choice else values
    if _VERBATIM.fullmatch(key_of(override)):
        return None if any(text.startswith(("'", '"')) for text in values) else values
    return values if all(map(NUMBER.fullmatch, values)) else None


def typed(value: Any) -> str:
    """A value as Hydra reads it back."""
    if isinstance(value, dict):
        return "{" + ",".join(f"{key}:{typed(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return f"[{','.join(map(typed, value))}]"
    if isinstance(value, str):
        return value if re.fullmatch(r"[A-Za-z_][\w./-]*", value, re.ASCII) else _in_quotes(value)
    return json.dumps(value)


def quoted(override: str) -> str:
    """With the quotes that a path or a title needs, and the plus that a new axis needs."""
    key, equals, value = override.partition("=")
    if key == "sweep.over" and value.startswith("{"):
        return f"++{override}"
    if not _VERBATIM.fullmatch(key_of(override)) or not equals or value == "null" or value.startswith(("'", '"')):
        return override
    # A built-in allocator's file has no label yet, but nobody thinks of it as a new key.
    return f"{'++' + key_of(key) if key.endswith(('._label_', '._unit_')) else key}={_in_quotes(value)}"


def _in_quotes(text: str) -> str:
    """Hydra takes backslashes literally, except in front of a quotation mark."""
    return "'" + re.sub(r"(\\+)(?='|$)", r"\1\1", text).replace("'", "\\'") + "'"


def unquoted(override: str) -> str:
    """The shortest form that `quoted` turns back into this one, for commands that are shown."""
    key, _, value = override.partition("=")
    plain = f"{key}={value[1:-1]}"
    return plain if quoted(plain) == override else override
