"""Real training with RLlib."""

import json
import signal
import subprocess
import time

import numpy as np
import psutil
import pytest

from csl_agents.rationality import measure_rationality
from csl_agents.training.settings import TrainingSettings
from csl_agents.weights import describe_game
from csl_env.games.rules import Rules
from csl_env.structure import StructureSampler
from support import CSL, GAMES, make_env

pytestmark = pytest.mark.rl


def test_training_survives_an_interruption_and_improves_the_policy(tmp_path):
    out = tmp_path / "run"
    command = [*CSL, "train", "--game", "graphical", "--steps", "6144", "--out", out]
    process = subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while not (out / "checkpoint.npz").exists():
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.05)
    ray_processes = psutil.Process(process.pid).children()
    listening = [c for p in ray_processes for c in p.net_connections() if c.status == "LISTEN"]
    assert listening
    assert all(c.laddr.ip.endswith(("127.0.0.1", "::1")) for c in listening), listening
    process.send_signal(signal.SIGINT)
    assert "resumes" in process.communicate(timeout=120)[1]
    assert not psutil.wait_procs(ray_processes, timeout=30)[1]
    assert not (out / "policy.json").exists()
    early_weights = (out / "early/weights.npz").stat().st_mtime_ns

    resumed = subprocess.run([*command, "--workers", "1"], capture_output=True, text=True)
    assert resumed.returncode == 0, resumed.stderr
    assert "left on the table" in resumed.stdout
    assert (out / "early/weights.npz").stat().st_mtime_ns == early_weights
    assert json.loads((out / "policy.json").read_text())["steps"] == 6144
    assert list((out / "tensorboard").glob("events.*"))
    rules, sampler = Rules("graphical"), StructureSampler("random-count", 30)
    early, final = (
        measure_rationality(f"trained:path={out},sample=true,stage={stage}", rules, sampler, 200, 0)
        for stage in ("early", "final")
    )
    assert final.regret < early.regret / 2


@pytest.mark.parametrize("game", GAMES)
def test_the_numpy_policy_gives_the_rllib_modules_outputs(game):
    import torch

    from csl_agents.training.module import SeatModule

    env = make_env(game, n_agents=7, coalitions=2)
    features = describe_game(TrainingSettings.choose(game).rules)["observation_layout"]
    module = SeatModule(
        observation_space=env.observation_space("agent_0"),
        action_space=env.action_space("agent_0"),
        model_config={"features": features, "hidden": 8},
    )
    rng = np.random.default_rng(0)
    for parameter in module.parameters():
        parameter.data = torch.tensor(rng.normal(size=parameter.shape), dtype=torch.float32)
    observations = np.array(list(env.reset(seed=0)[0].values()))
    output = module.forward_inference({"obs": torch.tensor(observations)})["action_dist_inputs"]

    seats = observations.reshape(-1, 4) if module.many_seats else observations[:, : len(features)]
    playing = seats[:, 0] > 0
    expected = output.detach().numpy().reshape(len(seats), -1)[playing]
    assert playing.any()
    assert module.export().logits(seats[playing]) == pytest.approx(expected, abs=1e-4)
