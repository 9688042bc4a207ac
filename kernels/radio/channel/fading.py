"""Fading as time goes on: a Markov chain from step to step, or Jakes' field of the devices' places."""

import math

import numpy as np

from hcnsim.kernels.arrays import Floats, Ints, harmless_underflow
from hcnsim.kernels.radio.channel.factors import Factors
from hcnsim.kernels.radio.channel.fields import fading_field
from hcnsim.kernels.radio.channel.nakagami import aged, nakagami
from hcnsim.kernels.radio.channel.path_loss import LIGHT_M_PER_S
from hcnsim.kernels.radio.gain_tables import CELLULAR, MMWAVE
from hcnsim.kernels.radio.geometry.devices import Devices, shared_index
from hcnsim.kernels.radio.geometry.motion import Motion
from hcnsim.kernels.radio.scenario import Scenario
from hcnsim.kernels.randomness.streams import Streams


class Fading:
    """The fading of a batch on both kinds of band. `factors` are those after the steps taken so far."""

    def __init__(self, s: Scenario, motion: Motion, streams: Streams) -> None:
        process = _Jakes if s.fading_process == "jakes" else _Markov
        self._cellular = process(s, motion, streams, CELLULAR) if s.cellular_bands and s.fading != "none" else None
        self._mmwave = process(s, motion, streams, MMWAVE) if s.mmwave_bands and s.mmwave_fading != "none" else None
        self._changes = s.fades and (motion.moves if s.given_correlation is None else s.given_correlation < 1)
        self._steps = 0

    @property
    def factors(self) -> Factors:
        return Factors(*(process.power if process else None for process in (self._cellular, self._mmwave)))

    def is_behind(self, steps: int) -> bool:
        """Whether the fading after so many steps is another."""
        return self._changes and self._steps < steps

    def go_to(self, steps: int) -> None:
        for process in (self._cellular, self._mmwave):
            if process:
                process.advance(self._steps, steps)
        self._steps = steps


class _Process:
    """The fading of one kind of band. On mm-wave bands, the rows and the columns are those of the pairs alone."""

    power: Floats  # (drop, layer, row, column)

    def __init__(self, s: Scenario, motion: Motion, streams: Streams, kind: int) -> None:
        self._scenario, self._motion, self._streams = s, motion, streams
        n_pairs = motion.start.n_pairs
        self._rows = motion.start.cell.shape[1] if kind == CELLULAR else n_pairs
        self._columns = n_pairs + s.cells if kind == CELLULAR else n_pairs
        self._layers, self._carrier_hz = s.layers[kind], s.carriers_hz[kind]
        self._purpose = "fading" if kind == CELLULAR else "mmwave_fading"

    def advance(self, from_steps: int, to_steps: int) -> None:
        raise NotImplementedError

    def _places_m(self, steps: int) -> tuple[Floats, Floats]:
        """Of the rows and of the columns, (drop, xy, end)."""
        topology = self._motion.after(steps)
        return topology.tx_m[..., : self._rows], topology.columns_m()[..., : self._columns]


class _Jakes(_Process):
    def __init__(self, s: Scenario, motion: Motion, streams: Streams, kind: int) -> None:
        super().__init__(s, motion, streams, kind)
        states = streams.states(f"{self._purpose}.field", self._layers)
        self._field = fading_field(states, self._layers, LIGHT_M_PER_S / self._carrier_hz)
        self.advance(0, 0)

    def advance(self, from_steps: int, to_steps: int) -> None:
        self.power = self._field.at(*self._places_m(to_steps))


class _Markov(_Process):
    """Each entry of the table is drawn for itself, and then takes the draw of the first entry of its path."""

    def __init__(self, s: Scenario, motion: Motion, streams: Streams, kind: int) -> None:
        super().__init__(s, motion, streams, kind)
        self._devices: Devices | None = None
        self._index: Ints | None = None
        if devices := motion.start.devices:
            self._devices = Devices(devices.of_row[:, : self._rows], devices.of_column[:, : self._columns])
            self._index = shared_index(self._devices, self._layers, both_ways=False)
        shape = self._layers, self._rows, self._columns
        if kind == CELLULAR and s.fading == "per_drop":
            self.power = np.tile(nakagami(s.fading_m, (1, 1, 1), streams, self._purpose), shape)
        else:
            self.power = self._shared(nakagami(s.fading_m, shape, streams, self._purpose))

    @harmless_underflow
    def advance(self, from_steps: int, to_steps: int) -> None:
        s = self._scenario
        for step in range(from_steps, to_steps):
            streams = self._streams.in_slot(step)
            if s.given_correlation == 0:
                power = nakagami(s.fading_m, self.power.shape[1:], streams, f"{self._purpose}.afresh")
            else:
                power = aged(self.power, s.fading_m, self._correlation(step), streams, self._purpose)
            self.power = self._shared(power)

    def _shared(self, power: Floats) -> Floats:
        return power if self._index is None else power.take(self._index)

    def _correlation(self, step: int) -> Floats:
        """Of the amplitudes before and after a step, (drop, row, column). The first two axes may have one entry."""
        s = self._scenario
        if s.given_correlation is not None:
            return np.full((1, 1, self._columns), float(s.given_correlation))
        if self._motion.start.routes is not None:
            of_rows, of_columns = (
                self._after_moving(np.linalg.norm(after_m - before_m, axis=1))
                for before_m, after_m in zip(self._places_m(step), self._places_m(step + 1), strict=True)
            )
            return of_rows[:, :, None] * of_columns[:, None, :]
        if self._devices:  # stations stand still
            ends_that_move = (self._devices.of_row >= s.cells)[:, :, None] * 1 + (self._devices.of_column >= s.cells)[
                :, None
            ]
        else:
            ends_that_move = 1 + (np.arange(self._columns) < self._motion.start.n_pairs)[None, None]
        return np.asarray((float(self._after_moving(s.step_m)) ** np.arange(3))[ends_that_move])

    def _after_moving(self, distance_m: Floats | float) -> Floats:
        """Jakes' J0(2π d / λ): the correlation of the amplitudes before and after one end of a path has moved."""
        from scipy.special import j0

        return np.asarray(j0(2 * math.pi * distance_m * self._carrier_hz / LIGHT_M_PER_S))
