"""Powers for the bands of another allocator."""

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np

from hcnsim.kernels.allocators.interface import chooses_powers
from hcnsim.kernels.allocators.traits import BUILT_IN, Problem
from hcnsim.kernels.allowed_values import Rule, SettingError
from hcnsim.kernels.arrays import Floats, Ints
from hcnsim.kernels.radio.answer import Answer
from hcnsim.kernels.radio.gain_tables import Tables
from hcnsim.kernels.randomness.streams import Streams

Start = Annotated[str, Rule("The allocator whose bands and powers it starts from, with its defaults", choices=BUILT_IN)]
Updates = Annotated[int, Rule("How many times all powers are updated", 1, 10**7)]


def _can_start(name: str, problem: Problem, parameters: Mapping[str, Any]) -> None:
    start = parameters["start"]
    try:
        BUILT_IN[start].check(problem)
    except SettingError as error:
        raise SettingError(
            f"allocator.{name}.start={start} cannot choose the bands: {error} "
            f"To keep this scenario, use allocator.{name}.start=search."
        ) from None


def _started(start: str, tables: Tables, streams: Streams) -> tuple[Ints, Floats]:
    """The bands and the power shares of another allocator."""
    answer = BUILT_IN[start].for_batch(tables, streams)
    return answer.bands, np.ones(answer.bands.shape) if answer.power_share is None else answer.power_share


@chooses_powers(revision=2, calls=["start"], check=_can_start)
def wmmse(tables: Tables, streams: Streams, *, start: Start = "hcn_heu", iterations: Updates = 100) -> Answer:
    """Powers by weighted MMSE, the standard baseline, for the bands of `start`."""
    from hcnsim.kernels.searching.power_updates import WMMSE, updated_shares, without_dimmed

    bands, shares = _started(start, tables, streams)
    shares = updated_shares(WMMSE, tables, bands, shares, iterations)
    return Answer(bands, power_share=without_dimmed(tables, bands, shares))


@chooses_powers(calls=["start"], check=_can_start)
def fp(tables: Tables, streams: Streams, *, start: Start = "hcn_heu", iterations: Updates = 100) -> Answer:
    """Powers by fractional programming, the other standard baseline, for the bands of `start`."""
    from hcnsim.kernels.searching.power_updates import FRACTIONAL, updated_shares, without_dimmed

    bands, shares = _started(start, tables, streams)
    shares = updated_shares(FRACTIONAL, tables, bands, shares, iterations)
    return Answer(bands, power_share=without_dimmed(tables, bands, shares))


@chooses_powers(calls=["start"], check=_can_start)
def power_control(tables: Tables, streams: Streams, *, start: Start = "hcn_heu", iterations: Updates = 100) -> Answer:
    """Powers by interference pricing for the bands of `start`, and never below its rate."""
    from hcnsim.kernels.searching.power_updates import best_shares

    bands, shares = _started(start, tables, streams)
    return Answer(bands, power_share=best_shares(tables, bands, shares, iterations))
