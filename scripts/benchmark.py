"""Measures the speed and memory targets, each as a ratio taken within this run.

scripts/loopback-only python scripts/benchmark.py [PART ...]
"""

import os
import sys

from benchmarks import environments, releases, runs, trials, users

MODULES = environments, runs, releases, users, trials
PARTS = {part.__name__: part for module in MODULES for part in module.PARTS}

if __name__ == "__main__":
    os.environ["RAY_USAGE_STATS_ENABLED"] = "0"
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"unknown part {min(unknown)!r}; valid ones: {', '.join(PARTS)}")
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
