"""The paper's heuristic, and its three random baselines."""

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np

from hcnsim.kernels.allocators.interface import chooses_bands
from hcnsim.kernels.allocators.traits import Problem
from hcnsim.kernels.allowed_values import Rule, SettingError
from hcnsim.kernels.radio.answer import Answer
from hcnsim.kernels.radio.gain_tables import Tables
from hcnsim.kernels.randomness.streams import Streams


def needs_mmwave(name: str, problem: Problem, parameters: Mapping[str, Any]) -> None:
    if not problem.n_mmwave_bands:
        raise SettingError(
            f"allocator={name} puts pairs on mm-wave bands, but scenario.mmwave_bands=0. "
            "Add such a band, or use allocators that need none, as in 'allocator=[hcn,greedy,search]'."
        )


@chooses_bands(check=needs_mmwave, is_blind=True)
def mmw(tables: Tables, streams: Streams) -> Answer:
    """Each pair on a random mm-wave band."""
    from hcnsim.kernels.randomness.draws import choices

    n_mmwave_bands = tables.n_bands - tables.n_cellular_bands
    return Answer(tables.n_cellular_bands + choices(streams.states("mmw"), tables.n_pairs, n_mmwave_bands))


@chooses_bands(is_blind=True)
def hcn(
    tables: Tables,
    streams: Streams,
    *,
    draw: Annotated[
        str, Rule("Any band alike, or a coin for the mode and then a band", choices=("uniform", "mode_first"))
    ] = "uniform",
) -> Answer:
    """Each pair on a random band of either kind."""
    from hcnsim.kernels.randomness.draws import choices

    if draw == "uniform" or tables.n_cellular_bands in (0, tables.n_bands):
        return Answer(choices(streams.states("hcn"), tables.n_pairs, tables.n_bands))
    is_mmwave = choices(streams.states("hcn.mode"), tables.n_pairs, 2)
    cellular = choices(streams.states("hcn"), tables.n_pairs, tables.n_cellular_bands)
    mmwave = choices(streams.states("hcn"), tables.n_pairs, tables.n_bands - tables.n_cellular_bands)
    return Answer(np.where(is_mmwave, tables.n_cellular_bands + mmwave, cellular))


@chooses_bands(check=needs_mmwave, is_blind=True)
def mmw_1(tables: Tables, streams: Streams) -> Answer:
    """All pairs on the first mm-wave band."""
    return Answer(np.full((len(tables.signal), tables.n_pairs), tables.n_cellular_bands))


@chooses_bands(calls=[mmw], fills=["iterations"], check=needs_mmwave)
def hcn_heu(
    tables: Tables,
    streams: Streams,
    *,
    patience: Annotated[int, Rule("A phase ends after patience × pairs failed trials in a row", 1, 10**4)] = 10,
) -> Answer:
    """The paper's heuristic, Algorithm 1."""
    from hcnsim.kernels.searching import heuristic, screened_heuristic

    improve = screened_heuristic.improve if screened_heuristic.serves(tables) else heuristic.improve

    bands = mmw.for_batch(tables, streams).bands
    trials = improve(tables, bands, streams.states("hcn_heu.mmwave"), streams.states("hcn_heu.cellular"), patience)
    return Answer(bands, iterations=trials)
