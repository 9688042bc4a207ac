"""The exact optimum, and a proven bound on it."""

from collections.abc import Mapping
from typing import Annotated, Any

from hcnsim.kernels.allocators.annealed import search
from hcnsim.kernels.allocators.interface import chooses_bands
from hcnsim.kernels.allocators.traits import Problem
from hcnsim.kernels.allowed_values import Rule, SettingError
from hcnsim.kernels.radio.answer import Answer
from hcnsim.kernels.radio.gain_tables import Tables
from hcnsim.kernels.randomness.streams import Streams

MOST_PAIRS, MOST_PAIRS_ON_TWO_BANDS = 16, 24  # of `optimal`


def _may_branch(problem: Problem) -> bool:
    """Branch and bound rests on rates that are convex in the interference. Those with a limit are not."""
    return problem.n_cellular_bands + problem.n_mmwave_bands == 2 and not problem.has_highest_rate


def _has_convex_rates(name: str, problem: Problem, parameters: Mapping[str, Any]) -> None:
    if problem.has_highest_rate:
        raise SettingError(
            f"allocator={name} cannot prove a bound under scenario.max_bps_per_hz. Use allocator=search_long for its "
            "allocation, or allocator=optimal on a small network."
        )


def _is_small(name: str, problem: Problem, parameters: Mapping[str, Any]) -> None:
    n_bands = problem.n_cellular_bands + problem.n_mmwave_bands
    if problem.most_pairs > (MOST_PAIRS_ON_TWO_BANDS if _may_branch(problem) else MOST_PAIRS):
        raise SettingError(
            f"allocator={name} would meet up to {problem.most_pairs} pairs on {n_bands} bands. It takes "
            f"{MOST_PAIRS} pairs, or {MOST_PAIRS_ON_TWO_BANDS} on two bands without scenario.max_bps_per_hz. "
            "Lower scenario.cells or scenario.pairs_max, or use allocator=certified."
        )


@chooses_bands(slow=True, check=_is_small)
def optimal(tables: Tables, streams: Streams) -> Answer:
    """The exact maximum, for up to 16 pairs; 24 on two bands."""
    from hcnsim.kernels.searching.proofs import exact

    return Answer(
        exact.over_two_bands(tables) if _may_branch(Problem.of_tables(tables)) else exact.over_subsets(tables)
    )


@chooses_bands(slow=True, revision=2, calls=[search], fills=["upper_bound_bps"], check=_has_convex_rates)
def certified(
    tables: Tables,
    streams: Streams,
    *,
    budget: Annotated[int, Rule("Most branch-and-bound steps for one drop", 0, 10**13)] = 200_000_000,
    tolerance: Annotated[float, Rule("Share of the rate by which the bound may be loose, to save time", 0, 1)] = 0.002,
) -> Answer:
    """A long search, with a proven upper bound on the rate of any allocation."""
    from hcnsim.kernels.searching.proofs.certificate import upper_bounds_bps

    bands = search.for_batch(tables, streams, effort=10.0).bands
    return Answer(
        bands, upper_bound_bps=upper_bounds_bps(tables, bands, streams.states("certified"), budget, tolerance)
    )
