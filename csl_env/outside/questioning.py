"""Drives a designer by `ask` and `tell`, one step of an outside environment for each game."""

from collections.abc import Mapping, Sequence

import numpy as np

from csl_env.arrays import Floats
from csl_env.checks import MisfitError
from csl_env.designers.machinery.dialogue import Dialogue
from csl_env.games.product import GadgetGame
from csl_env.outside.house import Action, RecentPlay
from csl_env.outside.payments import SidePayments, Spread
from csl_env.seeding import Stream, generator


class Questioning:
    """It waits for `warm_up` steps, and then poses the designer's questions until that ends."""

    def __init__(
        self, dialogue: Dialogue, recent: Sequence[RecentPlay], warm_up: int, payment: float | None
    ) -> None:
        self.dialogue, self._recent, self.payment = dialogue, recent, payment
        self._warm_up_left, self._spread = warm_up, Spread(dialogue.n_agents)
        self._rng = generator(dialogue.seed, Stream.MARKS)
        self._payments: SidePayments | None = None
        self._nothing: Floats = np.zeros(dialogue.n_agents)
        self._require_held()
        self._ask()

    @property
    def lone_chooser(self) -> int | None:
        """The agent who alone has a choice in the next step. The house then plays the others."""
        choices = self._payments.choices if self._payments else {}
        return next(iter(choices)) if len(choices) == 1 else None

    def play(self, actions: Mapping[int, Action], payoffs: Floats) -> Floats:
        """Hear one step, and return what the designer pays each agent for it."""
        paid = self._nothing
        if self._warm_up_left:
            self._warm_up_left -= 1
            self._spread.add(payoffs)
        elif self._payments:
            paid, deviated = self._payments.play(actions), self._payments.deviators()
            self.dialogue.tell(deviated if self.dialogue.sees_each_agent else bool(deviated.any()))
        self._ask()
        return paid

    def _ask(self) -> None:
        dialogue = self.dialogue
        if self._warm_up_left or dialogue.designer.status != "running":
            self._payments = None
            return
        if self.payment is None:
            self.payment = self._spread.payment()
        self._require_held()
        game = dialogue.ask()
        assert isinstance(game, GadgetGame)
        if dialogue.repetition and not dialogue.repetition.played:
            self._payments = SidePayments(game, self.payment, self._recent, self._rng)

    def _require_held(self) -> None:
        if self.dialogue.repetition is None and self.dialogue.designer.status == "running":
            raise MisfitError(
                "in an outside environment, agents need time to respond to each question: use "
                "follow-the-money, or give hold, such as 512"
            )
