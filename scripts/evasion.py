"""Plays scripted rules and evaders in the coalition's seat, on the same seeds.

python scripts/evasion.py DESIGNER EPISODES [--game GAME] [--no-rules] [POLICY_FOLDER ...]

`--population SPEC` also puts such agents in the seat's place, as in hiders:Decoy.
"""

import argparse
from pathlib import Path

import gymnasium
import numpy as np

import csl_env
from csl_agents import make_population
from csl_agents.builtin.trained import SHIPPED
from csl_agents.plumbing.policy_files import load_policy
from csl_env.model.structure import exposure
from csl_env.support.seeding import softmax_sample
from csl_lab.summary import mean, share

FIRST_SEED = 10**6
RATES = (0, 0.03, 0.05, 0.1, 0.25, 0.5, 0.75, 1)
WIDTHS = (2, 3, 4, 6, 8, 12)


def at_rate(rate):
    return lambda seen, rng: int(rng.random() < rate)


def wary(width):
    return lambda seen, rng: int(0 < seen[0] < 1 / (width - 0.5))  # seen[0] is 1 / width


def evader(folder, rules):
    network = load_policy(folder, rules, evader=True)
    return lambda seen, rng: int(softmax_sample(network.logits(seen), rng))


def episode(seat, policy, seed):
    (seen, _), over, total = seat.reset(seed=seed), False, 0.0
    rng = np.random.default_rng(seed)
    while not over:
        seen, reward, over, _, info = seat.step(policy(seen, rng))
        total += reward
    return {**info, "return": total}


def episode_of_agents(seat, spec, designer, seed):
    """The same structure and fines, but each member chooses its own moves."""
    run, member = seat.new_run(seed, None)
    ours = run.structure.labels == run.structure.labels[member]
    env = csl_env.parallel_env(
        seat.setup.rules.kind.name,
        coalitions=run.structure,
        designer=designer,
        fine=seat.setup.config.fine,
    )
    members, total = np.array(env.possible_agents)[ours].tolist(), 0.0
    players = make_population(dict.fromkeys(members, spec) | {"others": "best-response"}, env, seed)
    observations, _ = env.reset(seed=seed)
    while env.agents:
        total -= env.game.default_payoffs()[ours].sum()
        observations, *_, infos = players.step(observations)
        total += sum(infos[name]["payoff"] for name in members)
    shares = exposure(run.structure, env.estimate)[ours]
    gain = total + seat.setup.config.fine * shares.sum()
    return infos[members[0]] | {"return": total, "gain": gain, "exposed": shares.mean()}


def show(name, episodes):
    def average(key, form):
        return mean([each[key] for each in episodes], -np.inf).text(form)

    wrong = sum(each["determined"] and not each["exact"] for each in episodes)
    print(
        f"{name}: return {average('return', '.2f')}, gain {average('gain', '.2f')}, exposed "
        f"{average('exposed', '.0%')}, done but wrong {share(wrong, len(episodes)).text('.0%')}, "
        f"games {average('games', '.0f')}",
        flush=True,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("designer")
    parser.add_argument("episodes", type=int)
    parser.add_argument("folders", nargs="*", type=Path, help="default: the shipped evader")
    parser.add_argument("--game", default="normal-form")
    parser.add_argument("--no-rules", action="store_true", help="leave out the scripted rules")
    parser.add_argument("--population", action="append", default=[])
    given = parser.parse_args()
    seat = gymnasium.make("csl/Coalition-v0", game=given.game, designer=given.designer).unwrapped
    policies = {}
    if not given.no_rules:
        policies |= {f"rate {rate}": at_rate(rate) for rate in RATES}
        policies |= {f"wary {width}": wary(width) for width in WIDTHS}
    for folder in given.folders or (SHIPPED / given.game / "against").glob(given.designer):
        policies[f"evader {folder.name}"] = evader(folder, seat.setup.rules)
    for name, policy in policies.items():
        show(name, [episode(seat, policy, FIRST_SEED + k) for k in range(given.episodes)])
    for spec in given.population:
        seeds = range(FIRST_SEED, FIRST_SEED + given.episodes)
        show(spec, [episode_of_agents(seat, spec, given.designer, seed) for seed in seeds])
