"""A model that Stable-Baselines3 saved, as a population."""

import inspect
import pickle
from collections.abc import Sequence
from copy import copy
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium import spaces

from csl_agents.agent import Agent
from csl_agents.own.adapters.spaces import Expectation
from csl_agents.own.networks.network import Network, existing, load_once, located, torch_following
from csl_agents.plumbing.extras import require_extra
from csl_env.support.arrays import Array
from csl_env.support.checks import InputError, doubt
from csl_env.support.steps import Observation


class SB3(Network):
    """A model that Stable-Baselines3 saved. Loading one unpickles it.

    `normalize` is the file that `VecNormalize.save` wrote, if training used that wrapper.
    """

    def __init__(
        self, path: str, sample: bool = False, normalize: str = "", temperature: float | None = None
    ) -> None:
        super().__init__(f"the model {path}", sample, temperature)
        self._path, self._normalize = path, normalize

    def files(self) -> list[Path]:
        # As in SB3, the ending may be left out.
        zipped = located(f"{self._path}.zip")
        short = zipped.exists() and not located(self._path).is_file()
        model = zipped if short else existing(self._path, "Stable-Baselines3 model")
        return (
            [model, existing(self._normalize, "VecNormalize file")] if self._normalize else [model]
        )

    def prepare(self) -> Expectation:
        require_extra("an SB3 model", "stable_baselines3", "torch", extra="examples")
        model, *scales = self.files()
        policy, normalised = load_once(_read_policy, model, [model], "an SB3 model")
        self._policy, seen = policy, policy.observation_space
        self._scales = [load_once(_read_scale, f, [f], "a VecNormalize file") for f in scales]
        for scale in self._scales:
            if scale.observation_space != seen:
                raise InputError(
                    f"{self._normalize} is for the observations {scale.observation_space}, but "
                    f"{self.who} takes {seen}"
                )
            if scale.norm_obs and not normalised:
                doubt(f"{self.who} shows no sign of VecNormalize, but normalize= is applied to it")
        if normalised and not any(scale.norm_obs for scale in self._scales):
            raise InputError(
                f"{self.who} was trained under VecNormalize, whose means it does not hold: add "
                "normalize=FILE, with the file that VecNormalize.save() wrote"
            )
        self._takes_masks = "action_masks" in inspect.signature(policy.predict).parameters
        stochastic = hasattr(getattr(policy, "actor", policy), "action_dist")
        self.require_choices(policy.action_space, stochastic)
        return Expectation(self.who, seen, policy.action_space)

    def decide(self, agents: Sequence[Agent], observations: Sequence[Observation]) -> Array:
        policy, space, seen = self._policy, self._policy.action_space, _stacked(observations)
        for scale in self._scales:
            seen = scale.normalize_obs(seen)
        masks = self._masks(agents)
        with torch_following(self.rng if self.sample else None):
            if not isinstance(space, spaces.Box):
                sampled = self.tempered(self._scores(policy.obs_to_tensor(seen)[0], masks), space)
                if sampled is not None:
                    return sampled
            return np.asarray(policy.predict(seen, deterministic=not self.sample, **masks)[0])

    def _masks(self, agents: Sequence[Agent]) -> dict[str, Array]:
        """The argument with which a policy that was trained on masks takes them."""
        if not self._takes_masks:
            return {}
        if any(agent.action_mask is None for agent in agents):
            doubt(
                f"{self.who} was trained with action masks, but gets none. Give the wrapper that "
                "puts action_mask into the infos, and hand those infos to the population"
            )
            return {}
        return {"action_masks": np.array([agent.action_mask for agent in agents])}

    def _scores(self, seen: object, masks: dict[str, Array]) -> Array:
        """The Q-values or the logits."""
        policy = self._policy
        if hasattr(policy, "q_net"):
            return np.asarray(policy.q_net(seen))
        if hasattr(policy, "quantile_net"):
            return np.asarray(policy.quantile_net(seen).mean(dim=1))
        chances = policy.get_distribution(seen, **masks)
        parts = getattr(chances, "distributions", None) or chances.distribution
        return np.hstack([each.logits for each in (parts if isinstance(parts, list) else [parts])])


def _stacked(observations: Sequence[Observation]) -> Array | dict[str, Array]:
    if isinstance(observations[0], dict):
        return {key: np.array([each[key] for each in observations]) for key in observations[0]}
    return np.array(observations)


def _read_policy(file: Path) -> tuple[Any, bool]:
    """The policy, whichever algorithm trained it, and whether its observations were normalised.
    SB3 does not say that, but then the observations in the file lie outside the policy's space."""
    from stable_baselines3.common.save_util import load_from_zip_file

    data, parameters, _ = load_from_zip_file(file, device="cpu")
    seen = data["observation_space"]
    options = data["policy_kwargs"] | ({"use_sde": True} if data.get("use_sde") else {})
    with torch_following(np.random.default_rng(0)):  # a new policy draws its first weights
        policy = data["policy_class"](seen, data["action_space"], lambda _: 0.0, **options)
    policy.load_state_dict(parameters["policy"])
    if not all(weights.isfinite().all() for weights in policy.parameters()):
        raise InputError(f"{file} has weights that are NaN or infinite")
    if policy.predict(copy(seen).sample(), deterministic=True)[1] is not None:
        raise InputError(f"{file} is recurrent: write a csl_agents.Agent that keeps its state")
    arrays = [each for each in data.values() if isinstance(each, np.ndarray)]
    batches = [
        each for each in arrays if isinstance(seen, spaces.Box) and each.shape[1:] == seen.shape
    ]
    return policy, any((each < seen.low).any() or (each > seen.high).any() for each in batches)


def _read_scale(file: Path) -> Any:
    scale = pickle.loads(file.read_bytes())
    if not hasattr(scale, "normalize_obs"):
        raise InputError(f"{file} is not a file that VecNormalize.save() wrote")
    return scale
