"""What lies behind the `Paths` of one drop, at either carrier: its devices and its random streams."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from hcnsim.kernels.arrays import Flags, Floats, Ints
from hcnsim.kernels.randomness.streams import Streams

if TYPE_CHECKING:
    from hcnsim.kernels.radio.channel.path_loss import Paths


@dataclass
class Backdrop:
    streams: Streams = field(default_factory=lambda: Streams.of(0, range(1)))
    first_entries: Ints | None = None  # see `Devices`. None where every path has one entry
    is_station: tuple[Flags, Flags] | None = None  # of each row, and of each column
    images_m: Floats | None = None
    is_consistent: bool = False  # scenario.spatial_consistency

    def has_station(self, shape: tuple[int, ...]) -> Flags:
        """Whether a station is at an end of each path, (row, column)."""
        return self.is_station[0][:, None] | self.is_station[1] if self.is_station else np.zeros(shape, bool)

    def shared(self, draws: NDArray[Any]) -> NDArray[Any]:
        """Draws, (row, column, ...), in which each path has those of its first entry."""
        return draws if self.first_entries is None else draws.reshape(-1, *draws.shape[2:])[self.first_entries]

    def normal(self, paths: "Paths", call: int, decorrelation_m: float) -> Floats:
        """See `Paths.normal`."""
        # Imported here, so that checking settings does not load Numba.
        from hcnsim.kernels.radio.channel.fields import shadowing_field
        from hcnsim.kernels.randomness.ziggurat import normals

        states = self.streams.states(f"paths.normal.{call}")
        if decorrelation_m:
            draws = shadowing_field(states, decorrelation_m).at(paths.tx_m.T[None].copy(), paths.rx_m.T[None].copy())
        else:
            draws = normals(states, paths.distance_m.size)
        return self.shared(draws.reshape(paths.distance_m.shape))
