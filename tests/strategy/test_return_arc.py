"""A maximum flow written as a circulation."""

import numpy as np
import pytest
from oracle import scipy_max_flow

import bpflow
from bpflow._base.watch import Watch
from bpflow._bench.families import generate
from bpflow._presolve.range_sums import plain_problem
from bpflow._strategy.return_arc import by_return_arc
from bpflow._verify import proven_cost


@pytest.mark.parametrize(("spare", "unit"), [(5, 1), (0, 1), (-1, 1), (5, 2**40)])
def test_it_answers_only_if_the_return_arc_has_room_and_the_numbers_fit(spare, unit):
    tail, head, cost, capacity, supply = generate("cut-3d", 5000, 0).as_arcs()
    most = scipy_max_flow(tail[:-1], head[:-1], capacity[:-1], len(supply), head[-1], tail[-1])
    net = bpflow.Network(tail, head, 7 * cost, unit * np.r_[capacity[:-1], most + spare], supply)
    answer = by_return_arc(plain_problem(net._arrays), Watch())
    assert (answer is not None) == (spare >= 0 and unit == 1)
    if answer:
        assert proven_cost(net._arrays, answer.flow, answer.potential, Watch()) == -7 * most
    assert bpflow.solve(net).cost == -7 * unit * min(most, most + spare)


@pytest.mark.parametrize(
    ("cost", "supply"), [([0, 1, 0], 0), ([1, -2, 0], 0), ([0, 0, -1], 0), ([0, -1, 0], [1, -1])]
)
def test_other_problems_are_left_alone(cost, supply):
    net, watch = bpflow.Network([0, 1, 1], [1, 0, 1], cost, 3, supply), Watch()
    assert by_return_arc(plain_problem(net._arrays), watch) is None
    assert not watch.attempts
