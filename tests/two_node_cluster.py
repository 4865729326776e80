"""Runs studies on a Ray head and one more node, both on loopback, in the working directory."""

import os
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

os.environ.update(RAY_USAGE_STATS_ENABLED="0", RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="0")
# The head forks a server for each client, which gRPC's fork handlers sometimes kill.
os.environ.update(GRPC_ENABLE_FORK_SUPPORT="0")

import pytest
import ray
from ray.cluster_utils import Cluster

from csl_agents.builtin.trained import SHIPPED
from csl_env import InputError
from csl_lab import run_study
from csl_lab.study import runner
from csl_lab.study.plan import load_study

PLUGIN = """
import os, pathlib, time
def act(seen):
    pathlib.Path("nodes", os.environ["RAY_RAYLET_PID"]).touch()
    deadline = time.time() + 900
    while len(os.listdir("nodes")) < 2 and time.time() < deadline:
        time.sleep(0.1)
    return int(seen[2])
def die(seen):
    os._exit(1)
"""
OWN = """
runs = 2
[grid]
game = "graphical"
structure = "firms.csv"
population = ["mine:act", "trained:path=policy", "mine:die"]
"""


def what_only_the_caller_has_is_sent(address):
    Path("nodes").mkdir()
    Path("mine.py").write_text(PLUGIN)
    Path("firms.csv").write_text("agent,coalition\nA,1\nB,2\nC,1\n")
    Path("own.toml").write_text(OWN)
    shutil.copytree(SHIPPED / "graphical", "policy")
    study = load_study("own.toml")
    # The nodes share this disk, so what only the caller has must be gone from it.
    for path in ("mine.py", "firms.csv"):
        os.remove(path)
    shutil.rmtree("policy")
    records = runner.run(study, Path("own"), None, address)
    assert [record["exact"] for record in records] == [True] * 4 + [None] * 2, records
    assert "its process died" in records[-1]["reason"]
    assert len(os.listdir("nodes")) == 2


def a_node_that_cannot_load_a_plugin_is_left_out(address):
    unfit = sorted(os.listdir("nodes"))
    for count in (1, 2):
        check = f"assert os.environ.get('RAY_RAYLET_PID') not in {unfit[:count]}, 'no licence'"
        Path("picky.py").write_text(f"import os\n{check}\ndef act(seen):\n    return 0")
        Path("picky.toml").write_text(
            "runs = 3\n[grid]\ngame = 'graphical'\npopulation = 'picky:act'"
        )
        if count == 1:
            with pytest.warns(UserWarning, match="left out.*no licence"):
                records = run_study("picky.toml", "one", ray=address)
            assert [record["status"] for record in records] == ["done"] * 3
        else:
            with pytest.raises(InputError, match=r"no worker can run the study.*no licence"):
                run_study("picky.toml", "none", ray=address)


def another_address_is_not_ignored(spec):
    for other in ("127.0.0.1:1", f"ray://127.0.0.1:{client_port}"):
        with pytest.raises(InputError, match="already running"):
            run_study(spec, "never", ray=other)


def a_head_that_stops_ends_the_study(cluster):
    Path("long.toml").write_text("runs = 100000\n[grid]\nagents = 50")
    arguments = ["study", "long.toml", "--out", "long", "--ray", cluster.address]
    study = subprocess.Popen([sys.executable, "-m", "csl_lab", *arguments], stderr=subprocess.PIPE)
    try:
        results = Path("long/results.jsonl")
        while study.poll() is None and not (results.exists() and results.stat().st_size):
            time.sleep(0.2)
        cluster.head_node.kill_gcs_server()  # what answers at the head's address
        said = study.communicate(timeout=900)[1].decode()
        assert "cannot connect to Ray" in said, said
        assert study.returncode == 2
    finally:
        study.kill()


with socket.socket() as free:
    free.bind(("127.0.0.1", 0))
    client_port = free.getsockname()[1]
node = {"num_cpus": 1, "node_ip_address": "127.0.0.1", "object_store_memory": 100 * 2**20}
head = {**node, "include_dashboard": False, "ray_client_server_port": client_port}
cluster = Cluster(initialize_head=True, head_node_args=head)
try:
    cluster.add_node(**node)
    cluster.wait_for_nodes()
    command = [sys.executable, "-m", "csl_lab", "study", sys.argv[1], "--out"]
    subprocess.run([*command, "direct", "--ray", cluster.address], check=True)
    subprocess.run([*command, "client", "--ray", f"ray://127.0.0.1:{client_port}"], check=True)
    ray.init(cluster.address)
    what_only_the_caller_has_is_sent(cluster.address)
    a_node_that_cannot_load_a_plugin_is_left_out(cluster.address)
    another_address_is_not_ignored(sys.argv[1])
    ray.shutdown()
    a_head_that_stops_ends_the_study(cluster)
finally:
    ray.shutdown()
    cluster.shutdown()
