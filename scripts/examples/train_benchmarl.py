"""Train with BenchMARL's MAPPO. It takes only Discrete actions, which three of the games have."""

import tempfile
from collections.abc import Callable

from benchmarl.algorithms import MappoConfig
from benchmarl.environments import PettingZooClass
from benchmarl.experiment import Experiment, ExperimentConfig
from benchmarl.models import MlpConfig
from torchrl.envs import EnvBase, PettingZooWrapper

import csl_env


class CoalitionTask(PettingZooClass):
    """The task's name is the game, and its config holds the environment's arguments."""

    def get_env_fun(
        self, num_envs: int, continuous_actions: bool, seed: int | None, device: str
    ) -> Callable[[], EnvBase]:
        return lambda: PettingZooWrapper(
            csl_env.parallel_env(self.name, **self.config),
            return_state=True,
            seed=seed,
            device=device,
        )

    def supports_continuous_actions(self) -> bool:
        return False

    def supports_discrete_actions(self) -> bool:
        return True


for game in ("graphical", "auction", "designed-auction"):
    for designer in (None, "ig-majority:repeats=3"):
        with tempfile.TemporaryDirectory() as folder:
            config = ExperimentConfig.get_from_yaml()
            config.max_n_iters, config.max_n_frames, config.gamma = 3, None, 0
            config.on_policy_collected_frames_per_batch = config.on_policy_minibatch_size = 64
            config.on_policy_n_envs_per_worker, config.on_policy_n_minibatch_iters = 1, 2
            config.evaluation = config.create_json = False
            config.loggers, config.save_folder = [], folder
            task = CoalitionTask(game, {"n_agents": 3, "max_cycles": 16, "designer": designer})
            experiment = Experiment(
                task=task,
                algorithm_config=MappoConfig.get_from_yaml(),
                model_config=MlpConfig.get_from_yaml(),
                seed=0,
                config=config,
            )
            experiment.run()
        print(f"{game}, designer {designer}: trained for {experiment.total_frames} steps")
