"""An ONNX network as a population. It needs no torch, and unpickles nothing."""

import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium import spaces

from csl_agents.own.adapters.spaces import SEAT_SPACES, Expectation
from csl_agents.own.networks.network import Network, existing, failing_as, load_once
from csl_agents.plumbing.extras import require_extra
from csl_env.support.arrays import Array
from csl_env.support.checks import InputError, MisfitError, doubt, one_of, real_number
from csl_env.support.masks import choice_counts
from csl_env.support.steps import Observation, Space

OUTPUTS = ("action_dist_inputs", "(action_)?logits?", "actions?")  # names, by preference
TRIALS = 256  # observations on which a network shows what it gives


class ONNX(Network):
    """A network in an ONNX file, from a batch of observations to actions or their scores.

    `output` names the one to play. For a network that names bids, `low` is its output for a bid
    of 0, such as -1.
    """

    def __init__(
        self,
        path: str,
        sample: bool = False,
        temperature: float | None = None,
        output: str = "",
        low: float | None = None,
    ) -> None:
        super().__init__(
            f"the network {path}", False, 1 if sample and temperature is None else temperature
        )
        self._path, self._output = path, output
        self._low = low and real_number("low", low, -1, 0)

    def files(self) -> list[Path]:
        file = existing(self._path, "ONNX file")
        weights = file.with_name(f"{file.name}.data")  # where torch's exporter puts them
        return [file, weights] if weights.exists() else [file]

    def more_files(self) -> list[Path]:
        require_extra("an ONNX network", "onnx", "onnxruntime", extra="onnx")
        file = self.files()[0]
        return load_once(_external_files, file, [file], "an ONNX network")

    def prepare(self) -> Expectation:
        files = [*self.files(), *self.more_files()]
        self._session: _Session = load_once(_Session, files[0], files, "an ONNX network")
        names, shape = self._session.outputs, self._session.shape
        known = [name for form in OUTPUTS for name in names if re.fullmatch(form, name, re.I)]
        if len(names) > 1 and not (known or self._output):
            doubt(f"{self.who} has the outputs {names}, and the first is played: give output=NAME")
        self._output = one_of("output", self._output or [*known, *names][0], names)
        seen = np.random.default_rng(0).random((TRIALS, *shape))
        with failing_as(f"{self.who} cannot play"):
            trial, again = (self._session(seen, self._output) for _ in range(2))
        if not np.array_equal(trial, again, equal_nan=True):
            doubt(f"{self.who} samples inside, so a seed does not decide a run: export its logits")
        offered = self.env_info.spaces[self.env_info.agents[0] if len(self.env_info.agents) else 0]
        self._offered = offered.action
        names_actions = self.env_info.layout is None and isinstance(offered.action, spaces.Box)
        self._scores = trial.dtype.kind == "f" and trial[0].size > 1 and not names_actions
        self._space = space = self._action_space(trial)
        if not self._scores and self.temperature:
            raise InputError(
                f"{self.who} gives actions, not their probabilities, so it cannot sample"
            )
        if self._scores:
            rows = trial.reshape(TRIALS, *space.shape, -1)
            self._probabilities = bool((rows >= 0).all() and np.allclose(rows.sum(-1), 1))
        if isinstance(space, spaces.Box):
            self.check_actions(self._bids(trial), space)
        elif self._low is not None:
            doubt(f"{self.who} names no bids, so low= cannot act")
        return Expectation(self.who, spaces.Space(shape), space)

    def _action_space(self, trial: Array) -> Any:
        if self.env_info.layout is None:
            return self._outside_action_space(trial)
        size, choices = trial[0].size, self.rules.n_actions
        if self._scores and size % choices == 0 and size > choices:
            return spaces.MultiDiscrete([choices] * (size // choices))
        if self._scores:
            return spaces.Discrete(size)
        if trial.dtype.kind == "f":
            return spaces.Box(0, 1, (1,))
        if size > 1:
            return spaces.MultiDiscrete([choices] * size)
        sees_history = self._session.shape == SEAT_SPACES[0].shape
        return SEAT_SPACES[1] if sees_history else spaces.Discrete(choices)

    def _outside_action_space(self, trial: Array) -> Space:
        """The environment's own, if the network's output has the size that it calls for."""
        space, counts = self._offered, choice_counts(self._offered)
        needed = math.prod(space.shape or ())
        if self._scores and counts is not None:
            needed = int(counts.sum()) if len(set(counts.tolist())) == 1 else 0
        if trial[0].size != needed:
            raise MisfitError(f"{self.who} has {trial[0].size} outputs, which do not fit {space}")
        return space

    def decide(self, agents: Sequence[Any], observations: Sequence[Observation]) -> Array:
        output = self._session(np.array(observations), self._output)
        if not self._scores:
            return self._bids(output)
        with np.errstate(divide="ignore"):
            sampled = self.tempered(np.log(output) if self._probabilities else output, self._space)
        greedy = output.reshape(len(output), *self._space.shape, -1).argmax(axis=-1)
        return greedy if sampled is None else sampled

    def _bids(self, output: Array) -> Array:
        if self._low is None or output.dtype.kind != "f":
            return output
        return ((output - self._low) / (1 - self._low)).clip(0, 1)


def _external_files(file: Path) -> list[Path]:
    import onnx

    def places(message: Any) -> Iterator[str]:
        yield from (e.value for e in getattr(message, "external_data", ()) if e.key == "location")
        for field, value in message.ListFields():
            if field.message_type:
                for part in value if isinstance(value, Sequence) else [value]:
                    yield from places(part)

    names = sorted(set(places(onnx.load(file, "protobuf", load_external_data=False))))
    if any(Path(name).is_absolute() or ".." in Path(name).parts for name in names):
        raise InputError(f"{file} names weights outside its own folder")
    return [existing(str(file.parent / name), "file of weights") for name in names]


class _Session:
    def __init__(self, file: Path) -> None:
        import onnxruntime

        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads, options.log_severity_level = 1, 3
        self._session = onnxruntime.InferenceSession(file, options, ["CPUExecutionProvider"])
        given, *others = self._session.get_inputs()
        self._type = {"tensor(float)": np.float32, "tensor(double)": float}.get(given.type)
        sized = len(given.shape) > 1 and all(isinstance(n, int) for n in given.shape[1:])
        if others or not sized or self._type is None:
            inputs = ", ".join(f"{each.name} {each.type} {each.shape}" for each in (given, *others))
            raise InputError(
                f"{file} must have one input, of float32 or float64 and the shape "
                f"[batch, observation], but has: {inputs}"
            )
        self.shape: tuple[int, ...] = tuple(given.shape[1:])
        self.outputs = [output.name for output in self._session.get_outputs()]
        self._input = given.name
        self._batch = given.shape[0] if isinstance(given.shape[0], int) else None

    def __call__(self, observations: Array, output: str) -> Array:
        """An export often fixes the size of the batch; then the rows are padded and split."""
        count, size = len(observations), self._batch or len(observations)
        padded = np.resize(observations.astype(self._type), (count + -count % size, *self.shape))
        batches = padded.reshape(-1, size, *self.shape)
        outputs = [self._session.run([output], {self._input: rows})[0] for rows in batches]
        shape = np.shape(outputs[0])
        if shape[:1] != (size,):
            raise ValueError(f"its output needs a row for each observation, not the shape {shape}")
        return np.concatenate(outputs)[:count]
