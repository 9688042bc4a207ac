"""The `hcnsim` command: picks a subcommand and turns its outcome into an exit status."""

import atexit
import gc
import importlib
import os
import re
import sys
from collections.abc import Sequence

from hcnsim.kernels.native.code_cache import cache_folder
from hcnsim.pipeline import interrupts
from hcnsim.pipeline.errors import EXPECTED, OUT_OF_MEMORY, InputError, exit_status, suggest, unsupported_platform

COMMANDS = ("run", "paper", "report", "inspect", "list", "merge")


def main(arguments: Sequence[str] | None = None) -> int:
    if problem := unsupported_platform():
        print(f"error: {problem}", file=sys.stderr)
        return 2
    _prepare_process()
    try:
        with interrupts.handled():
            return _dispatch(list(sys.argv[1:] if arguments is None else arguments))
    except KeyboardInterrupt:
        return interrupts.finish()
    except EXPECTED as error:
        print(f"error: {error}", file=sys.stderr)
        return exit_status(error)
    except MemoryError:
        print(f"error: {OUT_OF_MEMORY}", file=sys.stderr)
        return 1
    except BrokenPipeError:  # as in `hcnsim --help | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1


def _dispatch(arguments: list[str]) -> int:
    if arguments[:1] in (["-sc"], ["--shell-completion"]):  # as the shell's completion calls it
        arguments = ["run", *arguments]
    command, *rest = arguments or ["--help"]
    if "--version" in arguments:
        from importlib.metadata import version

        print(f"hcnsim {version('hcnsim')}")
        return 0
    if command not in (*COMMANDS, "--help", "-h", "help"):
        raise InputError(f"{command} is not a command. {suggest(command, COMMANDS, 'hcnsim ')}")
    if command not in COMMANDS or {"--help", "-h"} & set(rest):
        from hcnsim.pipeline.commands.help import help_text

        print(help_text(next((word for word in arguments[:2] if word in COMMANDS), None)))
        return 0
    # Imported on demand: help and errors must not wait for what only a run needs.
    status: int = importlib.import_module(f"hcnsim.pipeline.commands.{command}").main(rest)
    return status


def _prepare_process() -> None:
    # Importing the libraries makes many objects and little garbage: looking for it would take a fifth of start-up.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    # The matrices are tiny: further BLAS threads would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("VECLIB_MAXIMUM_THREADS", "1")  # Apple's Accelerate, which threadpoolctl cannot limit
    # With a read-only home, matplotlib would warn, and build its font list on every run.
    if not os.access(os.path.expanduser("~"), os.W_OK) and (cache := cache_folder()):  # noqa: PTH111
        os.environ.setdefault("MPLCONFIGDIR", str(cache / "matplotlib"))
    # Jupyter hands its own backend down to `!hcnsim`, and matplotlib refuses to load without it.
    if re.search("inline|ipympl|widget", os.environ.get("MPLBACKEND", "")):
        del os.environ["MPLBACKEND"]
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace", line_buffering=True)
