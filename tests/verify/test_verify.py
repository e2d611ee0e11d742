"""`verify` must reject whatever is not proven."""

from dataclasses import replace
from math import inf

import numpy as np
import pytest
from oracle import cost_of, random_network

import bpflow
from bpflow import Network, PiecewiseLinear, Solution, VerificationError


def triangle(cost=1, amount=1):
    supply = np.array([3, 0, -3]) * amount
    return Network([0, 0, 1], [1, 2, 2], np.array([1, 3, 1]) * cost, 2 * amount, supply)


def rejects(net, sol, message=None, **changes):
    with pytest.raises(VerificationError, match=message):
        bpflow.verify(net, replace(sol, **changes))


def passes(net, sol):
    try:
        bpflow.verify(net, sol)
    except VerificationError:
        return False
    return True


@pytest.mark.parametrize(
    ("cost", "amount"), [(1, 1), (0.1, 1), (1, 0.1), (1e-30, 1e30), (2**61, 1)]
)
def test_tampering_is_named(cost, amount):
    net = triangle(cost, amount)
    sol = bpflow.solve(net)
    bpflow.verify(net, sol)
    rejects(net, sol, "arc 0 .* outside its bounds", flow=np.array([3, 0, 3]) * amount)
    rejects(net, sol, "node 1 sends", flow=np.array([2, 1, 1]) * amount)
    rejects(net, sol, "the cost is given as", cost=sol.cost * 1.000001)
    rejects(net, sol, "arc [012]", flow=np.array([1, 2, 1]) * amount, cost=8 * cost * amount)
    rejects(net, sol, "arc [012]", potential=np.zeros(3, int))
    rejects(net, sol, "no potential", potential=None)
    rejects(net, sol, "no flow", flow=None)
    rejects(net, sol, "the cost is given as None", cost=None)
    rejects(net, sol, "flow has 2 entries", flow=sol.flow[:2])
    rejects(net, sol, r"potential\[1\] is nan", potential=np.array([0, np.nan, 0]))
    rejects(net, sol, "limit", status="limit")
    rejects(net, sol, "no cut", status="infeasible")
    rejects(net, sol, "no cycle", status="unbounded")


def test_a_solution_in_lists_or_floats():
    sol = Solution(status="optimal", flow=[2.0, 1, 2], cost=7.0, potential=[3.5, 2.0, 0.5])
    bpflow.verify(triangle(), sol)
    rejects(triangle(), sol, "arc 1", potential=[3.5 + 1e-12, 2.0, 0.5])
    rejects(triangle(), sol, "arc 0 carries 1.5", flow=[1.5, 1.5, 1.5])


@pytest.mark.parametrize("features", ["", "convex", "node_capacity", "convex free node_capacity"])
@pytest.mark.slow
def test_no_proof_carries_over_to_a_worse_flow_or_another_status(features):
    """Answers to slightly different networks are near misses, and pass only if they are right."""
    rejected = 0
    for seed in range(200):
        net = random_network(seed, **dict.fromkeys(features.split(), True))
        sol, rng = bpflow.solve(net), np.random.default_rng(seed)
        others = [
            net.replace(
                cost=rng.integers(-2, 3, net.num_arcs), lower=net.lower, capacity=net.capacity
            ),
            net.replace(supply=rng.permutation(net.supply)),
            net.replace(capacity=None, node_capacity=None),
            net.replace(node_capacity=1),
        ]
        for other in map(bpflow.solve, others):
            if other.status == "optimal":
                other = replace(other, cost=cost_of(net, other.flow))
            elif other.status == "infeasible":
                other = replace(other, flow=None, value=None)
            if passes(net, other):
                assert (other.status, other.cost) == (sol.status, sol.cost), seed
            else:
                rejected += 1
    assert rejected > 200


def test_balances_do_not_wrap_around():
    net = Network([0] * 4, [1] * 4, 0)
    sol = Solution(status="optimal", flow=np.full(4, 2**62), cost=0, potential=np.zeros(2, int))
    rejects(net, sol, f"node 0 sends out a net {2**64}")


def test_reduced_costs_do_not_wrap_around():
    net = Network([0], [1], [2], 1, [0, 0])
    potential = np.array([2**63 - 1, -(2**63)])
    rejects(net, bpflow.solve(net), "arc 0", potential=potential)


def test_an_unbounded_arc_is_never_full():
    net = Network([0], [0], -1)
    flow = np.array([2**63 - 1])
    rejects(net, Solution(status="optimal", flow=flow, cost=1 - 2**63, potential=np.array([0])))


def test_cuts():
    net = triangle().replace(supply=[5, 0, -5])
    sol = bpflow.solve(net)
    assert (sol.value, sol.flow.tolist()) == (4, [2, 2, 2])
    for cut in ([0], [0, 1], [2]):
        bpflow.verify(net, replace(sol, cut=cut))
    for cut in ([], [1], [0, 1, 2], [0, 2]):
        rejects(net, sol, "proves nothing", cut=cut)
    rejects(net, sol, "no such node", cut=[3])
    rejects(net, sol, "the value", value=5)
    rejects(net, sol, "node 1", flow=[2, 2, 1])


