"""The `csl` command: runs, studies and reports."""

from csl_lab.api import run_study, write_report

__all__ = ["run_study", "write_report"]
