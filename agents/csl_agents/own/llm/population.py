"""The population `llm`: each agent puts its seats into words, and a model chooses."""

from collections import Counter, deque
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from csl_agents.agent import Agent
from csl_agents.own.adapters.adapter import AgentAdapter
from csl_agents.own.adapters.boundary import introduced
from csl_agents.own.adapters.spaces import Expectation
from csl_agents.own.llm import wording
from csl_agents.own.llm.log import Entry, is_outage, key_of, open_log
from csl_agents.own.llm.questions import MultipleChoice, questions, require_letters
from csl_agents.own.llm.replies import STRICT, read_reply
from csl_agents.own.networks.network import located
from csl_agents.plumbing.extras import require_extra
from csl_agents.population import CannotMove, FromFiles, Population
from csl_env.engine.run import Run
from csl_env.envs.layouts import Layout, MenuLayout, agent_name
from csl_env.games.product import GadgetGame
from csl_env.support.arrays import Floats, Ints
from csl_env.support.checks import real_number, whole_number
from csl_env.support.steps import Action, Observation

COUNTS = ("prompt_tokens", "completion_tokens", "unreadable")

Attempt = tuple[Entry, list[object]]


class Speaker(Agent):
    """One agent. Its `LanguageModel` can ask the questions of many side by side."""

    def __init__(self, model: "LanguageModel", layout: Layout, recall: int) -> None:
        self._model, self._layout = model, layout
        self.recent: deque[str] = deque(maxlen=recall)

    def act(self, observation: object) -> object:
        return self._model.ask([self], [observation])[0]

    def questions(self, observation: Observation) -> list[MultipleChoice]:
        self.asked = questions(self._layout, observation, self.rng, self._model.gifts_of(self.name))
        return self.asked

    def learn(self, observation: Observation, action: Action, reward: float) -> None:
        chosen = (f"{q.situation} You chose: {q.options[action[q.place]]}" for q in self.asked)
        if self.asked or reward:
            told = " ".join([*chosen, f"The round gave you {reward:g} points in all."])
            self.recent.append(f"- {' '.join(told.split())}\n")

    def reset(self) -> None:
        self.recent.clear()


