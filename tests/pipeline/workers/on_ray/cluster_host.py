"""Hosts a Ray cluster on loopback, under a Python that lacks hcnsim. Reads one order from each line of input."""

import json
import runpy
import sys
from pathlib import Path

private = runpy.run_path(str(Path(__file__).parents[4] / "pipeline/workers/ray/ray_private.py"))


def ask_for(cluster, cpus):
    from ray.autoscaler.v2.sdk import request_cluster_resources

    bundles = [{"resources": {"CPU": 1}, "label_selector": {}}] * cpus
    request_cluster_resources(cluster.gcs_address, bundles)


def launches(cluster):
    """How many of up to four nodes, with 8 CPUs and a GPU each, Ray's own scheduler would start now.

    It is told of the waiting tasks alone, and then of the standing request alone.
    """
    from ray.autoscaler.v2.instance_manager.config import NodeTypeConfig
    from ray.autoscaler.v2.scheduler import ResourceDemandScheduler, SchedulingRequest
    from ray.autoscaler.v2.sdk import get_cluster_resource_state

    state = get_cluster_resource_state(cluster.head_node.get_gcs_client())
    kinds = {"worker": NodeTypeConfig("worker", 0, 4, resources={"CPU": 8, "GPU": 1, "memory": 1e10})}
    replies = [
        ResourceDemandScheduler().schedule(SchedulingRequest(True, kinds, max_num_nodes=5, **demand))
        for demand in (
            {"resource_requests": state.pending_resource_requests},
            {"cluster_resource_constraints": state.cluster_resource_constraints},
        )
    ]
    return [sum(launch.count for launch in reply.to_launch) for reply in replies]


def pose_as(cluster, version):
    store, key = cluster.head_node.get_gcs_client(), b"CLUSTER_METADATA"
    metadata = json.loads(store.internal_kv_get(key, namespace=b"cluster")) | {"ray_version": version}
    store.internal_kv_put(key, json.dumps(metadata).encode(), True, namespace=b"cluster")


with private["guarded"](loopback=True), private["starting_lean"]():
    import ray
    from ray.cluster_utils import Cluster

    cluster = Cluster(initialize_head=True, head_node_args={"num_cpus": 0, "include_dashboard": False})
    nodes = []
    print(f"ready {cluster.address}", flush=True)
    for order in map(str.strip, sys.stdin):
        if order.startswith("start afresh with "):
            while len(nodes) > int(order.split()[-1]):
                cluster.remove_node(nodes.pop())
            nodes += [cluster.add_node(num_cpus=1) for _ in range(int(order.split()[-1]) - len(nodes))]
            cluster.wait_for_nodes()
            pose_as(cluster, ray.__version__)
        elif order == "add":
            nodes.append(cluster.add_node(num_cpus=1))
        elif order == "add a large node":
            nodes.append(cluster.add_node(num_cpus=3, num_gpus=1, memory=4 * 10**9))
        elif order == "kill":
            cluster.remove_node(nodes.pop(0), allow_graceful=False)
        elif order.startswith("ask for "):
            ask_for(cluster, int(order.split()[-1]))
        elif order == "ask the autoscaler":
            order = json.dumps(launches(cluster), separators=",:")
        elif order == "pose as another version":
            pose_as(cluster, "2.53.0")
        print(f"ready {order}", flush=True)
    cluster.shutdown()
