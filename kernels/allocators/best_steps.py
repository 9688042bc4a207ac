"""The two baselines that other papers compare with. Each takes one best step at a time."""

from hcnsim.kernels.allocators.interface import chooses_bands
from hcnsim.kernels.allocators.paper import hcn
from hcnsim.kernels.radio.answer import Answer
from hcnsim.kernels.radio.gain_tables import Tables
from hcnsim.kernels.randomness.streams import Streams


@chooses_bands()
def greedy(tables: Tables, streams: Streams) -> Answer:
    """Pairs in order of own-link rate, each to the band that adds most."""
    from hcnsim.kernels.searching.local_search import place_greedily

    return Answer(place_greedily(tables))


@chooses_bands(calls=[hcn], fills=["iterations"])
def coalition(tables: Tables, streams: Streams) -> Answer:
    """The switch game: from a random start, any pair to any band until no single move helps."""
    from hcnsim.kernels.searching.local_search import switch_until_stable

    bands = hcn.for_batch(tables, streams).bands
    return Answer(bands, iterations=switch_until_stable(tables, bands))
