"""Q-learning (Watkins, 1989), written as a user's agent could be."""

import math
from collections.abc import Mapping
from typing import cast

import numpy as np
from gymnasium import spaces

from csl_agents.agent import Agent, Step
from csl_agents.own.adapters.boundary import copied
from csl_agents.own.adapters.objects import OwnClass
from csl_agents.population import EnvInfo, listed
from csl_env.support.arrays import Bools
from csl_env.support.checks import InputError, MisfitError, one_of, real_number
from csl_env.support.masks import choice_counts, find_mask
from csl_env.support.steps import EnvStep, Infos, Space

MOST_STATES = 100_000
MOST_INPUTS = 512  # numbers in an observation; more are an image, which hardly ever repeats
MOST_ACTIONS = 1000


class TabularQ(Agent):
    """Plain Q-learning, for finite observations and discrete actions in any environment.

    After t steps it explores with probability `exploration` x exp(-decay t). Otherwise it plays
    an allowed action with the highest value. `ties` go by `lot`, or to the `first` action. All
    values begin at `start`. A MultiDiscrete action has a value for each combination of its parts.
    """

    def __init__(
        self,
        learning_rate: float = 0.1,
        discount: float = 0.5,
        exploration: float = 0.1,
        decay: float = 0.0,
        start: float = 0.0,
        ties: str = "lot",
    ) -> None:
        self.learning_rate = real_number("learning_rate", learning_rate, 0, 1)
        self.discount = real_number("discount", discount, 0, 1)
        self.exploration = real_number("exploration", exploration, 0, 1)
        self.decay = real_number("decay", decay)
        self.start = real_number("start", start, -math.inf)
        self.ties = one_of("ties", ties, ("lot", "first"))
        seen, counts = self.observation_space, choice_counts(self.action_space)
        if counts is None or math.prod(counts.tolist()) > MOST_ACTIONS:
            raise MisfitError(
                f"tabular-q needs Discrete or MultiDiscrete actions, {MOST_ACTIONS:,} at most, "
                f"not {self.action_space}. Try ppo"
            )
        flat = spaces.flatten_space(seen)
        if not (isinstance(flat, spaces.Box) and flat.is_bounded()):
            raise MisfitError(f"tabular-q needs finite observations, not {seen}. Try ppo")
        if _numbers_in(seen) > MOST_INPUTS:
            raise MisfitError(
                f"tabular-q needs observations of at most {MOST_INPUTS} numbers. Try ppo"
            )
        # Each choice has a row: the place of each of its parts in a mask.
        parts = np.array([*np.ndindex(*counts)])
        self._places = parts + counts.cumsum() - counts
        start_of = self.action_space.start  # type: ignore[attr-defined]
        actions = parts.reshape(-1, *np.shape(start_of)) + start_of
        self._actions = listed(actions.astype(self.action_space.dtype))
        self._choices = list(range(len(parts)))
        self._row: list[float] = []  # the values of the last observation
        self._chosen = 0
        self.table: dict[bytes, list[float]] = {}
        self._steps = 0

    def act(self, observation: object) -> object:
        return self.choose(observation, self.action_mask)

    def learn_from(self, step: Step) -> None:
        self.update(step.reward, step.next_observation, step.terminated, step.info)

    def choose(self, observation: object, mask: Bools | None) -> object:
        self._row = values = self._values(observation)
        choices = self._choices if mask is None else self._allowed(mask)
        if self.rng.random() >= self.exploration * math.exp(-self.decay * self._steps):
            allowed = values if mask is None else [values[choice] for choice in choices]
            best = max(allowed)
            if self.ties == "first" or allowed.count(best) == 1:
                choices = [choices[allowed.index(best)]]
            else:
                choices = [choice for choice in choices if values[choice] == best]
        self._chosen = choices[self.rng.integers(len(choices)) if len(choices) > 1 else 0]
        return self._actions[self._chosen]

    def update(self, reward: float, following: object, terminated: bool, info: object) -> None:
        """Learn from the last choice. Without a `following` observation, the last one counts."""
        target = reward
        if not terminated:
            values = self._row if following is None else self._values(following)
            mask = find_mask(following, info, self.action_space)
            best = max(values if mask is None else (values[k] for k in self._allowed(mask)))
            target += self.discount * best
        self._row[self._chosen] += self.learning_rate * (target - self._row[self._chosen])
        self._steps += 1

    def _allowed(self, mask: Bools) -> list[int]:
        return np.flatnonzero(mask[self._places].all(axis=1)).tolist() or self._choices

    def _values(self, observation: object) -> list[float]:
        if not isinstance(observation, np.ndarray):
            observation = np.asarray(spaces.flatten(self.observation_space, observation))
        state = observation.tobytes()
        values = self.table.get(state)
        if values is None:
            if len(self.table) >= MOST_STATES:
                raise InputError(f"tabular-q has seen over {MOST_STATES:,} observations. Try ppo")
            values = self.table[state] = [self.start] * len(self._choices)
        return values


class TabularQs(OwnClass):
    """The fast path in outside environments. These agents keep no observation and write into
    none, so they need no `Boundary` to copy it."""

    def start(self, env_info: EnvInfo, rng: np.random.Generator) -> None:
        self._learners: dict[object, TabularQ] = {}
        super().start(env_info, rng)

    def make_agent(self, given: dict[str, object]) -> Agent:
        agent = self._learners[given["name"]] = cast(TabularQ, super().make_agent(given))
        return agent

    def act(self, observations: Mapping[str, object], infos: Infos) -> dict[str, object]:
        if self.env_info.layout is not None:
            return super().act(observations, infos)
        actions = {}
        for name in self._names_among(observations):
            learner, seen = self._learners[name], observations[name]
            mask = find_mask(seen, infos.get(name), learner.action_space)
            action = learner.choose(seen, mask)
            actions[name] = action if type(action) is int else copied(action)
        return actions

    def learn(self, step: EnvStep) -> None:
        if self.env_info.layout is not None:
            return super().learn(step)
        observations, rewards, terminations, _, infos = step
        for name in self._names_among(rewards):
            ended = terminations.get(name, False)
            self._learners[name].update(
                rewards[name], observations.get(name), ended, infos.get(name)
            )

    def _names_among(self, by_name: Mapping[str, object]) -> list[str]:
        names = self.env_info.env_names
        return [names[number] for number in self.playing.tolist() if names[number] in by_name]


def _numbers_in(space: Space) -> int:
    if isinstance(space, spaces.Dict):
        return sum(map(_numbers_in, space.values()))
    if isinstance(space, spaces.Tuple):
        return sum(map(_numbers_in, space))
    return math.prod(space.shape or ())
