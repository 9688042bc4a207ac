"""Warnings about settings, gathered while a request is built. Each thread gathers its own."""

import contextlib
import warnings
from collections.abc import Iterator
from contextvars import ContextVar

_gathered: ContextVar[list[str]] = ContextVar("gathered")


class SettingWarning(UserWarning):
    """Settings that run, but may not mean what the user thinks."""


def warn_of_setting(text: str) -> None:
    if (gathered := _gathered.get(None)) is None:
        warnings.warn(text, SettingWarning, stacklevel=2)
    else:
        gathered.append(text)


@contextlib.contextmanager
def gathering() -> Iterator[list[str]]:
    """Inside, the warnings go to this list."""
    token = _gathered.set([])
    try:
        yield _gathered.get()
    finally:
        _gathered.reset(token)
