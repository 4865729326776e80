"""The bounds on games proved by Xu, Ling and Fang (2024)."""

import math


def paper_bound(game: str, n: int, m: int | None = None) -> float:
    """For random auctions it is on the mean, and in general drops a term that vanishes with n."""
    if game != "auction":
        return n * math.log2(n) + 3 * n
    if m == 1 or n == 1:
        return 2 * n * math.log2(n) + 4 * n
    if m == n:
        return n * sum(1 / k for k in range(1, n + 1))
    return 4.16 * n * math.log2(n)
