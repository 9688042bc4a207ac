"""Drops, gathered into batches with the same number of pairs so that no array needs padding."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hcnsim.kernels.arrays import Floats, Ints
from hcnsim.kernels.radio.channel import antenna
from hcnsim.kernels.radio.gain_tables import Tables
from hcnsim.kernels.radio.geometry.topology import Topology, call_geometry, draw_cells, draw_devices
from hcnsim.kernels.radio.scenario import FullPower, Scenario
from hcnsim.kernels.radio.slots import Channel
from hcnsim.kernels.randomness.streams import Streams

# Small enough for the processor's last cache, large enough to spread NumPy's cost per call.
BATCH_BYTES = 16 << 20


@dataclass(frozen=True)
class Past:
    """What the slots so far mean for one allocator. Arrays are (drop, link), and None before any slot is scored."""

    weights: Floats | None = None  # None too where they are equal
    mean_rate_bps: Floats | None = None
    last_rate_bps: Floats | None = None
    memories: NDArray[np.object_] | None = None  # (drop,) a dict of a user's function for each

    def select(self, rows: Ints | slice) -> "Past":
        return Past(*(None if values is None else values[rows] for values in vars(self).values()))


NO_PAST = Past()


@dataclass(frozen=True)
class Batch:
    """Some drops in one slot."""

    topology: Topology
    tables: Tables
    streams: Streams
    full_power_w: FullPower
    outlines: Mapping[str, Any]  # of cells and beams, for a map
    n_slots: int
    slot_s: float
    past: Past = NO_PAST

    def select(self, rows: Ints | slice) -> "Batch":
        parts = {name: getattr(self, name).select(rows) for name in ("topology", "tables", "streams", "past")}
        return replace(self, **parts)

    def after(self, past: Past) -> "Batch":
        if past is self.past:
            return self
        return replace(self, tables=self.tables.weighted(past.weights), past=past)


@dataclass(frozen=True)
class BatchPlan:
    """A batch of which only the cells are drawn so far."""

    scenario: Scenario
    streams: Streams
    stations_m: Floats
    pairs: Ints
    places: NDArray[np.object_] | None = None  # (drop,) from a user's geometry

    def build(self) -> Batch:
        """The first slot, as an allocator sees it."""
        return self.build_views()[0]

    def build_views(self) -> tuple[Batch, Batch]:
        return next(self.over_slots())

    def over_slots(self) -> Iterator[tuple[Batch, Batch]]:
        """Each slot as an allocator sees it, and as it is scored: one object twice, where those agree."""
        scenario = self.scenario
        topology = draw_devices(scenario, self.streams, self.stations_m, self.pairs, self.places)
        outlines: dict[str, Any] = {}
        if self.places is None or (scenario.cellular_bands and self.places[0].users_m is None):  # cells hold devices
            outlines |= {"cell_radius_m": scenario.cell_radius_m, "cell_shape": scenario.cell_shape}
        if getattr(scenario.antenna, "func", scenario.antenna) is not antenna.isotropic:
            outlines |= {"beamwidth_deg": scenario.beamwidth_deg, "misalignment_deg": scenario.misalignment_deg}

        channel, constants = Channel(scenario, topology, self.streams), (scenario.full_power_w, outlines)
        for slot in range(scenario.slots):
            streams, (known, true) = self.streams.in_slot(slot), channel.views(slot)
            seen = Batch(*known, streams, *constants, scenario.slots, scenario.slot_s)
            yield seen, seen if true is known else replace(seen, topology=true.topology, tables=true.tables)

    @property
    def size_bytes(self) -> int:
        return len(self.pairs) * _bytes_per_drop(self.scenario, int(self.pairs[0].sum()))


def plan_batches(scenario: Scenario, seed: int, drops: range) -> Iterator[BatchPlan]:
    """Batches that hold each of `drops` once, in order of size."""
    streams = Streams.of(seed, drops)
    stations_m, pairs = draw_cells(scenario, streams)
    places = call_geometry(scenario.geometry, streams, stations_m, pairs) if scenario.geometry else None
    n_pairs = pairs.sum(axis=1)
    order = np.argsort(n_pairs, kind="stable")
    streams, stations_m, pairs = streams.select(order), stations_m[order], pairs[order]
    first = 0
    for size, count in sorted(Counter(n_pairs.tolist()).items()):
        parts = min(count, 1 + count * _bytes_per_drop(scenario, size) // BATCH_BYTES)
        for part in range(parts):
            rows = slice(first + part * count // parts, first + (part + 1) * count // parts)
            own_places = None if places is None else places[order[rows]]
            yield BatchPlan(scenario, streams.select(rows), stations_m[rows], pairs[rows], own_places)
        first += count


def one_drop(scenario: Scenario, seed: int, drop: int) -> Batch:
    return next(plan_batches(scenario, seed, range(drop, drop + 1))).build()


def _bytes_per_drop(scenario: Scenario, n_pairs: int) -> int:
    """The gain tables, and the rate kernel's arrays for a few allocators."""
    n_links = n_pairs + scenario.cells * scenario.cellular_bands
    return 8 * (scenario.gains_in_a_drop(n_pairs) + 8 * n_links * (scenario.cellular_bands + scenario.mmwave_bands))
