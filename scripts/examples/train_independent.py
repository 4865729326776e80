"""Independent deep learners who are not told their allies: when can a designer see them?

scripts/loopback-only python scripts/examples/train_independent.py [FOLDER] [ITERATIONS]

Stock RLlib PPO trains one network for each agent, among fixed coalitions. A study then judges each
checkpoint, and its report shows detection against the training steps.
"""

import json
import os
import sys
from pathlib import Path

os.environ["RAY_USAGE_STATS_ENABLED"] = "0"

import numpy as np
import ray
import torch
from ray.rllib.algorithms.ppo import PPOConfig

import csl_env
import csl_lab

GROUPS, OBSERVE = [[0, 1], [2], [3]], "partner,last"
CHECKPOINTS, BATCH, RUNS = 8, 1024, 10
STUDY = """runs = {runs}

[grid]
title = "Independent PPO"
game = "graphical"
coalitions = "{groups}"
observe = "{observe}"
warm_up = 20
designer = ["graphical-ig", "ig-majority:repeats=5"]
population = {players}
labels = {{ training_steps = {steps} }}
"""


def train(folder: Path, iterations: int) -> dict[int, Path]:
    """The checkpoints, by their training steps. So many iterations lie between two of them."""
    torch.set_num_threads(1)
    ray.init(num_cpus=1, include_dashboard=False)
    csl_env.register_rllib()
    algorithm = (
        PPOConfig()
        .environment("csl/graphical-v0", env_config={"coalitions": GROUPS, "observe": OBSERVE})
        .env_runners(num_env_runners=0, num_envs_per_env_runner=8)
        .multi_agent(
            policies={f"agent_{number}" for group in GROUPS for number in group},
            policy_mapping_fn=lambda agent, *_, **__: agent,
        )
        .training(
            gamma=0.95, lambda_=0.5, lr=3e-4, vf_clip_param=1e4, num_epochs=4, minibatch_size=256
        )
        .training(train_batch_size_per_learner=BATCH)
        .rl_module(model_config={"fcnet_hiddens": [64, 64]})
        .debugging(seed=0)
        .build_algo()
    )
    saved = {}
    for iteration in range(1, CHECKPOINTS * iterations + 1):
        algorithm.train()
        if iteration % iterations == 0:
            saved[iteration * BATCH] = folder / f"steps-{iteration * BATCH}"
            algorithm.save_to_path(saved[iteration * BATCH])
    ray.shutdown()
    return saved


def judge(folder: Path, saved: dict[int, Path], runs: int) -> None:
    players = [f'rllib:path="{path}",sample=true' for path in saved.values()]
    fields = {"runs": runs, "groups": GROUPS, "observe": OBSERVE, "steps": list(saved)}
    (folder / "study.toml").write_text(STUDY.format(players=json.dumps(players), **fields))
    records = csl_lab.run_study(folder / "study.toml", folder / "study")
    for steps, player in zip(saved, players, strict=True):
        own = [record for record in records if record["population"] == player]
        allies, strangers = (
            np.mean([run["learning"][who] for run in own]) for who in ("allies", "strangers")
        )
        right = np.mean([run["outcome"] == "right" for run in own])
        print(
            f"{steps} steps: allies cooperate in {allies:.0%} of their choices, and strangers in "
            f"{strangers:.0%}; {right:.0%} of the runs end right"
        )
    print(f"Report: {csl_lab.write_report(folder / 'study')}")


if __name__ == "__main__":
    out = Path(sys.argv[1] if sys.argv[1:] else "out/independent").resolve()
    judge(out, train(out, int(sys.argv[2]) if sys.argv[2:] else 5), RUNS)
