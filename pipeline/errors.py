"""The failures that get a plain message instead of a traceback."""

import difflib
import os
import sys
from collections.abc import Iterable
from dataclasses import dataclass

from hcnsim.analysis.store.store_errors import StoreError, UnusableFolderError
from hcnsim.kernels.allowed_values import InputError as InputError

InputError.__module__ = __name__  # where the ids of stored rows have it


class RunError(RuntimeError):
    """A run that could not be finished. What it had stored is kept."""


@dataclass
class UserCodeError(Exception):
    """A user's function has failed. It becomes a RunError once its drop and its jobs are known."""

    code_id: str
    culprit: str
    problem: str
    drop: int | None = None  # None until it is known
    slot: int | None = None  # None where a drop has only one

    def __str__(self) -> str:
        in_slot = "" if self.slot is None else f", in slot {self.slot}"
        return f"{self.culprit} failed on drop {self.drop}{in_slot}:\n{self.problem}"


OUT_OF_MEMORY = "This process is out of memory. Give it more (see ulimit -v), or ask for fewer links or drops at once."
EXPECTED = (InputError, RunError, StoreError)


def exit_status(error: BaseException) -> int:
    return 2 if isinstance(error, InputError | UnusableFolderError) else 1


def unsupported_platform() -> str | None:
    """Why hcnsim cannot run in this process, if it cannot."""
    if sys.platform == "win32":
        return "hcnsim does not run on Windows itself. Install WSL (wsl --install) and run it there."
    if os.environ.get("NUMBA_DISABLE_JIT", "0").strip() not in ("", "0"):
        return "hcnsim's kernels exist only as compiled code, so NUMBA_DISABLE_JIT must not be set. Unset it."
    return None


def suggest(word: object, known: Iterable[str], prefix: str = "") -> str:
    """The near miss, or else everything that is allowed."""
    options = list(known)
    near = [option for option in options if option == f"{word}s"]
    near = near or [option for option in options if option.startswith(f"{word}_")][:1]
    near = near or difflib.get_close_matches(str(word).lower(), options, n=1)
    if near:
        return f"Did you mean {prefix}{near[0]}?"
    return f"Choose from: {', '.join(options)}." if options else "Remove it."
