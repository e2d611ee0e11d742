"""Matrices with one short side, which go to the leaf simplex, against the other kernels."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import bpflow
from bpflow import PointCosts


def cases(rng, shape):
    x, y = (rng.random((n, 2)) for n in shape)
    cheap, closed = rng.integers(-50, 999, shape), rng.random(shape) < 0.2
    closed[0], closed[:, 0] = False, False
    return {
        "whole": cheap,
        "wide": cheap + 2**60,
        "zero": np.zeros(shape),
        "distances": cdist(x, y),
        "points": PointCosts(x, y),
        "forbidden": np.where(closed, np.inf, cheap / 7),
        "gates": np.where(closed, 1e18, cheap / 7),
    }


@pytest.mark.parametrize("options", [{}, {"surplus": True}, {"amount": 700}], ids=str)
@pytest.mark.parametrize(
    "shape, unit",
    [
        ((900, 5), 1),
        *(
            pytest.param(*p, marks=pytest.mark.slow)
            for p in [((5, 900), 1), ((900, 5), np.pi), ((5, 900), np.pi)]
        ),
    ],
)
def test_the_cost_is_that_of_the_transportation_simplex(shape, unit, options, monkeypatch):
    rng = np.random.default_rng(0)
    supply, demand = (rng.multinomial(2000, np.ones(n) / n) * unit for n in shape)
    supply = supply * (1 + bool(options))
    for kind, costs in cases(rng, shape).items():
        plan = bpflow.transport(supply, demand, costs, **options)
        if kind in ("whole", "distances", "points"):
            assert [each.method for each in plan.stats.attempts][-1] == "leaf simplex", kind
        with monkeypatch.context() as patch:
            patch.setattr("bpflow._api.matrix_in_place.is_thin", lambda *_: False)
            same = bpflow.transport(supply, demand, costs, **options)
        assert plan.status == same.status == "optimal"
        assert plan.cost == (
            same.cost if type(same.cost) is int else pytest.approx(same.cost, 1e-9)
        )


def test_infeasible_and_invalid_entries():
    costs = np.random.default_rng(1).random((1500, 3))
    assert bpflow.transport(1, [400, 500, 500], costs).flow.sum() == 1400
    costs[100:, 0] = np.inf
    plan = bpflow.transport(1, 500, costs)
    assert plan.status == "infeasible" and plan.flow.sum() == 1100
    for bad in (np.nan, -np.inf):
        costs[7, 2] = bad
        with pytest.raises(bpflow.InputError, match=r"cost_matrix\[7, 2\]"):
            bpflow.transport(1, 500, costs)
