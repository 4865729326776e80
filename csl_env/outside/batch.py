"""Checks the arrays of one step, which are by copy and agent. Nothing is ever broadcast."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from csl_env.designers.trials.lens import condensed
from csl_env.support.arrays import Array, Bools, Floats
from csl_env.support.checks import InputError, brief_list

ByAgent = ArrayLike | Mapping[Hashable, ArrayLike]
Shape = tuple[int, ...]


class Batch:
    """The payoffs say how many copies there are."""

    def __init__(
        self, names: Sequence[Hashable], payoffs: ByAgent, present: ByAgent | None
    ) -> None:
        self._names = names
        given = _numbers("payoffs", self._stacked("payoffs", payoffs))
        if given.ndim != 2 or given.shape[1] != len(names):
            raise _misshapen("payoffs", f"(copies, {len(names)})", given)
        self.copies = len(given)
        self.present = None if present is None else self._mask(present)
        self.payoffs: Floats = given.astype(float)
        if self.present is not None:
            self.payoffs[np.isnan(self.payoffs) & ~self.present] = 0
        if not np.isfinite(self.payoffs).all():
            copy, agent = np.argwhere(~np.isfinite(self.payoffs))[0]
            raise InputError(
                f"the payoff of {names[agent]} in copy {copy} must be a finite number, not "
                f"{self.payoffs[copy, agent]}"
            )

    def actions(self, given: ByAgent, shapes: Sequence[Shape]) -> list[Array]:
        """For each agent, its actions by copy."""
        if not isinstance(given, Mapping) and len(set(shapes)) == 1:
            wanted = self.copies, len(shapes), *shapes[0]
            return list(_shaped("actions", _numbers("actions", given), wanted).swapaxes(0, 1))
        return [
            _shaped(f"the actions of {name}", _numbers("actions", own), (self.copies, *shape))
            for name, own, shape in zip(
                self._names, self._each("actions", given), shapes, strict=True
            )
        ]

    def observations(self, given: ByAgent, are_read: bool) -> Floats | None:
        """They are checked in any case, and condensed if they `are_read` and are numbers."""
        if not isinstance(given, Mapping):
            parts = [_leading("observations", given, (self.copies, len(self._names)))]
        else:
            parts = [
                _leading(f"the observations of {name}", own, (self.copies,))[:, None]
                for name, own in zip(self._names, self._each("observations", given), strict=True)
            ]
        if not (are_read and self.copies):
            return None
        flat = (each.reshape(*each.shape[:2], -1) for each in parts)
        short = [
            condensed(_numbers("observations", each[..., :0] if each.dtype.kind in "SU" else each))
            for each in flat
        ]
        if len(short) == 1:
            return short[0]
        seen = np.zeros((self.copies, len(short), max(each.shape[2] for each in short)))
        for agent, own in enumerate(short):
            seen[:, agent, : own.shape[2]] = own[:, 0]
        return seen

    def _mask(self, present: ByAgent) -> Bools | None:
        given = _numbers("present", self._stacked("present", present))
        mask = _shaped("present", given, (self.copies, len(self._names))).astype(bool)
        if (mask != given).any():
            raise InputError("present must hold only true and false, or 1 and 0")
        return None if mask.all() else mask

    def _stacked(self, what: str, given: ByAgent) -> ArrayLike:
        if not isinstance(given, Mapping):
            return given
        columns = _array(what, self._each(what, given))
        return np.moveaxis(columns, 0, 1) if columns.ndim > 1 else columns

    def _each(self, what: str, given: ByAgent) -> list[ArrayLike]:
        """Each agent's own, from a dictionary by name, or from rows that hold different shapes."""
        if isinstance(given, Mapping):
            if missing := [name for name in self._names if name not in given]:
                raise InputError(f"the {what} lack the agents {brief_list(missing)}")
            return [given[name] for name in self._names]
        try:
            columns = [*map(list, zip(*given, strict=True))]  # type: ignore[misc]
        except (TypeError, ValueError):
            columns = []
        if len(columns) != len(self._names):
            raise InputError(
                f"the agents' {what} differ in shape, so give them as a dictionary by name, each "
                "with a row for each copy"
            )
        return list(columns)


def _array(what: str, given: object) -> Array:
    try:
        return np.asarray(given)
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"NumPy cannot read the {what} as an array: {error}") from None


def _numbers(what: str, given: object) -> Array:
    array = _array(what, given)
    if array.dtype.kind == "O":
        array = _array(what, array.tolist())
    if array.size and not np.can_cast(array.dtype, np.longdouble):
        raise InputError(f"the {what} must be numbers, not of the type {array.dtype}")
    return array


def _leading(what: str, given: object, wanted: Shape) -> Array:
    array = _array(what, given)
    if array.shape[: len(wanted)] != wanted:
        raise _misshapen(what, f"({', '.join(map(str, wanted))}, ...)", array)
    return array


def _shaped(what: str, array: Array, wanted: Shape) -> Array:
    if array.shape != wanted:
        raise _misshapen(what, wanted, array)
    return array


def _misshapen(what: str, wanted: object, array: Array) -> InputError:
    return InputError(f"{what} must have the shape {wanted}, not {array.shape}")
