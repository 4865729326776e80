"""The `csl` command: runs, studies and reports."""

from csl_lab.api import learn, load_results, run_study, screen, write_report
from csl_lab.notes import TableWarning

__all__ = ["TableWarning", "learn", "load_results", "run_study", "screen", "write_report"]
