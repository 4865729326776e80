"""`CoalitionWrapper`: `CoalitionRewards` for one copy of a PettingZoo environment."""

from collections.abc import Hashable, Iterable, Mapping
from os import PathLike

import numpy as np
from pettingzoo import AECEnv, ParallelEnv
from pettingzoo.utils import BaseParallelWrapper

from csl_env.designers import DesignerLike
from csl_env.games.kinds import KINDS
from csl_env.model.structure import CoalitionStructure
from csl_env.outside import release_0_6
from csl_env.outside.billing import BilledStep
from csl_env.outside.core import WARM_UP, CoalitionRewards
from csl_env.outside.fit import (
    as_parallel,
    checked_parts,
    game_of_turns,
    layers_of,
    spaces_by_name,
)
from csl_env.outside.planting import NamedCoalitions, Weights
from csl_env.outside.play_log import cell_of
from csl_env.outside.rows import ObservationRows, action_row
from csl_env.outside.settings import digest, outline
from csl_env.outside.sharing import Utility, checked_reward
from csl_env.outside.view import OutsideDesigner
from csl_env.support.arrays import Floats
from csl_env.support.checks import InputError, MisfitError
from csl_env.support.steps import AgentName, EnvStart, EnvStep, Info, Infos, Reporting, ResetOptions
from csl_env.support.storage import JsonObject, require_version

FORMAT_VERSION = 1  # of its pickle
STEP_PARTS = "observations", "rewards", "terminations", "truncations", "infos"
FIXED = "the coalitions are fixed for a wrapper's whole life: make a new CoalitionWrapper"
_OWN_ATTRIBUTES = {
    *("env", "coalition_rewards", "first_infos", "_listeners", "_numbers", "_turns"),
    *("_observations", "_all_ended", "_seen", "_last_step"),
}


