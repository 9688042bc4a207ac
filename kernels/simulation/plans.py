"""Sorts drops into batches with the same number of pairs, before any device is drawn."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hcnsim.kernels.arrays import Floats, Ints
from hcnsim.kernels.radio.geometry.topology import call_geometry, draw_cells
from hcnsim.kernels.radio.scenario import Scenario
from hcnsim.kernels.randomness.streams import Streams

# Small enough for the processor's last cache, large enough to spread NumPy's cost per call.
BATCH_BYTES = 16 << 20


class BatchPlan(NamedTuple):
    """A batch of which only the cells are drawn so far."""

    scenario: Scenario
    streams: Streams
    positions: Ints  # (drop,) among the drops that were asked for
    stations_m: Floats  # (drop, xy, cell)
    pairs: Ints  # (drop, cell)
    places: NDArray[np.object_] | None  # (drop,) from a user's geometry

    @property
    def size_bytes(self) -> int:
        return len(self.pairs) * _bytes_per_drop(self.scenario, int(self.pairs[0].sum()))


def plan_batches(scenario: Scenario, seed: int, drops: Sequence[int]) -> Iterator[BatchPlan]:
    """Batches that together hold the drops, in order of size."""
    streams = Streams.of(seed, drops)
    stations_m, pairs = draw_cells(scenario, streams)
    places = call_geometry(scenario.geometry, streams, stations_m, pairs) if scenario.geometry else None
    n_pairs = pairs.sum(axis=1)
    order, first = np.argsort(n_pairs, kind="stable"), 0
    for size, count in sorted(Counter(n_pairs.tolist()).items()):
        parts = min(count, 1 + count * _bytes_per_drop(scenario, size) // BATCH_BYTES)
        for part in range(parts):
            rows = order[first + part * count // parts : first + (part + 1) * count // parts]
            own_places = None if places is None else places[rows]
            yield BatchPlan(scenario, streams.select(rows), rows, stations_m[rows], pairs[rows], own_places)
        first += count


def _bytes_per_drop(scenario: Scenario, n_pairs: int) -> int:
    """What one slot works on: the gain tables, and the rate kernel's arrays for a few allocators."""
    n_links = n_pairs + scenario.cells * scenario.cellular_bands
    return 8 * (scenario.gains_in_a_drop(n_pairs) + 8 * n_links * (scenario.cellular_bands + scenario.mmwave_bands))
