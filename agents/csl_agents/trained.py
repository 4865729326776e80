"""Policies trained with `csl train`, played on NumPy alone."""

from pathlib import Path

import numpy as np

from csl_agents.behaviour import Behaviour, EnvInfo
from csl_agents.networks.network import located
from csl_agents.plumbing.policy_files import (
    METADATA_FILE,
    STAGES,
    WEIGHTS_FILE,
    load_policy,
    read_metadata,
    stage_folder,
)
from csl_env.arrays import Ints
from csl_env.checks import one_of, real_number
from csl_env.games.game import Seats
from csl_env.seeding import softmax_sample

SHIPPED = Path(__file__).parent / "policies"
SAMPLED_AT_ONCE = 2**18  # rows; the widest games have millions


class SavedPolicy(Behaviour):
    """It plays the network in a `folder`, which is the user's if it was given a path."""

    folder: Path

    def files(self) -> list[Path]:
        return [located(str(self.folder)) / name for name in (METADATA_FILE, WEIGHTS_FILE)]


class Trained(SavedPolicy):
    """Every seat plays the same network, on its own observation alone."""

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
        if not self.path:
            self.folder = stage_folder(SHIPPED / self.rules.kind.name, self.stage)
        self._network = load_policy(self.folder, self.rules)
        self._training = read_metadata(self.folder).get("training", {})

    @property
    def knows(self) -> set[str]:
        same_sharing = self._training.get("reward_sharing") == self.rules.reward_sharing
        return {"allies", "weight"} if same_sharing else {"allies"}

    def choose(self, seats: Seats) -> Ints:
        features, rows = seats.distinct_features()
        logits = self._network.logits(features)
        if self.temperature:
            logits = logits / self.temperature
            parts = np.array_split(rows, 1 + len(rows) // SAMPLED_AT_ONCE)
            moves = np.concatenate([softmax_sample(logits[part], self.rng) for part in parts])
        else:
            moves = logits.argmax(axis=-1).astype(np.int8)[rows]
        return moves * (moves < seats.n_actions)
