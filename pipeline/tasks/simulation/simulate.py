"""One way for every drop: scenario, topology, gain tables, allocation, rates, metrics."""

import functools
from collections.abc import Iterable, Iterator

from hcnsim.kernels.simulation.plans import BatchPlan, plan_batches
from hcnsim.kernels.simulation.scored import Scored
from hcnsim.pipeline.config.cases import Case
from hcnsim.pipeline.memory import naming_the_size
from hcnsim.pipeline.tasks.simulation.blame import naming_the_drop
from hcnsim.pipeline.tasks.simulation.independence import Witnesses
from hcnsim.pipeline.tasks.simulation.trial import Instances, Trial, scenario_of, slots_of_drop

# A batched allocator gets drops of several sizes in one call, to have this many.
_DROPS_A_CALL, _BYTES_A_CALL = 64, 96 << 20


def simulate(case: Case, instances: Instances, seed: int, drops: range) -> Iterator[Scored]:
    """The average over the slots, for each batch of these drops."""
    scenario = scenario_of(case.point, instances)
    fewest_drops = _DROPS_A_CALL if any(allocator.plugin.is_batched for allocator in case.allocators) else 1
    with naming_the_size(scenario), naming_the_drop(drops, functools.partial(slots_of_drop, case, instances, seed)):
        for plans in _gathered(plan_batches(scenario, seed, drops), fewest_drops):
            yield from _tried(case, instances, seed, plans)


def _tried(case: Case, instances: Instances, seed: int, plans: list[BatchPlan]) -> list[Scored]:
    trial, witnesses = Trial(case, instances, plans), Witnesses(case, instances, seed)
    for batches in trial.slots():
        witnesses.watch(batches)
    witnesses.check()
    return trial.result()


def _gathered(plans: Iterable[BatchPlan], fewest_drops: int) -> Iterator[list[BatchPlan]]:
    """Batches in groups of at least so many drops, as far as memory allows."""
    group, drops, size_bytes = [], 0, 0
    for plan in plans:
        group.append(plan)
        drops += len(plan.streams.drops)
        size_bytes += plan.size_bytes
        if drops >= fewest_drops or size_bytes >= _BYTES_A_CALL:
            yield group
            group, drops, size_bytes = [], 0, 0
    if group:
        yield group
