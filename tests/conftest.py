"""What holds for every test: Ctrl-C works, and the same rules say which are slow."""

import inspect
import signal
from collections import Counter
from pathlib import Path

import pytest

# These spend their time starting other programs, waiting to be stopped, or in the oracle.
SLOW = [
    "api/test_batches.py",
    "bench",
    "mpi",
    "test_examples.py",
    "compat/test_networkx_dispatch.py",
    "base/test_running.py",
    "strategy/test_stopping.py",
    "strategy/test_each_route.py",
]
QUICK_SEEDS = 3


def pytest_configure():
    # A shell starts a background job with SIGINT ignored, and children inherit that. A handler
    # is not inherited, so this also gives the processes that tests start the usual Ctrl-C.
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark as slow all of SLOW, and all but the first few cases of a test on random problems."""
    slow_paths = {Path(__file__).parent / name for name in SLOW}
    cases = Counter()
    for item in items:
        if not isinstance(item, pytest.Function):
            continue
        cases[item.function] += 1
        seed = item.callspec.params.get("seed", 0) if hasattr(item, "callspec") else 0
        if (
            slow_paths & {item.path, *item.path.parents}
            or (isinstance(seed, int) and seed >= QUICK_SEEDS)
            or (cases[item.function] > 1 and "for seed in" in inspect.getsource(item.function))
        ):
            item.add_marker(pytest.mark.slow)
