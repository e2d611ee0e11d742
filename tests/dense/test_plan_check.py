"""`verify` on plans: it passes right ones, and whatever damage it lets through is still true."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment, linprog
from scipy.sparse import coo_array

import bpflow
from bpflow import Status, VerificationError
from bpflow._api.matrix_in_place import solve_in_place
from bpflow._base.watch import Watch
from bpflow._model.matrix_problem import read_assignment
from bpflow._strategy.run import Run
from bpflow._verify.plans import PlanCheck

pytestmark = pytest.mark.usefixtures("general_route")
inf = np.inf
FIELDS = ["status", "shape", "rows", "columns", "flow", "cost", "row_price", "column_price", "cut"]


def damaged(plan, name, rng):
    value = getattr(plan, name)
    if name == "status":
        return [status for status in Status if status != value]
    if name == "shape":
        return [(value[0] + 1, value[1]), (value[0], value[1] - 1), None]
    if value is None:
        return [0 if name == "cost" else np.zeros(plan.shape[name == "column_price"], int)]
    if name == "cost":
        return [value + 1, value - 0.001, None, np.nan, inf, "0"]
    changes = [None, value[1:], np.append(value, 0), rng.permutation(value), -value, 2 * value, "x"]
    for step in (1, -1, 0.001, 100, 2**62, np.nan, inf) if len(value) else ():
        changes.append(value + np.where(np.arange(len(value)) == rng.integers(len(value)), step, 0))
    if name == "cut":
        changes += [np.flatnonzero(rng.random(sum(plan.shape)) < 0.5) for _ in range(8)]
    return changes


def is_true(plan, costs, supply, demand, longer):
    """The claim, judged by its definition. `longer` is the side that may keep mass, if any."""
    if plan.shape != costs.shape or plan.status not in ("optimal", "infeasible"):
        return False
    flow = plan.to_sparse().toarray()
    left, used = np.r_[supply - flow.sum(1), demand - flow.sum(0)], flow != 0
    if flow.min() < 0 or left.min() < -1e-8 or np.isinf(costs[used]).any():
        return False
    is_row = np.arange(len(left)) < len(supply)
    optional = is_row if longer > 0 else ~is_row if longer < 0 else np.zeros(len(left), bool)
    if plan.status == "infeasible":
        sums = np.r_[
            np.eye(len(supply)).repeat(len(demand), 1), np.tile(np.eye(len(demand)), len(supply))
        ]
        bounds = [(0, None if cost < inf else 0) for cost in costs.ravel()]
        most = -linprog(-np.ones(costs.size), sums, np.r_[supply, demand], bounds=bounds).fun
        inside = np.isin(np.arange(len(left)), plan.cut)
        proofs = []
        for side in [inside, ~inside] if longer else [inside]:
            rows, columns = side[is_row], side[~is_row]
            excess = supply[rows].sum() - demand[columns].sum()
            crossing = costs[rows][:, ~columns] if excess > 0 else costs[~rows][:, columns]
            proofs.append(excess != 0 and excess * longer <= 0 and np.isinf(crossing).all())
        absent = plan.cost is plan.row_price is plan.column_price is None
        return absent and any(proofs) and flow.sum() > most - 1e-8
    prices = np.r_[plan.row_price, plan.column_price]
    reduced = costs - prices[is_row, None] - prices[~is_row]
    return bool(
        plan.cut is None
        and (left[~optional] < 1e-8).all()
        and reduced.min() > -1e-8
        and (reduced[used] < 1e-8).all()
        and (prices[optional] < 1e-8).all()
        and (np.abs(prices * left) < 1e-8).all()
        and abs(plan.cost - costs[used] @ flow[used]) < 1e-8
    )


@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize("floats", [False, True])
@pytest.mark.parametrize("question", ["assignment", "maximum", "transport"])
@pytest.mark.slow
def test_every_false_claim_is_rejected(question, floats, sparse):
    rng, statuses, rejected = np.random.default_rng(0), set(), 0
    for turn in range(10):
        shape = tuple(rng.integers(2, 5, 2))
        costs = rng.integers(-3, 9, shape) + floats * rng.random(shape)
        costs = np.where(rng.random(shape) < (0.1, 0.6)[turn % 2], inf, costs)
        sign, ends = -1 if question == "maximum" else 1, np.nonzero(costs < inf)
        problem = coo_array((sign * costs[ends], ends), shape) if sparse else sign * costs
        if question == "transport":
            supply, demand = (
                rng.multinomial(9, np.ones(n) / n) * (0.3 if floats else 1) for n in shape
            )
            demand[0] += turn % 5 == 0
            problem, longer = (supply, demand, problem), 0
            plan = bpflow.transport(*problem)
        else:
            supply, demand, longer = np.ones(shape[0]), np.ones(shape[1]), shape[0] - shape[1]
            plan = bpflow.assignment(problem, maximize=sign < 0)
        statuses.add(plan.status)
        bpflow.verify(problem, plan, maximize=sign < 0)
        claims = [replace(plan, **{n: v}) for n in FIELDS for v in damaged(plan, n, rng)]
        claims.append(
            replace(plan, rows=plan.rows[1:], columns=plan.columns[1:], flow=plan.flow[1:])
        )
        for claim in claims:
            try:
                bpflow.verify(problem, claim, maximize=sign < 0)
            except VerificationError:
                rejected += 1
                continue
            if claim.status == "optimal":
                signed = {
                    n: sign * getattr(claim, n) for n in ("cost", "row_price", "column_price")
                }
                claim = replace(claim, **signed)
            assert is_true(claim, costs, supply, demand, longer), vars(claim)
    assert statuses == {"optimal", "infeasible"}
    assert rejected > 500


def diagonal(size, **fields):
    every, zeros = np.arange(size), np.zeros(size)
    fields = {"flow": np.ones(size, int), "row_price": zeros, "column_price": zeros} | fields
    return bpflow.Plan(
        status=Status.OPTIMAL, shape=(size, size), rows=every, columns=every, **fields
    )


@pytest.mark.parametrize("dtype", ["f8", "f4", "i8", "i4"])
@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("price", [0, 2**60])
def test_the_check_sees_every_entry(dtype, order, price):
    size = 550
    costs = np.array(1 - np.eye(size), dtype, order=order)
    plan = diagonal(
        size, cost=0, row_price=np.full(size, price), column_price=np.full(size, -price)
    )
    bpflow.verify(costs, plan)
    for k in (0, 31, 32, 511, 512, 543, 548):
        costs[size - 1, k] = -1
        with pytest.raises(VerificationError, match="reduced cost -1"):
            bpflow.verify(costs, plan)
        costs[size - 1, k] = 1


@pytest.mark.parametrize("filler", [1e12, 1e16, 1e300, -1e16])
@pytest.mark.parametrize("cheap", [(0.0066, 0.0003), (0, -0.3), (100.5, 100.49999)])
def test_a_filler_excuses_no_error_among_the_cheap_pairs(filler, cheap):
    costs = np.array([[cheap[0], filler], [cheap[1], filler]])
    for row_price in ([0, 0], [cheap[0], 0], cheap, [0, cheap[1] - cheap[0]]):
        prices = {"row_price": row_price, "column_price": [cheap[0] - row_price[0], filler]}
        with pytest.raises(VerificationError, match="do not prove"):
            bpflow.verify(costs, diagonal(2, cost=cheap[0] + filler, **prices))
    plan = bpflow.assignment(costs)
    assert plan.columns.tolist() == [1, 0]
    bpflow.verify(costs, pickle.loads(pickle.dumps(plan)))
    with pytest.raises(VerificationError):
        bpflow.verify(costs, replace(plan, row_price=plan.row_price + abs(filler) / 1e6))


def test_a_dearer_way_to_send_what_can_be_sent_is_rejected():
    problem = [5], [2, 4], [[3, 1]]
    with pytest.raises(VerificationError):
        bpflow.verify(problem, replace(bpflow.transport(*problem), flow=np.array([2, 3])))


def test_the_problem_decides_what_is_proven():
    costs = [[1, 5], [5, 1]]
    plan = bpflow.assignment(costs)
    bpflow.verify(([1, 1], [1, 1], costs), plan)
    for problem, maximize in (
        (costs, True),
        (([2, 1], [2, 1], costs), False),
        ([[1, 0], [0, 1]], False),
    ):
        with pytest.raises(VerificationError):
            bpflow.verify(problem, plan, maximize)
    with pytest.raises(VerificationError, match="limit proves nothing"):
        bpflow.verify(costs, bpflow.assignment(costs, time_limit=0))


def test_three_rows_are_not_taken_for_a_transport():
    costs = ((4, 1, 3), (2, 0, 5), (3, 2, 2))
    assert bpflow.verify(costs, bpflow.assignment(costs)) is None


def test_a_problem_of_the_wrong_kind_is_refused():
    net, plan = bpflow.Network([0], [1], 1), bpflow.assignment([[1, 2]])
    for arguments in (
        (net, plan),
        ([[1]], bpflow.solve(net)),
        (net, bpflow.solve(net), True),
        ((1, 1, [[1]]), plan, True),
        ([[1, np.nan]], plan),
    ):
        with pytest.raises(bpflow.InputError):
            bpflow.verify(*arguments)


@pytest.mark.parametrize("shape", [(4, 4), (3, 5), (5, 3)])
@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("unit", [1, 0.37])
def test_the_check_of_bare_pairs_passes_only_an_optimal_matching(shape, maximize, unit):
    rng = np.random.default_rng(0)
    costs = rng.integers(1, 99, shape) * unit
    problem = read_assignment(costs, maximize)
    check, right = PlanCheck(problem, Watch()), solve_in_place(problem, Run())
    best = costs[linear_sum_assignment(costs, maximize)].sum()
    assert check.proves_matching(right)
    fewer = {name: getattr(right, name)[1:] for name in ("rows", "columns", "flow")}
    for change in fewer, {"prices": right.prices * np.nan}, {"flow": 2 * right.flow}:
        assert not check.proves_matching(right._replace(**change))
    for _ in range(50):
        columns = rng.integers(shape[1], size=min(shape))
        optimal = np.isclose(costs[right.rows, columns].sum(), best)
        if not optimal or len(set(columns)) < len(columns):
            assert not check.proves_matching(right._replace(columns=columns))
