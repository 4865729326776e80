"""No built-in choice hangs on the last bits of the arithmetic, which differ between processors."""

import json
import sys

import numpy as np
import pytest

from csl_env.designers.machinery.ties import descending, exceeds, first_highest
from support import ROOT, execute

CASES = [
    ("thrifty", "normal-form", "best-response", range(12)),
    ("thrifty", "designed-auction", "best-response", range(12)),
    ("robust", "normal-form", "logit:rationality=3", range(6)),
    ("robust", "normal-form", "evader:against=robust", range(6)),
    ("robust", "auction", "best-response", range(6)),
    ("robust-simultaneous", "normal-form", "trained:sample=true,stage=early", range(3)),
    ("robust-simultaneous", "graphical", "best-response", range(2)),
    ("certified", "normal-form", "evader:against=certified", [214494395837387]),
    ("placebo-simultaneous", "normal-form", "exp3", [0]),
    ("inspector-simultaneous", "normal-form", "logit:rationality=3", [0]),
]


def test_noise_in_the_last_bits_changes_no_run():
    settings = [
        {"designer": designer, "game": game, "population": population, "seed": seed}
        | {"agents": 10, "coalitions": "random-partition", "max_games": 700}
        for designer, game, population, seeds in CASES
        for seed in seeds
    ]
    script = [sys.executable, ROOT / "tests/noisy_arithmetic.py"]
    plain, noisy = (execute([*script, seed, json.dumps(settings)]).stdout for seed in (0, 1))
    assert len(plain.splitlines()) == len(settings)
    assert plain.splitlines() == noisy.splitlines()


@pytest.mark.parametrize("hair", [-1e-15, 0, 1e-15])
def test_amounts_that_differ_by_a_hair_are_tied(hair):
    amounts = np.array([0.1, 0.3, 0.3 + hair, 0.2, 0.1 + hair])
    assert first_highest(amounts) == 1
    assert descending(amounts).tolist() == [1, 2, 3, 0, 4]
    assert not exceeds(0.3 + hair, 0.3)
    assert exceeds(0.3001, 0.3)
