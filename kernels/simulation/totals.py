"""Adds up the slots of a batch to what is stored of it. docs/model.md says what each column then means."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from hcnsim.kernels.arrays import Flags, Floats, Ints
from hcnsim.kernels.radio.answer import Answer
from hcnsim.kernels.radio.rates import Rates
from hcnsim.kernels.simulation.scored import Scored
from hcnsim.kernels.simulation.usage import Usage


class Sum:
    """Adds up numbers or arrays, in which NaN is no value."""

    def __init__(self) -> None:
        self._total: Any = 0.0
        self._count: Any = 0

    def add(self, values: Any) -> None:
        if isinstance(values, float):  # NumPy would take twenty times as long
            if not math.isnan(values):
                self._total, self._count = self._total + values, self._count + 1
            return
        is_known = ~np.isnan(values)
        self._total, self._count = self._total + np.where(is_known, values, 0), self._count + is_known

    @property
    def total(self) -> Floats:
        return np.where(self._count, self._total, np.nan)

    @property
    def mean(self) -> Floats:
        return np.asarray(self.total / np.maximum(self._count, 1))


class Totals:
    """The sums over the slots, but for that of the rates, which a policy may see. Arrays are (drop, policy, link)."""

    def __init__(self, first: Scored) -> None:
        shape, n_bands = first.rates.band.shape, first.true.tables.n_bands
        self._slots_on_band = np.zeros((*shape, n_bands), np.int32)
        self._first_bands = np.arange(math.prod(shape)).reshape(shape) * n_bands  # in the flattened `_slots_on_band`
        self._log_sinr, self._share, self._mmwave_share = np.zeros(shape), np.zeros(shape), np.zeros(shape)
        self._under_floor: Ints | None = None
        self._failed: Ints | None = None
        self._answers = [_AnswerTotals() for _ in first.answers]

    @np.errstate(under="ignore", divide="ignore")
    def add(self, slot: Scored) -> None:
        rates = slot.rates
        share = 1.0 if rates.power_share is None else rates.power_share
        is_on = share > 0
        self._log_sinr += np.log(np.where(is_on, rates.sinr, 1))
        self._slots_on_band.reshape(-1)[self._first_bands + rates.band] += is_on
        self._share += share
        self._mmwave_share += share * rates.is_mmwave
        self._under_floor = _counted(self._under_floor, slot.under_floors())
        self._failed = _counted(self._failed, rates.has_failed)
        for totals, answer in zip(self._answers, slot.answers, strict=True):
            totals.add(answer)

    @np.errstate(under="ignore")
    def averaged(self, last: Scored, total_bps: Floats, slots: int) -> Scored:
        """Each link has its most frequent band, and its mean SINR in dB over the slots in which it was on."""
        n_pairs, n_cellular_bands = last.rates.n_pairs, last.true.tables.n_cellular_bands
        band, on = self._slots_on_band.argmax(axis=-1), self._slots_on_band.sum(axis=-1)
        sinr = np.where(on, np.exp(self._log_sinr / np.maximum(on, 1)), 0)
        rates = Rates(n_pairs, band, band >= n_cellular_bands, sinr, total_bps / slots, self._share / slots)

        cellular_w, mmwave_w, _ = last.true.constants.full_power_w
        power_w = (self._share - self._mmwave_share) * cellular_w + self._mmwave_share * mmwave_w
        on_mmwave = self._slots_on_band[..., n_cellular_bands:].sum(axis=-1)
        usage = Usage(
            slots, on, on_mmwave, self._under_floor, self._failed, power_w[..., :n_pairs].sum(axis=-1) / slots
        )
        answers = [totals.in_place_of(answer) for totals, answer in zip(self._answers, last.answers, strict=True)]
        return Scored(last.seen, last.true, answers, rates, usage_over_slots=usage)


def _counted(count: Ints | None, flags: Flags | None) -> Ints | None:
    if flags is None:
        return count
    return flags.astype(np.int64) if count is None else count + flags


class _AnswerTotals:
    """What the answers of one policy say beside their bands and powers."""

    def __init__(self) -> None:
        self._iterations: Sum | None = None
        self._runtime_s: Floats | None = None
        self._reported: dict[int, dict[str, Sum]] = {}  # by row

    def add(self, answer: Answer) -> None:
        if answer.iterations is not None:
            self._iterations = self._iterations or Sum()
            self._iterations.add(answer.iterations)
        if answer.runtime_s is not None:
            self._runtime_s = answer.runtime_s if self._runtime_s is None else self._runtime_s + answer.runtime_s
        for row, numbers in enumerate(answer.reported):
            for name, value in numbers.items():
                self._reported.setdefault(row, defaultdict(Sum))[name].add(value)

    def in_place_of(self, last: Answer) -> Answer:
        """With the sums of the iterations and the run times, and the means of the reported numbers."""
        reported = [
            {name: float(values.mean) for name, values in self._reported.get(row, {}).items()}
            for row in range(len(last.bands) if self._reported else 0)
        ]
        iterations = None if self._iterations is None else self._iterations.total
        return last._replace(iterations=iterations, runtime_s=self._runtime_s, reported=reported)
