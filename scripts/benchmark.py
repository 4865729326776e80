"""Measures the speed and memory targets, each as a ratio taken within this run.

python scripts/benchmark.py [PART ...]
"""

import sys

from benchmarks import environments, releases, runs

PARTS = {part.__name__: part for each in (environments, runs, releases) for part in each.PARTS}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"unknown part {min(unknown)!r}; valid ones: {', '.join(PARTS)}")
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
