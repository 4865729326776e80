"""One PPO agent: it translates between its spaces and its network, and learns batch by batch."""

from functools import partial

import numpy as np
from gymnasium import spaces
from ray.rllib.core.rl_module.rl_module import RLModuleSpec

from csl_agents.agent import Agent, Step
from csl_agents.builtin.ppo.acting import Actors
from csl_agents.builtin.ppo.learner import Learner
from csl_agents.builtin.ppo.module import ActorCritic
from csl_agents.builtin.ppo.rollout import Rollout
from csl_env.support.arrays import Array
from csl_env.support.checks import InputError, MisfitError
from csl_env.support.masks import choice_counts
from csl_env.support.specs import Options

NO_BOUND = 1e6  # environments often write a huge number for none


class PPOAgent(Agent):
    """Its population calls `prepare` for all agents, samples for them at once, and calls `take`."""

    def __init__(
        self, batch: int, hidden: int, discount: float, gae_lambda: float, learning: Options
    ) -> None:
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
        if isinstance(space, spaces.Box):
            self._centre, self._radius = _range_of(space)
            learning = learning | {"barrier": 0}
        model = {
            "inputs": self.inputs,
            "hidden": hidden,
            "outputs": self.scores,
            "seed": int(self.rng.integers(2**63)),
        }
        seen = spaces.Box(-np.inf, np.inf, (self.inputs,))
        module = RLModuleSpec(
            ActorCritic, observation_space=seen, action_space=flat, model_config=model
        )
        self.learner = Learner(module, self.rng, **learning)
        self._rollout = Rollout(batch, self.inputs, parts, self.scores, self.counts is None)
        self._credit = partial(self._rollout.credit, discount=discount, gae_lambda=gae_lambda)
        self._steps = 0  # in the rollout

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
        action = self._centre + self._radius * action
        if space.low.dtype.kind != "f":
            action = action.round()
        return np.asarray(action.clip(space.low, space.high), dtype=space.dtype)

    def break_off(self) -> None:
        """Its next step does not follow from its last one."""
        self._rollout.truncated[self._steps - 1] = True

    def learn_from(self, step: Step) -> None:
        rollout, number = self._rollout, self._steps
        rollout.following[number] = self._flat(step.next_observation)
        rollout.rewards[number] = step.reward
        rollout.terminated[number], rollout.truncated[number] = step.terminated, step.truncated
        self._steps = (number + 1) % len(rollout.rewards)
        if not self._steps:
            if not (np.isfinite(rollout.observations).all() and np.isfinite(rollout.rewards).all()):
                raise InputError(f"{self.name} got an observation or a reward that is not finite")
            credit = partial(self._credit, following=self.learner.values(rollout.following))
            self.learner.update(rollout.observations, rollout.actions, rollout.allowed, credit, 0)
            self.actors.update(self._row, self.learner.module.export())

    def _flat(self, observation: object) -> Array:
        if isinstance(self.observation_space, spaces.Box):
            return np.ravel(np.asarray(observation))
        return np.asarray(spaces.flatten(self.observation_space, observation))


def _range_of(space: spaces.Box) -> tuple[Array, Array]:
    """The centre and the radius of the actions that the network's -1 to 1 stand for.

    An entry without a bound has a range of 2: beside its other bound, or else around 0.
    """
    low, high = space.low.astype(float), space.high.astype(float)
    has_low, has_high = np.abs(low) < NO_BOUND, np.abs(high) < NO_BOUND
    if (low >= NO_BOUND).any() or (high <= -NO_BOUND).any():
        raise MisfitError(f"ppo cannot scale the actions of {space}: rescale them with a wrapper")
    if space.low.dtype.kind != "f":  # so that rounding gives the bounds an equal share
        low, high = low - 0.5, high + 0.5
    low = np.where(has_low, low, np.where(has_high, high - 2, -1))
    high = np.where(has_high, high, low + 2)
    return (low + high) / 2, (high - low) / 2
