"""The built-in allocators. Call one as `allocator(network, rng=None, **parameters)`.

Those that choose only bands return one band a pair, and those that choose powers return an `Allocation`.
Compiled code is imported on first use, so that settings can be checked without loading Numba.
"""

from typing import Annotated, Any

import numpy as np

from hcnsim.kernels.allocators.interface import Batched, chooses_bands, chooses_powers
from hcnsim.kernels.allowed_values import Rule, SettingError
from hcnsim.kernels.arrays import Ints
from hcnsim.kernels.radio.answer import Answer
from hcnsim.kernels.radio.gain_tables import Tables
from hcnsim.kernels.radio.scenario import Scenario
from hcnsim.kernels.randomness.streams import Streams

__all__ = [
    "all_on",
    "certified",
    "coalition",
    "fplinq",
    "greedy",
    "greedy_on_off",
    "hcn",
    "hcn_heu",
    "joint",
    "mmw",
    "mmw_1",
    "optimal",
    "power_control",
    "search",
    "wmmse",
]

OPTIMAL_MAX_PAIRS = 16
OPTIMAL_MAX_PAIRS_ON_TWO_BANDS = 24

_NEED_MMWAVE = ("hcn_heu", "mmw", "mmw_1")
_STARTS = (*_NEED_MMWAVE, "hcn", "greedy", "coalition", "search", "optimal")
_DEFAULT_START = "hcn_heu"

Effort = Annotated[float, Rule("Number of steps, relative to the default", 0.05, 10**4)]
ObjectiveName = Annotated[
    str, Rule("The sum of rates, or of their logarithms", choices=("sum_rate", "proportional_fair"))
]
PairFloor = Annotated[float | None, Rule("Floor on each pair's rate, bit/s", 0, 1e15)]
UserFloor = Annotated[float | None, Rule("Floor on each cellular user's SINR, dB", -200, 200)]
Start = Annotated[str, Rule("The allocator that chooses the bands, with its defaults", choices=_STARTS)]
Updates = Annotated[int, Rule("How many times all powers are updated", 1, 10**7)]


@chooses_bands
def hcn_heu(
    tables: Tables,
    streams: Streams,
    *,
    patience: Annotated[int, Rule("A phase ends after patience × pairs failed trials in a row", 1, 10**4)] = 10,
) -> Answer:
    """The paper's heuristic, Algorithm 1."""
    from hcnsim.kernels.searching import heuristic, screened_heuristic

    improve = screened_heuristic.improve if screened_heuristic.serves(tables) else heuristic.improve

    _check_mmwave("hcn_heu", tables.n_bands - tables.n_cellular_bands)
    bands = mmw.for_batch(tables, streams).bands
    trials = improve(tables, bands, streams.states("hcn_heu.mmwave"), streams.states("hcn_heu.cellular"), patience)
    return Answer(bands, iterations=trials)


@chooses_bands
def mmw(tables: Tables, streams: Streams) -> Answer:
    """Each pair on a random mm-wave band."""
    from hcnsim.kernels.randomness.draws import choices

    n_mmwave_bands = tables.n_bands - tables.n_cellular_bands
    _check_mmwave("mmw", n_mmwave_bands)
    return Answer(tables.n_cellular_bands + choices(streams.states("mmw"), tables.n_pairs, n_mmwave_bands))


@chooses_bands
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


@chooses_bands
def mmw_1(tables: Tables, streams: Streams) -> Answer:
    """All pairs on the first mm-wave band."""
    _check_mmwave("mmw_1", tables.n_bands - tables.n_cellular_bands)
    return Answer(np.full((len(tables.signal), tables.n_pairs), tables.n_cellular_bands))


@chooses_bands
def optimal(tables: Tables, streams: Streams) -> Answer:
    """The exact maximum, for up to 16 pairs; 24 on two bands."""
    from hcnsim.kernels.searching.proofs import exact

    _check_optimal_size(tables.n_pairs, tables.n_bands)
    return Answer(exact.over_two_bands(tables) if tables.n_bands == 2 else exact.over_subsets(tables))


@chooses_bands
def greedy(tables: Tables, streams: Streams) -> Answer:
    """Pairs in order of own-link rate, each to the band that adds most."""
    from hcnsim.kernels.searching.local_search import place_greedily

    return Answer(place_greedily(tables))


@chooses_bands
def coalition(tables: Tables, streams: Streams) -> Answer:
    """The switch game: from a random start, any pair to any band until no single move helps."""
    from hcnsim.kernels.searching.local_search import switch_until_stable

    bands = hcn.for_batch(tables, streams).bands
    return Answer(bands, iterations=switch_until_stable(tables, bands))


@chooses_bands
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

    wishes = Wishes(objective == "proportional_fair", min_pair_rate_bps, min_cellular_sinr_db)
    start = hcn_heu if tables.n_bands > tables.n_cellular_bands else hcn
    return improve(tables, start.for_batch(tables, streams).bands, streams.states("search"), effort, wishes)


@chooses_bands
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


@chooses_powers
def wmmse(tables: Tables, streams: Streams, *, start: Start = _DEFAULT_START, iterations: Updates = 100) -> Answer:
    """Powers by weighted MMSE, the standard baseline, for the bands of `start`."""
    from hcnsim.kernels.searching.power_updates import without_dimmed, wmmse_shares

    bands = _start_bands("wmmse", start, tables, streams)
    return Answer(bands, power_share=without_dimmed(tables, bands, wmmse_shares(tables, bands, iterations)))