class LanguageModel(AgentAdapter, FromFiles):
    """A language model behind a server that speaks the OpenAI chat protocol.

    `recall` adds so many of an agent's last rounds to its prompt, and `watched` the news of the
    designer. An unreadable answer is asked for `attempts` times in all. A failed request is
    repeated `retries` times, and each has `timeout` seconds.
    At most `parallel` requests are under way at once.
    """

    def __init__(
        self,
        model: str,
        url: str,
        max_calls: int = 1000,
        log: str = "",
        recall: int = 0,
        watched: bool = False,
        template: str = "",
        temperature: float | None = None,
        max_tokens: int | None = None,
        attempts: int = 3,
        retries: int = 2,
        timeout: float = 120,
        parallel: int = 64,
        max_completion_tokens: int | None = None,
    ) -> None:
        from csl_agents.own.llm.server import Server  # asyncio is slow to load

        self._server = Server(
            url,
            whole_number("max_calls", max_calls, 1),
            real_number("timeout", timeout, 0.001),
            whole_number("retries", retries),
            whole_number("parallel", parallel, 1, 1000),
        )
        self._request: dict[str, object] = {"model": model}
        if temperature is not None:
            self._request["temperature"] = real_number("temperature", temperature)
        limits = {"max_tokens": max_tokens, "max_completion_tokens": max_completion_tokens}
        self._request |= {k: whole_number(k, v, 1) for k, v in limits.items() if v is not None}
        self._log = open_log(located(log)) if log else None
        self._recall, self._watched = whole_number("recall", recall), watched
        self._template_file, self._template = template, wording.read_template(template)
        self._attempts = whole_number("attempts", attempts, 1)
        self._counts, self._run_key = Counter(dict.fromkeys(COUNTS, 0)), ""
        self.learns = recall > 0

    needs_our_games = True

    @property
    def knows(self) -> set[str]:
        told = {*self.rules.observe, "stakes"}
        return told | {"weight"} if self.rules.weights is None else told

    def files(self) -> list[Path]:
        return [located(self._template_file)] if self._template_file else []

    def prepare(self) -> Expectation:
        require_extra("a language model", "openai", extra="llm")
        layout = self.layout
        require_letters(layout)
        menu = layout if layout.rules.gadgets else MenuLayout(layout.rules, layout.n_agents)
        return Expectation("a language model", layout.observation_space, menu.action_space)

    def make_agent(self, given: dict[str, object]) -> Speaker:
        speaker = Speaker(self, self.layout, self._recall)
        introduced(speaker, given)
        return speaker

    def join(self, run: Run, agents: Ints) -> None:
        """Runs that share a seed and a log must not share their samples."""
        super().join(run, agents)
        setup, checked = run.setup, run.setup.designer
        designer = checked and (checked.type.__name__, checked.options)
        held = [checked.hold] if checked and checked.hold else []
        self._run_key = repr(
            [designer, setup.config.flip + 0.0, setup.config.fine + 0.0, run.structure, *held]
        )

    def gifts_of(self, name: str) -> dict[int, Floats]:
        """The payoffs of each gift that this agent can make in the next game, by its receiver."""
        game = self.run.game
        if not (isinstance(game, GadgetGame) and game.priced):
            return {}
        seats = zip(game.agents.tolist(), game.stage.payoffs, strict=True)
        return {x: payoffs for (x, y), payoffs in seats if agent_name(y) == name}

    def usage(self) -> dict[str, int]:
        return {"calls": self._server.calls, **self._counts}

    def prompt(self, question: MultipleChoice, name: str, recent: Sequence[str] = ()) -> str:
        return wording.prompt(self._template, question, name, self._watched, recent)

    def ask(
        self, agents: Sequence[Speaker], observations: Sequence[Observation]
    ) -> Sequence[Action]:
        seats = zip(agents, observations, strict=True)
        asked = [(agent, question) for agent, seen in seats for question in agent.questions(seen)]
        actions = {agent: np.zeros(agent.action_space.shape or (), dtype=int) for agent in agents}
        for (agent, question), action in zip(asked, self.answer(asked), strict=True):
            if isinstance(action, str):
                raise CannotMove(
                    f"the model gave {agent.name} no readable answer in {self._attempts} attempts: "
                    + action
                )
            actions[agent][question.place] = action
        return list(actions.values())

    def answer(self, asked: Sequence[tuple[Speaker, MultipleChoice]]) -> list[int | str]:
        """The action for each question, or why its last attempt gave none."""
        attempts = [self._attempts_at(agent, question) for agent, question in asked]
        actions: list[int | str] = [""] * len(asked)
        for number in range(self._attempts):
            places = [place for place, action in enumerate(actions) if isinstance(action, str)]
            for place, entry in self._replies({at: attempts[at][number:] for at in places}).items():
                actions[place] = read_reply(entry, asked[place][1])
                self._counts.update({key: entry[key] for key in COUNTS[:2]})
                self._counts["unreadable"] += isinstance(actions[place], str)
        return actions

    def _attempts_at(self, agent: Speaker, question: MultipleChoice) -> list[Attempt]:
        """Each request, and all but the server that tells it from others in the log."""
        prompt, attempts = self.prompt(question, agent.name, agent.recent), []
        draw = int(agent.rng.integers(2**63))  # it keeps two games with one prompt apart in the log
        for number in range(self._attempts):
            reminder = f"\n\n{wording.REMINDER.format(wording.either(question))}" * bool(number)
            request = self._request | {"messages": [{"role": "user", "content": prompt + reminder}]}
            known = [self._run_key, draw, number, request]
            key = key_of([*known, self._server.url])
            entry = {"key": key, "agent": agent.name, "request": request, STRICT: True}
            attempts.append((entry, known))
        return attempts

    def _replies(self, attempts: dict[int, list[Attempt]]) -> dict[int, Entry]:
        """To the first of each list. What the log holds counts against the cap as it once did."""
        server, log, replies = self._server, self._log, {}
        server.require_room(len(attempts))
        if log:
            log.refresh()
            for place, listed in attempts.items():
                found = [log.find(request["key"], known) for request, known in listed]
                # An outage is asked again, unless a later attempt has made up for it.
                if found[0] and any(entry and not is_outage(entry) for entry in found):
                    replies[place] = found[0]
            server.calls += sum(entry["calls"] for entry in replies.values())
        if missing := {at: listed[0][0] for at, listed in attempts.items() if at not in replies}:
            sent = server.send_all(list(missing.values()), log.add if log else dict)
            replies |= dict(zip(missing, sent, strict=True))
        return replies


def usage_of(population: Population) -> dict[str, int]:
    """What the play of its language models has cost so far."""
    usage = Counter[str]()
    for player in population.leaves():
        if isinstance(player, LanguageModel):
            usage.update(player.usage())
    return dict(usage)
