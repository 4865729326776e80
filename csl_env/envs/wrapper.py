"""Lets a designer choose an environment's games."""

from functools import partial
from typing import Any

from pettingzoo import ParallelEnv
from pettingzoo.utils import BaseParallelWrapper

from csl_env.arrays import Floats
from csl_env.checks import InputError, real_number
from csl_env.designers import Designer, DesignerLike, make_recipe
from csl_env.envs.parallel import Infos, base_env
from csl_env.inquiry import Inquiry
from csl_env.structure import CoalitionStructure


class DesignerWrapper(BaseParallelWrapper):
    """Each episode is one run of a fresh designer, which hears who left the default.

    The episode terminates when the designer is done, and is truncated when it ends as
    undetermined. `flip` is the probability that an observed bit is reversed.
    """

    def __init__(
        self,
        env: ParallelEnv,
        designer: DesignerLike | None = None,
        *,
        flip: float = 0,
        max_games: int | None = None,
    ) -> None:
        if not isinstance(env, ParallelEnv):
            raise InputError(f"DesignerWrapper needs a Parallel environment, not {env!r}")
        super().__init__(env)
        base = base_env(env)
        recipe = make_recipe(designer, base._rules, len(base.possible_agents), max_games)
        flip = real_number("flip", flip, 0, 1)
        self._start_inquiry = partial(Inquiry, recipe, flip=flip, values=base._values)
        self._inquiry: Inquiry | None = None

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Floats], Infos]:
        base = base_env(self.env)
        base._next_inquiry = self._start_inquiry
        first = self.env.reset(seed=seed, options=options)
        self._inquiry = base._inquiry
        return first

    def render(self, *_: object) -> Any:
        return self.env.render()

    @property
    def designer(self) -> Designer:
        """This episode's designer, with its `status`, `reason` and count of `games`."""
        if self._inquiry is None:
            raise RuntimeError("there is no designer before reset(): call reset() first")
        return self._inquiry.designer

    @property
    def estimate(self) -> CoalitionStructure:
        return self.designer.estimate
