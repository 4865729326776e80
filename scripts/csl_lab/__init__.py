"""The `csl` command: runs, studies and reports."""

from csl_lab.api import learn, run_study, write_report

__all__ = ["learn", "run_study", "write_report"]
