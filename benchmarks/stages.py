"""Where a drop's time goes."""

import contextlib
import functools
import time
from collections import defaultdict
from typing import Any
from unittest import mock

from benchmarks.measure import Baseline, best_s, one_drop, scenario, session, show
from hcnsim.kernels.radio.channel import large_scale, path_gains
from hcnsim.kernels.randomness import streams
from hcnsim.kernels.searching import screened_heuristic
from hcnsim.kernels.simulation import plans, scored, world
from hcnsim.pipeline.tasks import held_rows, survey
from hcnsim.pipeline.tasks.simulation import rows

_STAGES = (
    ("random streams", streams.Streams, "states"),
    ("topology", plans, "draw_cells"),
    ("topology", world, "draw_devices"),
    ("gain tables", world, "path_gains"),
    ("gain tables", large_scale, "faded"),
    ("heuristic", screened_heuristic, "improve"),
    ("rate kernel", scored, "score"),
    ("metrics", rows, "drop_metrics"),
    ("Arrow", rows, "_to_arrow"),
    ("Parquet", held_rows, "add_rows"),
    ("checking and summarising", survey, "survey"),
)


def profile(baseline: Baseline) -> None:
    """CPU time of one drop by stage, in a real inline run."""
    drops, spent = 100_000, defaultdict[str, float](float)
    inner = [0.0]  # time that the stages under way have passed on to others

    def timed(stage: str, function: Any) -> Any:
        def call(*arguments: Any, **named: Any) -> Any:
            inner.append(0.0)
            began = time.process_time()
            result = function(*arguments, **named)
            took = time.process_time() - began
            spent[stage] += took - inner.pop()
            inner[-1] += took
            return result

        return call

    with session("executor=inline") as composed, contextlib.ExitStack() as stack:
        composed("drops=10", "seed=1")()
        for stage, owner, name in _STAGES:
            stack.enter_context(mock.patch.object(owner, name, timed(stage, getattr(owner, name))))
        timed("the rest: random allocators, planning, glue", composed(f"drops={drops}"))()
    for stage, seconds in sorted(spent.items(), key=lambda item: -item[1]):
        show(stage, 1e6 * seconds / drops, f"µs  {100 * seconds / sum(spent.values()):3.0f}%")


def large_network(baseline: Baseline) -> None:
    """Gain tables at ten times the usual network, against the square of the link count."""
    per_path_s = []
    for cells, drops in ((5, 4000), (50, 60)):
        point, seconds, paths = scenario(f"scenario.cells={cells}"), 0.0, 0
        for plan in plans.plan_batches(point, 0, range(drops)):
            batch = world.World(plan).seen(0)
            seconds += best_s(functools.partial(path_gains.path_gains, point, batch.topology, batch.streams), 1)
            paths += batch.tables.cellular.size
        show(f"{cells} cells, one drop", 1e6 * seconds / drops, "µs")
        per_path_s.append(seconds / paths)
    show("time per link squared, 50 cells over 5", per_path_s[1] / per_path_s[0], "×", at_most=1)


def wrap_around(baseline: Baseline) -> None:
    """The gain tables of 19 hexagonal cells."""
    for name in ("paper", "urban_micro"):
        lattice = f"scenario={name}", "scenario.placement=hexagonal", "scenario.cells=19"
        points = (scenario(*lattice, f"scenario.wrap_around={wrapped}") for wrapped in (False, True))
        flat_s, wrapped_s = (best_s(functools.partial(one_drop, point, 0, 0), 20) for point in points)
        show(f"{name}: with wrap_around", wrapped_s / flat_s, "× without", at_most=5)
