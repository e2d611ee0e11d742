"""Damage each field of a right solution: the check may pass only a claim that is still true.

What is true is decided by HiGHS and by plain arithmetic on the integer network. Each claim is also
put to the same network scaled to floats.
"""

from collections import Counter
from dataclasses import replace
from math import inf

import numpy as np
import pytest
from oracle import as_floats, cost_of, highs, highs_largest, incidence, random_network

import bpflow

AMOUNT, COST = 0.1, 0.3
SCALES = {"flow": AMOUNT, "value": AMOUNT, "potential": COST, "node_price": COST}
SCALES |= {"cost": AMOUNT * COST, "lower_bound": AMOUNT * COST}
ARRAYS = ("flow", "potential", "node_price", "cut", "cycle", "path", "direction")


class Judge:
    def __init__(self, net, limits):
        """With `limits`, the question was the largest flow within them."""
        self.net, self.largest = net, limits is not None
        self.limits = net.supply if limits is None else limits
        self.most = highs_largest(net, limits)
        self.truth = self.most if self.largest else highs(net)
        self.entering, self.balance = (matrix.toarray() for matrix in incidence(net))
        self.lower, self.capacity = as_floats(net.lower), as_floats(net.capacity)
        self.node_limit = inf if net.node_capacity is None else as_floats(net.node_capacity)

    def is_true(self, sol):
        if sol.status == "infeasible":
            return self.truth.status == "infeasible" and self.routes_the_most(sol)
        if sol.status == "limit" or not self.is_feasible(sol):
            return False
        if sol.status == "unbounded":
            claims_nothing_else = sol.cost is None and sol.lower_bound is None
            return self.truth.status == "unbounded" and claims_nothing_else and self.walks(sol)
        if self.truth.status != "optimal" or sol.cost != cost_of(self.net, sol.flow):
            return False
        best = round(self.truth.cost)
        if sol.lower_bound is not None and sol.lower_bound > best:
            return False
        if sol.status == "approximate":
            return sol.lower_bound is not None
        return sol.cost == best and self.prices_hold(sol)

    def routed(self, flow):
        """The amount that a flow routes within the limits, or None if it breaks one."""
        if flow is None or len(flow) != self.net.num_arcs:
            return None
        sent = self.balance @ flow
        fits = [
            (self.lower <= flow) & (flow <= self.capacity),
            (np.minimum(self.limits, 0) <= sent) & (sent <= np.maximum(self.limits, 0)),
            self.entering @ flow <= self.node_limit,
        ]
        return sent[self.limits > 0].sum() if all(map(np.all, fits)) else None

    def is_feasible(self, sol):
        if (amount := self.routed(sol.flow)) is None:
            return False
        if not self.largest:
            return (self.balance @ sol.flow == self.limits).all() and sol.value in (None, amount)
        return sol.value == self.most.value == inf or sol.value == amount == round(self.most.value)

    def routes_the_most(self, sol):
        if sol.cost is not None or not self.separates(sol.cut):
            return False
        if sol.value is None:
            return sol.flow is None or self.most.value is None or self.net.lower.any()
        return self.routed(sol.flow) == sol.value == pytest.approx(self.most.value)

    def separates(self, cut):
        if self.largest or self.net.node_capacity is not None:
            return cut is not None
        cut = np.unique(cut).astype(int)
        side = self.balance[cut].sum(axis=0)
        most = self.capacity[side > 0].sum() - self.lower[side < 0].sum()
        least = self.lower[side > 0].sum() - self.capacity[side < 0].sum()
        return not least <= self.limits[cut].sum() <= most

    def walks(self, sol):
        arcs = sol.path if sol.value == inf else sol.cycle
        steps = np.bincount(arcs, sol.direction, self.net.num_arcs)
        is_open = (self.capacity[steps > 0] == inf).all() and (self.lower[steps < 0] == -inf).all()
        if not is_open or sol.value == inf:
            return is_open and (self.balance @ steps == np.sign(self.limits)).all()
        far = 10**6 * steps.astype(int)
        gains = cost_of(self.net, sol.flow + 2 * far) < cost_of(self.net, sol.flow + far)
        return gains and not (self.balance @ steps).any()

    def prices_hold(self, sol):
        """Whether no single arc gains by a unit more or less, at these prices."""
        price = 0 * sol.potential if sol.node_price is None else sol.node_price
        if (price < 0).any() or price[self.entering @ sol.flow < self.node_limit].any():
            return False
        drop = sol.potential @ self.balance - price @ self.entering
        for arc, step in np.ndindex(self.net.num_arcs, 2):
            flow = sol.flow.copy()
            flow[arc] += 2 * step - 1
            allowed = self.lower[arc] <= flow[arc] <= self.capacity[arc]
            if allowed and cost_of(self.net, flow) - drop @ flow < sol.cost - drop @ sol.flow:
                return False
        return True


