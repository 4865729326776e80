"""The population `llm`: each agent puts its seats into words, and a model chooses."""

import hashlib
import json
from collections import Counter, deque
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from csl_agents.adapters.adapter import AgentAdapter, introduced
from csl_agents.adapters.spaces import Expectation
from csl_agents.agent import Agent
from csl_agents.behaviour import CannotMove
from csl_agents.llm import wording
from csl_agents.llm.log import Entry, Log
from csl_agents.llm.questions import MultipleChoice, questions, require_letters
from csl_agents.llm.server import Server
from csl_agents.plumbing.extras import require_extra
from csl_env.arrays import Ints
from csl_env.checks import InputError, real_number, whole_number
from csl_env.engine import Run
from csl_env.envs.layouts import Layout, MenuLayout

UNFINISHED = ("length", "content_filter", "tool_calls", "function_call", "refusal")
COUNTS = ("prompt_tokens", "completion_tokens", "unreadable")


class Speaker(Agent):
    """One agent. Its `LanguageModel` can ask the questions of many side by side."""

    def __init__(self, model: "LanguageModel", layout: Layout, recall: int) -> None:
        self._model, self._layout = model, layout
        self.recent: deque[str] = deque(maxlen=recall)

    def act(self, observation: Any) -> Any:
        return self._model.ask([self], [observation])[0]

    def questions(self, observation: Any) -> list[MultipleChoice]:
        self.asked = questions(self._layout, observation, self.rng)
        return self.asked

    def learn(self, observation: Any, action: Any, reward: float) -> None:
        chosen = (f"{q.situation} You chose: {q.options[action[q.place]]}" for q in self.asked)
        if self.asked or reward:
            told = " ".join([*chosen, f"The round gave you {reward:g} points in all."])
            self.recent.append(f"- {' '.join(told.split())}\n")

    def reset(self) -> None:
        self.recent.clear()


class LanguageModel(AgentAdapter):
    """A language model behind a server that speaks the OpenAI chat protocol.

    `recall` adds so many of an agent's last rounds to its prompt, and `watched` the news of the
    designer. An unreadable answer is asked for `attempts` times in all. The client itself repeats
    a failed request `retries` times. At most `parallel` requests are under way at once.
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
    ) -> None:
        self._server = Server(
            url,
            whole_number("max_calls", max_calls, 1),
            real_number("timeout", timeout, 0.001),
            whole_number("retries", retries),
        )
        self._request: dict[str, Any] = {"model": model}
        if temperature is not None:
            self._request["temperature"] = real_number("temperature", temperature)
        if max_tokens is not None:
            self._request["max_tokens"] = whole_number("max_tokens", max_tokens, 1)
        self._log = Log(Path(log).expanduser()) if log else None
        self._recall, self._watched = whole_number("recall", recall), watched
        self._template_file, self._template = template, wording.read_template(template)
        self._attempts = whole_number("attempts", attempts, 1)
        self._parallel = whole_number("parallel", parallel, 1, 1000)
        self._counts, self._run_key = Counter(dict.fromkeys(COUNTS, 0)), ""
        self.learns = recall > 0

    @property
    def knows(self) -> set[str]:
        return {"allies", "weight"}

    def files(self) -> list[Path]:
        return [Path(self._template_file).expanduser()] if self._template_file else []

    def prepare(self) -> Expectation:
        require_extra("a language model", "openai", extra="llm")
        layout = self.layout
        require_letters(layout)
        menu = layout if layout.rules.gadgets else MenuLayout(layout.rules, layout.n_agents)
        return Expectation("a language model", layout.observation_space, menu.action_space)

    def make_agent(self, given: dict[str, Any]) -> Speaker:
        speaker = Speaker(self, self.layout, self._recall)
        introduced(speaker, given)
        return speaker

    def join(self, run: Run, agents: Ints) -> None:
        """Runs that share a seed and a log must not share their samples."""
        super().join(run, agents)
        setup, checked = run.setup, run.setup.designer
        designer = checked and (checked.type.__name__, checked.options)
        self._run_key = repr([designer, setup.flip + 0.0, setup.fine + 0.0, run.structure])

    def usage(self) -> dict[str, int]:
        return {"calls": self._server.calls, **self._counts}

    def prompt(self, question: MultipleChoice, name: str, recent: Sequence[str] = ()) -> str:
        return wording.prompt(self._template, question, name, self._watched, recent)

    def ask(self, agents: Sequence[Speaker], observations: Sequence[Any]) -> Sequence[Any]:
        seats = zip(agents, observations, strict=True)
        asked = [(agent, question) for agent, seen in seats for question in agent.questions(seen)]
        actions = {agent: np.zeros(agent.action_space.shape or (), dtype=int) for agent in agents}
        for (agent, question), action in zip(asked, self.answer(asked), strict=True):
            if action is None:
                raise CannotMove(
                    f"the model gave {agent.name} no readable answer in {self._attempts} attempts"
                )
            actions[agent][question.place] = action
        return list(actions.values())

    def answer(self, asked: Sequence[tuple[Speaker, MultipleChoice]]) -> list[int | None]:
        """The action for each question, or None if no attempt gave one."""
        prompts = [self.prompt(question, agent.name, agent.recent) for agent, question in asked]
        # A draw for each question keeps two games with one prompt apart in the log.
        draws = [int(agent.rng.integers(2**63)) for agent, _ in asked]
        actions: list[int | None] = [None] * len(asked)
        for attempt in range(self._attempts):
            requests = {}
            for place in (place for place, action in enumerate(actions) if action is None):
                reminder = "\n\n" + wording.REMINDER.format(wording.either(asked[place][1]))
                message = {"role": "user", "content": prompts[place] + reminder * bool(attempt)}
                request = self._request | {"messages": [message]}
                known = json.dumps([self._run_key, draws[place], attempt, request]).encode()
                key, agent = hashlib.sha256(known).hexdigest()[:32], asked[place][0].name
                requests[place] = {"key": key, "agent": agent, "request": request}
            for place, entry in self._replies(requests).items():
                if entry["finish"] not in UNFINISHED:
                    actions[place] = wording.chosen_action(entry["reply"], asked[place][1])
                self._counts.update({key: entry[key] for key in COUNTS[:2]})
                self._counts["unreadable"] += actions[place] is None
        return actions

    def _replies(self, requests: dict[int, Entry]) -> dict[int, Entry]:
        """What the log holds counts against the cap as it did when it was asked."""
        server, log, replies = self._server, self._log, {}
        server.require_room(len(requests))
        if log:
            log.refresh()
            replies = {at: found for at, new in requests.items() if (found := log.find(new["key"]))}
            server.calls += sum(entry["calls"] for entry in replies.values())
        if missing := {at: request for at, request in requests.items() if at not in replies}:
            replies |= dict(zip(missing, self._send_all(list(missing.values())), strict=True))
        return replies

    def _send_all(self, requests: list[Entry]) -> list[Entry]:
        failures: list[Entry] = []

        def send(request: Entry) -> Entry:
            if failures:
                return {}
            entry = request | self._server.send(request["request"])
            failures.extend([entry] * ("error" in entry))
            return self._log.add(entry) if self._log else entry

        self._server.connect()
        with ThreadPoolExecutor(self._parallel) as pool:
            replies = list(pool.map(send, requests))
        if any(failure["capped"] for failure in failures):
            raise CannotMove("retries of failed requests have reached the cap of max_calls")
        if failures:
            raise InputError(failures[0]["error"])
        return replies
