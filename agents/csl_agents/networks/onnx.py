"""An ONNX network as a population. It needs no torch, and unpickles nothing."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium import spaces

from csl_agents.adapters.spaces import SEAT_SPACES, Expectation
from csl_agents.networks.network import Network, cannot_sample, existing, load_once
from csl_agents.plumbing.extras import require_extra
from csl_env.arrays import Array
from csl_env.checks import InputError
from csl_env.seeding import softmax_sample

OUTPUTS = ("action_dist_inputs", "logits", "actions")  # by preference; failing these, the first


class ONNX(Network):
    """A network in an ONNX file, from a batch of observations to actions or their scores."""

    def __init__(self, path: str, sample: bool = False) -> None:
        self._path, self._sample = path, sample

    def files(self) -> list[Path]:
        file = existing(self._path, "ONNX file")
        weights = file.with_name(f"{file.name}.data")  # where torch's exporter puts them
        return [file, weights] if weights.exists() else [file]

    def prepare(self) -> Expectation:
        require_extra("an ONNX network", "onnxruntime", extra="onnx")
        who, files = f"the network {self._path}", self.files()
        self._run: _Session = load_once(_Session, files[0], files, "an ONNX network")
        trial = self._run(np.random.default_rng(0).random((2, *self._run.shape)))
        size, choices = trial[0].size, self.env_info.layout.rules.n_actions
        self._scores = trial.dtype.kind == "f" and size > 1
        actions: spaces.Space[Any]
        if self._scores:
            several = size % choices == 0 and size > choices
            actions = (
                spaces.MultiDiscrete([choices] * (size // choices))
                if several
                else spaces.Discrete(size)
            )
            self._shape = (size // choices, choices) if several else (size,)
            rows = trial.reshape(2, *self._shape)
            self._probabilities = bool((rows >= 0).all() and np.allclose(rows.sum(-1), 1))
        elif self._sample:
            raise cannot_sample(who)
        elif trial.dtype.kind == "f":
            actions = spaces.Box(0, 1, (1,))
        elif size > 1:
            actions = spaces.MultiDiscrete([choices] * size)
        else:
            actions = (
                SEAT_SPACES[1]
                if self._run.shape == SEAT_SPACES[0].shape
                else spaces.Discrete(choices)
            )
        return Expectation(who, spaces.Box(-np.inf, np.inf, self._run.shape), actions)

    def ask(self, agents: Sequence[Any], observations: Sequence[Any]) -> Sequence[Any]:
        output = self._run(np.array(observations))
        if not self._scores:
            return list(
                output[:, 0] if output.shape[1:] == (1,) and output.dtype.kind != "f" else output
            )
        scores = output.reshape(len(output), *self._shape)
        if not self._sample:
            return list(scores.argmax(axis=-1))
        with np.errstate(divide="ignore"):
            return list(softmax_sample(np.log(scores) if self._probabilities else scores, self.rng))


class _Session:
    def __init__(self, file: Path) -> None:
        import onnxruntime

        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads, options.log_severity_level = 1, 3
        self._session = onnxruntime.InferenceSession(file, options, ["CPUExecutionProvider"])
        given, *others = self._session.get_inputs()
        if others or len(given.shape) < 2 or not all(isinstance(n, int) for n in given.shape[1:]):
            inputs = ", ".join(f"{each.name} {each.shape}" for each in (given, *others))
            raise InputError(
                f"{file} must have one input, of the shape [batch, observation], but has: {inputs}"
            )
        self.shape: tuple[int, ...] = tuple(given.shape[1:])
        self._input, self._type = given.name, float if "double" in given.type else np.float32
        self._batch = given.shape[0] if isinstance(given.shape[0], int) else None
        names = [output.name for output in self._session.get_outputs()]
        self._output = next((name for name in OUTPUTS if name in names), names[0])

    def __call__(self, observations: Array) -> Array:
        """An export often fixes the size of the batch; then the rows are padded and split."""
        count, size = len(observations), self._batch or len(observations)
        padded = np.resize(observations.astype(self._type), (count + -count % size, *self.shape))
        batches = padded.reshape(-1, size, *self.shape)
        outputs = [self._session.run([self._output], {self._input: rows})[0] for rows in batches]
        return np.concatenate(outputs)[:count]
