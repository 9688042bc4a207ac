"""Scores the answers of all policies on one batch."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hcnsim.kernels.arrays import Flags, Floats
from hcnsim.kernels.radio.answer import Answer
from hcnsim.kernels.radio.batches import Batch
from hcnsim.kernels.radio.rates import Rates
from hcnsim.kernels.simulation.queues import Flow, TrafficTotals
from hcnsim.kernels.simulation.usage import Usage, usage_in_slot


class Scored(NamedTuple):
    """A batch with an answer of each policy and what those gave: in one slot, or on average over the slots."""

    seen: Batch  # by the allocators; of the last slot
    true: Batch
    answers: Sequence[Answer]
    rates: Rates
    has_data: Flags | None = None  # (drop, policy, pair), in one slot with traffic
    flow: Flow | None = None  # the same
    usage_over_slots: Usage | None = None  # None for one slot
    traffic: TrafficTotals | None = None  # only in the result of a simulation
    measured: Mapping[str, Floats] | None = None  # a user's metrics by their id, (drop, policy)

    def usage(self) -> Usage:
        if self.usage_over_slots:
            return self.usage_over_slots
        return usage_in_slot(self.rates, self.true.constants.full_power_w, self.under_floors())

    def under_floors(self) -> Flags | None:
        """Whether each link is under a floor that its policy has tried to meet. An empty queue has no floor."""
        if not any(answer.floors for answer in self.answers):
            return None
        is_under = np.zeros(self.rates.band.shape, bool)
        for policy, answer in enumerate(self.answers):
            is_under[:, policy] = answer.floors.missed(self.rates)[:, policy]
        if self.has_data is not None:
            is_under[..., : self.rates.n_pairs] &= self.has_data
        return is_under


def scored(seen: Batch, true: Batch, answers: Sequence[Answer], has_data: Flags | None = None) -> Scored:
    """A pair without data is off, whatever the answer says."""
    # A bound holds only for the rates that it was proven for.
    if true is not seen or true.constants.n_slots > 1 or has_data is not None:
        answers = [one if one.upper_bound_bps is None else one._replace(upper_bound_bps=None) for one in answers]
    n_pairs, (drops, _, n_links) = true.tables.n_pairs, true.tables.signal.shape
    bands, shares = np.empty((drops, len(answers), n_pairs), np.int64), None
    if has_data is not None or any(answer.power_share is not None for answer in answers):
        shares = np.ones((drops, len(answers), n_links))
    for policy, answer in enumerate(answers):
        bands[:, policy] = answer.bands
        if shares is not None and answer.power_share is not None:
            shares[:, policy, : answer.power_share.shape[1]] = answer.power_share
    if shares is not None and has_data is not None:
        shares[..., :n_pairs] *= has_data
    return Scored(seen, true, answers, true.score(bands, shares), has_data)
