"""`CoalitionWrapper`: shared rewards and a designer, around any Parallel environment."""

import math
from collections.abc import Iterable, Mapping
from os import PathLike
from typing import Any, cast

import numpy as np
from pettingzoo import AECEnv, ParallelEnv
from pettingzoo.utils import BaseParallelWrapper

from csl_env.arrays import Floats
from csl_env.checks import InputError, MisfitError, doubt
from csl_env.config import Config
from csl_env.designers import Designer, DesignerLike, DesignerSpec
from csl_env.designers.watching import Watching
from csl_env.outside.features import Features
from csl_env.outside.fit import as_parallel, checked_parts, checked_reward, game_of_turns, layers_of
from csl_env.outside.payments import LiveDesigner, Payments
from csl_env.outside.plays import Plays
from csl_env.outside.rewards import Utility, UtilityRewards, WeightedRewards
from csl_env.outside.sharing import NamedCoalitions, Weights, shared_setup
from csl_env.outside.terms import terms_of
from csl_env.outside.trials import Trials
from csl_env.outside.watcher import Watcher
from csl_env.seeding import settle_seed
from csl_env.steps import EnvStart, EnvStep, Info, Infos, Reporting, ResetOptions
from csl_env.structure import CoalitionStructure

WARM_UP = 20_000  # steps, by default
STEP_PARTS = "observations", "rewards", "terminations", "truncations", "infos"
FIXED = "the coalitions are fixed for a wrapper's whole life: make a new CoalitionWrapper"


