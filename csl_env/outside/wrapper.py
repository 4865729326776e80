"""`CoalitionWrapper`: shared rewards and a designer, around any Parallel environment."""

import math
from collections.abc import Mapping

import numpy as np
from pettingzoo import AECEnv, ParallelEnv
from pettingzoo.utils import BaseParallelWrapper

from csl_env.arrays import Floats
from csl_env.checks import InputError, MisfitError, real_number, whole_number
from csl_env.designers import Designer, DesignerLike
from csl_env.designers.machinery.dialogue import Dialogue
from csl_env.masks import find_mask
from csl_env.outside.fit import action_space_of, as_parallel
from csl_env.outside.house import Action, RecentPlay
from csl_env.outside.questioning import Questioning
from csl_env.outside.sharing import NamedCoalitions, Weights, shared_setup
from csl_env.seeding import Stream, generator, settle_seed
from csl_env.steps import EnvStart, EnvStep, Reporting, ResetOptions
from csl_env.structure import CoalitionStructure

WARM_UP = 20_000  # steps, by default


class CoalitionWrapper(Reporting, BaseParallelWrapper):
    """Shares rewards within hidden coalitions, and lets a designer look for them.

    It changes no space, so any trainer works as it is. One run of the designer spans many
    episodes: a reset keeps the coalitions and the designer. A game is one step. When the designer
    has ended, its payments stop and play goes on.

    Each info has the agent's own `payoff` from the environment, the designer's `payment` to it, and
    whether the `house` played in its place. The reward is the shared sum of the first two.

    Args:
        env: A Parallel environment that pays each agent its own payoff, or an AEC one that
            PettingZoo can convert.
        coalitions: Groups of agents' numbers or names, a count, `random-count` or
            `random-partition`.
        reward_sharing: The weight of allies' payoffs in a reward.
        weights: In place of those two, the weight of each agent's payoff in each other's reward.
        designer: `follow-the-money`, or with `hold` any designer of normal-form games. With None,
            rewards are only shared.
        warm_up: The steps before the designer starts.
        hold: For how many steps each of the designer's questions is held.
        payment: What a gift of cost 1 costs. By default it is ten standard deviations of the
            warm-up's payoffs.
        max_games: The designer ends as undetermined after so many steps.
        seed: Decides random coalitions, the designer's choices and the house's play.

    Attributes:
        structure: The true coalitions, by the agents' places in `possible_agents`.

    Example:
        >>> import csl_env
        >>> env = CoalitionWrapper(csl_env.SealedBid(3), coalitions=[[0, 2], [1]])
        >>> observations, infos = env.reset(seed=0)
        >>> env.step({"bidder_0": 9, "bidder_1": 4, "bidder_2": 0})[1]
        {'bidder_0': 0.5, 'bidder_1': 0.0, 'bidder_2': 0.5}
    """

    def __init__(
        self,
        env: ParallelEnv | AECEnv,
        coalitions: NamedCoalitions = "random-count",
        *,
        reward_sharing: float = 1,
        weights: Weights | None = None,
        designer: DesignerLike | None = None,
        warm_up: int = WARM_UP,
        hold: int | None = None,
        payment: float | None = None,
        max_games: int | None = None,
        seed: int | None = 0,
    ) -> None:
        super().__init__(as_parallel(env))
        names, seed = list(self.env.possible_agents), settle_seed(seed)
        self._numbers = {name: number for number, name in enumerate(names)}
        setup = shared_setup(names, coalitions, reward_sharing, weights)
        self.preferences = setup.draw_society(seed).preferences
        self.structure = self.preferences.structure
        self._questioning: Questioning | None = None
        self._observations: Mapping[str, object] = {}
        self._infos: Mapping[str, object] = {}
        if designer is None:
            if (hold, payment, max_games) != (None, None, None):
                raise InputError("hold, payment and max_games need a designer")
            return
        labels = [str(name) for name in names]
        spec = setup.with_designer(designer, max_games=max_games, hold=hold, names=labels).designer
        assert spec
        if payment is not None and not real_number("payment", payment):
            raise InputError("payment must be above 0")
        if whole_number("warm_up", warm_up) < 2 and payment is None:
            raise MisfitError("without a warm-up, payments have no scale: give payment or warm_up")
        dialogue = Dialogue(spec, seed)
        self._recent = [RecentPlay(name, action_space_of(self.env, name)) for name in names]
        self._house_rng = generator(seed, Stream.HOUSE)
        self._questioning = Questioning(dialogue, self._recent, warm_up, payment)

    @property
    def dialogue(self) -> Dialogue | None:
        return self._questioning.dialogue if self._questioning else None

    @property
    def designer(self) -> Designer | None:
        """The designer, with its `status`, `reason`, `done`, `games` and `findings()`."""
        return self._questioning.dialogue.designer if self._questioning else None

    @property
    def estimate(self) -> CoalitionStructure | None:
        """The groups that the designer has found so far."""
        return self.designer.estimate if self.designer else None

    @property
    def played_by_house(self) -> frozenset[str]:
        """The agents whose actions in the next step are ignored, and may be left out."""
        chooser = self._questioning.lone_chooser if self._questioning else None
        if chooser is None:
            return frozenset()
        return frozenset(name for name, number in self._numbers.items() if number != chooser)

    def reset(self, seed: int | None = None, options: ResetOptions | None = None) -> EnvStart:
        """Begin a new episode. The seed and the options go to the wrapped environment."""
        observations, infos = self.env.reset(seed=seed, options=options)
        self._observations, self._infos = dict(observations), dict(infos)
        self._listeners = ()
        blank = {"payoff": 0.0, "payment": 0.0, "house": False}  # trainers take their keys from it
        return observations, infos | {name: infos.get(name, {}) | blank for name in observations}

    def step(self, actions: Mapping[str, object]) -> EnvStep:
        """Play one step, which is one of the designer's games once the warm-up is over."""
        replaced = self.played_by_house.intersection(self.env.agents)
        own = self._keep_own(actions, replaced)
        played = {**actions, **self._house_actions(replaced)} if replaced else actions
        observations, earned, terminations, truncations, infos = self.env.step(played)
        self._observations, self._infos = dict(observations), dict(infos)
        payoffs = self._checked_payoffs(earned)
        paid = self._questioning.play(own, payoffs) if self._questioning else 0 * payoffs
        shared = self.preferences.rewards(payoffs + paid).tolist()
        rewards, infos = {}, dict(infos)
        for name in earned:
            number = self._numbers[name]
            rewards[name] = shared[number]
            infos[name] = {
                **infos.get(name, {}),
                "payoff": payoffs.item(number),
                "payment": paid.item(number),
                "house": name in replaced,
            }
        step = observations, rewards, terminations, truncations, infos
        self._report(step)
        return step

    def render(self, *_: object) -> object:
        """Render the wrapped environment. RLlib passes an argument, which is ignored."""
        return self.env.render()

    def _keep_own(
        self, actions: Mapping[str, object], replaced: frozenset[str]
    ) -> dict[int, Action]:
        """The actions of the agents who play for themselves, by their numbers."""
        own: dict[int, Action] = {}
        for name in self.env.agents if self._questioning else ():
            if name in actions and name not in replaced:
                number = self._numbers[name]
                own[number] = self._recent[number].add(actions[name])
        return own

    def _house_actions(self, replaced: frozenset[str]) -> dict[str, Action]:
        actions = {}
        for name, number in self._numbers.items():
            if name in replaced:
                recent = self._recent[number]
                mask = find_mask(self._observations.get(name), self._infos.get(name), recent.space)
                actions[name] = recent.replay(mask, self._house_rng)
        return actions

    def _checked_payoffs(self, earned: Mapping[str, float]) -> Floats:
        """A payoff for every agent. Those who are absent earn 0."""
        payoffs = [0.0] * len(self._numbers)
        for name, reward in earned.items():
            if name not in self._numbers:
                raise InputError(f"the environment pays {name!r}, who is not in possible_agents")
            try:
                payoff = reward if type(reward) is float else float(np.asarray(reward).item())
            except (TypeError, ValueError):
                payoff = math.nan
            if not math.isfinite(payoff):
                raise InputError(f"the reward of {name} must be a finite number, not {reward!r}")
            payoffs[self._numbers[name]] = payoff
        return np.array(payoffs)


def coalition_wrapper_in(env: object) -> CoalitionWrapper | None:
    """The `CoalitionWrapper` among the layers of an environment, if it has one."""
    while env is not None and not isinstance(env, CoalitionWrapper):
        inner = getattr(env, "__dict__", {})
        env = next((inner[key] for key in ("env", "aec_env", "par_env") if key in inner), None)
    return env
