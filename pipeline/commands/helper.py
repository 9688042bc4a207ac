"""A second process for a few seconds of work, where Ray would take longer to start than it saves.

A helper only saves time. Its caller must be able to do the same work itself.
"""

import contextlib
import gc
import os
import pickle
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from typing import TypeVar

Result = TypeVar("Result")


@contextlib.contextmanager
def helper_for(work: Callable[[], Result]) -> Iterator[Callable[[], Result | None]]:
    """Gives a function that waits for the result, or for None. It ends with the block, or its parent."""
    cpus = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with contextlib.ExitStack() as stack:
        process = None
        with contextlib.suppress(OSError):
            if cpus > 1:
                question, answer = (stack.enter_context(tempfile.TemporaryFile()) for _ in range(2))
                pickle.dump(work, question)
                question.seek(0)
                command = [sys.executable, "-P", "-m", __name__, str(os.getpid())]
                process = subprocess.Popen(command, stdin=question, stdout=answer, stderr=subprocess.DEVNULL)
                stack.enter_context(process)
                stack.callback(process.kill)

        def result() -> Result | None:
            if process is None or process.wait() != 0:
                return None
            answer.seek(0)
            found: Result = pickle.load(answer)
            return found

        yield result


def _end_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.2)
    os._exit(1)


if __name__ == "__main__":
    threading.Thread(target=_end_with, args=[int(sys.argv[1])], daemon=True).start()
    gc.set_threshold(100_000)  # as in the command: imports and figures make many objects and little garbage
    with contextlib.redirect_stdout(sys.stderr):
        outcome = pickle.load(sys.stdin.buffer)()
    pickle.dump(outcome, sys.stdout.buffer)
    gc.freeze()
