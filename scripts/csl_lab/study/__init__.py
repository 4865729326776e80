"""Grids of runs: their files, results and execution."""
