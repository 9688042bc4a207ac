"""The parameters of a user's function: which it takes, and as what type each arrives."""

import functools
import inspect
import math
import re
from collections.abc import Callable, Collection, Mapping
from typing import Any

from hcnsim.analysis.store.columns import LATER_PARAMETERS
from hcnsim.kernels.allocators.interface import BuiltIn
from hcnsim.pipeline.errors import InputError
from hcnsim.pipeline.setting_warnings import warn_of_setting
from hcnsim.pipeline.value_checks import NUMBER, section, shown, spelling_of, tidy

Spellings = Mapping[str, Collection[str]]  # how the numbers given for each name were typed

_TRUTHS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}  # as in YAML


def is_built_once(function: Callable[..., Any]) -> bool:
    """A class whose instances can be called takes the parameters, and its instance the two arguments."""
    return inspect.isclass(function) and any("__call__" in vars(base) for base in function.__mro__)


def user_params(
    key: str, problem: str, function: Callable[..., Any], given: dict[str, Any], spellings: Spellings
) -> dict[str, Any]:
    """The checked parameters, with defaults. Every kind of plug-in takes two arguments before them."""
    arguments = 0 if is_built_once(function) else 2
    try:
        signature = inspect.signature(function)
        signature.bind_partial(*[None] * arguments)
        if not arguments and inspect.isfunction(call := inspect.getattr_static(function, "__call__")):
            inspect.signature(call).bind(None, None, None)
    except (TypeError, ValueError):
        raise InputError(f"{problem} must take two arguments before its parameters. See docs/extending.md.") from None
    rest = list(signature.parameters.values())[arguments:]
    named = {
        argument.name: argument
        for argument in rest
        if argument.kind in (argument.POSITIONAL_OR_KEYWORD, argument.KEYWORD_ONLY)
    }
    takes_any = any(argument.kind is argument.VAR_KEYWORD for argument in signature.parameters.values())
    params = {
        name: _as_wanted(f"{key}.{name}", value, named.get(name), spellings.get(name, ()))
        for name, value in section(key, given, None if takes_any else named).items()
    }
    for name in filter(lambda name: _holds_a_target(params[name]), params):
        warn_of_setting(
            f"{key}.{name} has a _target_ of its own, which hcnsim does not build: it arrives as a dict. Build it in "
            "your function, with hydra.utils.instantiate for example."
        )
    later = _later_parameters(function).items()
    for name, parameter in named.items():
        default = parameter.default
        if name not in params and default is parameter.empty:
            raise InputError(f"{problem} needs a value for {name}. Add +{key}.{name}=VALUE.")
        is_plain = type(default) in (bool, int, str) or (type(default) is float and math.isfinite(default))
        if name not in params and (default is None or is_plain) and (name, default) not in later:
            params[name] = default
    return params


def _later_parameters(function: Any) -> Mapping[str, Any]:
    """Those that a partial or a wrapper shows only because its built-in has gained them since its release."""
    while inner := function.func if isinstance(function, functools.partial) else getattr(function, "__wrapped__", None):
        function = inner
    return LATER_PARAMETERS.get(function.__name__, {}) if isinstance(function, BuiltIn) else {}


def _holds_a_target(value: Any) -> bool:
    if isinstance(value, dict):
        return "_target_" in value or any(map(_holds_a_target, value.values()))
    return isinstance(value, list) and any(map(_holds_a_target, value))


def _as_wanted(key: str, value: Any, parameter: inspect.Parameter | None, spellings: Collection[str]) -> Any:
    """A value takes the type that the function shows it wants; otherwise it stays as it was typed."""
    annotated = _annotated_type(parameter)
    if (
        parameter
        and isinstance(value, list)
        and (items := re.search(r"\[(int|float|bool)\b[, .]*\]", str(parameter.annotation)))
    ):
        return [_as_wanted(key, item, parameter.replace(annotation=items[1]), spellings) for item in value]
    kinds = {annotated, type(parameter.default).__name__ if parameter else None}
    if isinstance(value, str) and "str" not in kinds:  # quoted, or from an environment variable
        if "bool" in kinds and value.lower() in _TRUTHS:
            return _TRUTHS[value.lower()]
        if kinds & {"int", "float"} and NUMBER.fullmatch(value.strip()):
            value = int(value) if value.strip().lstrip("+-").isdigit() else float(value)
    number = canonical(key, value)
    if type(value) not in (int, float):
        return value
    is_numeric = bool(kinds & {"int", "float"}) and annotated != "str"
    is_version = "version" in key.rpartition(".")[2].lower()
    if not is_numeric or is_version:
        text = spelling_of(key, value, spellings)
        loses_digits = bool(re.fullmatch(r"\d+\.\d+0", text))
        if (
            annotated == "str"
            or ("str" in kinds and text != repr(value))
            or (is_version and loses_digits and not annotated)
        ):
            return text
        if loses_digits:
            warn_of_setting(
                f"{key}={text} is read as the number {value!r}. To keep it as text, annotate the parameter as str."
            )
    if "float" in kinds:
        return float(number)
    return number if "int" in kinds else value


def _annotated_type(parameter: inspect.Parameter | None) -> str | None:
    """`int` for `int`, `int | None` and `Optional[int]`, whether written as text or not."""
    annotation = parameter.annotation if parameter and parameter.annotation is not parameter.empty else None
    text = annotation.__name__ if type(annotation) is type else str(annotation)
    names = set(re.findall(r"\w+", text)) - {"None", "Optional", "typing"}
    return names.pop() if len(names) == 1 else None


def canonical(key: str, value: Any) -> Any:
    if isinstance(value, dict):
        return {str(name): canonical(f"{key}.{name}", item) for name, item in value.items()}
    if isinstance(value, list):
        return [canonical(key, item) for item in value]
    if isinstance(value, bytes) or (isinstance(value, float) and not math.isfinite(value)):
        raise InputError(f"{key}={shown(value)} cannot be stored. Use a finite number, text or null.")
    if isinstance(value, float):
        return int(tidy(value)) if tidy(value).is_integer() and abs(value) < 2**53 else tidy(value)
    return value
