"""BenchMARL's IPPO trains on VMAS's navigation, while a designer finds the allies.

pip install benchmarl vmas
python scripts/examples/find_with_benchmarl.py [SEED]
"""

import sys
import tempfile
from contextlib import closing, suppress

import torch
from benchmarl.algorithms import IppoConfig
from benchmarl.environments import VmasTask
from benchmarl.experiment import Callback, Experiment, ExperimentConfig
from benchmarl.models import MlpConfig
from gymnasium.spaces import Discrete
from torchrl.envs import Transform

import csl_env

seed = int(sys.argv[1]) if sys.argv[1:] else 0
agents = {f"agent_{number}": Discrete(9) for number in range(3)}
sharing = csl_env.CoalitionRewards(
    agents, [[0, 2], [1]], designer="follow-the-money", warm_up=100, seed=seed
)


class ShareRewards(Transform):
    def _step(self, before, after):
        payoffs = after["agents", "reward"]  # by copy and agent, with a last axis of 1
        rewards = sharing.step(
            before["agents", "action"].cpu(),
            payoffs.squeeze(-1).cpu(),
            observations=before["agents", "observation"].cpu(),
        )
        return after.set(("agents", "reward"), torch.as_tensor(rewards).unsqueeze(-1).to(payoffs))


class Finished(BaseException):
    """BenchMARL has no other way to stop early."""


class StopWhenDone(Callback):
    def on_batch_collected(self, batch):
        if sharing.designer.done:
            raise Finished


config = ExperimentConfig.get_from_yaml()
config.prefer_continuous_actions, config.max_n_frames = False, 5_000_000
# Many copies, short rollouts and a small network only make the run quicker.
config.on_policy_n_envs_per_worker, config.on_policy_collected_frames_per_batch = 200, 3200
config.on_policy_minibatch_size, config.on_policy_n_minibatch_iters, config.lr = 800, 4, 1e-3
config.evaluation_interval, config.render, config.loggers = 160_000, False, []
network = MlpConfig(num_cells=[64, 64], layer_class=torch.nn.Linear, activation_class=torch.nn.Tanh)
task = VmasTask.NAVIGATION.get_from_yaml()
task.config["shared_rew"] = False  # each agent must get its own payoff

with tempfile.TemporaryDirectory() as config.save_folder:
    algorithm = IppoConfig.get_from_yaml()
    experiment = Experiment(task, algorithm, network, seed, config, callbacks=[StopWhenDone()])
    # A task's own transforms also go on the evaluation, which must be neither paid nor counted.
    experiment.collector.env.append_transform(ShareRewards())
    with closing(experiment), suppress(Finished):
        experiment.run()

assert sharing.designer.games <= experiment.total_frames - 100 * 200, "evaluation was counted"
updates = experiment.n_iters_performed
print(f"{sharing.designer.status} after {updates} updates: {sharing.estimate.groups}")
