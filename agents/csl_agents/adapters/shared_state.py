"""Whether a user's code has somewhere to keep state that all its agents share."""

import dis
import inspect
from collections.abc import MutableMapping, MutableSequence, MutableSet
from functools import partial
from types import FunctionType

import numpy as np

_CONTAINERS = (MutableMapping, MutableSequence, MutableSet, np.ndarray)
_WRITES = {"STORE_GLOBAL", "STORE_DEREF"}


def rule_may_share_state(rule: object) -> bool:
    """An object that serves all agents can. A function can if it reaches a variable or
    container."""
    if isinstance(rule, partial):
        given = [*rule.args, *rule.keywords.values()]
        return rule_may_share_state(rule.func) or any(map(_is_container, given))
    return _function_may(rule) if isinstance(rule, FunctionType) else True


def class_may_share_state(kind: type) -> bool:
    """Each agent has its own object, but all of them can reach their class and its module."""
    own = [base for base in kind.__mro__[:-1] if not base.__module__.startswith("csl_agents.")]
    members = [value for base in own for key, value in vars(base).items() if key[:2] != "__"]
    functions = [each for each in members if isinstance(each, FunctionType)]
    return any(map(_is_container, members)) or any(map(_function_may, functions))


def _function_may(function: FunctionType) -> bool:
    try:
        reached = inspect.getclosurevars(function)
    except ValueError:  # a variable that has no value yet
        return True
    values = [
        *reached.nonlocals.values(),
        *reached.globals.values(),
        *(function.__defaults__ or ()),
    ]
    outer = {*function.__code__.co_freevars}
    writes = any(
        step.opname in _WRITES and (step.opname == "STORE_GLOBAL" or step.argval in outer)
        for step in dis.get_instructions(function)
    )
    return writes or any(map(_is_container, values))


def _is_container(value: object) -> bool:
    return isinstance(value, _CONTAINERS)
