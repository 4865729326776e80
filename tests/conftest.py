import os
import signal

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

os.environ.setdefault("OMP_NUM_THREADS", "1")  # the tests already run on every core
os.environ.setdefault("RAY_worker_niceness", "0")  # or other tests starve Ray's workers
# A shell's background job ignores Ctrl-C, and so would the commands that the tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_modifyitems(items):
    if not os.environ.get("CSL_RAY_TESTS"):
        for item in items:
            if item.get_closest_marker("rl"):
                item.add_marker(pytest.mark.skip(reason="run pytest under scripts/loopback-only"))
