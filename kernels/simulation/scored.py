"""Scores the answers of all policies on one batch."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hcnsim.kernels.arrays import Floats
from hcnsim.kernels.radio.answer import Answer
from hcnsim.kernels.radio.batches import Batch
from hcnsim.kernels.radio.rates import Rates, score
from hcnsim.kernels.simulation.usage import Usage, under_floors, usage_in_slot


class Scored(NamedTuple):
    """A batch with an answer of each policy and what those gave: in one slot, or on average over the slots."""

    seen: Batch  # by the allocators; of the last slot
    true: Batch
    answers: Sequence[Answer]
    rates: Rates
    usage_over_slots: Usage | None = None  # None for one slot
    measured: Mapping[str, Floats] | None = None  # a user's metrics by their id, (drop, policy)

    def usage(self) -> Usage:
        if self.usage_over_slots:
            return self.usage_over_slots
        return usage_in_slot(self.rates, self.true.constants.full_power_w, under_floors(self.rates, self.answers))


def scored(seen: Batch, true: Batch, answers: Sequence[Answer]) -> Scored:
    if true is not seen or true.constants.n_slots > 1:  # a bound holds only on the tables that it was proven for
        answers = [one if one.upper_bound_bps is None else one._replace(upper_bound_bps=None) for one in answers]
    drops, _, n_links = true.tables.signal.shape
    bands, shares = np.empty((drops, len(answers), true.tables.n_pairs), np.int64), None
    for policy, answer in enumerate(answers):
        bands[:, policy] = answer.bands
        if answer.power_share is not None:
            if shares is None:
                shares = np.ones((drops, len(answers), n_links))
            shares[:, policy, : answer.power_share.shape[1]] = answer.power_share
    return Scored(seen, true, answers, score(true.tables, bands, shares))
