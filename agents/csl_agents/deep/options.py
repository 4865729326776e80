"""The options of `ppo`."""

from typing import NamedTuple


class Options(NamedTuple):
    learning_rate: float
    discount: float
    gae_lambda: float
    entropy: float
    barrier: float
    clip: float
    batch: int
    minibatch: int
    epochs: int
    hidden: int
