"""Lets a designer choose an environment's games."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TypeVar

from pettingzoo import ParallelEnv
from pettingzoo.utils import BaseParallelWrapper

from csl_env.designers import Designer, DesignerLike
from csl_env.engine.run import Run
from csl_env.envs.parallel import base_env
from csl_env.model.structure import CoalitionStructure
from csl_env.support.arrays import Floats
from csl_env.support.checks import InputError, doubt
from csl_env.support.steps import EnvStep, Infos, ResetOptions

Returned = TypeVar("Returned")


class DesignerWrapper(BaseParallelWrapper):
    """Each episode is one run of a fresh designer, which hears who left the default.

    The episode terminates when the designer is done, and is truncated when it ends as undetermined.

    Args:
        env: One of our five games as a Parallel environment. Any other needs `CoalitionWrapper`.
        designer: A spec or a `Designer` subclass. By default it is the paper's for the game.
        flip: The probability that the designer sees a bit wrongly.
        max_games: The designer ends as undetermined after so many games.
        wash_out: So many rounds against stand-ins come first.
        hold: Each question is played so many times, and the majority answers it.
    """

    def __init__(
        self,
        env: ParallelEnv,
        designer: DesignerLike | None = None,
        *,
        flip: float = 0,
        max_games: int | None = None,
        wash_out: int = 0,
        hold: int | None = None,
    ) -> None:
        if not isinstance(env, ParallelEnv):
            raise InputError(f"DesignerWrapper needs a Parallel environment, not {env!r}")
        super().__init__(env)
        self._base = base_env(env)
        config = replace(
            self._base.setup.config,
            designer=designer,
            flip=flip,
            max_games=max_games,
            wash_out=wash_out,
            hold=hold,
        )
        setup = replace(self._base.setup, config=config).with_designer()
        self._start = partial(Run.start, setup)
        shows_money = {"stakes", "last"} & set(setup.rules.observe)
        pays = setup.designer is not None and setup.designer.type.holds_questions
        if shows_money and pays and not self._base.setup.rules.offers_money:
            doubt(
                "the designer's money can take observations outside their space. Give designer= "
                "to the environment itself, which then widens the bounds"
            )
        self._designer: Designer | None = None

    def reset(
        self, seed: int | None = None, options: ResetOptions | None = None
    ) -> tuple[dict[str, Floats], Infos]:
        return self._with_designer(self.env.reset, seed=seed, options=options)

    def step(self, actions: dict[str, object]) -> EnvStep:
        return self._with_designer(self.env.step, actions)  # a wrapper inside may reset here

    def _with_designer(
        self, method: Callable[..., Returned], *arguments: object, **named: object
    ) -> Returned:
        with self._base.runs_from(self._start):
            returned = method(*arguments, **named)
        self._designer = self._base.designer
        return returned

    def render(self, *_: object) -> object:
        return self.env.render()

    @property
    def designer(self) -> Designer:
        """This episode's designer, with its `status`, `reason` and count of `games`."""
        if self._designer is None:
            raise RuntimeError("there is no designer before reset(): call reset() first")
        return self._designer

    @property
    def estimate(self) -> CoalitionStructure:
        return self.designer.estimate
