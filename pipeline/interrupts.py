"""Ctrl-C and SIGTERM, for the command line only: the Python API installs no handlers."""

import contextlib
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from types import FrameType

GRACE_S = 5.0
_AGAIN_S = 0.05
_SIGNALS = (signal.SIGINT, signal.SIGTERM)


@contextlib.contextmanager
def handled() -> Iterator[None]:
    """Either signal raises KeyboardInterrupt, once, so that clean-up is not interrupted in its turn."""
    received = raised = False

    def interrupt(number: int, frame: FrameType | None) -> None:
        nonlocal received, raised
        if not raised:
            received = raised = True
            raise KeyboardInterrupt

    def again() -> None:
        nonlocal raised
        raised = False
        signal.pthread_kill(main_thread, signal.SIGINT)

    def swallowed(report: "sys.UnraisableHookArgs") -> None:
        """Python drops what is raised in a finaliser or a fork hook. An interrupt is sent again, once that is over."""
        if received and report.exc_type is KeyboardInterrupt:
            threading.Timer(_AGAIN_S, again).start()
        else:
            earlier_hook(report)

    main_thread = threading.get_ident()
    earlier_hook, sys.unraisablehook = sys.unraisablehook, swallowed
    reader, writer = os.pipe()
    os.set_blocking(writer, False)
    threading.Thread(target=_watch, args=(reader,), daemon=True).start()
    earlier_pipe = signal.set_wakeup_fd(writer, warn_on_full_buffer=False)
    earlier = {number: signal.signal(number, interrupt) for number in _SIGNALS}
    try:
        yield
    except BaseException as error:
        if received:  # a library may have turned the interrupt into an error of its own
            raise KeyboardInterrupt from error
        raise
    finally:
        if not received:
            for number, handler in earlier.items():
                signal.signal(number, handler)
            sys.unraisablehook = earlier_hook
            signal.set_wakeup_fd(earlier_pipe)
            os.close(writer)


def _watch(reader: int) -> None:
    """Python runs no handler while compiled code is busy. Every write is atomic, so leaving at once is safe."""
    while numbers := os.read(reader, 16):
        if set(numbers) & set(_SIGNALS):
            time.sleep(GRACE_S)
            os._exit(finish())
    os.close(reader)


def finish() -> int:
    """End whatever this process started and say how to go on. Returns the exit status."""
    import psutil

    children = psutil.Process().children(recursive=True)
    for child in children:
        with contextlib.suppress(psutil.Error):
            child.kill()
    psutil.wait_procs(children, timeout=1)
    print("\nInterrupted. Finished drops are stored: run the same command again to resume.", file=sys.stderr)
    return 130