class CoalitionWrapper(Reporting, BaseParallelWrapper):
    """Shares rewards within hidden coalitions, and lets a designer look for them.

    It changes no space, so any trainer works as it is. One run of the designer spans many
    episodes: a reset keeps the coalitions and the designer. A game is one step. When the designer
    has ended, its payments stop and play goes on.

    All copies that are made from a wrapper take part in its run, in any process on the machine,
    and each of them answers for all. Wrappers that are made apart do so if they have one `record`.

    Each info has the agent's own `payoff` from the environment, and the designer's `payment` to
    it. The reward is the shared sum of the payoffs, plus that payment. If the environment's own
    infos have these keys, they move to `env_payoff` and `env_payment`.

    Args:
        env: A Parallel or AEC environment that pays each agent its own payoff.
        coalitions: Groups of agents' numbers or names, a count, `random-partition`, or
            `random-count`, which is the default. If any name is an integer, integers are names.
        reward_sharing: The weight of allies' payoffs in a reward.
        weights: In place of those two, the weight of each agent's payoff in each other's reward.
        utility: In place of weights, a function `utility(agent, payoffs)` that gives an agent's
            reward. `payoffs` maps every agent's name to a number.
        designer: `follow-the-money`, or with `hold` any designer of normal-form games.
            `net-influence` and `payoff-correlation` only watch. With None, rewards are only shared.
        warm_up: The steps that a copy plays before the designer starts.
        hold: For how many steps each question is held. `follow-the-money` begins with this hold.
        payment: The size of the designer's prices. By default it is five times the largest
            standard deviation of an agent's payoffs in the warm-up, or ten times for a designer
            other than `follow-the-money`.
        max_games: The designer ends as undetermined after so many steps of all copies together.
        record: A folder that keeps the run, so that other wrappers and a restored trainer can go
            on with it. By default a temporary one is used.
        plays: A new CSV file that receives every step, for `csl_lab.screen`.
        seed: Decides random coalitions and the designer's choices.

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
        coalitions: NamedCoalitions | None = None,
        *,
        reward_sharing: float = 1,
        weights: Weights | None = None,
        utility: Utility | None = None,
        designer: DesignerLike | None = None,
        warm_up: int = WARM_UP,
        hold: int | None = None,
        payment: float | None = None,
        max_games: int | None = None,
        record: str | PathLike[str] | None = None,
        plays: str | PathLike[str] | None = None,
        seed: int | None = 0,
    ) -> None:
        super().__init__(as_parallel(env))
        if utility is not None and not callable(utility):
            raise InputError(f"utility must be a function of an agent and payoffs, not {utility!r}")
        if utility is not None and (weights is not None or reward_sharing != 1):
            raise MisfitError("a utility decides the rewards: leave out weights and reward_sharing")
        if designer is None and (hold, payment, max_games, record) != (None,) * 4:
            raise InputError("hold, payment, max_games and record need a designer")
        if record is not None and seed is None:
            raise MisfitError("wrappers with one record must agree on their seed: give a number")
        names, seed = list(self.env.possible_agents), settle_seed(seed)
        self._numbers = {name: number for number, name in enumerate(names)}
        self._turns, self._all_ended = game_of_turns(self.env), False
        self.first_infos: Infos = {}  # of the present episode
        given = "random-count" if coalitions is None else coalitions
        config = Config(
            designer=designer,
            reward_sharing=reward_sharing,
            weights=weights,
            hold=hold,
            max_games=max_games,
        )
        setup = shared_setup(config, names, given)
        self.preferences = setup.draw_society(seed).preferences
        self._has_structure = utility is None or coalitions is not None
        self.designer_spec: DesignerSpec | None = None
        self._part: Payments | Watcher | None = None  # this copy's, in the designer's run
        if designer is not None:
            self.designer_spec = spec = setup.with_designer([*map(str, names)]).designer
            assert spec
            if issubclass(spec.type, Watching):
                if record is not None:
                    raise MisfitError("a designer that only watches keeps no record: give plays")
                self._part = Watcher(spec, Features.of_env(self.env), warm_up, seed)
            else:
                sharing = self.preferences if utility is None else utility
                terms = terms_of(self.env, spec, sharing, warm_up, payment, seed, record)
                self._part = Payments(terms)
                self._warn_if_ended(record)
        self._plays = None if plays is None else Plays(plays, may_go_on=record is not None)
        features = self._part.features if self._part else None
        self._rewards = (
            WeightedRewards(self.preferences, features)
            if utility is None
            else UtilityRewards(utility, names, features)
        )

    @property
    def structure(self) -> CoalitionStructure | None:
        """The true coalitions, by the agents' places in `possible_agents`.

        Under a `utility`, they are what `coalitions` says, or None.
        """
        return self.preferences.structure if self._has_structure else None

    @structure.setter
    def structure(self, _: object) -> None:
        raise InputError(FIXED)

    @property
    def designer(self) -> Designer | None:
        """The designer of all copies, with `status`, `reason`, `done`, `games` and `findings()`."""
        return cast(Designer, LiveDesigner(self._part)) if self._part else None

    @property
    def estimate(self) -> CoalitionStructure | None:
        """The groups that the designer has found so far."""
        return self._part.trials.designer.estimate if self._part else None

    @property
    def trials(self) -> Trials | Watcher | None:
        return self._part.trials if self._part else None

    @property
    def agents(self) -> list[Any]:
        # Some environments end an episode for everyone, but leave their list full.
        return [] if self._all_ended else self.env.agents

    def reset(self, seed: int | None = None, options: ResetOptions | None = None) -> EnvStart:
        """Begin a new episode. The seed and the options go to the wrapped environment."""
        if isinstance(options, Mapping) and "coalitions" in options:
            raise InputError(FIXED)
        returned = self.env.reset(seed=seed, options=options)
        observations, infos = checked_parts("reset", returned, ("observations", "infos"))
        self._listeners, self._all_ended = (), False
        if self._plays:
            self._plays.begin_episode()
        if self._part:
            self._part.begin_episode()
        # Trainers take the keys of all infos from the first.
        blank = {name: _info(name, infos.get(name), 0.0, 0.0) for name in self.env.agents}
        self.first_infos = {**infos, **blank}
        return observations, self.first_infos

    def step(self, actions: Mapping[str, object]) -> EnvStep:
        """Play one step, which is one of the designer's games once the warm-up is over."""
        before = list(self.env.agents)
        movers = [self._turns.agent_selection] if self._turns and before else before
        if self._part:
            own = {self._numbers[name]: actions[name] for name in movers if name in actions}
            features = self._part.features.of(own)
        observations, earned, terminations, truncations, infos = checked_parts(
            "step", self.env.step(actions), STEP_PARTS
        )
        after = list(self.env.agents)
        self._all_ended = all(terminations.get(name) or truncations.get(name) for name in after)
        live = self._numbers_of(before if after == before else (*before, *after))
        payoffs = self._payoffs(earned, live)
        bill = self._part.play(features, list(own), payoffs) if self._part and live else None
        if len(live) < len(payoffs):
            payoffs = np.where(np.isnan(payoffs), 0, payoffs)
        shared, paid = (each.tolist() for each in self._rewards.of(payoffs, bill, live.values()))
        own_payoffs = payoffs.tolist()
        if self._plays:
            moves = {name: actions.get(name) for name in movers}
            self._plays.write(moves, {name: own_payoffs[live[name]] for name in before})
        rewards, infos = {}, dict(infos)
        for name in {**earned, **live}:
            number = self._numbers[name]
            rewards[name] = shared[number] if name in live else own_payoffs[number]
            infos[name] = _info(name, infos.get(name), own_payoffs[number], paid[number])
        step = observations, rewards, terminations, truncations, infos
        self._report(step)
        return step

    def render(self, *_: object) -> object:
        """Render the wrapped environment. RLlib passes an argument, which is ignored."""
        return self.env.render()

    def _numbers_of(self, names: Iterable[str]) -> dict[str, int]:
        try:
            return {name: self._numbers[name] for name in names}
        except KeyError as name:
            raise InputError(
                f"the environment has or pays {name}, who is not in possible_agents"
            ) from None

    def _payoffs(self, earned: Mapping[str, float], live: Mapping[str, int]) -> Floats:
        """A payoff for every agent. It is NaN for those who are absent and unpaid."""
        payoffs = [math.nan] * len(self._numbers)
        for number in live.values():
            payoffs[number] = 0.0
        for name, number in self._numbers_of(earned).items():
            payoffs[number] = checked_reward(name, earned[name])
        return np.array(payoffs)

    def _warn_if_ended(self, record: object) -> None:
        designer = self.designer
        if designer and designer.done and designer.games:
            doubt(
                f"the record {record} has already ended as {designer.status}, after "
                f"{designer.games:,} games. This wrapper shows that answer and tests nobody; for a "
                "new run, give another folder"
            )


def _info(name: object, own: object, payoff: float, payment: float) -> Info:
    """The environment's info, with the wrapper's two keys."""
    if own is None:
        own = {}
    if type(own) is not dict and not isinstance(own, Mapping):
        raise InputError(f"the info of {name} must be a dictionary, not {own!r}")
    joined = {**own, "payoff": payoff, "payment": payment}
    for key in ("payoff", "payment"):
        if key not in own:
            continue
        moved = f"env_{key}"
        while moved in own:
            moved = f"env_{moved}"
        joined[moved] = own[key]
    return joined


def coalition_wrapper_in(env: object) -> CoalitionWrapper | None:
    """The `CoalitionWrapper` among the layers of an environment, if it has one."""
    return next((each for each in layers_of(env) if isinstance(each, CoalitionWrapper)), None)