@chooses_powers
def power_control(
    tables: Tables, streams: Streams, *, start: Start = _DEFAULT_START, iterations: Updates = 100
) -> Answer:
    """Powers by interference pricing for the bands of `start`, and never below its rate."""
    from hcnsim.kernels.searching.power_updates import best_shares

    bands = _start_bands("power_control", start, tables, streams)
    return Answer(bands, power_share=best_shares(tables, bands, np.ones(bands.shape), iterations))


@chooses_powers
def joint(
    tables: Tables,
    streams: Streams,
    *,
    effort: Effort = 1.0,
    objective: ObjectiveName = "sum_rate",
    min_pair_rate_bps: PairFloor = None,
    min_cellular_sinr_db: UserFloor = None,
    power: Annotated[
        str, Rule("Any share of full power, or only all or none", choices=("continuous", "on_off"))
    ] = "continuous",
) -> Answer:
    """Annealing over bands and powers together, from the answer of search."""
    from hcnsim.kernels.searching.annealing import Wishes
    from hcnsim.kernels.searching.joint_annealing import improve

    floors = {"min_pair_rate_bps": min_pair_rate_bps, "min_cellular_sinr_db": min_cellular_sinr_db}
    bands = search.for_batch(tables, streams, effort=effort, objective=objective, **floors).bands
    wishes = Wishes(objective == "proportional_fair", **floors)
    return improve(tables, bands, streams.states("joint"), effort, wishes, power == "continuous")


@chooses_powers
def fplinq(tables: Tables, streams: Streams) -> Answer:
    """FPLinQ on one band: a pair is on if 100 WMMSE updates leave it over a quarter of its power."""
    from hcnsim.kernels.searching.on_off import fplinq_shares

    bands = all_on.for_batch(tables, streams).bands
    return Answer(bands, power_share=fplinq_shares(tables, bands))


@chooses_powers
def greedy_on_off(tables: Tables, streams: Streams) -> Answer:
    """On one band, strongest pair first: each stays on if the system rate rises."""
    from hcnsim.kernels.searching.on_off import greedy_shares

    return Answer(all_on.for_batch(tables, streams).bands, power_share=greedy_shares(tables, _shared_band(tables)))


@chooses_powers
def all_on(tables: Tables, streams: Streams) -> Answer:
    """Every pair on one band, at full power."""
    shape = len(tables.signal), tables.n_pairs
    return Answer(np.full(shape, _shared_band(tables)), power_share=np.ones(shape))


_ALL: tuple[Batched[..., Any], ...] = (
    *(hcn_heu, mmw, hcn, mmw_1, optimal, search, certified, greedy, coalition),
    *(wmmse, power_control, joint, fplinq, greedy_on_off, all_on),
)
BUILT_IN = {allocator.for_batch.__name__: allocator for allocator in _ALL}

# Part of an allocator's identity. Raise its number, from 1, when it alone comes to give other answers.
REVISIONS = {"wmmse": 2}

# These take far longer than a drop's gain tables do.
SLOW = ("optimal", "search", "certified", "joint")


def check_scenario(allocator: Any, scenario: Scenario, **parameters: Any) -> None:
    """Refuse, before any work, a scenario in which the allocator cannot work with these parameters."""
    name = allocator.for_batch.__name__
    if allocator in (wmmse, power_control):
        start = parameters.get("start", _DEFAULT_START)
        _check_start(name, start, scenario.mmwave_bands)
        name = start
    if name in _NEED_MMWAVE:
        _check_mmwave(name, scenario.mmwave_bands)
    if name == "optimal":
        _check_optimal_size(scenario.most_pairs, scenario.cellular_bands + scenario.mmwave_bands)


def _shared_band(tables: Tables) -> int:
    """The band that link schedulers use: the first mm-wave band or, if there is none, the first band."""
    return tables.n_cellular_bands if tables.n_bands > tables.n_cellular_bands else 0


def _start_bands(name: str, start: str, tables: Tables, streams: Streams) -> Ints:
    _check_start(name, start, tables.n_bands - tables.n_cellular_bands)
    return BUILT_IN[start].for_batch(tables, streams).bands


def _check_start(name: str, start: str, n_mmwave_bands: int) -> None:
    if start in _NEED_MMWAVE and not n_mmwave_bands:
        raise SettingError(
            f"allocator.{name}.start={start} puts pairs on mm-wave bands, but scenario.mmwave_bands=0. "
            f"Add such a band, or use allocator.{name}.start=search."
        )


def _check_mmwave(name: str, n_mmwave_bands: int) -> None:
    if not n_mmwave_bands:
        raise SettingError(
            f"allocator={name} puts pairs on mm-wave bands, but scenario.mmwave_bands=0. "
            "Add such a band, or use allocators that need none, as in 'allocator=[hcn,greedy,search]'."
        )


def _check_optimal_size(n_pairs: int, n_bands: int) -> None:
    if n_pairs > (OPTIMAL_MAX_PAIRS_ON_TWO_BANDS if n_bands == 2 else OPTIMAL_MAX_PAIRS):
        raise SettingError(
            f"allocator=optimal would meet up to {n_pairs} pairs on {n_bands} bands. It takes "
            f"{OPTIMAL_MAX_PAIRS} pairs, or {OPTIMAL_MAX_PAIRS_ON_TWO_BANDS} on two bands. "
            "Lower scenario.cells or scenario.pairs_max, or use allocator=certified."
        )
