"""Searches by simulated annealing."""

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np

from hcnsim.kernels.allocators.interface import chooses_bands, chooses_powers
from hcnsim.kernels.allocators.paper import hcn, hcn_heu
from hcnsim.kernels.allocators.traits import Problem
from hcnsim.kernels.allowed_values import Rule, SettingError
from hcnsim.kernels.arrays import Ints
from hcnsim.kernels.radio.answer import Answer
from hcnsim.kernels.radio.floors import Floors
from hcnsim.kernels.radio.gain_tables import Tables
from hcnsim.kernels.randomness.streams import Streams

Effort = Annotated[float, Rule("Number of steps, relative to the default", 0.05, 10**4)]
ObjectiveName = Annotated[
    str, Rule("The sum of rates, or of their logarithms", choices=("sum_rate", "proportional_fair"))
]
PairFloor = Annotated[float | None, Rule("Floor on each pair's rate, bit/s", 0, 1e15)]
UserFloor = Annotated[float | None, Rule("Floor on each cellular user's SINR, dB", -200, 200)]
Power = Annotated[str, Rule("Any share of full power, or only all or none", choices=("continuous", "on_off"))]


def _has_one_fairness(name: str, problem: Problem, parameters: Mapping[str, Any]) -> None:
    if problem.is_weighted and parameters["objective"] == "proportional_fair":
        raise SettingError(
            f"allocator.{name}.objective=proportional_fair is fairness within one slot, and does not go with weights. "
            "Use objective=sum_rate, or scenario.weights=equal."
        )


def _start(tables: Tables, streams: Streams) -> Ints:
    return (hcn_heu if tables.n_bands > tables.n_cellular_bands else hcn).for_batch(tables, streams).bands


@chooses_bands(slow=True, calls=[hcn_heu, hcn], when_large="search_large", check=_has_one_fairness)
def search(
    tables: Tables,
    streams: Streams,
    *,
    effort: Effort = 1.0,
    objective: ObjectiveName = "sum_rate",
    min_pair_rate_bps: PairFloor = None,
    min_cellular_sinr_db: UserFloor = None,
) -> Answer:
    """Annealing from the answer of hcn_heu, optionally for fairness or with floors."""
    from hcnsim.kernels.searching.annealing import Wishes, improve

    wishes = Wishes(objective == "proportional_fair", Floors(min_pair_rate_bps, min_cellular_sinr_db))
    return improve(tables, _start(tables, streams), streams.states("search"), effort, wishes)


@chooses_powers(slow=True, calls=[search], when_large="joint_large", check=_has_one_fairness)
def joint(
    tables: Tables,
    streams: Streams,
    *,
    effort: Effort = 1.0,
    objective: ObjectiveName = "sum_rate",
    min_pair_rate_bps: PairFloor = None,
    min_cellular_sinr_db: UserFloor = None,
    power: Power = "continuous",
) -> Answer:
    """Annealing over bands and powers together, from the answer of search."""
    from hcnsim.kernels.searching.annealing import Wishes
    from hcnsim.kernels.searching.joint_annealing import improve

    floors = {"min_pair_rate_bps": min_pair_rate_bps, "min_cellular_sinr_db": min_cellular_sinr_db}
    bands = search.for_batch(tables, streams, effort=effort, objective=objective, **floors).bands
    wishes = Wishes(objective == "proportional_fair", Floors(**floors))
    return improve(tables, bands, streams.states("joint"), effort, wishes, power == "continuous")


@chooses_powers(slow=True, calls=[joint])
def joint_dense(tables: Tables, streams: Streams, *, effort: Effort = 1.0, power: Power = "continuous") -> Answer:
    """joint, with one more candidate on a single band: the best small set of pairs."""
    from hcnsim.kernels.searching.annealing import Wishes
    from hcnsim.kernels.searching.few_links import best_small_set
    from hcnsim.kernels.searching.power_updates import best_shares

    found = joint.for_batch(tables, streams, effort=effort, power=power)
    if tables.n_bands > 1:
        return found
    shares = best_small_set(tables)
    if power == "continuous":
        shares = best_shares(tables, found.bands, shares)
    both = np.stack([np.asarray(found.power_share), shares], axis=1)
    return Wishes(fair=False, floors=Floors(None, None)).best(tables, np.zeros(both.shape, np.int64), both)


@chooses_bands(slow=True, calls=[hcn_heu, hcn])
def search_large(tables: Tables, streams: Streams, *, effort: Effort = 1.0) -> Answer:
    """Annealing for the sum rate of a large network, with distant links counted to first order."""
    from hcnsim.kernels.searching.large_annealing import improve

    return improve(tables, _start(tables, streams), streams.states("search_large"), effort, with_powers=False)


@chooses_powers(slow=True, calls=[hcn_heu, hcn])
def joint_large(tables: Tables, streams: Streams, *, effort: Effort = 1.0) -> Answer:
    """The same over bands and powers together."""
    from hcnsim.kernels.searching.large_annealing import improve

    return improve(tables, _start(tables, streams), streams.states("joint_large"), effort, with_powers=True)
