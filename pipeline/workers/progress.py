"""Follows the tasks of one round, and tells the console how far it is."""

import time
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

from hcnsim.analysis.store.files.folder import Folder
from hcnsim.pipeline.console import Console
from hcnsim.pipeline.tasks.results import TaskResult
from hcnsim.pipeline.tasks.work import Piece

_COMPILED_S = 0.5  # loading stored machine code takes less


class Progress:
    def __init__(self, pieces: Sequence[Piece], console: Console) -> None:
        self._console = console
        self.finished: list[Piece] = []  # what tasks have done
        self._left: Counter[Folder] = Counter()  # drops, counted for each workload
        self._drops: dict[Folder, float] = {}  # counted once
        self._began: dict[Folder, float] = {}
        for piece in pieces:
            folder = piece.workload.destination.folder
            self._left[folder] += len(piece.drops)
            self._drops[folder] = self._drops.get(folder, 0.0) + len(piece.drops) * piece.workload.share
        for folder, drops in self._drops.items():
            console.expect(folder.name, drops)

    def started(self, piece: Piece) -> None:
        self._began.setdefault(piece.workload.destination.folder, time.monotonic())
        for job in piece.workload.jobs:
            if job.startswith("job "):
                self._console.say_once(f"Starting {job}")

    def ended(self, piece: Piece, result: TaskResult) -> None:
        for text in result.warnings:
            self._console.warn(text)
        if not result.done:
            return
        self.finished.append(replace(piece, drops=result.done))
        self._console.advance(len(result.done) * piece.workload.share, is_typical=result.compiling_s < _COMPILED_S)
        folder = piece.workload.destination.folder
        self._left[folder] -= len(result.done)
        if not self._left[folder]:
            drops, took_s = self._drops[folder], time.monotonic() - self._began[folder]
            self._console.say(f"{folder.name}: computed {drops:,.0f} drops in {took_s:.1f} s ({drops / took_s:,.1f}/s)")

    def halted(self, pieces: Iterable[Piece]) -> None:
        self._console.expect("", -sum(len(piece.drops) * piece.workload.share for piece in pieces))
