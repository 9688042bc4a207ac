"""The slots of a batch, added up to what is stored of it. docs/model.md says what each column then means."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from hcnsim.kernels.arrays import Floats, harmless_underflow
from hcnsim.kernels.radio.rates import Rates
from hcnsim.kernels.simulation.scored import Answered, Scored


class _Sum:
    """Of numbers or arrays, in which NaN is no value."""

    def __init__(self) -> None:
        self._total: Any = 0.0
        self._count: Any = 0

    def add(self, values: Any) -> None:
        is_known = ~np.isnan(values)
        self._total, self._count = self._total + np.where(is_known, values, 0), self._count + is_known

    @property
    def total(self) -> Floats:
        return np.where(self._count, self._total, np.nan)

    @property
    def mean(self) -> Floats:
        return np.asarray(self.total / np.maximum(self._count, 1))


class LongRun:
    """Its arrays are (drop, allocation, link), unless they say otherwise."""

    def __init__(self, first: Scored) -> None:
        shape, self._slots = first.rates.band.shape, 0
        self._rate_bps, self._log_sinr, self._missed_floor = np.zeros(shape), np.zeros(shape), np.zeros(shape, bool)
        self._on_band = np.zeros((*shape, first.batch.tables.n_bands), np.int32)  # slots in which it was on there
        self._first_bands = np.arange(self._rate_bps.size).reshape(shape) * first.batch.tables.n_bands
        self._share, self._mmwave_share = np.zeros(shape), np.zeros(shape)
        self._runtime_s = np.zeros(shape[:2])
        self._iterations = [_Sum() for _ in first.answered]
        self._measured: dict[str, _Sum] = defaultdict(_Sum)
        self._reported: dict[tuple[int, int], dict[str, _Sum]] = defaultdict(lambda: defaultdict(_Sum))
        self.add(first)

    @harmless_underflow
    def add(self, slot: Scored) -> None:
        rates, self._last = slot.rates, slot
        share = np.ones(rates.band.shape) if rates.power_share is None else rates.power_share
        is_on = share > 0
        self._slots += 1
        self._rate_bps += rates.rate_bps
        with np.errstate(divide="ignore"):
            self._log_sinr += np.log(np.where(is_on, rates.sinr, 1))
        self._on_band.reshape(-1)[self._first_bands + rates.band] += is_on
        self._share += share
        self._mmwave_share += share * rates.is_mmwave
        for index, reply in enumerate(slot.answered):
            self._runtime_s[:, index] += reply.runtime_s
            if reply.answer.iterations is not None:
                self._iterations[index].add(reply.answer.iterations)
            if reply.answer.floors:
                self._missed_floor[:, index] |= reply.answer.floors.missed(rates)[:, index]
            for row, numbers in enumerate(reply.reported):
                for name, value in numbers.items():
                    self._reported[row, index][name].add(value)
        for metric, values in slot.measured.items():
            self._measured[metric].add(values)

    @harmless_underflow
    def result(self) -> Scored:
        """With the places of the last slot."""
        last, n_pairs = self._last, self._last.rates.n_pairs
        band, slots_on = self._on_band.argmax(axis=-1), self._on_band.sum(axis=-1)
        sinr = np.where(slots_on, np.exp(self._log_sinr / np.maximum(slots_on, 1)), 0)
        is_mmwave, rate_bps = band >= last.batch.tables.n_cellular_bands, self._rate_bps / self._slots
        rates = Rates(n_pairs, band, is_mmwave, sinr, rate_bps, self._share / self._slots)

        cellular_w, mmwave_w, _ = last.batch.full_power_w
        power_w = (self._share - self._mmwave_share) * cellular_w + self._mmwave_share * mmwave_w
        over_slots = {
            "pair_power_w": power_w[..., :n_pairs].sum(axis=-1) / self._slots,
            "floor_violations": self._missed_floor.sum(axis=-1),
        }
        if n_pairs:
            with np.errstate(divide="ignore"):
                over_slots["geometric_mean_rate_bps"] = np.exp(np.log(rate_bps[..., :n_pairs]).mean(axis=-1))
        answered = [self._answered(index, reply) for index, reply in enumerate(last.answered)]
        measured = {metric: values.mean for metric, values in self._measured.items()}
        return Scored(last.seen, last.batch, answered, rates, measured, over_slots)

    def _answered(self, index: int, last: Answered) -> Answered:
        iterations: Any = None if last.answer.iterations is None else self._iterations[index].total
        reported = [
            {name: float(values.mean) for name, values in self._reported[row, index].items()}
            for row in range(len(last.reported))
        ]
        return Answered(replace(last.answer, iterations=iterations), self._runtime_s[:, index], reported)
