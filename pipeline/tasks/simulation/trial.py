"""A trial: the allocators and metrics of a case, stepping one simulation."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from hcnsim.kernels.radio.answer import Answer
from hcnsim.kernels.radio.scenario import Scenario
from hcnsim.kernels.simulation.plans import BatchPlan, plan_batches
from hcnsim.kernels.simulation.scored import Scored
from hcnsim.kernels.simulation.simulation import Simulation
from hcnsim.kernels.simulation.totals import Sum
from hcnsim.pipeline.config.cases import Case
from hcnsim.pipeline.config.points import Point
from hcnsim.pipeline.plugins.instance import Instance, instances_of
from hcnsim.pipeline.plugins.plugin import Plugin
from hcnsim.pipeline.tasks.simulation.blame import naming_the_slot
from hcnsim.pipeline.tasks.simulation.policies import policy_of
from hcnsim.pipeline.tasks.simulation.user_channels import UserAntenna, UserPathLoss
from hcnsim.pipeline.tasks.simulation.user_geometry import UserGeometry
from hcnsim.pipeline.tasks.simulation.user_metrics import Meter

Instances = Mapping[str, Instance]  # a user's functions, loaded, by code id


def scenario_of(point: Point, instances: Instances | None = None) -> Scenario:
    """The scenario with its models ready to call. Without `instances`, a user's are loaded here."""
    loaded = instances_of(point.models.values()) if instances is None else instances

    def users_model(key: str, plugin: Plugin) -> Any:
        culprit, instance = f"scenario.{key}={plugin.target}", loaded[plugin.code_id]
        if key == "geometry":
            return UserGeometry(culprit, instance, point)
        return UserPathLoss(culprit, instance) if key == "path_loss" else UserAntenna(culprit, instance)

    return point.scenario(users_model)


class Trial:
    """Lists have one item for each batch."""

    def __init__(self, case: Case, instances: Instances, plans: Iterable[BatchPlan]) -> None:
        self._simulation = Simulation(plans)
        self._policies = [policy_of(allocator, instances) for allocator in case.allocators]
        self._meters = [Meter(metric, instances[metric.plugin.code_id]) for metric in case.metrics]
        self._measured: dict[int, dict[str, Sum]] = defaultdict(lambda: defaultdict(Sum))  # by batch and metric id

    def slots(self) -> Iterator[list[Scored]]:
        simulation = self._simulation
        while not simulation.is_over:
            with naming_the_slot(simulation):
                answers = [decide(simulation, policy) for policy, decide in enumerate(self._policies)]
                batches = self._step_and_measure(answers) if self._meters else simulation.step(*answers)
            yield batches

    def result(self) -> list[Scored]:
        """The average over the slots so far."""
        return [
            scored._replace(measured={metric: values.mean for metric, values in self._measured[index].items()})
            for index, scored in enumerate(self._simulation.result())
        ]

    def _step_and_measure(self, answers: list[list[Answer]]) -> list[Scored]:
        """A metric sees the rates with this slot included, but the weights and the queues that its allocator saw."""
        policies = range(len(answers))
        before = [self._simulation.pasts(policy) for policy in policies]
        batches = self._simulation.step(*answers)
        after = [self._simulation.pasts(policy) for policy in policies]
        for index, scored in enumerate(batches):
            views = [scored.true.after(after[k][index].but_as_allocated(before[k][index])) for k in policies]
            measured = {meter.metric.id: meter.measure(scored, views) for meter in self._meters}
            for metric, values in measured.items():
                self._measured[index][metric].add(values)
            batches[index] = scored._replace(measured=measured)
        return batches


def slots_of_drop(case: Case, instances: Instances, seed: int, drop: int) -> Iterator[Scored]:
    """Each slot of one drop by itself."""
    plans = plan_batches(scenario_of(case.point, instances), seed, [drop])
    for (scored,) in Trial(case, instances, plans).slots():
        yield scored
