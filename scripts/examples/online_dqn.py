"""An agent who keeps learning with Stable-Baselines3's DQN. From this folder:

csl learn --game sealed-bid:n_bids=4 --population online_dqn:OnlineDQN --warm-up 1000
"""

import gymnasium
import numpy as np
from stable_baselines3 import DQN
from stable_baselines3.common.logger import Logger

import csl_agents


class OnlineDQN(csl_agents.Agent):
    def __init__(self, memory: int = 256, exploration: float = 0.1):
        spaces = gymnasium.Env()
        spaces.observation_space, spaces.action_space = self.observation_space, self.action_space
        # A short memory forgets the rewards of earlier trials soon.
        self.model = DQN("MlpPolicy", spaces, 0.003, memory, gamma=0.5, device="cpu")
        self.model.set_logger(Logger(None, []))
        self.exploration, self.steps = exploration, 0

    def act(self, observation):
        if self.rng.random() < self.exploration:
            return self.action_space.sample()
        return int(self.model.predict(observation, deterministic=True)[0])

    def learn_from(self, step):
        parts = step.observation, step.next_observation, step.action, step.reward, step.terminated
        self.model.replay_buffer.add(*(np.array([part]) for part in parts), [{}])
        self.steps += 1
        if self.steps % 8 == 0:
            self.model.train(gradient_steps=1, batch_size=64)
        if self.steps % 128 == 0:
            self.model.q_net_target.load_state_dict(self.model.q_net.state_dict())
