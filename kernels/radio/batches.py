"""A batch: drops with the same number of pairs, in one slot. None of its arrays needs padding."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from hcnsim.kernels.arrays import Floats, Ints
from hcnsim.kernels.radio.channel.large_scale import Unfaded
from hcnsim.kernels.radio.gain_tables import Tables, at_shares
from hcnsim.kernels.radio.geometry.topology import Topology
from hcnsim.kernels.radio.rates import Estimate, Rates, score
from hcnsim.kernels.radio.scenario import FullPower
from hcnsim.kernels.randomness.streams import Streams


class Constants(NamedTuple):
    """What is the same in every drop and slot, and is not in the gain tables."""

    full_power_w: FullPower
    outlines: Mapping[str, Any]  # of cells and beams, for a map
    n_slots: int
    slot_s: float
    last_moment_s: float = 0.0
    packet_bits: float | None = None  # None with full buffers


class Past(NamedTuple):
    """What the slots so far mean for one policy. Arrays are (drop, link), and None before any slot is scored."""

    slots: int = 0
    weights: Floats | None = None  # None too where they are equal
    queue_bits: Floats | None = None  # these three are (drop, pair), after this slot's arrivals. None with full buffers
    waiting_s: Floats | None = None
    time_left_s: Floats | None = None
    total_bps: Floats | None = None  # the sum of the slots' rates
    last_rate_bps: Floats | None = None
    last_band: Ints | None = None
    last_power_share: Floats | None = None  # None too where all links were at full power
    last_interference: Floats | None = None  # (drop, band, link)

    def select(self, rows: Ints | slice) -> "Past":
        arrays: list[Any] = [None if values is None else values[rows] for values in self[1:]]
        return Past(self.slots, *arrays)

    def but_as_allocated(self, before: "Past") -> "Past":
        """With the weights and the queues of the slot before."""
        return self._replace(
            weights=before.weights,
            queue_bits=before.queue_bits,
            waiting_s=before.waiting_s,
            time_left_s=before.time_left_s,
        )


NO_PAST = Past()


class Batch(NamedTuple):
    """The drops as one policy sees them, or as they truly are."""

    topology: Topology
    tables: Tables  # without weights
    streams: Streams
    constants: Constants
    unfaded: Unfaded | None = None  # None where the tables have no fading
    past: Past = NO_PAST
    estimate: Estimate | None = None  # by which links choose their rates. Only a batch as it truly is has one

    def select(self, rows: Ints | slice) -> "Batch":
        return Batch(
            self.topology.select(rows),
            self.tables.select(rows),
            self.streams.select(rows),
            self.constants,
            self.unfaded and self.unfaded.select(rows),
            self.past.select(rows),
            self.estimate and Estimate(self.estimate.tables.select(rows), self.estimate.margin),
        )

    def after(self, past: Past) -> "Batch":
        return Batch(self.topology, self.tables, self.streams, self.constants, self.unfaded, past, self.estimate)

    def score(self, pair_bands: Ints, shares: Floats | None) -> Rates:
        return score(self.tables, pair_bands, shares, self.estimate)

    def weighted_tables(self) -> Tables:
        """The tables in which the built-in allocators maximise the sum of the rates. An empty queue sends nothing."""
        tables, past = self.tables, self.past
        if past.queue_bits is not None and not past.queue_bits.all():
            tables = at_shares(tables, np.sign(past.queue_bits))
        return tables if past.weights is None else tables.weighted(past.weights)

    def large_scale_tables(self) -> Tables:
        """The tables without their fading."""
        return self.unfaded.tables(self.tables, self.streams) if self.unfaded else self.tables
