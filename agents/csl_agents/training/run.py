"""A training run: play, update, save."""

import math
from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from tensorboardX import SummaryWriter

from csl_agents.builtin.ppo.rollout import sums_ahead
from csl_agents.plumbing.policy_files import SeatNetwork, save_policy, stage_folder
from csl_agents.training.sampling import Samples, Share, play
from csl_agents.training.settings import TrainingSettings
from csl_agents.training.workers import playing
from csl_env.support.arrays import Floats
from csl_env.support.storage import read_arrays, write_arrays

CHECKPOINT_FILE = "checkpoint.npz"
STAGE_SHARES = {"early": 0.05, "middle": 0.4, "final": 1.0}
# The lambda of generalised advantage estimation, by the runs in a batch. The luck of a few long
# runs drowns each choice's effect, so there the critic counts for more. Nothing is discounted.
RUNS, TRACES = (32, 64), (0.8, 0.95)


def train(
    settings: TrainingSettings,
    out: Path,
    workers: int,
    address: str | None,
    on_progress: Callable[[int, float], None],
) -> None:
    """Train from the checkpoint in `out`, if any. An iteration counts only with all its games."""
    checkpoint = out / CHECKPOINT_FILE
    state = read_arrays(checkpoint) if checkpoint.exists() else {}
    done = int(state.pop("iterations", 0))
    steps = int(state.pop("steps", done * settings.ppo.batch))
    best = Best.take_from(state)
    if done >= settings.iterations:
        return
    sizes = [len(part) for part in np.array_split(range(settings.ppo.batch), workers or 1)]
    with (
        playing(play, workers, address) as play_all,
        SummaryWriter(str(out / "tensorboard"), flush_secs=5) as log,
    ):
        from csl_agents.training.seats import seat_learner  # Ray's session must import Ray first

        learner = seat_learner(settings, done)
        if state:
            learner.module.set_state(state)
        for iteration in range(done + 1, settings.iterations + 1):
            network = learner.module.seat_network()
            parts = play_all([Share(settings, network, iteration, *s) for s in enumerate(sizes)])
            samples = Samples(*map(np.concatenate, zip(*parts, strict=True)))
            reward = float(samples.rewards.sum() / samples.last.sum())
            if settings.against is not None and (best is None or reward > best.reward):
                best = Best(reward, steps, network)
            steps += settings.ppo.batch if settings.against is None else len(samples.last)
            choices = samples.observations, samples.actions, None
            new_steps = (iteration - done) * settings.ppo.batch
            losses = learner.update(*choices, partial(_credit, samples), new_steps)
            for name, value in {"scaled_reward": reward, **losses}.items():
                log.add_scalar(name, value, steps)
            kept = best or Best(reward, steps, learner.module.seat_network())
            _save_stages(kept.network, settings, out, iteration, kept.steps)
            # RLlib's own checkpoints are pickles.
            progress = {"iterations": iteration, "steps": steps} | (
                best.as_arrays() if best else {}
            )
            write_arrays(checkpoint, learner.module.get_state() | progress)
            on_progress(iteration, reward)


def _save_stages(
    network: SeatNetwork, settings: TrainingSettings, out: Path, iteration: int, steps: int
) -> None:
    for stage, share in STAGE_SHARES.items():
        if iteration == math.ceil(share * settings.iterations):
            metadata = {
                **settings.description,
                "seed": settings.seed,
                "stage": stage,
                "steps": steps,
                "training": asdict(settings),
            }
            save_policy(stage_folder(out, stage), network, metadata)


PREFIX = "best."


class Best(NamedTuple):
    reward: float  # the mean return of the iteration that it played
    steps: int  # that it was trained on
    network: SeatNetwork

    def as_arrays(self) -> dict[str, object]:
        arrays = {"reward": self.reward, "steps": self.steps, **self.network.arrays}
        return {PREFIX + name: array for name, array in arrays.items()}

    @classmethod
    def take_from(cls, state: dict[str, Any]) -> "Best | None":
        names = [name for name in state if name.startswith(PREFIX)]
        arrays = {name.removeprefix(PREFIX): state.pop(name) for name in names}
        if not arrays:
            return None
        return cls(float(arrays.pop("reward")), int(arrays.pop("steps")), SeatNetwork(arrays))


def _credit(samples: Samples, values: Floats) -> tuple[Floats, Floats]:
    """The critic's targets, and the advantages."""
    rewards, last = samples.rewards, samples.last
    if last.all():  # one game does not affect the next
        return rewards, rewards - values
    # An evader's returns may grow a hundredfold, so the critic works in this batch's units.
    returns = sums_ahead(rewards, last, 1)
    centre, spread = returns.mean(), returns.std() or 1
    expected = centre + spread * values
    surprises = rewards + np.roll(expected, -1) * ~last - expected
    trace = float(np.interp(last.sum(), RUNS, TRACES))
    return (returns - centre) / spread, sums_ahead(surprises, last, trace)
