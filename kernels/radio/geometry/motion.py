"""How devices move: along their routes, or at one speed in directions of their own. Stations stay."""

import math

import numpy as np

from hcnsim.kernels.arrays import Floats
from hcnsim.kernels.radio.geometry.devices import rows_and_columns
from hcnsim.kernels.radio.geometry.topology import Heights, Topology
from hcnsim.kernels.radio.scenario import Scenario
from hcnsim.kernels.randomness.draws import uniforms
from hcnsim.kernels.randomness.streams import Streams


class Motion:
    """Where the devices of a batch are after any number of steps. A step is a slot, or the age of an allocation."""

    def __init__(self, s: Scenario, start: Topology, streams: Streams) -> None:
        self._scenario, self.start = s, start
        self.moves = s.step_m > 0 or (start.routes is not None and s.step_s > 0)
        self._direction = _directions(s, start, streams) if s.step_m > 0 else None
        self._aim_deg = start.partner_direction_deg() if self.moves and not s.beam_tracking else None

    def after(self, steps: int) -> Topology:
        if not (steps and self.moves):
            return self.start
        if self._direction is None:
            moved = self._along_routes(self._scenario.step_s * steps)
        else:
            step_m = self._scenario.step_m * steps * self._direction
            moved = self.start._replace(tx_m=self.start.tx_m + step_m[..., 0], rx_m=self.start.rx_m + step_m[..., 1])
        return moved._replace(may_leave_cells=True, aim_deg=self._aim_deg)

    def _along_routes(self, time_s: float) -> Topology:
        start, n_pairs = self.start, self.start.n_pairs
        assert start.routes is not None
        ends_m = np.array([route.at(time_s) for route in start.routes])
        rows_m, columns_m = rows_and_columns(ends_m, self._scenario.cells, n_pairs)
        rx_m = np.concatenate([columns_m[:, :2, :n_pairs], start.rx_m[..., n_pairs:]], axis=-1)
        return start._replace(tx_m=rows_m[:, :2].copy(), rx_m=rx_m, heights=Heights(rows_m[:, 2], columns_m[:, 2]))


def _directions(s: Scenario, start: Topology, streams: Streams) -> Floats:
    """A unit vector for each end of each link, or 0 for a station, (drop, xy, link, end)."""
    n_pairs, (drops, n_links) = start.n_pairs, start.cell.shape
    # Link by link, so that the users of a further band turn nobody else.
    heading = 2 * math.pi * uniforms(streams.states("movement"), 2 * n_links).reshape(drops, n_links, 2)
    direction = np.stack([np.cos(heading), np.sin(heading)], axis=1)
    direction[:, :, n_pairs:, 1] = 0
    if start.devices:  # a device goes where its first end does
        tx, rx = direction[..., 0], direction[:, :, :n_pairs, 1]
        of_ends = np.concatenate([np.zeros((drops, 2, s.cells)), tx[..., :n_pairs], rx, tx[..., n_pairs:]], axis=-1)
        tx[:] = np.take_along_axis(of_ends, start.devices.of_row[:, None], axis=-1)
        rx[:] = np.take_along_axis(of_ends, start.devices.of_column[:, None, :n_pairs], axis=-1)
    return direction
