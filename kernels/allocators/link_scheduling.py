"""The baselines of link scheduling: all pairs share one band, and each is on at full power, or off."""

import numpy as np

from hcnsim.kernels.allocators.interface import chooses_powers
from hcnsim.kernels.radio.answer import Answer
from hcnsim.kernels.radio.gain_tables import Tables
from hcnsim.kernels.randomness.streams import Streams


def _shared_band(tables: Tables) -> int:
    """The band that link schedulers use: the first mm-wave band or, if there is none, the first band."""
    return tables.n_cellular_bands if tables.n_bands > tables.n_cellular_bands else 0


@chooses_powers(is_blind=True)
def all_on(tables: Tables, streams: Streams) -> Answer:
    """Every pair on one band, at full power."""
    shape = len(tables.signal), tables.n_pairs
    return Answer(np.full(shape, _shared_band(tables)), power_share=np.ones(shape))


@chooses_powers(calls=[all_on])
def fplinq(tables: Tables, streams: Streams) -> Answer:
    """FPLinQ on one band: a pair is on if 100 WMMSE updates leave it over a quarter of its power."""
    from hcnsim.kernels.searching.on_off import fplinq_shares

    bands = all_on.for_batch(tables, streams).bands
    return Answer(bands, power_share=fplinq_shares(tables, bands))


@chooses_powers(calls=[all_on])
def greedy_on_off(tables: Tables, streams: Streams) -> Answer:
    """On one band, strongest pair first: each stays on if the system rate rises."""
    from hcnsim.kernels.searching.on_off import greedy_shares

    return Answer(all_on.for_batch(tables, streams).bands, power_share=greedy_shares(tables, _shared_band(tables)))
