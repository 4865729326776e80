"""Plays `Agent`s: shows each its observation, takes its action, and tells it what followed."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from csl_agents.agent import Agent
from csl_agents.own.adapters.boundary import Boundary, copied, own_space
from csl_agents.own.adapters.spaces import Bridge, Expectation, TacticBridge, find_bridge
from csl_agents.population import ArrayPopulation, EnvInfo, Spaces, listed
from csl_env.engine.run import Run
from csl_env.games.game import Outcome, Seats
from csl_env.support.arrays import Array, Ints
from csl_env.support.checks import MisfitError
from csl_env.support.steps import Action, EnvStep, Infos, Observation


class AgentAdapter(ArrayPopulation):
    """A subclass says what its agents expect, makes them, and may ask many of them at once."""

    needs_our_games = False
    asks_everyone = False  # even the agents whose moves do not count
    hears_rewards = False  # even though it does not learn
    needs_steps = False  # whether its agents learn from whole transitions

    @property
    def knows(self) -> set[str]:
        return set(self.rules.observe)

    def prepare(self) -> Expectation:
        """Check what can be checked before the first game, and say what its agents expect."""
        return Expectation()

    def make_agent(self, given: dict[str, object]) -> Agent:
        """Make an agent who has the `given` attributes."""
        raise NotImplementedError

    def ask(self, agents: Sequence[Any], observations: Sequence[Observation]) -> Sequence[Action]:
        """Each agent's action. A policy may write its next action into the same array."""
        return [copied(agent.act(seen)) for agent, seen in zip(agents, observations, strict=True)]

    def end_episode(self) -> None:
        """An outside environment begins a new episode of the same run."""

    def start(self, env_info: EnvInfo, rng: np.random.Generator) -> None:
        super().start(env_info, rng)
        numbers = env_info.agents.tolist()
        self._bridges = self._find_bridges(self.prepare(), numbers)
        self._boundaries: dict[int, Boundary] = {}
        for number, own_rng in zip(numbers, rng.spawn(len(numbers)), strict=True):
            bridge = self._bridges[number]
            given = {
                "name": env_info.env_names[number],
                "rng": own_rng,
                "fields": bridge.fields,
                "observation_space": own_space(bridge.observation_space, own_rng),
                "action_space": own_space(bridge.action_space, own_rng),
            }
            agent = self.make_agent(given)
            self._boundaries[number] = Boundary(agent, bridge.action_space, self.label)
        self._asked: list[int] = []

    def _find_bridges(self, expected: Expectation, numbers: list[int]) -> dict[int, Bridge]:
        """A bridge for each agent. Agents with the same spaces share one."""
        found: list[tuple[Spaces, Expectation, Bridge]] = []
        bridges = {}
        for number in numbers:
            offered = self.env_info.spaces[number]
            wanted = expected.of_agent.get(self.env_info.env_names[number], expected)
            known = (each for *key, each in found if key == [offered, wanted])
            bridge = next(known, None)
            if bridge is None:
                bridge = find_bridge(wanted, offered, self.env_info)
                self._require_fit(bridge)
                found.append((offered, wanted, bridge))
            bridges[number] = bridge
        self._distinct_bridges = [bridge for *_, bridge in found]
        layout = self.env_info.layout
        self._has_plain_actions = all(
            layout and offered.action == layout.action_space for offered, *_ in found
        )
        return bridges

    def _require_fit(self, bridge: Bridge) -> None:
        if isinstance(bridge, TacticBridge):
            self.rules.require_whole_coalitions(self.label)
        if bridge.shows_history and "allies" not in self.rules.observe:
            raise MisfitError(
                f"{self.label} takes the history, which reveals allies: add allies to observe"
            )

    def reset(self) -> None:
        for boundary in self._boundaries.values():
            boundary.agent.reset()

    def join(self, run: Run, agents: Ints) -> None:
        super().join(run, agents)
        for bridge in self._distinct_bridges:
            bridge.join(run)

    # In a run on arrays

    def moves(self, seats: Seats) -> Array:
        actions = self._actions(seats, self.layout.observations(seats, self.run.memory), {})
        return self.layout.moves(seats, self.layout.stack(actions))

    def learn_outcome(self, outcome: Outcome) -> None:
        if self.needs_steps:
            self._tell_steps(outcome)
        elif self.learns or self.hears_rewards:
            rewards = outcome.rewards.tolist()
            for number in self._asked:
                self._boundaries[number].tell_reward(rewards[number])

    def _tell_steps(self, outcome: Outcome) -> None:
        """What an environment would have returned."""
        run = self.run
        result = run.result() if run.over and run.designer else {}
        terminated = bool(result.get("determined"))
        following = self.layout.observations(run.seats, run.memory)
        rewards, payoffs = outcome.rewards.tolist(), outcome.payoffs.tolist()
        for number in self._asked:
            info = {"payoff": payoffs[number], "deviated": outcome.deviators.item(number)} | result
            seen = self._bridges[number].show(number, following[number])
            ending = terminated, run.over and not terminated
            self._boundaries[number].tell_step(rewards[number], seen, *ending, info)

    # In an environment

    def act(self, observations: Mapping[str, object], infos: Infos) -> dict[str, object]:
        """In an outside environment, only the agents who have an observation are asked."""
        names = self.env_info.env_names
        if self.env_info.layout is None:
            asked = [number for number in self._askable().tolist() if names[number] in observations]
            seen = [observations[names[number]] for number in asked]
            answers = dict(zip(asked, self._answers(asked, seen, infos), strict=True))
            return {names[n]: answers[n] for n in self.playing.tolist() if n in answers}
        actions = self._actions(self.run.seats, [observations[name] for name in names], infos)
        if self._has_plain_actions:
            actions = listed(self.layout.stack(actions))
        return {names[number]: actions[number] for number in self.playing.tolist()}

    def learn(self, step: EnvStep) -> None:
        """Tell its agents who have a reward in this step what the step returned."""
        if not (self.learns or self.hears_rewards):
            return
        observations, rewards, terminations, truncations, infos = step
        is_outside = self.env_info.layout is None
        for number in self._askable().tolist() if is_outside else self._asked:
            name = self.env_info.env_names[number]
            if name not in rewards:
                continue
            following = observations.get(name)
            if self.needs_steps and following is not None:
                following = self._bridges[number].show(number, following)
            ending = terminations.get(name, False), truncations.get(name, False)
            reward, info = rewards[name], infos.get(name) or {}
            self._boundaries[number].tell_step(reward, following, *ending, info)

    # Asking

    def _askable(self) -> Ints:
        return self.env_info.agents if self.asks_everyone else self.playing

    def _actions(
        self, seats: Seats, observations: Array | list[object], infos: Infos
    ) -> list[object]:
        """An action for every agent of one of our games. Those who are not asked get a filler."""
        actions: list[object] = [np.zeros(self.layout.action_space.shape or (), dtype=int)]
        actions *= self.layout.n_agents
        if not self._distinct_bridges:
            return actions
        # Only a wrapper makes the spaces differ, and then no bridge changes who acts, or how.
        bridge = self._distinct_bridges[0]
        asked = bridge.who_acts(seats, self._askable()).tolist()
        seen = [self._bridges[number].show(number, observations[number]) for number in asked]
        return bridge.actions(seats, asked, self._answers(asked, seen, infos), actions)

    def _answers(self, asked: list[int], observations: list[object], infos: Infos) -> list[object]:
        self._asked, names = asked, self.env_info.env_names
        if not asked:
            return []
        boundaries = [self._boundaries[number] for number in asked]
        shown = [
            boundary.show(observation, infos.get(names[number]))
            for number, boundary, observation in zip(asked, boundaries, observations, strict=True)
        ]
        answers = self.ask([boundary.agent for boundary in boundaries], shown)
        return [boundary.take(each) for boundary, each in zip(boundaries, answers, strict=True)]
