"""Replacing a function of the standard library for as long as a user's code runs."""

import contextlib
import os
import threading
from collections.abc import Callable, Iterator
from types import ModuleType
from typing import Any

# Held while a user's code runs. Its modules, its folder and these replacements are the whole process's meanwhile.
USER_CODE = threading.RLock()


@contextlib.contextmanager
def replaced(owner: ModuleType | type, name: str, replacement: Callable[..., Any]) -> Iterator[None]:
    original = getattr(owner, name)
    # shutil looks a function up in these sets before it gives it such arguments.
    lists = [able for able in (os.supports_dir_fd, os.supports_fd, os.supports_follow_symlinks) if original in able]
    for able in lists:
        able.add(replacement)
    setattr(owner, name, replacement)
    try:
        yield
    finally:
        setattr(owner, name, original)
        for able in lists:
            able.discard(replacement)
