"""What an allocator says about itself where it is defined, and the lists that follow from that."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Self, TypedDict

from hcnsim.kernels.radio.gain_tables import Tables
from hcnsim.kernels.radio.scenario import Scenario

if TYPE_CHECKING:
    from hcnsim.kernels.allocators.interface import BuiltIn

BUILT_IN: dict[str, "BuiltIn[..., Any]"] = {}  # by name
LARGE_PAIRS = 400


class Problem(NamedTuple):
    """What decides whether an allocator can work. It is known of a scenario before any drop, and of any tables."""

    most_pairs: int
    n_cellular_bands: int
    n_mmwave_bands: int
    is_weighted: bool
    has_highest_rate: bool

    @classmethod
    def of_scenario(cls, scenario: Scenario) -> Self:
        bands = scenario.cellular_bands, scenario.mmwave_bands
        return cls(scenario.most_pairs, *bands, scenario.is_weighted, scenario.max_bps_per_hz is not None)

    @classmethod
    def of_tables(cls, tables: Tables) -> Self:
        bands = tables.n_cellular_bands, tables.n_bands - tables.n_cellular_bands
        return cls(tables.n_pairs, *bands, tables.is_weighted, math.isfinite(tables.max_bps_per_hz))


class Traits(TypedDict, total=False):
    # It takes far longer than a drop's gain tables do, and so gets tasks of its own.
    slow: bool
    # It looks at no gain and no weight.
    is_blind: bool
    # The columns of `drops` that it fills and most others leave null.
    fills: Sequence[str]
    # Part of its id, and of those of its callers. Raise it, from 1, when it comes to give other answers.
    revision: int
    # The allocators whose answers it uses. A string stands for the one that its parameter of that name chooses.
    calls: Sequence["BuiltIn[..., Any] | str"]
    # The allocator to point to from LARGE_PAIRS on, if this one is asked for no more than that can do.
    when_large: str
    # Gets its name, a problem and all its parameters. Raises SettingError if it cannot work with those.
    check: Callable[[str, Problem, Mapping[str, Any]], None]
