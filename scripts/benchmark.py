"""Measures the speed and memory targets, each as a ratio taken within this run.

python scripts/benchmark.py [PART ...]
"""

import sys

from benchmarks import environments, releases, runs, users

MODULES = environments, runs, releases, users
PARTS = {part.__name__: part for module in MODULES for part in module.PARTS}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"unknown part {min(unknown)!r}; valid ones: {', '.join(PARTS)}")
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