def test_cycles():
    net = Network([0, 1, 1, 1], [1, 0, 0, 0], [-2, 1, 1, 2], [inf, inf, 5, inf], [1, -1])
    sol = bpflow.solve(net)
    assert (sol.status, sorted(sol.cycle)) == ("unbounded", [0, 1])
    rejects(net, sol, "arc 2 has a bound", cycle=[0, 2])
    rejects(net, sol, "costs 0", cycle=[0, 3])
    rejects(net, sol, "breaks off after arc 0", cycle=[0])
    rejects(net, sol, "costs 0", cycle=[])
    rejects(net, sol, "arc 0 has a bound", direction=[-1, -1], cycle=[0, 1])
    rejects(net, sol, "node 0", flow=[0, 0, 0, 0])
    rejects(net.replace(node_capacity=[9, inf]), sol, "node 0 has a capacity")


def test_node_prices():
    net = triangle().replace(node_capacity=[inf, 1, 9])
    sol = bpflow.solve(net.replace(capacity=None))
    assert (sol.cost, sol.node_price.tolist()) == (8, [0, 1, 0])
    bpflow.verify(net, sol)
    rejects(net, sol, "arc [02]", node_price=None)
    rejects(net, sol, "node 0 has the price", node_price=[1, 1, 0])
    rejects(net, sol, "negative", node_price=[-1, 1, 0])
    rejects(net, sol, "node 1 takes in 2", flow=[2, 1, 2], cost=7)
    rejects(net.replace(node_capacity=2), sol, "node 2 takes in 3")
    rejects(net.replace(node_capacity=[9, 2, 9]), sol, "node 1 has the price")


@pytest.mark.parametrize("potential", [[3, 1, 0], [3.0, 1.5, 0.0]])
def test_approximate_needs_its_dual_bound(potential):
    sol = Solution(status="approximate", flow=[1, 2, 1], cost=8, potential=potential, lower_bound=7)
    bpflow.verify(triangle(), sol)
    rejects(triangle(), sol, "lower bound", lower_bound=7.5)
    rejects(triangle(), sol, "lower bound", lower_bound=9)
    rejects(triangle(), sol, "lower bound", lower_bound=None)
    rejects(triangle(), sol, "lower bound", potential=[0, 0, 0])


def test_a_convex_arc_is_judged_on_both_sides_of_its_flow():
    net = Network([0], [1], [PiecewiseLinear([0, 2, 5], [1, 4])], supply=[2, -2])
    sol = bpflow.solve(net)
    drops = [drop for drop in range(7) if passes(net, replace(sol, potential=[drop, 0]))]
    assert drops == [1, 2, 3, 4]


def test_exact_potentials_do_not_cover_for_changed_ones():
    net = Network([0, 1, 1], [1, 2, 2], [1e32, 2e-3, 1e-3], 1.5, [0.5, 0, -0.5])
    sol = bpflow.solve(net)
    assert sol._exact is not None
    rejects(net, sol, "arc 0", potential=np.zeros(3))


def test_largest_flows():
    net = triangle().replace(supply=[1, 1, -1])
    sol = bpflow.max_flow_min_cost(net)
    assert (sol.value, sol.flow.tolist()) == (1, [0, 0, 1])
    rejects(net, sol, "could replace node 0", flow=[1, 0, 1], cost=2, potential=[2, 1, 0])
    rejects(net, sol, "could route more|residual capacity", flow=[0, 0, 0], cost=0, value=0)
    sol = bpflow.max_flow_min_cost(net, 0, 2)
    rejects(net, sol, "residual capacity", flow=[2, 1, 2], cost=7, value=3)
    rejects(net, sol, "node 0 could route more", cut=[])
    rejects(net, sol, "node 0", terminals=(1, 2))


@pytest.mark.parametrize(
    ("arguments", "claim"),
    [
        pytest.param(
            ([0, 0], [1, 1], [0, 1], 2**60, [2**60, -(2**60)]),
            {"flow": [2**60 - 50, 50], "cost": 50, "potential": [1.5, 0.5]},
            id="fractional potentials beside huge whole flows",
        ),
        pytest.param(
            ([0] * 3, [1] * 3, 0, 2**62),
            {"flow": [2**62, 2**62, 0], "cost": 0, "potential": [0, 0]}
            | {"value": 2**63, "terminals": (0, 1), "cut": []},
            id="a source is never full",
        ),
        pytest.param(
            ([0], [1], 1, 3, [5, -5]),
            {"status": "infeasible", "flow": [3], "value": 3, "cut": [0], "cost": 3},
            id="a cost without a feasible flow",
        ),
    ],
)
def test_false_claims_at_the_edges(arguments, claim):
    with pytest.raises(bpflow.VerificationError):
        bpflow.verify(bpflow.Network(*arguments), bpflow.Solution(**{"status": "optimal"} | claim))
