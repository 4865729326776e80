"""Says what to install when an optional library is missing, or is not the tested release."""

import importlib.util
from importlib.metadata import version

from csl_env.support.checks import InputError

OLDEST_RAY, NEWEST_RAY = (2, 55), (2, 61)  # both are tested. pyproject.toml asks for the same


class MissingExtra(InputError):
    """A built-in study leaves out what raises this."""


def require_extra(purpose: str, *modules: str, extra: str = "rl") -> None:
    if missing := [name for name in modules if importlib.util.find_spec(name) is None]:
        raise MissingExtra(
            f"{purpose} needs {' and '.join(missing)}: install the extra `{extra}`, with "
            f"pip install '.[{extra}]' in a clone of csl-env"
        )


def require_tested_ray(purpose: str) -> None:
    """For what uses RLlib's alpha `Learner`, or Ray's private argument for its address."""
    found = version("ray")
    if not OLDEST_RAY <= tuple(map(int, found.split(".")[:2])) <= NEWEST_RAY:
        oldest, newest = (f"{major}.{minor}" for major, minor in (OLDEST_RAY, NEWEST_RAY))
        raise InputError(
            f"{purpose} uses parts of Ray that change between releases. It works with Ray "
            f"{oldest} to {newest}, not {found}: pip install 'ray[rllib]=={newest}.*'"
        )
