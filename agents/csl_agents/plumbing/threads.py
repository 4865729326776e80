"""Keeps NumPy to one thread while games are played."""

from contextlib import AbstractContextManager
from functools import cache

from threadpoolctl import ThreadpoolController


def one_thread() -> AbstractContextManager[object]:
    """Sums then have one order whatever the number of workers, and no idle thread spins."""
    limit: AbstractContextManager[object] = _thread_pools().limit(limits=1)
    return limit


@cache
def _thread_pools() -> ThreadpoolController:
    """Finding the pools of the libraries that are loaded is slow, so the answer is kept."""
    return ThreadpoolController()
