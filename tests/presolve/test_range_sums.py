"""The sums that bound a problem, against Python's integers, on both sides of a block's 64 bits."""

import numpy as np
import pytest

from bpflow._base.problem import UNBOUNDED
from bpflow._presolve.range_sums import measure


@pytest.mark.parametrize("arcs", [1, 1024, 2500])
@pytest.mark.parametrize("cost_size", [9, 2**54 - 1, 2**54, 2**63 - 1])
@pytest.mark.parametrize("amount", [9, 2**54 - 1, 2**54, UNBOUNDED])
def test_the_sums_are_exact(arcs, cost_size, amount):
    rng, supply = np.random.default_rng(0), np.tile([5, -3], 2000)
    for signs in ([1], [-1], [-1, 0, 1]):
        cost = rng.choice(signs, arcs) * cost_size
        capacity = np.where(np.arange(arcs) < 2048, amount, 7)
        gaining = capacity[cost < 0].tolist()
        is_endless = UNBOUNDED in gaining
        cycling = sum(capacity[capacity < UNBOUNDED].tolist() if is_endless else gaining)
        path_cost = sum(map(abs, cost.tolist()))
        assert measure(cost, capacity, supply) == (path_cost, 10_001 + cycling, 4000, is_endless)
