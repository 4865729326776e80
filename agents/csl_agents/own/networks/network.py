"""What all saved networks share: files that are loaded once, and the checks of their output."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from os.path import abspath
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from gymnasium import spaces

from csl_agents.agent import Agent
from csl_agents.own.adapters.adapter import AgentAdapter
from csl_agents.own.adapters.boundary import introduced
from csl_agents.population import EnvInfo, FromFiles
from csl_env.support.arrays import Array, Floats, Ints
from csl_env.support.checks import InputError, MisfitError, doubt, real_number
from csl_env.support.seeding import softmax_sample
from csl_env.support.steps import Action, Observation, Space

Loaded = TypeVar("Loaded")


class NetworkAgent(Agent):
    """Its `Network` chooses for it, and keeps here what it has to remember."""

    episode: Any = None
    output: dict[str, Any]  # of its last decision
    reward = 0.0

    def learn(self, observation: object, action: object, reward: float) -> None:
        self.reward = reward

    def reset(self) -> None:
        self.episode = None


class Network(AgentAdapter, FromFiles):
    """It is greedy, unless it samples its own distribution, or the softmax of its scores over a
    `temperature`. A subclass decides for all agents in one batch."""

    def __init__(self, who: str, sample: bool = False, temperature: float | None = None) -> None:
        self.who, self.sample = who, sample and temperature is None
        self.temperature = temperature and real_number("temperature", temperature)

    def decide(
        self, agents: Sequence[Any], observations: Sequence[Observation]
    ) -> Sequence[Action] | Array:
        raise NotImplementedError

    def make_agent(self, given: dict[str, object]) -> Agent:
        return introduced(NetworkAgent(), given)

    def ask(self, agents: Sequence[Any], observations: Sequence[Observation]) -> Sequence[Action]:
        with failing_as(f"{self.who} cannot play"):
            decided = zip(agents, self.decide(agents, observations), strict=True)
            actions = [np.reshape(action, agent.action_space.shape) for agent, action in decided]
        if self._spaces_differ:
            for agent, action in zip(agents, actions, strict=True):
                self.check_actions(action[None], agent.action_space)
        else:
            self.check_actions(np.array(actions), agents[0].action_space)
        return [action[()] for action in actions]

    def start(self, env_info: EnvInfo, rng: np.random.Generator) -> None:
        super().start(env_info, rng)
        offered = [env_info.spaces[number].action for number in env_info.agents.tolist()]
        self._spaces_differ = any(space != offered[0] for space in offered)

    def end_episode(self) -> None:
        self.reset()

    def check_actions(self, actions: Array, space: Space) -> None:
        if not np.isfinite(actions).all():
            raise InputError(f"{self.who} gives an action that is NaN or infinite")
        if not isinstance(space, spaces.Box):
            bad = [action for action in np.unique(actions, axis=0) if action not in space]
            if bad:
                raise InputError(f"{self.who} gives the action {bad[0]}, outside {space}")
        elif (actions < space.low).any() or (actions > space.high).any():
            doubt(
                f"{self.who} gives actions outside {space}, which are clipped. If an ONNX network "
                "was trained on the range -1 to 1, add low=-1; if clipping is right, add low=0"
            )

    def tempered(self, scores: Floats, space: Space) -> Ints | None:
        """Checks a batch of scores for the actions in this space. With a temperature, it returns
        a sample. Minus infinity rules an action out."""
        named = isinstance(space, spaces.Box)
        scores = scores.reshape(len(scores), *(() if named else space.shape or ()), -1)
        if not np.isfinite(scores if named else scores.max(axis=-1)).all():
            raise InputError(f"{self.who} gives scores that are NaN or infinite")
        return softmax_sample(scores / self.temperature, self.rng) if self.temperature else None

    def require_choices(self, space: Space, has_distribution: bool) -> None:
        if self.temperature and isinstance(space, spaces.Box):
            raise MisfitError(f"{self.who} names its actions, so temperature= cannot act on it")
        if self.sample and not has_distribution:
            raise InputError(
                f"{self.who} gives actions, not their probabilities: leave out sample=true. "
                "To sample from Q-values, give temperature="
            )


def existing(path: str, what: str) -> Path:
    found = located(path)
    if not found.exists():
        raise InputError(f"there is no {what} at {path}")
    return found


def located(path: str) -> Path:
    """A link to a file stays a link, as the files that belong to it lie beside the link."""
    found = Path(abspath(Path(path).expanduser()))
    return found.resolve() if found.is_dir() else found


def load_once(load: Callable[[Path], Loaded], path: Path, files: list[Path], what: str) -> Loaded:
    """A study starts its population anew for each run, and loading can take longer than a run."""
    stamps = tuple((s.st_ino, s.st_size, s.st_ctime_ns) for s in map(Path.stat, files))
    with failing_as(f"{path} is not {what}"):
        return _loaded(load, path, stamps)


@lru_cache(maxsize=64)
def _loaded(load: Callable[[Path], Any], path: Path, stamps: object) -> Any:
    return load(path)


@contextmanager
def failing_as(complaint: str) -> Iterator[None]:
    """Gives another library's error as bad input."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        cause = str(error).strip().partition("\n")[0]
        raise InputError(f"{complaint} ({type(error).__name__}: {cause})") from error


@contextmanager
def torch_following(rng: np.random.Generator | None) -> Iterator[None]:
    """Inference whose samples follow `rng`, and leave torch's own random state as it was."""
    import torch

    with torch.no_grad(), torch.random.fork_rng(devices=[], enabled=rng is not None):
        if rng is not None:
            torch.default_generator.manual_seed(int(rng.integers(2**63)))
        yield