class CoalitionWrapper(Reporting, BaseParallelWrapper):
    """Shares rewards and lets a designer look for the sharing, in any PettingZoo environment.

    It changes no space. One run of the designer spans many episodes: a reset keeps the coalitions
    and the designer. It takes the arguments of `CoalitionRewards`, and its copies pool their play
    likewise. It passes the observations on by itself.

    Each info has the agent's own `payoff` from the environment, and the designer's `payment` to
    it. The reward is the shared sum of the payoffs, plus that payment. If the environment's own
    infos have these keys, they move to `env_payoff` and `env_payment`.

    Args:
        env: A Parallel or AEC environment that pays each agent its own payoff.

    Example:
        >>> import csl_env
        >>> env = CoalitionWrapper(csl_env.SealedBid(3), coalitions=[[0, 2], [1]])
        >>> observations, infos = env.reset(seed=0)
        >>> env.step({"bidder_0": 9, "bidder_1": 4, "bidder_2": 0})[1]
        {'bidder_0': 0.5, 'bidder_1': 0.0, 'bidder_2': 0.5}
    """

    __module__ = "csl_env"  # pickles name it by its public name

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
        _require_own_payoffs(self.env)
        core = CoalitionRewards(
            spaces_by_name(self.env, "action_space"),
            coalitions,
            reward_sharing=reward_sharing,
            weights=weights,
            utility=utility,
            designer=designer,
            warm_up=warm_up,
            hold=hold,
            payment=payment,
            max_games=max_games,
            record=record,
            plays=plays,
            seed=seed,
            environment=_described(self.env),
        )
        self._adapt(core)

    def _adapt(self, core: CoalitionRewards) -> None:
        self.coalition_rewards = core
        self._numbers = {name: number for number, name in enumerate(core.names)}
        self._turns, self._all_ended = game_of_turns(self.env), False
        self._observations = ObservationRows(spaces_by_name(self.env, "observation_space"))
        self._seen: Floats | None = None  # what the agents will act on
        self._last_step: dict[
            AgentName, tuple[float, float]
        ] = {}  # of an episode: payoffs and payments
        self.first_infos: Infos = {}  # of the present episode

    @property
    def structure(self) -> CoalitionStructure | None:
        """The planted coalitions, by the agents' places in `possible_agents`, or else None."""
        return self.coalition_rewards.structure

    @structure.setter
    def structure(self, _: object) -> None:
        raise InputError(FIXED)

    @property
    def designer(self) -> OutsideDesigner | None:
        """The designer of all copies."""
        return self.coalition_rewards.designer

    @property
    def estimate(self) -> CoalitionStructure | None:
        """The groups that the designer has found so far."""
        return self.coalition_rewards.estimate

    @property
    def agents(self) -> list[AgentName]:
        # Some environments end an episode for everyone, but leave their list full.
        return [] if self._all_ended else self.env.agents

    def reset(self, seed: int | None = None, options: ResetOptions | None = None) -> EnvStart:
        """Begin a new episode. The seed and the options go to the wrapped environment.

        Without a seed, its infos repeat the `payoff` and `payment` that ended the last episode, as
        vector environments lay them over that step's.
        """
        if isinstance(options, Mapping) and "coalitions" in options:
            raise InputError(FIXED)
        returned, core = self.env.reset(seed=seed, options=options), self.coalition_rewards
        observations, infos = checked_parts("reset", returned, ("observations", "infos"))
        last, self._last_step = self._last_step if seed is None else {}, {}
        self._listeners, self._all_ended = (), False
        if core.log:
            core.log.begin_episode()
        if core.billing:
            core.billing.warn_if_too_late()
        self._look_at(observations)
        # Trainers take the keys of all infos from the first.
        own = {
            name: _info(name, infos.get(name), *last.get(name, (0.0, 0.0)))
            for name in self.env.agents
        }
        self.first_infos = {**infos, **own}
        return observations, self.first_infos

    def step(self, actions: Mapping[str, object]) -> EnvStep:
        """Play one step, which is one of the designer's games once the warm-up is over."""
        env, core, before = self.env, self.coalition_rewards, list(self.env.agents)
        movers = [self._turns.agent_selection] if self._turns and before else before
        # The actions are read first, as the environment may change them.
        moves, features, acting = {n: actions[n] for n in movers if n in actions}, None, None
        if core.billing:
            features, acting = action_row(core.billing.features, core.names, moves)
        cells = {name: cell_of(action) for name, action in moves.items()} if core.log else {}
        observations, earned, terminations, truncations, infos = checked_parts(
            "step", env.step(actions), STEP_PARTS
        )
        after = env.agents
        self._all_ended = all(terminations.get(name) or truncations.get(name) for name in after)
        numbers = self._numbers_of(before if after == before else (*before, *after))
        live = None
        if len(numbers) < len(self._numbers):
            live = np.array([[name in numbers for name in self._numbers]])
        if earned.keys() != numbers.keys():
            numbers = self._numbers_of((*earned, *numbers))
        payoffs = [0.0] * len(self._numbers)
        for name, reward in earned.items():
            payoffs[numbers[name]] = checked_reward(name, reward)
        shared, paid = core.play(
            BilledStep(features, acting, np.array([payoffs]), live, self._seen)
        )
        row = shared[0].tolist()
        payments = [0.0] * len(payoffs) if paid is None else paid[0].tolist()
        if core.log:
            core.log.write(
                (0, name, cells.get(name, ""), payoffs[numbers[name]]) for name in before
            )
        rewards, infos = {}, dict(infos)
        for name, number in numbers.items():
            rewards[name] = row[number]
            infos[name] = _info(name, infos.get(name), payoffs[number], payments[number])
        if self._all_ended:
            self._last_step = {name: (payoffs[k], payments[k]) for name, k in numbers.items()}
        else:
            self._look_at(observations)
        step = observations, rewards, terminations, truncations, infos
        self._report(step)
        return step

    def render(self, *_: object) -> object:
        """Render the wrapped environment. RLlib passes an argument, which is ignored."""
        return self.env.render()

    def close(self) -> None:
        """Close the wrapped environment."""
        if self.coalition_rewards.log:
            self.coalition_rewards.log.release()
        self.env.close()

    def _look_at(self, observations: Mapping[str, object]) -> None:
        billing = self.coalition_rewards.billing
        is_read = billing and billing.reads_observations
        self._seen = self._observations.row(observations) if is_read else None

    def _numbers_of(self, names: Iterable[Hashable]) -> dict[AgentName, int]:
        try:
            return {name: self._numbers[name] for name in names}
        except KeyError as name:
            raise InputError(
                f"the environment has or pays {name}, who is not in possible_agents"
            ) from None

    def __getstate__(self) -> JsonObject:
        return {
            "format_version": FORMAT_VERSION,
            "env": self.env,
            "rewards": self.coalition_rewards.__getstate__(),
            "first_infos": self.first_infos,
            "all_ended": self._all_ended,
            "last_step": self._last_step,
            "seen": None if self._seen is None else self._seen.tolist(),
            "others": {k: v for k, v in vars(self).items() if k not in _OWN_ATTRIBUTES},  # a user's
        }

    def __setstate__(self, state: JsonObject) -> None:
        if "format_version" not in state:
            state = release_0_6.migrated_wrapper(state)
        require_version("this pickle", state, FORMAT_VERSION)
        self.env, core = state["env"], CoalitionRewards.__new__(CoalitionRewards)
        core.__setstate__(state["rewards"])
        self._adapt(core)
        self.first_infos, self._all_ended = state["first_infos"], state["all_ended"]
        self._last_step, self._seen = state["last_step"], state["seen"] and np.array(state["seen"])
        self.__dict__.update(state["others"])


def _require_own_payoffs(env: ParallelEnv) -> None:
    ours = [kind.env_id for kind in KINDS.values()]
    for layer in layers_of(env):
        plants = isinstance(layer, CoalitionWrapper) and layer.coalition_rewards.sharing.is_planted
        if plants or getattr(layer, "metadata", {}).get("name") in ours:
            raise MisfitError(
                "this environment of csl-env already shares its rewards, so a CoalitionWrapper "
                "would share them twice: give the coalitions and the designer to it instead"
            )


def _described(env: ParallelEnv) -> dict[str, str]:
    """What must be the same for a record to go on."""
    *_, innermost = layers_of(env)
    seen = spaces_by_name(env, "observation_space").values()
    return {
        "environment": str(getattr(env, "metadata", {}).get("name")),
        "class": type(innermost).__qualname__,
        "observation_spaces": digest([*map(outline, seen)]),
    }


def _info(name: object, own: object, payoff: float, payment: float) -> Info:
    """The environment's info, with the wrapper's two keys."""
    if own is None:
        own = {}
    if type(own) is not dict and not isinstance(own, Mapping):
        raise InputError(f"the info of {name} must be a dictionary, not {own!r}")
    joined = {**own, "payoff": payoff, "payment": payment}
    if len(joined) < len(own) + 2:
        for key in own.keys() & {"payoff", "payment"}:
            moved = f"env_{key}"
            while moved in own:
                moved = f"env_{moved}"
            joined[moved] = own[key]
    return joined


def coalition_wrapper_in(env: object) -> CoalitionWrapper | None:
    """The `CoalitionWrapper` among the layers of an environment, if it has one."""
    return next((each for each in layers_of(env) if isinstance(each, CoalitionWrapper)), None)
