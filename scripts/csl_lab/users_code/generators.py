"""The global random generators of Python, NumPy and torch, and those that users keep themselves."""

# ruff: noqa: NPY002
import pickle
import random
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import numpy as np

from csl_env.support.seeding import Stream, generator


def global_generators() -> dict[str, object]:
    """The objects behind `random.random()`, `np.random.random()` and, if it is loaded, torch."""
    functions = {"random": random.random, "numpy": np.random.random}
    found = {name: getattr(function, "__self__", None) for name, function in functions.items()}
    torch = sys.modules.get("torch")
    return found | {"torch": torch.default_generator} if torch else found


def seed_globals(seed: int) -> None:
    for_python, for_numpy, for_torch = generator(seed, Stream.GLOBALS).integers(2**32, size=(3, 2))
    random.seed(for_python.tobytes())
    np.random.seed(for_numpy)
    torch = sys.modules.get("torch")
    if torch:
        torch.default_generator.manual_seed(int(for_torch[0]))
        if torch.cuda.is_initialized():
            torch.cuda.manual_seed_all(int(for_torch[1]))


@contextmanager
def restoring_globals() -> Iterator[None]:
    """Afterwards, the caller's global generators are as they were."""
    torch = sys.modules.get("torch")
    of_python, of_numpy = random.getstate(), np.random.get_state(legacy=False)
    of_torch = torch.get_rng_state() if torch else None
    of_gpus = torch.cuda.get_rng_state_all() if torch and torch.cuda.is_initialized() else None
    try:
        yield
    finally:
        random.setstate(of_python)
        np.random.set_state(of_numpy)
        if torch:
            torch.set_rng_state(of_torch)
        if torch and of_gpus:
            torch.cuda.set_rng_state_all(of_gpus)


def own_generators(things: Iterable[object]) -> list[object]:
    """Those of these things that are generators which no run's seed reaches."""
    kinds: tuple[type, ...] = (random.Random, np.random.Generator, np.random.RandomState)
    torch = sys.modules.get("torch")
    if torch:
        kinds += (torch.Generator,)
    seeded = [*map(id, global_generators().values())]
    found = (each for each in things if issubclass(type(each), kinds) and id(each) not in seeded)
    return [each for each in found if not isinstance(each, random.SystemRandom)]


def state_of(own_generator: object) -> bytes:
    if hasattr(own_generator, "initial_seed"):  # torch's
        return bytes(own_generator.get_state().numpy())  # type: ignore[attr-defined]
    return pickle.dumps(own_generator)
