"""What stored rows are of, and where they lie.

A series is cut into fixed blocks of drops, and each block has one file name. Whoever computes a drop, at
whatever time, can put it only in that one file: so no row can appear twice, with or without locks.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

# A part is the folder that a shard's series lies in: its table, or metrics/<metric id>.
SHARD_NAME = re.compile(r"(?P<part>metrics/\w+|\w+)/(?P<series>\w+/\w+-seed\d+)-(?P<first>\d{10})\.parquet")
OWN_NUMBERS = "metrics/own"  # the part for what an allocator reports of itself
_DROPS_A_BLOCK = 2**13  # the blocks of the large tables hold a part of this


def shard_name(part: str, stem: str, first: int) -> str:
    return f"{part}/{stem}-{first:010d}.parquet"


def table_of(part: str) -> str:
    return part.partition("/")[0]


@dataclass(frozen=True)
class Series:
    """The drops of one scenario, allocator and seed."""

    scenario_id: str
    allocator_id: str
    seed: int
    allocator: str = field(compare=False)
    allocator_params: str = field(compare=False)  # JSON
    scenario: Mapping[str, Any] = field(compare=False)

    @property
    def stem(self) -> str:
        return f"{self.scenario_id}/{self.allocator_id}-seed{self.seed}"

    @property
    def most_links(self) -> int:
        """At least 1."""
        return max(int(self.scenario["cells"] * (self.scenario["pairs_max"] + self.scenario["cellular_bands"])), 1)

    def shard_name(self, part: str, first: int) -> str:
        return shard_name(part, self.stem, first)

    def block(self, part: str, drop: int) -> range:
        """The block that holds a drop. Its size is part of the format: a power of two that bounds memory."""
        links = self.most_links
        tables = 1  # of that size, in a row of `gain_tables`
        if "per_band" in (self.scenario["fading"], self.scenario.get("mmwave_fading")):
            tables = self.scenario["cellular_bands"] + self.scenario["mmwave_bands"]
        fits = {"links": 2**17 // links, "gain_tables": 2**21 // (tables * links**2)}.get(part, _DROPS_A_BLOCK)
        size = 1 << (min(max(fits, 1), _DROPS_A_BLOCK).bit_length() - 1)
        return range(drop // size * size, (drop // size + 1) * size)


@dataclass(frozen=True)
class View:
    """How a sweep is shown."""

    name: str
    title: str | None = None
    axes: tuple[str, ...] = ()  # scenario keys, <model>.<parameter>, or allocator.<name>.<parameter>
    metric: str = "system_rate_bps"
    against: str | None = None  # a scenario key or a metric; by default the first axis
    tied: tuple[str, ...] = ()  # keys and parameters that move with the axes
    baseline: str | None = None  # the allocator that gains are over
    places: tuple[Any, ...] = ()  # (axis, allocator, parameters, value) of those that follow another's parameter
    proposed: str | None = None  # the allocator whose gains over the others are shown instead


def unnumbered(title: str | None, name: str) -> str | None:
    """A title with the sweep's name in place of the number of the paper's figure."""
    return title and re.sub(r"^Fig\. \w+(?=:)", lambda _: name, title)


@dataclass(frozen=True)
class Origin:
    """What wrote a shard. Stored in it, so that a report needs nothing else."""

    view: View
    command: str
    config: Mapping[str, Any]
    libraries: Mapping[str, str]


def with_tuples(fields: Mapping[str, Any]) -> dict[str, Any]:
    """The fields of a record as they were before JSON made lists of them."""
    return {key: tuple(value) if isinstance(value, list) else value for key, value in fields.items()}
