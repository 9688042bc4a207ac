"""Hosts a Ray cluster on loopback, under a Python that lacks hcnsim. Reads one order from each line of input."""

import json
import runpy
import sys
from pathlib import Path

private = runpy.run_path(str(Path(__file__).parents[2] / "pipeline/workers/ray/ray_private.py"))

with private["guarded"](loopback=True), private["starting_lean"]():
    from ray.cluster_utils import Cluster

    cluster = Cluster(initialize_head=True, head_node_args={"num_cpus": 0, "include_dashboard": False})
    nodes = []
    print(f"ready {cluster.address}", flush=True)
    for order in map(str.strip, sys.stdin):
        if order == "add":
            nodes.append(cluster.add_node(num_cpus=1))
        elif order == "add a large node":
            nodes.append(cluster.add_node(num_cpus=3, num_gpus=1, memory=4 * 10**9))
        elif order == "kill":
            cluster.remove_node(nodes.pop(0), allow_graceful=False)
        elif order == "pose as another version":
            store, key = cluster.head_node.get_gcs_client(), b"CLUSTER_METADATA"
            metadata = json.loads(store.internal_kv_get(key, namespace=b"cluster")) | {"ray_version": "2.9.0"}
            store.internal_kv_put(key, json.dumps(metadata).encode(), True, namespace=b"cluster")
        print(f"ready {order}", flush=True)
    cluster.shutdown()
