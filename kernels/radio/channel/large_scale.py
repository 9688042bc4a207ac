"""The channel without its fading: path loss, beams and shadowing. Its tables are made only when they are asked for."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hcnsim.kernels.arrays import Ints, harmless_underflow
from hcnsim.kernels.radio.channel.factors import Factors, faded
from hcnsim.kernels.radio.channel.path_gains import PathGains
from hcnsim.kernels.radio.gain_tables import CELLULAR, MMWAVE, Tables
from hcnsim.kernels.radio.imperfect_knowledge import estimated
from hcnsim.kernels.randomness.streams import Streams


@dataclass(frozen=True)
class LargeScale:
    """The large-scale gains of a batch. They last until a device moves."""

    paths: PathGains
    shadowing: Factors

    @functools.cached_property
    def tables(self) -> Tables:
        return faded(self.paths, self.shadowing)


class Unfaded(NamedTuple):
    """Where some drops of a batch find their large-scale gains."""

    source: LargeScale
    rows: Ints
    error_db: float = 0.0  # of the estimate

    def select(self, rows: Ints | slice) -> "Unfaded":
        return Unfaded(self.source, self.rows[rows], self.error_db)

    @harmless_underflow
    def tables(self, with_fading: Tables, streams: Streams) -> Tables:
        """Each gain has the very error of estimation that it has in the tables with fading."""
        plain = self.source.tables.select(self.rows)
        if not self.error_db:
            return plain
        kind_of_layer = [CELLULAR] * with_fading.cellular.shape[1] + [MMWAVE] * with_fading.mmwave.shape[1]
        in_layers = with_fading._replace(
            cellular=np.broadcast_to(plain.cellular, with_fading.cellular.shape),
            mmwave=np.broadcast_to(plain.mmwave, with_fading.mmwave.shape),
            signal=plain.signal[:, kind_of_layer],
        )
        return estimated(in_layers, self.error_db, streams)
