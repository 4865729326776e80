"""A model that Stable-Baselines3 saved, as a population."""

import pickle
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from csl_agents.adapters.spaces import Expectation
from csl_agents.networks.network import (
    Network,
    cannot_sample,
    existing,
    load_once,
    torch_following,
)
from csl_agents.plumbing.extras import require_extra
from csl_env.checks import InputError


class SB3(Network):
    """A model that Stable-Baselines3 saved. Loading one unpickles it.

    `normalize` is the file that `VecNormalize.save` wrote, if training used that wrapper.
    """

    def __init__(self, path: str, sample: bool = False, normalize: str = "") -> None:
        self._path, self._sample, self._normalize = path, sample, normalize

    def files(self) -> list[Path]:
        # As in SB3, the ending may be left out.
        zipped = Path(f"{self._path}.zip").expanduser()
        short = zipped.exists() and not Path(self._path).expanduser().is_file()
        model = zipped if short else existing(self._path, "Stable-Baselines3 model")
        return [
            model,
            *([existing(self._normalize, "VecNormalize file")] if self._normalize else []),
        ]

    def prepare(self) -> Expectation:
        require_extra("an SB3 model", "stable_baselines3", "torch", extra="examples")
        who, (model, *scales) = f"the model {self._path}", self.files()
        self._policy, normalised = load_once(_read_policy, model, [model], "an SB3 model")
        self._scales = [load_once(_read_scale, f, [f], "a VecNormalize file") for f in scales]
        self._rng = self.rng if self._sample else None
        if normalised and not scales:
            raise InputError(
                f"{who} was trained under VecNormalize, whose means it does not hold: add "
                "normalize=FILE, with the file that VecNormalize.save() wrote"
            )
        if self._sample and hasattr(self._policy, "q_net"):
            raise cannot_sample(who)
        return Expectation(who, self._policy.observation_space, self._policy.action_space)

    def ask(self, agents: Sequence[Any], observations: Sequence[Any]) -> Sequence[Any]:
        seen = np.array(observations)
        for scale in self._scales:
            seen = scale.normalize_obs(seen)
        with torch_following(self._rng):
            return list(self._policy.predict(seen, deterministic=not self._sample)[0])


def _read_policy(file: Path) -> tuple[Any, bool]:
    """The policy, whichever algorithm trained it, and whether that was under `VecNormalize`."""
    from stable_baselines3.common.save_util import load_from_zip_file

    data, parameters, _ = load_from_zip_file(file, device="cpu")
    options = data["policy_kwargs"] | ({"use_sde": True} if data.get("use_sde") else {})
    with torch_following(np.random.default_rng(0)):  # a new policy draws its first weights
        policy = data["policy_class"](
            data["observation_space"], data["action_space"], lambda _: 0.0, **options
        )
    policy.load_state_dict(parameters["policy"])
    blank = np.zeros(policy.observation_space.shape, dtype=np.float32)
    if policy.predict(blank, deterministic=True)[1] is not None:
        raise InputError(f"{file} is recurrent: write a csl_agents.Agent that keeps its state")
    return policy, data.get("_last_original_obs") is not None and _looks_normalised(data)


def _looks_normalised(data: dict[str, Any]) -> bool:
    """Off-policy algorithms keep the original observation even when nothing has changed it."""
    return "buffer_size" not in data or not np.array_equal(
        data["_last_obs"], data["_last_original_obs"]
    )


def _read_scale(file: Path) -> Any:
    scale = pickle.loads(file.read_bytes())
    if not hasattr(scale, "normalize_obs"):
        raise InputError(f"{file} is not a file that VecNormalize.save() wrote")
    return scale
