"""The keys of the config, other than the scenario's and the allocators'. Defaults are in conf/config.yaml."""

from dataclasses import dataclass
from typing import Annotated

from hcnsim.kernels.allowed_values import Rule

MAX_DROPS = 100_000_000
MAX_POINTS = 10_000
MAX_JOBS = 1_000


@dataclass(frozen=True)
class RunSettings:
    drops: Annotated[int, Rule("Random networks at each point; with precision, the cap", 1, MAX_DROPS)]
    seed: Annotated[int, Rule("Seed of all random numbers", 0, 2**63 - 1)]
    output: Annotated[str, Rule("Folder for results: a path, or s3://bucket/folder")]
    links: Annotated[bool, Rule("Also store one row for each link")]
    gain_tables: Annotated[bool, Rule("Also store gain tables with each allocator's answers")]
    precision: Annotated[float | None, Rule("Add drops until each 95% half-width is within this fraction", 1e-6, 1)]
    precision_metric: Annotated[str, Rule("The metric that precision holds to its target")]
    recompute: Annotated[bool, Rule("Compute the rows asked for again, and replace them")]
    spot_check: Annotated[bool, Rule("Compute a few stored drops of your functions again before their rows are reused")]


@dataclass(frozen=True)
class SweepSettings:
    name: Annotated[str | None, Rule("Name of the sweep's folder; by default that of its file")]
    title: Annotated[str | None, Rule("Heading of its figures")]
    zip: Annotated[bool, Rule("The lists of sweep.over move together and make no grid; the first is the x axis")]
    metric: Annotated[str, Rule("What to plot: one of the metrics below, or your own")]
    against: Annotated[str | None, Rule("A scenario key or metric to plot it against")]
    baseline: Annotated[str | None, Rule("The allocator that gains are over; by default hcn_heu, or the first")]
    proposed: Annotated[str | None, Rule("Show the gains of this allocator over each of the others instead")]


@dataclass(frozen=True)
class ExecutorSettings:
    kind: Annotated[str, Rule("Set by executor=NAME", choices=("auto", "ray", "inline"))]
    workers: Annotated[int | None, Rule("Most CPUs to use; by default all", 1, 100_000)]
    address: Annotated[str | None, Rule("HOST:PORT of an existing Ray cluster, or auto")]
    workers_write: Annotated[bool, Rule("Workers that can see the output write their rows themselves")]
