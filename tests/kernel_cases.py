"""Problems for calling a kernel directly, and an exact check of its answer."""

import numpy as np
from oracle import highs, random_network

from bpflow._bench.families import generate
from bpflow._presolve.presolved import presolve


def zeros(problem):
    return np.zeros(len(problem.cost), np.int64), np.zeros(len(problem.supply), np.int64)


def is_feasible(problem, flow):
    excess = problem.supply.astype(object)
    np.subtract.at(excess, problem.tail, flow.astype(object))
    np.add.at(excess, problem.head, flow.astype(object))
    return not excess.any() and ((flow >= 0) & (flow <= problem.capacity)).all()


def is_proven(problem, flow, potential):
    """Feasibility and complementary slackness, in Python's own integers."""
    price = potential.astype(object)
    reduced = problem.cost - price[problem.tail] + price[problem.head]
    wrong = ((reduced > 0) & (flow > 0)) | ((reduced < 0) & (flow < problem.capacity))
    return is_feasible(problem, flow) and not wrong.any()


def problems(count, keep=lambda net: True, change=lambda net: net):
    """Bounded, balanced problems, each with whether HiGHS finds it feasible."""
    for seed in range(count):
        net = change(random_network(seed, nodes=[None, 12, 60][seed % 3]))
        presolved = presolve(net)
        if presolved.balanced and not presolved.may_be_unbounded and keep(net):
            yield presolved.problem, highs(net).status == "optimal"


def network(family, arcs, seed=0):
    return generate(family, arcs, seed).as_arcs().network()
