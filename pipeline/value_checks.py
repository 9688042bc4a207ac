"""Checks one value against its type and rule, and gives it its one canonical form."""

import math
import re
from collections.abc import Iterable, Mapping
from types import NoneType
from typing import Any, get_args

from hcnsim.kernels.allowed_values import Rule
from hcnsim.pipeline.errors import InputError, suggest

GROUPS = ("scenario", "allocator", "sweep", "executor")
NUMBER = re.compile(r"[-+]?\d+(\.\d*)?([eE][-+]?\d+)?", re.ASCII)


def shown(value: Any) -> str:
    """A value as it would be typed."""
    if value is None or isinstance(value, bool):
        return {None: "null", True: "true", False: "false"}[value]
    if isinstance(value, list):
        return f"[{','.join(map(shown, value))}]"
    return f"{value:.14g}" if isinstance(value, float) else str(value)


def tidy(number: float) -> float:
    """0.30000000000000004 from a range is 0.3, and -0 is 0."""
    return float(f"{number:.14g}") + 0.0


def spelling_of(key: str, value: float, spellings: Iterable[str]) -> str:
    """A number as it was typed, for where it is meant as text: version 1.10 is not version 1.1."""
    fitting = sorted({text for text in spellings if float(text) == value})
    if len(fitting) > 1:
        raise InputError(
            f"{key}: {' and '.join(fitting)} are read as one number. Put each in quotes to keep it as text."
        )
    return fitting[0] if fitting else repr(value)


def checked(key: str, value: Any, kind: Any, rule: Rule) -> Any:
    kinds = get_args(kind) or (kind,)
    if value is None and NoneType in kinds:
        return None
    if type(value) in (int, float) and kind in (type(value), float) and rule.allows(value) and math.isfinite(rule.high):
        return tidy(value) if kind is float else value  # the usual case, before any message is put together
    problem = f"{key}={shown(value)}"
    if bool in kinds:
        if not isinstance(value, bool):
            raise InputError(f"{problem} is not a switch. Use true or false.")
        return value
    if str in kinds:
        if value is None and "none" in rule.choices:
            return "none"
        if rule.choices and value not in rule.choices:
            raise InputError(f"{problem} is not known. {suggest(value, rule.choices, f'{key}=')}")
        if not isinstance(value, str | int | float) or isinstance(value, bool) or not str(value).strip():
            raise InputError(f"{problem} must be text. {rule.help}.")
        return str(value)
    return _number(problem, value, int in kinds, rule)


def _number(problem: str, value: Any, whole: bool, rule: Rule) -> float:
    low, high = (f"{end:,}" if isinstance(end, int) else f"{end:g}" for end in (rule.low, rule.high))
    remedy = f"Use a {'whole ' if whole else ''}number from {low} to {high}."
    if isinstance(value, list):
        raise InputError(f"{problem} is a list. {remedy} For several values use --multirun, or sweep.over.")
    if isinstance(value, str) and NUMBER.fullmatch(value.strip()):  # quoted, or from an environment variable
        value = int(value) if value.strip().isdigit() else float(value)
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise InputError(f"{problem} is not a number. {remedy}")
    if isinstance(value, float) and not math.isfinite(value):
        raise InputError(f"{problem} is not finite. {remedy}")
    number = tidy(value) if isinstance(value, float) else value
    if not rule.low <= number <= rule.high:
        raise InputError(f"{problem} is out of range. {remedy}")
    if whole and number != int(number):
        raise InputError(f"{problem} is not whole. {remedy}")
    return int(number) if whole else tidy(number)


def section(key: str, value: Any, known: Iterable[str] | None = None) -> dict[str, Any]:
    """A mapping that holds no key but the known ones."""
    if not isinstance(value, Mapping):
        raise InputError(f"{key}={shown(value)} must be a set of keys and values. See hcnsim run --help.")
    prefix, allowed = f"{key}." if key else "", list(value if known is None else known)
    for name in value:
        if name not in allowed or not isinstance(name, str):
            remedy = suggest(name, map(str, allowed), prefix)
            if key in GROUPS and name in (*GROUPS, "drops", "seed"):
                remedy = f"A {key} file that sets other keys must begin with the line `# @package _global_`."
            raise InputError(f"{prefix}{name}={shown(value[name])} sets an unknown key. {remedy}")
    return dict(value)


def checked_fields(prefix: str, values: Mapping[str, Any], rules: Mapping[str, tuple[Any, Rule]]) -> dict[str, Any]:
    if missing := rules.keys() - values.keys():
        raise InputError(f"{prefix}{min(missing)} is missing. Give it a value.")
    return {name: checked(f"{prefix}{name}", values[name], *rule) for name, rule in rules.items()}
