"""A readable record of a function that was given as an object: its source, and the values that it used."""

import contextlib
import functools
import inspect
import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np

_MOST_CHARACTERS = 10_000  # of one value


class Transcript:
    def __init__(self) -> None:
        self._values: dict[str, None] = {}
        self._sources: dict[str, None] = {}

    def add(self, code: Any, used: Mapping[str, Any]) -> None:
        """`code` is a function, class or module."""
        for name, value in used.items():
            if inspect.ismodule(value):
                self._values[f"import {value.__name__}" + ("" if name == value.__name__ else f" as {name}")] = None
            elif not inspect.isclass(value) and not hasattr(value, "__qualname__"):
                self._values[_assignment(name, value)] = None
        source = _source(code) or (_class_source(code) if inspect.isclass(code) else "")
        if not any(source in known for known in self._sources):
            self._sources[source] = None

    def text(self, name: str, function: Any) -> str:
        state = [] if hasattr(function, "__qualname__") else [_assignment(name, function)]
        return "\n\n".join(filter(None, ["\n".join(self._values), *map(textwrap.dedent, self._sources), *state])) + "\n"


def _source(code: Any) -> str:
    try:
        return inspect.getsource(code)
    except (OSError, TypeError):
        return ""


def _class_source(kind: type) -> str:
    """The source of a class from a cell, put together from its methods: Python finds only those."""
    members = [_source(member) for member in vars(kind).values() if not inspect.isclass(member)]
    return f"class {kind.__name__}:\n" + ("\n".join(filter(None, members)) or "    pass\n")


def _assignment(name: str, value: Any) -> str:
    """Plain values as code, and others as a comment."""
    is_opaque = (
        isinstance(value, functools.partial) or inspect.getattr_static(type(value), "__repr__") is object.__repr__
    )
    state = getattr(value, "keywords", None) or getattr(value, "__dict__", "") if is_opaque else value
    text = f"{type(value).__name__} with " if is_opaque else ""
    with np.printoptions(floatmode="unique"), contextlib.suppress(Exception):  # a user's __repr__ may fail
        text += repr(state)
    if len(text) > _MOST_CHARACTERS:
        text = f"{text[:_MOST_CHARACTERS]} ..."
    is_plain = text and not is_opaque and not any(mark in text for mark in ("(", "<", "..."))
    return f"{name} = {text}" if is_plain else textwrap.indent(f"{name} = {text}", "# ")
