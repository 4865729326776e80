"""Digests of whole runs, through public names only, so that any release can compute them."""

import hashlib
import json
import subprocess
import sys

import numpy as np
import pettingzoo

import csl_agents
import csl_env

GADGETS = ["normal-form", "congestion", "graphical"]
CASES = [
    (designer, game)
    for designer, games in {
        "pairwise": ["graphical", "designed-auction"],
        "ig": GADGETS[:2],
        "graphical-ig": GADGETS[2:],
        "daig": ["designed-auction"],
        "auction-ig": ["auction"],
        "auction-ig-pruned": ["auction"],
        "ig-majority:repeats=3": [*GADGETS[1:], "auction", "designed-auction"],
        "thrifty": ["normal-form", "auction", "designed-auction"],
        "simultaneous": GADGETS[:2],
    }.items()
    for game in games
]
POPULATION = "best-response+q-learning+logit:rationality=4"


def records(designer, game):
    options = ["--designer", designer, "--game", game, "--population", POPULATION, "--flip", "0.02"]
    command = [sys.executable, "-m", "csl_lab", "learn", "--json", "--runs", "3", "--agents", "9"]
    lines = subprocess.check_output([*command, *options]).splitlines()
    keys = ("status", "reason", "games", "truth", "estimate", "unsettled")
    return [{key: json.loads(line)[key] for key in keys} for line in lines]


def by_id(game, **arguments):
    return pettingzoo.make("parallel", f"csl/{game.replace('-', '_')}-v0", **arguments)


def wrapper_digest(designer, game, make=by_id):
    env = make(game, n_agents=7)
    env = csl_env.DesignerWrapper(env, designer, flip=0.02, max_games=80)
    population, digest = csl_agents.make_population(POPULATION, env, 1), hashlib.sha256()
    for seed in (1, None):
        observations, _ = env.reset(seed=seed)
        while env.agents:
            observations, *outcome, _ = env.step(population.act(observations))
            digest.update(np.array(list(observations.values())).tobytes() + repr(outcome).encode())
    return digest.hexdigest()[:16]


if __name__ == "__main__":
    for case in CASES:
        print(json.dumps([*case, wrapper_digest(*case), records(*case)]))
