"""Keeps NumPy to one thread while games are played."""

from contextlib import AbstractContextManager
from functools import cache

from threadpoolctl import ThreadpoolController


def one_thread() -> AbstractContextManager[object]:
    """Sums then have one order whatever the number of workers, and no idle thread spins."""
    limit: AbstractContextManager[object] = find_thread_pools().limit(limits=1)
    return limit


def find_thread_pools(again: bool = False) -> ThreadpoolController:
    """The pools of the libraries that are loaded. Finding them is slow, so the answer is kept."""
    if again:
        _thread_pools.cache_clear()
    return _thread_pools()


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
