"""What a run says while it works: a bar on a terminal, plain lines elsewhere, all on standard error."""

import contextlib
import datetime
import sys
import time
from collections.abc import Callable, Iterator

Advance = Callable[[float], None]
_LINE_EVERY_S = 10.0


class Console:
    def __init__(self, *, quiet: bool = False) -> None:
        self._quiet = quiet

    def say(self, text: str) -> None:
        if not self._quiet:
            print(text, file=sys.stderr)

    def warn(self, text: str) -> None:
        print(f"warning: {text}", file=sys.stderr)

    @contextlib.contextmanager
    def progress(self, name: str, total: float) -> Iterator[Advance]:
        """Gives a function that counts finished drops."""
        began = said_at = time.monotonic()
        done = 0.0

        def status() -> str:
            rate = done / max(time.monotonic() - began, 1e-9)
            left = datetime.timedelta(seconds=round(max(total - done, 0) / rate)) if rate else "?"
            return f"{done:,.0f}/{total:,.0f} drops, {rate:,.{0 if rate >= 10 else 2}f}/s, {left} left"

        with self._bar(name, total) as show:

            def advance(drops: float) -> None:
                nonlocal done, said_at
                done += drops
                if show:
                    show(done, status())
                elif time.monotonic() - said_at >= _LINE_EVERY_S:
                    said_at = time.monotonic()
                    self.say(f"{name}: {status()}")

            yield advance
        took_s = time.monotonic() - began
        self.say(f"{name}: computed {done:,.0f} drops in {took_s:.1f} s ({done / took_s:,.1f}/s)")

    @contextlib.contextmanager
    def _bar(self, name: str, total: float) -> Iterator[Callable[[float, str], None] | None]:
        if self._quiet or not sys.stderr.isatty():
            yield None
            return
        from rich import console, progress

        columns = (
            progress.TextColumn("{task.fields[name]}", markup=False),
            progress.BarColumn(),
            progress.TextColumn("{task.description}"),
        )
        with progress.Progress(
            *columns, console=console.Console(stderr=True), transient=True, redirect_stdout=False
        ) as bar:
            task = bar.add_task("starting", total=total, name=name)
            yield lambda done, status: bar.update(task, completed=done, description=status)
