"""All that no action changes: where the devices are in each slot, the channel between them, and their packets."""

from typing import Any

import numpy as np

from hcnsim.kernels.arrays import harmless_underflow
from hcnsim.kernels.radio.arrivals import Arrivals
from hcnsim.kernels.radio.batches import Batch, Constants
from hcnsim.kernels.radio.channel.factors import faded, product
from hcnsim.kernels.radio.channel.fading import Fading
from hcnsim.kernels.radio.channel.large_scale import LargeScale, Unfaded
from hcnsim.kernels.radio.channel.path_gains import path_gains
from hcnsim.kernels.radio.channel.shadowing import shadowing
from hcnsim.kernels.radio.gain_tables import Tables
from hcnsim.kernels.radio.geometry.motion import Motion
from hcnsim.kernels.radio.geometry.placement import draw_devices
from hcnsim.kernels.radio.imperfect_knowledge import estimated
from hcnsim.kernels.radio.rates import Estimate
from hcnsim.kernels.simulation.plans import BatchPlan


class World:
    """The drops of one batch, which all policies share. A slot is worked out when it is first asked for.

    Slots may be passed over, but time never goes back. Only what has changed is worked out anew.
    """

    @harmless_underflow
    def __init__(self, plan: BatchPlan) -> None:
        s, streams = self._scenario, self._streams = plan.scenario, plan.streams
        start = draw_devices(s, streams, plan.stations_m, plan.pairs, plan.places)
        packet_bits = float(s.packet_bits) if s.has_traffic else None
        self._constants = Constants(s.full_power_w, _outlines(plan), s.slots, s.slot_s, s.last_moment_s, packet_bits)
        self._rows = np.arange(len(streams.drops))

        self._motion, self._topology, self._steps_moved = Motion(s, start, streams), start, 0
        self._large_scale = LargeScale(path_gains(s, start, streams), shadowing(s, start, streams))
        self._fading = Fading(s, self._motion, streams)
        self._faded: Tables | None = None  # the tables of that large scale and that fading

        self.n_pairs = start.n_pairs
        self.arrivals = Arrivals.of(s, streams) if s.has_traffic else None

        self._seen: Batch | None = None
        self._true: Batch | None = None

    def seen(self, slot: int) -> Batch:
        """The slot as an allocator sees it."""
        if self._seen is None or self._seen.streams.slot != slot:
            self._seen = self._true = None
            self._seen = self._estimate(slot)
        return self._seen

    def true(self, slot: int) -> Batch:
        """The slot as an answer is scored. It is the very object of `seen` where the two agree."""
        s, seen = self._scenario, self.seen(slot)
        if self._true is None:
            scored_at = slot + 1 if s.allocation_age_s else slot
            self._move_to(scored_at)
            self._fade_to(scored_at if s.fading_known == "aged" else slot)
            true = self._batch(slot, has_fading=s.fades)
            if margin := s.rate_margin:
                self._true = true._replace(estimate=Estimate(seen.tables, margin))
            else:
                self._true = seen if true.tables is seen.tables else true
        return self._true

    def _estimate(self, slot: int) -> Batch:
        s = self._scenario
        self._move_to(slot)
        self._fade_to(slot)
        batch = self._batch(slot, has_fading=s.fades and s.fading_known != "none")
        if not s.gain_error_db:
            return batch
        unfaded = batch.unfaded and batch.unfaded._replace(error_db=s.gain_error_db)
        return batch._replace(tables=estimated(batch.tables, s.gain_error_db, batch.streams), unfaded=unfaded)

    def _batch(self, slot: int, *, has_fading: bool) -> Batch:
        streams, large_scale = self._streams.in_slot(slot), self._large_scale
        if not has_fading:
            return Batch(self._topology, large_scale.tables, streams, self._constants)
        if self._faded is None:
            self._faded = faded(large_scale.paths, product(large_scale.shadowing, self._fading.factors))
        return Batch(self._topology, self._faded, streams, self._constants, Unfaded(large_scale, self._rows))

    def _move_to(self, steps: int) -> None:
        if self._motion.moves and steps != self._steps_moved:
            s, topology = self._scenario, self._motion.after(steps)
            shadows = shadowing(s, topology, self._streams) if s.decorrelation_m else self._large_scale.shadowing
            self._large_scale, self._faded = LargeScale(path_gains(s, topology, self._streams), shadows), None
            self._topology, self._steps_moved = topology, steps

    def _fade_to(self, steps: int) -> None:
        if self._fading.is_behind(steps):
            self._faded = None
            self._fading.go_to(steps)


def _outlines(plan: BatchPlan) -> dict[str, Any]:
    s, outlines = plan.scenario, dict[str, Any]()
    if plan.places is None or (s.cellular_bands and plan.places[0].users_m is None):  # cells hold devices
        outlines |= {"cell_radius_m": s.cell_radius_m, "cell_shape": s.cell_shape}
    if s.antenna_name != "isotropic":
        outlines |= {"beamwidth_deg": s.beamwidth_deg, "misalignment_deg": s.misalignment_deg}
    return outlines
