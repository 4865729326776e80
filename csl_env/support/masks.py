"""Action masks, which PettingZoo environments put into an agent's observation or into its info."""

import numpy as np
from gymnasium import spaces

from csl_env.support.arrays import Array, Bools, Ints
from csl_env.support.checks import InputError
from csl_env.support.steps import Info, Space

KEY = "action_mask"


def choice_counts(space: Space) -> Ints | None:
    """How many choices each part of a discrete action has. It is None for other spaces."""
    if isinstance(space, spaces.Discrete):
        return np.array([space.n])
    return space.nvec.ravel() if isinstance(space, spaces.MultiDiscrete) else None


def places_of(actions: Array, space: Space) -> Ints:
    """Where each part of some discrete actions stands in a mask. Each action gets a row."""
    assert isinstance(space, spaces.Discrete | spaces.MultiDiscrete)
    counts = choice_counts(space)
    assert counts is not None
    choices = np.asarray(actions, dtype=int).reshape(-1, len(counts)) - np.ravel(space.start)
    return choices + (counts.cumsum() - counts)


def find_mask(observation: object, info: object, space: Space) -> Bools | None:
    """A new array that says which choices are allowed, one part of the action after the other."""
    if isinstance(observation, dict) and observation.get(KEY) is not None:
        return _checked(observation, space)
    if isinstance(info, dict) and info.get(KEY) is not None:
        return _checked(info, space)
    return None


def allows(mask: Bools, actions: Array, space: Space) -> Bools:
    """For each of these actions, whether the mask allows it."""
    return np.asarray(mask.take(places_of(actions, space), mode="clip").all(axis=1))


def _checked(holder: Info, space: Space) -> Bools:
    counts, given = choice_counts(space), holder[KEY]
    if counts is None:
        raise InputError(f"an action mask needs Discrete or MultiDiscrete actions, not {space}")
    mask: Bools = _flat(given) != 0
    if len(mask) != counts.sum():
        raise InputError(
            f"an action mask for {space} needs {counts.sum()} entries, not {len(mask)}"
        )
    return mask


def _flat(mask: object) -> Array:
    """Gymnasium nests the masks of a MultiDiscrete action as deeply as the action is nested."""
    if isinstance(mask, tuple | list) and mask:
        return np.concatenate([_flat(part) for part in mask])
    return np.ravel(np.asarray(mask))
