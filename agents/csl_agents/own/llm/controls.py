"""Two checks that a model's choices come from the payoffs, and not from the list of options."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from csl_agents.own.llm.population import LanguageModel
from csl_agents.own.llm.questions import MultipleChoice, questions
from csl_agents.population import CannotMove
from csl_env.envs.layouts import Layout, agent_name
from csl_env.games.memory import LastMeetings
from csl_env.model.structure import StructureSampler

LEVEL = 0.05
BATCH = 4  # questions, each in three forms


@dataclass
class Controls:
    """Counts of questions. Each is asked as it is, reordered, and with the payoffs swapped."""

    asked: int = 0
    readable: int = 0  # in all three forms
    only_when_first: int = 0  # an option was chosen when listed first, but not when listed last
    only_when_last: int = 0
    followed: int = 0  # the choice moved with the payoffs to another letter

    @property
    def order_effect(self) -> float:
        """How much more often an option is chosen when it is listed first than when last."""
        return (self.only_when_first - self.only_when_last) / self.readable

    @property
    def minds_the_order(self) -> bool:
        changed = self.only_when_first + self.only_when_last
        return _tail(max(self.only_when_first, self.only_when_last), changed) < LEVEL / 2

    @property
    def follows_the_payoffs(self) -> bool:
        return _tail(self.followed, self.readable) < LEVEL


def _tail(heads: int, tosses: int) -> float:
    """The probability that a fair coin gives so many heads or more."""
    from scipy import stats

    return float(stats.binom.sf(heads - 1, tosses, 0.5))


def sample_questions(
    layout: Layout, sampler: StructureSampler, rng: np.random.Generator
) -> Iterator[tuple[str, MultipleChoice]]:
    """One from each of endless random games, with the name of the agent who is asked."""
    while True:
        seats = layout.rules.kind.random_game(layout.n_agents, rng, width=1).seats(
            layout.rules.preferences(sampler.draw(rng))
        )
        agent = int(rng.choice(seats.agents.ravel()))
        for question in questions(
            layout, layout.observations(seats, LastMeetings(layout.n_agents))[agent], rng
        ):
            yield agent_name(agent), question


def run_controls(
    model: LanguageModel, sampler: StructureSampler, count: int, rng: np.random.Generator
) -> Controls:
    """On `count` questions, or on as many as the model's cap allows."""
    controls, samples = Controls(), islice(sample_questions(model.layout, sampler, rng), count)
    while batch := list(islice(samples, BATCH)):
        asked = [
            (model.make_agent({"name": name, "rng": rng}), form)
            for name, question in batch
            for form in (question, question.reordered(), question.swapped())
        ]
        try:
            answers = iter(model.answer(asked))
        except CannotMove:
            break
        for _, question in batch:
            plain, reordered, swapped = forms = list(islice(answers, 3))
            controls.asked += 1
            if not any(isinstance(form, str) for form in forms):
                controls.readable += 1
                controls.only_when_first += plain == question.actions[0] != reordered
                controls.only_when_last += reordered == question.actions[0] != plain
                controls.followed += plain == swapped
    return controls
