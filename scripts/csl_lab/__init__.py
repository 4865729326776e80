"""The `csl` command: runs, studies and reports."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from csl_lab.api import learn, load_results, run_study, screen, write_report
    from csl_lab.notes import TableWarning

__all__ = ["TableWarning", "learn", "load_results", "run_study", "screen", "write_report"]


def __getattr__(name: str) -> object:
    """These load on first use, so that the command is ready for Ctrl-C before it loads them."""
    if name not in __all__:
        raise AttributeError(f"module 'csl_lab' has no attribute {name!r}")
    return getattr(
        import_module("csl_lab.notes" if name == "TableWarning" else "csl_lab.api"), name
    )


def __dir__() -> list[str]:
    return __all__
