"""Hydra's override strings, as users type them."""

import re

# Keys whose values are paths or free text, which Hydra's grammar would refuse or take for numbers.
_VERBATIM = ("output", "scenario.layout", "sweep.name", "sweep.title")


def key_of(override: str) -> str:
    return override.partition("=")[0].lstrip("+~").strip()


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