def damaged(net, sol, rng):
    """Changes to single fields, then to several at once so that they agree with each other."""
    for name in ARRAYS:
        array = getattr(sol, name)
        if array is None or len(array) == 0:
            yield {name: rng.integers(0, 2, net.num_nodes if name == "node_price" else 1)}
            continue
        bump = np.arange(len(array)) == rng.integers(len(array))
        for other in (None, array + bump, array - bump, array[1:], rng.permutation(array)):
            yield {name: other}
    for name in ("cost", "value", "lower_bound"):
        number = getattr(sol, name) or sol.cost or 0
        yield from ({name: other} for other in (None, number + 1, number - 1, 0))
    yield {"terminals": (1, 0) if sol.terminals is None else None}
    for status in bpflow.Status:
        yield {"status": status}
        yield {"status": status, "cost": None, "value": None}
    # Flows that are right for a tighter network, or for other costs.
    tighter = np.maximum(net.lower, np.minimum(net.capacity, rng.integers(0, 3, net.num_arcs)))
    bounds = {"lower": net.lower, "capacity": tighter}
    for changes in (bounds, bounds | {"cost": rng.integers(0, 4, net.num_arcs)}):
        other = bpflow.max_flow_min_cost(net.replace(**changes), *sol.terminals or ())
        if other.status == "optimal":
            cost = cost_of(net, other.flow)
            yield {"flow": other.flow, "value": other.value}
            yield {"flow": other.flow, "cost": cost}
            proof = {name: getattr(other, name) for name in (*ARRAYS, "value")}
            yield proof | {"status": "optimal", "cost": cost}


def in_floats(net):
    cost = net.cost
    if isinstance(cost, bpflow.ConvexCosts):
        points, value = as_floats(cost.breakpoints) * AMOUNT, cost.value * COST * AMOUNT
        cost = bpflow.ConvexCosts(points, cost.slopes * COST, pieces=cost.pieces, value=value)
    else:
        cost = cost * COST
    names = ("capacity", "supply", "lower", "node_capacity")
    given = {name: values for name in names if (values := getattr(net, name)) is not None}
    return net.replace(cost=cost, **{name: as_floats(given[name]) * AMOUNT for name in given})


def passes(net, sol):
    try:
        bpflow.verify(net, sol)
    except bpflow.VerificationError:
        return False
    return True


@pytest.mark.slow
@pytest.mark.parametrize("question", ["solve", "largest", "between", "approximate"])
def test_every_false_claim_is_rejected(question):
    rejected = Counter()
    for seed in range(45):
        features = {"convex": seed % 5 == 0, "node_capacity": seed % 3 == 0, "free": seed % 4 == 0}
        net, rng = random_network(seed, 2 + seed % 3, **features), np.random.default_rng(seed)
        if seed % 2 and question != "approximate":
            net = net.replace(supply=3 * net.supply)
        if seed % 2 and question == "largest":
            net = net.replace(lower=np.maximum(net.lower, np.minimum(net.capacity, 5)))
        limits = net.supply if question == "largest" else None
        if question == "between":
            limits = np.r_[inf, -inf, np.zeros(net.num_nodes - 2)]
        ends = (0, 1) if question == "between" else ()
        sol = bpflow.solve(net) if limits is None else bpflow.max_flow_min_cost(net, *ends)
        if question == "approximate":
            if sol.status != "optimal":
                continue
            sol = replace(sol, status="approximate", lower_bound=sol.cost - 2)
        judge, floats = Judge(net, limits), in_floats(net)
        assert judge.is_true(sol), seed
        for changes in damaged(net, sol, rng):
            claim = replace(sol, **changes)
            if sol._largest and claim.terminals != sol.terminals:
                continue  # That is another question.
            given = {name: x for name in SCALES if (x := getattr(claim, name)) is not None}
            scaled = replace(claim, **{name: x * SCALES[name] for name, x in given.items()})
            if passes(net, claim) or passes(floats, scaled):
                assert judge.is_true(claim), (seed, changes)
            else:
                rejected[sol.status] += 1
    assert len(rejected) == (1 if question == "approximate" else 3)
    assert min(rejected.values()) > 30
