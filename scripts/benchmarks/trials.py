"""Held questions, the wrapper for outside environments, and `ppo`."""

import time
import tracemalloc
from unittest.mock import patch

import numpy as np
from gymnasium.spaces import Discrete
from pettingzoo import ParallelEnv

from benchmarks.measure import ROUNDS, agent_steps_per_second, show, show_ratios
from csl_agents import make_population
from csl_agents.builtin.learners.repeated_q import RepeatedQ
from csl_agents.population import ArrayPopulation
from csl_env import CoalitionRewards, CoalitionWrapper, SealedBid
from csl_lab import learn

PPO_STEPS, BATCH = 51_200, 1024


def particles() -> ParallelEnv:
    from mpe2 import simple_spread_v4

    return simple_spread_v4.parallel_env(N=4)


def held() -> None:
    def seconds(hold: int) -> float:
        settings = {"agents": 8, "coalitions": 3, "warm_up": 2000, "hold": hold}
        record = learn(population="repeated-q", designer="simultaneous", **settings)
        return record["seconds"] / record["games"]

    seconds(2)  # compiles
    for hold in (256, 2048):
        ratios = []
        for _ in range(ROUNDS):
            with patch.object(RepeatedQ, "play_up_to", ArrayPopulation.play_up_to):
                one_by_one = seconds(hold)
            ratios.append(one_by_one / seconds(hold))
        what = f"games one by one / a question that is held for {hold}"
        show_ratios(what, ratios, "at least", 20)


def wrapper() -> None:
    def wrapped() -> ParallelEnv:
        return CoalitionWrapper(particles(), 2, designer="follow-the-money", warm_up=20)

    ratios = [
        agent_steps_per_second(particles(), 1000) / agent_steps_per_second(wrapped(), 1000)
        for _ in range(ROUNDS)
    ]
    show_ratios("step of simple_spread, wrapped / bare", ratios, "at most", 1.15)
    env, sizes = wrapped(), []
    tracemalloc.start()
    for _ in range(3):
        agent_steps_per_second(env, 2000)
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    show("memory after 6,000 steps / after 2,000", sizes[2] / sizes[0], "at most", 1.2, f"{sizes}")


def societies() -> None:
    """What a step of the auction costs under price lists, with the upkeep of its trials."""
    for n, steps in ((10, 3200), (100, 640), (1000, 192)):
        ratios = []
        for _ in range(3):
            options = {"designer": "follow-the-money", "warm_up": 0, "payment": 1}
            wrapped = agent_steps_per_second(CoalitionWrapper(SealedBid(n), 3, **options), steps)
            ratios.append(agent_steps_per_second(SealedBid(n), steps) / wrapped)
        print(
            f"step among {n:,} bidders, wrapped / bare: {min(ratios):.1f} to {max(ratios):.1f} "
            f"({1000 * n / wrapped:.2f} ms)"
        )


def core() -> None:
    """What a step of many copies costs under price lists, with the upkeep of its trials."""
    cases = [(600, 3, None), (6000, 3, None), (600, 30, None), (600, 3, (18,))]
    for copies, n, shape in [*cases, (1, 3, None), (1, 3, (18,)), (1, 3, (88, 88, 3))]:
        rng, agents = np.random.default_rng(0), dict.fromkeys(range(n), Discrete(5))
        actions, payoffs = rng.integers(5, size=(8, copies, n)), rng.random((8, copies, n))
        seen = [shape and rng.integers(256, size=(copies, n, *shape), dtype="u1") for _ in range(8)]
        times = []
        for _ in range(5):
            sharing = CoalitionRewards(agents, 2, designer="follow-the-money", warm_up=16)
            for step in range(16 + 256):
                if step == 16:
                    start = time.perf_counter()
                sharing.step(actions[step % 8], payoffs[step % 8], observations=seen[step % 8])
            times.append(1000 * (time.perf_counter() - start) / 256)
        print(
            f"step of {copies:,} copies of {n} agents, with observations of the shape {shape}: "
            f"{np.median(times):.2f} ms ({min(times):.2f} to {max(times):.2f})"
        )


def random_payoff() -> float:
    """An agent's mean payoff in a step, over 40 episodes of random play."""
    env, rng, payoffs = particles(), np.random.default_rng(0), []
    for seed in range(40):
        env.reset(seed=seed)
        while env.agents:
            actions = {name: int(rng.integers(5)) for name in env.agents}
            payoffs += env.step(actions)[1].values()
    return float(np.mean(payoffs))


def our_ppo(seed: int) -> tuple[float, float]:
    """Its steps a second, and an agent's mean payoff in a step in the last 100 episodes."""
    env, payoffs = particles(), []
    population = make_population(f"ppo:barrier=0,batch={BATCH},epochs=8", env, seed)
    (observations, _), start = env.reset(seed=seed), time.perf_counter()
    for _ in range(PPO_STEPS):
        observations, rewards, *_ = population.step(observations)
        payoffs.append(np.mean([*rewards.values()]))
        if not env.agents:
            observations, _ = env.reset()
    return PPO_STEPS / (time.perf_counter() - start), float(np.mean(payoffs[-2500:]))


def stock_ppo(seed: int) -> tuple[float, float]:
    """The same for RLlib's own loop, with the same settings."""
    from ray.rllib.algorithms.ppo import PPOConfig
    from ray.rllib.env.wrappers.pettingzoo_env import ParallelPettingZooEnv
    from ray.tune.registry import register_env

    register_env("particles", lambda _: ParallelPettingZooEnv(particles()))
    names = particles().possible_agents
    algorithm = (
        PPOConfig()
        .environment("particles")
        .env_runners(num_env_runners=0)
        .multi_agent(policies=set(names), policy_mapping_fn=lambda agent, *_, **__: agent)
        .rl_module(model_config={"fcnet_hiddens": [64, 64], "vf_share_layers": False})
        .training(lr=0.003, gamma=0.9, lambda_=0.8, entropy_coeff=0.01)
        .training(train_batch_size_per_learner=BATCH, minibatch_size=128, num_epochs=8)
        .debugging(seed=seed)
        .build_algo()
    )
    start = time.perf_counter()
    for _ in range(PPO_STEPS // BATCH):
        result = algorithm.train()["env_runners"]
    speed = PPO_STEPS / (time.perf_counter() - start)
    algorithm.stop()
    return speed, result["episode_return_mean"] / result["episode_len_mean"] / len(names)


def ppo() -> None:
    """This starts Ray, so it must run under scripts/loopback-only."""
    import ray
    import torch

    torch.set_num_threads(1)
    ray.init(num_cpus=1, include_dashboard=False)
    ours, stock = np.array([(our_ppo(seed), stock_ppo(seed)) for seed in range(2)]).swapaxes(0, 1)
    ray.shutdown()
    show_ratios("steps a second, ppo / stock RLlib", ours[:, 0] / stock[:, 0], "at least", 3)
    random = random_payoff()
    print(f"payoffs: ppo {ours[:, 1].round(3)}, stock {stock[:, 1].round(3)}, random {random:.3f}")


PARTS = held, wrapper, core, societies, ppo
