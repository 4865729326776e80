"""A trained policy as plain weights: its NumPy network and its file format."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from csl_env.envs.views import SeatView
from csl_env.games.history import HISTORY_FEATURES, Tactic
from csl_env.games.rules import Rules
from csl_env.support.arrays import Floats
from csl_env.support.checks import InputError, MisfitError
from csl_env.support.storage import JsonObject, read_arrays, read_json, write_arrays, write_json

FORMAT_VERSION = 1
METADATA_FILE = "policy.json"
WEIGHTS_FILE = "weights.npz"
STAGES = ("early", "middle", "final")


def describe_game(rules: Rules, evader: bool = False, words: Sequence[str] = ()) -> JsonObject:
    """The part of a policy's metadata that has to match the game that it plays."""
    seen = SeatView(rules, words).names if rules.gadgets else rules.kind.features
    return {
        "game": rules.kind.name,
        "observation_layout": list(HISTORY_FEATURES if evader else seen),
        "gadget": next((gadget.payoffs.tolist() for gadget in rules.gadgets), None),
    }


def stage_folder(run: Path, stage: str) -> Path:
    return run if stage == "final" else run / stage


@dataclass(frozen=True)
class SeatNetwork:
    """asinh(features x input_scale), then dense layers with tanh between them."""

    arrays: dict[str, Floats]  # input_scale, weight_0, bias_0, weight_1, ...

    @property
    def layers(self) -> list[tuple[Floats, Floats]]:
        depth = len(self.arrays) // 2
        return [(self.arrays[f"weight_{i}"], self.arrays[f"bias_{i}"]) for i in range(depth)]

    def logits(self, features: Floats) -> Floats:
        # In float32, a processor's own rounding would now and then decide a sample.
        signal = np.arcsinh(features.astype(float) * self.arrays["input_scale"])
        *hidden, (last_weight, last_bias) = self.layers
        for weight, bias in hidden:
            signal = np.tanh(signal @ weight.T + bias)
        return signal @ last_weight.T + last_bias


def save_policy(folder: Path, network: SeatNetwork, metadata: JsonObject) -> None:
    write_arrays(folder / WEIGHTS_FILE, network.arrays)
    write_json(folder / METADATA_FILE, {"format_version": FORMAT_VERSION, **metadata})


def read_metadata(folder: Path) -> JsonObject:
    return read_json(folder / METADATA_FILE, FORMAT_VERSION)


def observed_by(metadata: JsonObject) -> list[str]:
    """The words of `observe` that a policy was trained with."""
    return list(metadata.get("observe", ["allies"]))


def load_policy(folder: Path, rules: Rules, evader: bool = False) -> SeatNetwork:
    metadata = read_metadata(folder)
    expected = describe_game(rules, evader, observed_by(metadata))
    if evader != (metadata.get("observation_layout") == list(HISTORY_FEATURES)):
        wanted, other = ("an evader", "trained") if evader else ("a seat's policy", "evader")
        raise MisfitError(
            f"the policy in {folder} has another observation layout than {wanted}: "
            f"try {other}:path={folder}"
        )
    for key, value in expected.items():
        if metadata.get(key) != value:
            raise MisfitError(
                f"the policy in {folder} is for another {key.replace('_', ' ')}: "
                f"{metadata.get(key)}, not {value}"
            )
    network = SeatNetwork(read_arrays(folder / WEIGHTS_FILE))
    try:
        shape = network.logits(np.zeros((7, len(expected["observation_layout"])))).shape
    except (KeyError, ValueError):
        shape = ()
    if shape != (7, len(Tactic) if evader else rules.n_actions):
        raise InputError(f"{folder / WEIGHTS_FILE} is damaged: its layers do not fit the game")
    return network
