"""What a run says while it works, all on standard error: a bar on a terminal, one line in a cell, else plain lines."""

import datetime
import sys
import time
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress

_LINE_EVERY_S, _CELL_EVERY_S = 10.0, 0.2


class Console:
    def __init__(self, *, quiet: bool = False) -> None:
        self._quiet, self._said = quiet, set[str]()
        self._names: dict[str, None] = {}
        self._total = self._done = self._shown_at = 0.0
        self._timed_from, self._timed_drops = 0.0, 0.0  # what the rate is worked out from
        self._bar: Progress | None = None
        self._line_width = 0  # of the line that a cell shows

    def say(self, text: str) -> None:
        if not self._quiet:
            self._print(text)

    def say_once(self, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            self.say(text)

    def warn(self, text: str) -> None:
        """Print a warning, even when quiet, but each text only once."""
        if text not in self._said:
            self._said.add(text)
            self._print(f"warning: {text}")

    def _print(self, text: str) -> None:
        print(f"\r{text.ljust(self._line_width)}" if self._line_width else text, file=sys.stderr)
        self._line_width = 0

    def expect(self, name: str, drops: float) -> None:
        """Add to the work that is to be done, or take from it."""
        if not self._names:
            self._timed_from = self._shown_at = time.monotonic()
            self._total = self._done = self._timed_drops = 0.0
        self._names |= {name: None} if name else {}
        self._total += drops
        self.advance(0)

    def advance(self, drops: float, *, is_typical: bool = True) -> None:
        """Drops that are not typical, because their code was compiled first, start the estimate of time afresh."""
        self._done += drops
        self._timed_drops += drops
        if not is_typical:
            self._timed_from, self._timed_drops = time.monotonic(), 0.0
        self._total = max(self._total, self._done)
        if self._quiet:
            return
        since_s = time.monotonic() - self._shown_at
        if type(sys.stderr).__module__.startswith(("ipykernel", "google.colab")):
            if since_s >= _CELL_EVERY_S or not self._line_width:
                line = f"{self._name}: {self._status}".ljust(self._line_width)
                print(f"\r{line}", end="", file=sys.stderr, flush=True)
                self._line_width, self._shown_at = len(line), time.monotonic()
        elif self._bar or sys.stderr.isatty():
            self._bar = self._bar or _started_bar()
            self._bar.update(
                self._bar.task_ids[0],
                total=self._total,
                completed=self._done,
                description=self._status,
                name=self._name,
            )
        elif since_s >= _LINE_EVERY_S:
            self._shown_at = time.monotonic()
            self.say(f"{self._name}: {self._status}")

    def end_progress(self) -> None:
        if self._bar:
            self._bar.stop()
        if self._line_width:
            print(file=sys.stderr)
        self._names, self._bar, self._line_width = {}, None, 0

    @property
    def _name(self) -> str:
        return next(iter(self._names)) if len(self._names) == 1 else f"{len(self._names)} sweeps"

    @property
    def _status(self) -> str:
        count = f"{self._done:,.0f}/{self._total:,.0f} drops"
        if not self._timed_drops:
            return count
        rate = self._timed_drops / max(time.monotonic() - self._timed_from, 1e-9)
        left = datetime.timedelta(seconds=round(max(self._total - self._done, 0) / rate))
        return f"{count}, {rate:,.{0 if rate >= 10 else 2}f}/s, {left} left"


def _started_bar() -> "Progress":
    from rich import console, progress

    columns = (
        progress.TextColumn("{task.fields[name]}", markup=False),
        progress.BarColumn(),
        progress.TextColumn("{task.description}"),
    )
    bar = progress.Progress(*columns, console=console.Console(stderr=True), transient=True, redirect_stdout=False)
    bar.add_task("starting", name="")
    bar.start()
    return bar
