"""The one-pass check refuses every single fault, on contiguous and on strided arrays."""

import numpy as np
import pytest
from kernel_cases import network

import bpflow
from bpflow._base.watch import Watch
from bpflow._verify import proven_cost


def holds(net, flow, potential):
    drop, cost = (potential[net.tail].astype(object) - potential[net.head]), net.cost
    sent = np.bincount(net.tail, flow, net.num_nodes) - np.bincount(net.head, flow, net.num_nodes)
    least = np.where(cost < drop, net.capacity, net.lower)
    most = np.where(cost > drop, net.lower, net.capacity)
    return ((least <= flow) & (flow <= most)).all() and (sent == net.supply).all()


@pytest.mark.parametrize("step", [1, 2])
def test_it_agrees_with_the_conditions_of_optimality(step):
    net, rng = network("netgen-8", 2500), np.random.default_rng(0)
    sol, verdicts = bpflow.solve(net), []
    for _ in range(150):
        flow, potential = (values.repeat(step)[::step] for values in (sol.flow, sol.potential))
        spoilt = flow if rng.random() < 0.3 else potential
        spoilt[rng.integers(len(spoilt))] += rng.choice([-300, -1, 1, 300])
        verdicts.append(holds(net, flow, potential))
        found = proven_cost(net._arrays, flow, potential, Watch())
        assert found == (sol.cost if verdicts[-1] else None)
    assert 10 < sum(verdicts) < 140


def test_potentials_whose_difference_wraps_round_prove_nothing():
    net = bpflow.Network([0], [1], cost=[1], capacity=5)
    flow, potential = np.zeros(1, np.int64), np.array([2**62, -(2**62) - 9])
    assert proven_cost(net._arrays, flow, potential, Watch()) is None
    assert proven_cost(net._arrays, flow, potential[::-1] // 2, Watch()) == 0
