"""The channel from slot to slot: devices go on, and the fading takes a step. Only what has changed is worked out."""

from typing import NamedTuple

from hcnsim.kernels.arrays import harmless_underflow
from hcnsim.kernels.radio.channel.fading import Factors, faded, first_fading, next_fading, product, shadowing
from hcnsim.kernels.radio.channel.path_gains import PathGains, path_gains
from hcnsim.kernels.radio.gain_tables import Tables
from hcnsim.kernels.radio.geometry.topology import Topology
from hcnsim.kernels.radio.imperfect_knowledge import estimated, moved
from hcnsim.kernels.radio.scenario import Scenario
from hcnsim.kernels.randomness.streams import Streams

_NO_FADING = Factors(None, None)


class View(NamedTuple):
    topology: Topology
    tables: Tables


class _Paths(NamedTuple):
    distance_m: float  # that each device has moved
    topology: Topology
    gains: PathGains


class Channel:
    """Of one batch. Ask for its slots in order."""

    @harmless_underflow
    def __init__(self, scenario: Scenario, topology: Topology, streams: Streams) -> None:
        self._scenario, self._start, self._streams = scenario, topology, streams
        self._paths = _Paths(0.0, topology, path_gains(scenario, topology, streams))
        self._shadowing = shadowing(scenario, topology.n_pairs, streams)
        self._fading, self._fading_steps = first_fading(scenario, topology.n_pairs, streams), 0
        self._latest: tuple[_Paths, Factors, View] | None = None

    @harmless_underflow
    def views(self, slot: int) -> tuple[View, View]:
        """As an allocator sees the slot, and as its answer is scored: one object twice, where those agree."""
        s, fading = self._scenario, self._fading_after(slot)
        fades = any(factor is not None for factor in fading)
        seen = self._view(slot, _NO_FADING if s.fading_known == "none" and fades else fading)
        scored_at = slot + 1 if s.allocation_age_s else slot
        scored = self._view(scored_at, self._fading_after(scored_at) if s.fading_known == "aged" else fading)
        if s.gain_error_db:
            seen = View(seen.topology, estimated(seen.tables, s.gain_error_db, self._streams.in_slot(slot)))
        return seen, scored

    def _fading_after(self, steps: int) -> Factors:
        while self._fading_steps < steps:
            self._fading = next_fading(self._scenario, self._fading, self._streams.in_slot(self._fading_steps))
            self._fading_steps += 1
        return self._fading

    def _view(self, steps: int, fading: Factors) -> View:
        if (distance_m := self._scenario.step_m * steps) != self._paths.distance_m:
            topology = moved(self._scenario, self._start, self._streams, distance_m)
            self._paths = _Paths(distance_m, topology, path_gains(self._scenario, topology, self._streams))
        if not (self._latest and self._latest[0] is self._paths and self._latest[1] is fading):
            tables = faded(self._scenario, self._paths.gains, product(self._shadowing, fading))
            self._latest = self._paths, fading, View(self._paths.topology, tables)
        return self._latest[2]
