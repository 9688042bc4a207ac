"""Sorts drops into batches with the same number of pairs, before any device is drawn."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hcnsim.kernels.arrays import Floats, Ints
from hcnsim.kernels.radio.geometry.placement import draw_cells, in_cells
from hcnsim.kernels.radio.geometry.places import Places
from hcnsim.kernels.radio.scenario import Scenario, calling
from hcnsim.kernels.randomness.streams import Streams, generator

# Small enough for the processor's last cache, large enough to spread NumPy's cost per call.
BATCH_BYTES = 16 << 20
_ROUTES_BYTES = 64 << 20  # of the drops that wait for their turn


class BatchPlan(NamedTuple):
    """A batch of which only the cells are drawn so far."""

    scenario: Scenario
    streams: Streams
    positions: Ints  # (drop,) among the drops that were asked for
    stations_m: Floats  # (drop, xy, cell)
    pairs: Ints  # (drop, cell)
    places: Sequence[Places] | None = None  # from a user's geometry

    def select(self, rows: Ints) -> "BatchPlan":
        places = None if self.places is None else [self.places[row] for row in rows.tolist()]
        streams = self.streams.select(rows)
        return BatchPlan(self.scenario, streams, self.positions[rows], self.stations_m[rows], self.pairs[rows], places)

    @property
    def routes_bytes(self) -> int:
        return sum(_route_bytes(self.scenario, places) for places in self.places or ())

    @property
    def size_bytes(self) -> int:
        return self.routes_bytes + len(self.pairs) * _bytes_per_drop(self.scenario, int(self.pairs[0].sum()))


def plan_batches(scenario: Scenario, seed: int, drops: Sequence[int]) -> Iterator[BatchPlan]:
    """Batches that together hold the drops. Without a geometry, they come in order of size."""
    streams = Streams.of(seed, drops)
    unsorted = BatchPlan(scenario, streams, np.arange(len(drops)), *draw_cells(scenario, streams))
    if not scenario.geometry:
        yield from _by_size(unsorted)
        return
    done = 0
    while done < len(drops):
        places = _next_places(unsorted, done)
        placed = unsorted.select(np.arange(done, done + len(places)))._replace(places=places)
        has_routes = np.array([own.times_s is not None for own in places])
        for are_alike in (has_routes, ~has_routes):
            yield from _by_size(placed.select(np.flatnonzero(are_alike)))
        done += len(places)


def _route_bytes(scenario: Scenario, places: Places) -> int:
    """What the routes of a drop take: once as the geometry gave them, and once for all its ends."""
    ends = 2 * places.tx_m.shape[1] + scenario.cells * (1 + scenario.cellular_bands)
    return 0 if places.times_s is None else 2 * 8 * 3 * ends * len(places.times_s)


def _next_places(plan: BatchPlan, first: int) -> list[Places]:
    """Calls the user's geometry for the drops from `first` on, until their routes fill the room for them."""
    scenario, places, size_bytes = plan.scenario, list[Places](), 0
    assert scenario.geometry
    with calling(scenario.geometry):
        for row, state in enumerate(plan.streams.select(slice(first, None)).states("geometry"), first):
            places.append(
                in_cells(scenario, scenario.geometry(generator(state)), plan.stations_m[row], plan.pairs[row])
            )
            if (size_bytes := size_bytes + _route_bytes(scenario, places[-1])) > _ROUTES_BYTES:
                break
    return places


def _by_size(unsorted: BatchPlan) -> Iterator[BatchPlan]:
    n_pairs = unsorted.pairs.sum(axis=1)
    order, first = np.argsort(n_pairs, kind="stable"), 0
    for size, count in sorted(Counter(n_pairs.tolist()).items()):
        parts = min(count, 1 + count * _bytes_per_drop(unsorted.scenario, size) // BATCH_BYTES)
        for part in range(parts):
            yield unsorted.select(order[first + part * count // parts : first + (part + 1) * count // parts])
        first += count


def _bytes_per_drop(scenario: Scenario, n_pairs: int) -> int:
    """What one slot works on: the gain tables, and the rate kernel's arrays for a few allocators."""
    n_links = n_pairs + scenario.cells * scenario.cellular_bands
    return 8 * (scenario.gains_in_a_drop(n_pairs) + 8 * n_links * (scenario.cellular_bands + scenario.mmwave_bands))
