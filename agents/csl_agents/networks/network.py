"""What all networks share: one batch a game, and files that are loaded once."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from csl_agents.adapters.adapter import AgentAdapter, introduced
from csl_agents.agent import Agent
from csl_env.checks import InputError


class NetworkAgent(Agent):
    """Its `Network` chooses for it. It keeps the state of a recurrent network."""

    memory: Any = None

    def reset(self) -> None:
        self.memory = None


class Network(AgentAdapter):
    def make_agent(self, given: dict[str, Any]) -> Agent:
        return introduced(NetworkAgent(), given)


def existing(path: str, what: str) -> Path:
    if not (found := Path(path).expanduser()).exists():
        raise InputError(f"there is no {what} at {path}")
    return found


def stamp(file: Path) -> tuple[Path, int, int]:
    """Changes when the file is written to."""
    status = file.stat()
    return file.resolve(), status.st_size, status.st_mtime_ns


def load_once(load: Callable[[Path], Any], path: Path, files: list[Path], what: str) -> Any:
    """A study starts its population anew for each run, and loading can take longer than a run."""
    try:
        return _loaded(load, path.resolve(), tuple(map(stamp, files)))
    except (InputError, MemoryError):
        raise
    except Exception as error:
        cause = str(error).strip().partition("\n")[0]
        raise InputError(f"{path} is not {what} ({type(error).__name__}: {cause})") from error


@lru_cache(maxsize=8)
def _loaded(load: Callable[[Path], Any], path: Path, stamps: object) -> Any:
    return load(path)


@contextmanager
def torch_following(rng: np.random.Generator | None) -> Iterator[None]:
    """Inference whose samples follow `rng`, and leave torch's own random state as it was."""
    import torch

    with torch.no_grad(), torch.random.fork_rng(devices=[], enabled=rng is not None):
        if rng is not None:
            torch.default_generator.manual_seed(int(rng.integers(2**63)))
        yield


def cannot_sample(who: str) -> InputError:
    return InputError(f"{who} gives actions, not their probabilities: leave out sample=true")
