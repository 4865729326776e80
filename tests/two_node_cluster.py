"""Runs `csl study SPEC --out OUT` on a Ray head and one more node, both on loopback."""

import os
import subprocess
import sys

os.environ.update(RAY_USAGE_STATS_ENABLED="0", RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="0")

from ray.cluster_utils import Cluster

spec, out = sys.argv[1:]
node = {"num_cpus": 1, "node_ip_address": "127.0.0.1", "object_store_memory": 100 * 2**20}
cluster = Cluster(initialize_head=True, head_node_args={**node, "include_dashboard": False})
try:
    cluster.add_node(**node)
    cluster.wait_for_nodes()
    command = [sys.executable, "-m", "csl_lab", "study", spec, "--out", out]
    subprocess.run([*command, "--ray", cluster.address], check=True)
finally:
    cluster.shutdown()
