"""Policies trained with `csl train`, played on NumPy alone."""

from pathlib import Path
from typing import Any

import numpy as np

from csl_agents.own.networks.network import located
from csl_agents.plumbing.policy_files import (
    METADATA_FILE,
    STAGES,
    WEIGHTS_FILE,
    load_policy,
    observed_by,
    read_metadata,
    stage_folder,
)
from csl_agents.population import ArrayPopulation, EnvInfo, FromFiles
from csl_env.envs.views import SeatView
from csl_env.support.arrays import Floats, Ints
from csl_env.support.checks import MisfitError, one_of, real_number
from csl_env.support.seeding import softmax_sample

SHIPPED = Path(__file__).parents[1] / "policies"
ROWS_AT_ONCE = 2**18  # the widest games have millions


class SavedPolicy(ArrayPopulation, FromFiles):
    """It plays the network in a `folder`, which is the user's if it was given a path."""

    folder: Path

    def files(self) -> list[Path]:
        return [located(str(self.folder)) / name for name in (METADATA_FILE, WEIGHTS_FILE)]


class Trained(SavedPolicy):
    """Every seat plays the same network, on its own observation alone.

    With `observe="last"` and no `allies`, the shipped one finds its allies from its rewards.
    """

    def __init__(
        self,
        path: str = "",
        stage: str = "final",
        sample: bool = False,
        temperature: float | None = None,
    ) -> None:
        self.path = path
        self.stage = one_of("stage", stage, STAGES)
        self.folder = stage_folder(Path(path).expanduser(), stage)
        self.temperature = (
            float(sample) if temperature is None else real_number("temperature", temperature)
        )

    def start(self, env_info: EnvInfo, rng: np.random.Generator) -> None:
        super().start(env_info, rng)
        rules = self.rules
        if not self.path:
            by_reward = "last" in rules.observe and "allies" not in rules.observe
            self.folder = stage_folder(
                SHIPPED / rules.kind.name / ("last" if by_reward else ""), self.stage
            )
        self._network, metadata = load_policy(self.folder, rules), read_metadata(self.folder)
        self._words = words = observed_by(metadata)
        if set(words) - {"allies", *rules.observe}:
            raise MisfitError(f"the policy in {self.folder} needs --observe {','.join(words)}")
        self._view = None if words == ["allies"] else SeatView(rules, words)
        self._sharing = metadata.get("training", {}).get("reward_sharing")

    @property
    def knows(self) -> set[str]:
        as_trained = self._sharing == self.rules.reward_sharing and self.rules.weights is None
        return {*self._words, "weight"} if as_trained else set(self._words)

    def choose(self, seats: Any) -> Ints:
        if self._view:
            fields = self._view.values(seats, self.run.memory)
            seen = np.concatenate(fields, axis=2, dtype=np.float32)
            parts = map(self._network.logits, np.array_split(seen, 1 + len(seen) // ROWS_AT_ONCE))
        else:
            features, rows = seats.distinct_features()
            logits = self._network.logits(features)
            parts = map(logits.__getitem__, np.array_split(rows, 1 + len(rows) // ROWS_AT_ONCE))
        return np.concatenate([self._pick(part).astype(np.int8) for part in parts])

    def _pick(self, logits: Floats) -> Ints:
        if self.temperature:
            return softmax_sample(logits / self.temperature, self.rng)
        return logits.argmax(axis=-1)
