"""The experiment of Banchio and Skrzypacz (2022): what two Q-learners pay for an item worth 1.

python scripts/studies/revenue.py PRICE [RUNS]
"""

import sys

import numpy as np

from csl_agents import make_population
from csl_env import SealedBid

LEARNER = (
    "tabular-q:learning_rate=0.05,discount=0.99,exploration=0.025,decay=0.0002,start=100,"
    "ties=first"  # the lowest bid
)
AUCTIONS, MEASURED = 1_000_000, 1000


def final_revenue(price: str, seed: int) -> float:
    auction = SealedBid(price=price, max_cycles=AUCTIONS)
    bidders = make_population(LEARNER, auction, seed)
    observations, _ = auction.reset(seed=seed)
    total = 0.0
    for number in range(AUCTIONS):
        observations, *_, infos = bidders.step(observations)
        if number >= AUCTIONS - MEASURED:
            total += infos["bidder_0"]["revenue"]
    return total / MEASURED


if __name__ == "__main__":
    revenues = []
    for seed in range(int(sys.argv[2]) if sys.argv[2:] else 20):
        revenues.append(final_revenue(sys.argv[1], seed))
        print(f"Run {seed}: {revenues[-1]:.3f}. Mean so far: {np.mean(revenues):.4f}", flush=True)
