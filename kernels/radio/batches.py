"""Drops, gathered into batches with the same number of pairs so that no array needs padding."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hcnsim.kernels.arrays import Floats, Ints, harmless_underflow
from hcnsim.kernels.radio.channel import antenna
from hcnsim.kernels.radio.channel.fading import Factors, faded, path_factors
from hcnsim.kernels.radio.channel.path_gains import PathGains, path_gains
from hcnsim.kernels.radio.gain_tables import Tables
from hcnsim.kernels.radio.geometry.topology import Topology, draw_cells, draw_devices
from hcnsim.kernels.radio.imperfect_knowledge import estimated, moved
from hcnsim.kernels.radio.scenario import Scenario
from hcnsim.kernels.randomness.streams import Streams

# Small enough to stay in the processor's cache, large enough to spread NumPy's cost per call.
BATCH_BYTES = 4 << 20


@dataclass(frozen=True)
class Batch:
    topology: Topology
    tables: Tables
    streams: Streams
    full_power_w: tuple[float, float]  # of a transmitter, by kind of band
    outlines: Mapping[str, Any]  # of cells and beams, for a map

    def select(self, rows: Ints | slice) -> "Batch":
        selected = self.topology.select(rows), self.tables.select(rows), self.streams.select(rows)
        return Batch(*selected, self.full_power_w, self.outlines)


@dataclass(frozen=True)
class BatchPlan:
    """A batch of which only the cells are drawn so far."""

    scenario: Scenario
    streams: Streams
    stations_m: Floats
    pairs: Ints

    def build(self) -> Batch:
        """The drops as an allocator sees them."""
        return self.build_views()[0]

    @harmless_underflow
    def build_views(self) -> tuple[Batch, Batch]:
        """The drops as an allocator sees them, and as they are scored: one object twice, where those agree."""
        scenario, streams = self.scenario, self.streams
        outlines = {"cell_radius_m": scenario.cell_radius_m, "cell_shape": scenario.cell_shape}
        if getattr(scenario.antenna, "func", scenario.antenna) is not antenna.isotropic:
            outlines |= {"beamwidth_deg": scenario.beamwidth_deg, "misalignment_deg": scenario.misalignment_deg}

        def view(topology: Topology, paths: PathGains, factors: Factors) -> Batch:
            return Batch(topology, faded(scenario, paths, factors), streams, scenario.full_power_w, outlines)

        topology = draw_devices(scenario, streams, self.stations_m, self.pairs)
        paths, (known, true) = (
            path_gains(scenario, topology, streams),
            path_factors(scenario, topology.n_pairs, streams),
        )
        seen = scored = view(topology, paths, known)
        if scenario.distance_moved_m:
            topology = moved(scenario, topology, streams)
            paths = path_gains(scenario, topology, streams)
        if scenario.distance_moved_m or true is not known:
            scored = view(topology, paths, true)
        if scenario.gain_error_db:
            seen = replace(seen, tables=estimated(seen.tables, scenario.gain_error_db, streams))
        return seen, scored


def plan_batches(scenario: Scenario, seed: int, drops: range) -> Iterator[BatchPlan]:
    """Batches that hold each of `drops` once, in order of size."""
    streams = Streams.of(seed, drops)
    stations_m, pairs = draw_cells(scenario, streams)
    n_pairs = pairs.sum(axis=1)
    order = np.argsort(n_pairs, kind="stable")
    streams, stations_m, pairs = streams.select(order), stations_m[order], pairs[order]
    first = 0
    for size, count in sorted(Counter(n_pairs.tolist()).items()):
        parts = min(count, 1 + count * _bytes_per_drop(scenario, size) // BATCH_BYTES)
        for part in range(parts):
            rows = slice(first + part * count // parts, first + (part + 1) * count // parts)
            yield BatchPlan(scenario, streams.select(rows), stations_m[rows], pairs[rows])
        first += count


def one_drop(scenario: Scenario, seed: int, drop: int) -> Batch:
    return next(plan_batches(scenario, seed, range(drop, drop + 1))).build()


def _bytes_per_drop(scenario: Scenario, n_pairs: int) -> int:
    """The two gain tables, and the rate kernel's arrays for a few allocators."""
    n_links = n_pairs + scenario.cells * scenario.cellular_bands
    return 8 * (n_links**2 + n_pairs**2 + 8 * n_links * (scenario.cellular_bands + scenario.mmwave_bands))
