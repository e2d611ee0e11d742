"""A kept basis through runs of cost edits, each answer proven by its prices."""

import numpy as np
import pytest

import bpflow
from bpflow._api.min_cost_flow import plain_problem
from bpflow._base.watch import Stopped, Watch
from bpflow._flow.network_simplex import KeptBasis

ENDLESS = 2**50


def solved(rng, nodes, arcs):
    tail, head = rng.integers(0, nodes, (2, arcs))
    capacity = rng.integers(0, rng.choice([2, 9]), arcs)
    flow = rng.integers(0, capacity + 1)
    supply = np.bincount(tail, flow, nodes) - np.bincount(head, flow, nodes)
    net = bpflow.Network(tail, head, rng.integers(-3, 4, arcs), capacity, supply.astype(int))
    return net, bpflow.solve(net)


def basis_of(net, flow, potential, ground=-1):
    return KeptBasis(plain_problem(net._arrays), flow, potential, ground, ENDLESS, Watch())


@pytest.mark.parametrize("seed", range(4))
def test_runs_of_cost_edits(seed):
    rng, proven = np.random.default_rng(seed), 0
    for _ in range(25):
        net, sol = solved(rng, int(rng.integers(2, 30)), int(rng.integers(2, 120)))
        basis = basis_of(net, sol.flow, sol.potential, int(rng.integers(-1, 2)))
        for scale in rng.choice([1, 1, 7, 10**12], 6):
            drawn = scale * rng.integers(-3, 9, net.num_arcs)
            net = net.replace(cost=np.where(rng.random(net.num_arcs) < 0.2, drawn, net.cost))
            problem = plain_problem(net._arrays)
            if not (basis.fits(problem) and (found := basis.solve(problem, 1, ENDLESS, Watch()))):
                break
            flow, potential = found
            cost = int(flow @ net.cost)
            bpflow.verify(
                net, bpflow.Solution(status=sol.status, flow=flow, potential=potential, cost=cost)
            )
            proven += 1
    assert proven > 120


def test_a_flow_at_its_ceiling_is_no_answer():
    net = bpflow.Network([0, 1], [1, 0], cost=[1, 1], capacity=[9, 9], supply=[1, -1])
    basis = basis_of(net, np.array([1, 0]), np.array([1, 0]))
    cycling = plain_problem(net.replace(cost=[1, -5])._arrays)
    assert basis.fits(cycling)
    assert basis.solve(cycling, 1, ENDLESS, Watch()) is None
    assert not basis.fits(cycling)


def test_it_fits_no_other_bounds_and_nothing_after_a_stop_or_an_infeasible_flow():
    net, sol = solved(np.random.default_rng(0), 3000, 40_000)
    basis, problem = basis_of(net, sol.flow, sol.potential), plain_problem(net._arrays)
    assert basis.fits(problem._replace(supply=problem.supply.copy()))
    assert not basis.fits(problem._replace(capacity=problem.capacity + 1))
    assert not basis.fits(problem._replace(supply=-problem.supply))
    with pytest.raises(Stopped):
        basis.solve(problem, 1, ENDLESS, Watch(0.0))
    assert not basis.fits(problem)
    assert not basis_of(net, 0 * sol.flow, sol.potential).fits(problem)
