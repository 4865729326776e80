"""One PPO agent: it translates between its spaces and its network, and learns batch by batch."""

import numpy as np
from gymnasium import spaces

from csl_agents.agent import Agent, Step
from csl_agents.deep.acting import Actors
from csl_agents.deep.learner import Learner
from csl_agents.deep.options import Options
from csl_agents.deep.rollout import Rollout
from csl_env.arrays import Array
from csl_env.checks import InputError, MisfitError
from csl_env.masks import choice_counts


class PPOAgent(Agent):
    """Its population calls `prepare` for all agents, samples for them at once, and calls `take`."""

    def __init__(self, options: Options) -> None:
        space = self.action_space
        if not isinstance(space, spaces.Discrete | spaces.MultiDiscrete | spaces.Box):
            raise MisfitError(f"ppo needs Discrete, MultiDiscrete or Box actions, not {space}")
        if not self.observation_space.is_np_flattenable:
            raise MisfitError(f"ppo needs observations of one size, not {self.observation_space}")
        self.counts, self.inputs = choice_counts(space), spaces.flatdim(self.observation_space)
        parts = int(np.prod(space.shape or ()))
        self.scores = parts if self.counts is None else int(self.counts.sum())
        flat = (
            spaces.Box(-1, 1, (parts,))
            if self.counts is None
            else spaces.MultiDiscrete(self.counts)
        )
        self.learner = Learner(self.inputs, flat, options, self.rng)
        self._rollout = Rollout(options.batch, self.inputs, parts, self.scores, self.counts is None)
        self._steps = 0

    def sit(self, actors: Actors, row: int) -> None:
        self.actors, self._row = actors, row

    def prepare(self, observation: object) -> None:
        actors, rollout, row, step = self.actors, self._rollout, self._row, self._steps
        actors.observations[row] = rollout.observations[step] = self._flat(observation)
        allowed = True if self.action_mask is None else self.action_mask
        actors.allowed[row] = rollout.allowed[step] = allowed
        draw = self.rng.normal if self.counts is None else self.rng.gumbel
        actors.noise[row] = draw(size=self.scores)

    def take(self, sampled: Array) -> int | Array:
        """Its own row of the samples, as an action of its space."""
        action = self._rollout.actions[self._steps] = sampled[self._row]
        space = self.action_space
        if isinstance(space, spaces.Discrete):
            return action.item() + int(space.start)
        assert isinstance(space, spaces.MultiDiscrete | spaces.Box)
        action = action.reshape(space.shape)
        if isinstance(space, spaces.MultiDiscrete):
            return np.asarray(action + space.start, dtype=space.dtype)
        if space.is_bounded():  # the network's range is -1 to 1
            action = space.low + (action + 1) / 2 * (space.high - space.low)
        return np.asarray(action.clip(space.low, space.high), dtype=space.dtype)

    def learn_from(self, step: Step) -> None:
        rollout, number = self._rollout, self._steps
        rollout.following[number] = self._flat(step.next_observation)
        rollout.rewards[number] = step.reward
        rollout.terminated[number], rollout.truncated[number] = step.terminated, step.truncated
        self._steps = (number + 1) % len(rollout.rewards)
        if not self._steps:
            if not (np.isfinite(rollout.observations).all() and np.isfinite(rollout.rewards).all()):
                raise InputError(f"{self.name} got an observation or a reward that is not finite")
            self.learner.update(rollout)
            self.actors.update(self._row, self.learner.module.export())

    def _flat(self, observation: object) -> Array:
        if isinstance(self.observation_space, spaces.Box):
            return np.ravel(np.asarray(observation))
        return np.asarray(spaces.flatten(self.observation_space, observation))
