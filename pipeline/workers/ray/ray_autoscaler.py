"""Telling an autoscaler how much could run. By itself it sees only the tasks that are queued."""

from collections.abc import Mapping

from ray.autoscaler.sdk import request_resources

from hcnsim.pipeline.plugins.resources import Resources
from hcnsim.pipeline.workers.ray import ray_private
from hcnsim.pipeline.workers.ray.ray_nodes import amounts

MOST_CPUS = 10_000  # without executor.workers; a request lists every task

# A cluster has one request, which outlives whoever made it. None of a resource of this name marks our part.
_MARK = "hcnsim"


def within(cpus: int, demand: Mapping[Resources, int]) -> dict[Resources, int]:
    """The demand, cut to so many CPUs. Each kind of task gets an equal share, and what the others leave."""
    granted = {}
    kinds = sorted(demand, key=lambda resources: demand[resources] * resources.cpus)
    for served, resources in enumerate(kinds):
        share = cpus // (len(kinds) - served)
        granted[resources] = min(demand[resources], max(share // resources.cpus, 1), cpus // resources.cpus)
        cpus -= granted[resources] * resources.cpus
    return granted


def request(demand: Mapping[Resources, int], most_cpus: int | None) -> None:
    """Replace hcnsim's part of the cluster's request. What the caller or anyone else has asked for stays."""
    bundles = [(bundle, labels) for bundle, labels in ray_private.requested_bundles() if _MARK not in bundle]
    for resources, count in within(most_cpus or MOST_CPUS, demand).items():
        bundles += [(amounts(resources) | {_MARK: 0}, {})] * count
    request_resources(
        bundles=[bundle for bundle, _ in bundles], bundle_label_selectors=[labels for _, labels in bundles]
    )
