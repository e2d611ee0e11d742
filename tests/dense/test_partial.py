"""Problems that may leave mass: `unmatched_cost`, `surplus` and `amount`, against HiGHS."""

import pickle
import sys
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linear_sum_assignment, linprog
from scipy.spatial.distance import cdist

import bpflow
from bpflow import InputError, VerificationError
from bpflow._api.small_plans import small_plan
from bpflow._model.matrix_problem import read_transport
from bpflow._strategy.run import Run

pytestmark = pytest.mark.usefixtures("general_route")
inf = np.inf
QUESTIONS = ["unmatched", "each unmatched", "maximum", "surplus", "amount"]


def optimum(costs, supply, demand, unmatched_cost=None, surplus=False, amount=None, maximize=False):
    """The best total by linear programming, or None if there is no plan."""
    (height, width), sign = costs.shape, -1 if maximize else 1
    rows = sparse.kron(sparse.eye(height), np.ones((1, width)))
    columns = sparse.kron(np.ones((1, height)), sparse.eye(width))
    sums, masses = sparse.vstack([rows, columns]), np.r_[supply, demand]
    allowed = np.isfinite(costs).ravel()
    paid, constant, equal = np.where(allowed, costs.ravel(), 0), 0, (None, None)
    if unmatched_cost is not None:
        sides = unmatched_cost if isinstance(unmatched_cost, tuple) else (unmatched_cost,) * 2
        idle = np.r_[np.broadcast_to(sides[0], height), np.broadcast_to(sides[1], width)]
        paid, constant = paid - idle @ sums, idle.sum()
    else:
        equal = (columns, demand) if surplus else (np.ones((1, costs.size)), [amount])
    bounds = np.c_[np.zeros(costs.size), np.where(allowed, inf, 0)]
    found = linprog(sign * paid, sums, masses, *equal, bounds=bounds)
    return sign * found.fun + constant if found.status == 0 else None


def random_case(rng, question, floats, largest=7):
    """Costs with inf at the forbidden pairs, the masses, and the options."""
    shape = tuple(rng.integers(1, largest, 2))
    costs = rng.integers(-3, 12, shape) + floats * rng.random(shape)
    costs = np.where(rng.random(shape) < rng.choice([0, 0.2, 0.7]), inf, costs)
    if question in ("surplus", "amount"):
        unit = rng.choice([0.1, np.pi]) if floats else 1
        supply, demand = (rng.integers(0, 6, n) * unit for n in shape)
        if question == "surplus":
            return costs, supply * rng.integers(1, 4), demand, {"surplus": True}
        most = min(supply.sum(), demand.sum())
        amount = rng.choice([most, most + unit, *rng.integers(0, most / unit + 1, 4) * unit])
        return costs, supply, demand, {"amount": amount}
    unmatched = rng.integers(-1, 7) + floats * rng.random()
    if question == "each unmatched":
        unmatched = tuple(rng.integers(-2, 8, n) + floats * rng.random(n) for n in shape)
    options = {"unmatched_cost": unmatched, "maximize": question == "maximum"}
    costs = np.where(costs == inf, -inf, costs) if question == "maximum" else costs
    return costs, np.ones(shape[0]), np.ones(shape[1]), options


def solved(matrix, supply, demand, options, **more):
    """The problem as `verify` takes it, and its plan."""
    if "unmatched_cost" in options:
        return matrix, bpflow.assignment(matrix, **options, **more)
    return (supply, demand, matrix), bpflow.transport(supply, demand, matrix, **options, **more)


def as_sparse(costs):
    ends = np.nonzero(np.isfinite(costs))
    return sparse.coo_array((costs[ends], ends), costs.shape)


@pytest.mark.parametrize("turns", [2, pytest.param(15, marks=pytest.mark.slow)])
@pytest.mark.parametrize("floats", [False, True])
@pytest.mark.parametrize("question", QUESTIONS)
def test_the_total_is_that_of_the_linear_program(question, floats, turns):
    rng = np.random.default_rng(turns)
    for _ in range(turns):
        costs, supply, demand, options = random_case(rng, question, floats)
        best = optimum(costs, supply, demand, **options)
        forms = (costs, 0), (np.asfortranarray(costs), 0), (as_sparse(costs), 0), (costs, 2)
        for matrix, sweeps in forms:
            problem, plan = solved(matrix, supply, demand, options, sweeps=sweeps)
            bpflow.verify(problem, pickle.loads(pickle.dumps(plan)), **options)
            assert plan.status == ("infeasible" if best is None else "optimal")
            assert plan.cost == (None if best is None else pytest.approx(best, abs=1e-7))
            assert floats or best is None or type(plan.cost) is int
            flow = plan.to_sparse().toarray()
            assert plan.row_left == pytest.approx(supply - flow.sum(1))
            assert plan.column_left == pytest.approx(demand - flow.sum(0))


def padded_total(costs, unmatched):
    """SciPy's total for pairs that gain by being matched."""
    gain = np.minimum(costs - 2 * unmatched, 0)
    return gain[linear_sum_assignment(gain)].sum() + unmatched * sum(costs.shape)


@pytest.mark.parametrize(
    "shape",
    [(300, 300), *(pytest.param(s, marks=pytest.mark.slow) for s in [(250, 450), (450, 250)])],
)
@pytest.mark.parametrize("unmatched", [0.001, 0.05, 0.3, 50])
def test_distances_with_a_cost_for_staying_unmatched(shape, unmatched):
    rng = np.random.default_rng(0)
    costs = cdist(rng.random((shape[0], 2)), rng.random((shape[1], 2)) + 0.3, "sqeuclidean")
    plan = bpflow.assignment(costs, unmatched_cost=unmatched)
    assert plan.cost == pytest.approx(padded_total(costs, unmatched), rel=1e-11)
    assert plan.stats.finisher in ("augmenting paths", "transportation simplex")


@pytest.mark.parametrize("options", [{"amount": 0.1}, {"amount": 0.9}, {"surplus": True}])
@pytest.mark.parametrize("equal", [False, True])
def test_large_partial_transports_stay_on_the_kernels(options, equal):
    rng = np.random.default_rng(1)
    costs = cdist(rng.random((330, 2)), rng.random((220, 2)) + 0.2)
    supply, demand = (np.ones(n) if equal else rng.random(n) for n in costs.shape)
    supply, demand = 1.5 * supply / supply.sum(), demand / demand.sum()
    plan = bpflow.transport(supply, demand, costs, **options)
    assert plan.stats.finisher in ("augmenting paths", "transportation simplex")
    assert not any("reject" in attempt.outcome for attempt in plan.stats.attempts)
    # Weak duality, from the prices alone.
    assert (costs - plan.row_price[:, None] - plan.column_price).min() > -1e-12
    bound = supply @ plan.row_price + demand @ plan.column_price
    if "amount" in options:
        assert plan.column_price.max() == 0
        bound -= plan.row_price.max() * (1.5 - options["amount"])
    else:
        assert plan.row_price.max() == 0
    assert plan.cost == pytest.approx(bound, rel=1e-10)


def test_the_matrix_is_not_padded():
    costs = np.random.default_rng(0).random((700, 700))
    tracemalloc.start()
    plan = bpflow.assignment(costs, unmatched_cost=0.001)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 0 < len(plan.rows) < 700 and peak < costs.nbytes / 2


@pytest.mark.parametrize("unmatched", [1e5, 1e9, 1e18, 1e300, sys.maxsize])
def test_a_huge_cost_of_staying_unmatched_leaves_the_pairs_optimal(unmatched):
    rng = np.random.default_rng(2)
    whole = rng.integers(1000, size=(12, 15))
    costs = whole if unmatched == sys.maxsize else whole / 1000
    plan = bpflow.assignment(costs, unmatched_cost=unmatched)
    assert whole[plan.rows, plan.columns].sum() == whole[linear_sum_assignment(whole)].sum()
    assert len(plan.rows) == 12


def test_wide_integers_are_exact():
    costs = np.array([[2**61 + 1, 2**62], [2**62, 2**61 - 1]])
    plan = bpflow.assignment(costs, unmatched_cost=2**60)
    assert plan.rows.tolist() == [1] and plan.cost == 2**62 - 1
    assert bpflow.transport([1, 1], [1, 1], costs, amount=1).cost == 2**61 - 1
    with pytest.raises(InputError, match="mix fractions with integers"):
        bpflow.assignment(np.array([[2**61 + 1]]), unmatched_cost=0.5, sweeps=1)


@pytest.mark.parametrize("unlimited", [1e18, 1e308, sys.maxsize])
def test_a_supply_may_stand_for_unlimited(unlimited):
    demand = [1, 2] if unlimited == sys.maxsize else [0.1, 0.2]
    plan = bpflow.transport([unlimited] * 2, demand, [[1, 5], [4, 2]], surplus=True)
    assert plan.flow == pytest.approx(demand, rel=1e-12) and plan.rows.tolist() == [0, 1]


def test_tiny_masses_and_tiny_amounts():
    line = np.linspace(-9, 9, 60)
    supply, demand = np.exp(-(line**2)), np.exp(-((line - 1) ** 2))
    costs = (line[:, None] - line) ** 2 + 0.1
    for amount in (1e-20, 1.0, min(supply.sum(), demand.sum())):
        plan = bpflow.transport(supply, demand, costs, amount=amount)
        assert plan.flow.sum() == pytest.approx(amount, rel=1e-9, abs=0)
    plan = bpflow.transport(2 * supply, demand, costs, surplus=True)
    assert plan.to_sparse().sum(axis=0) == pytest.approx(demand, rel=1e-9, abs=0)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_an_amount_may_be_the_total_but_for_rounding(dtype):
    rng = np.random.default_rng(3)
    for _ in range(10):
        supply, demand = (side / side.sum() for side in rng.random((2, 9)).astype(dtype))
        costs = rng.random((9, 9))
        full = bpflow.transport(supply, demand, costs).cost
        for options in ({"amount": 1}, {"surplus": True}):
            assert bpflow.transport(supply, demand, costs, **options).cost == pytest.approx(
                full, 1e-5
            )


def test_a_typed_shortage_is_no_rounding():
    for options in ({"surplus": True}, {"amount": 1e12 + 0.5}):
        plan = bpflow.transport([1e12], [1e12 + 0.5], [[1]], **options)
        assert plan.status == "infeasible"
        met = bpflow.transport([1e12 + 0.5], [1e12 + 0.5], [[1]], **options)
        with pytest.raises(VerificationError, match="more than rounding"):
            bpflow.verify(([1e12], [1e12 + 0.5], [[1]]), met, **options)


@pytest.mark.parametrize("shape", [(0, 0), (0, 3), (2, 0)])
def test_empty_sides(shape):
    costs = np.zeros(shape)
    assert bpflow.assignment(costs, unmatched_cost=2.5).cost == 2.5 * sum(shape)
    assert bpflow.transport(1, 1, costs, amount=0).cost == 0
    plan = bpflow.transport(1, 1, costs, surplus=True)
    assert plan.status == ("infeasible" if shape[1] else "optimal")


def test_unequal_totals_are_named_with_the_option():
    message = bpflow.transport([5, 4], [2, 4], [[3, 1], [2, 2]]).message
    assert "supply totals 9 and the demand 6" in message and "surplus=True" in message
    message = bpflow.transport([5], [2, 4], [[3, 1]], amount=6).message
    assert message.startswith("only 5 of the amount 6 can be sent")
    message = bpflow.transport([1, 9], [2, 4], [[3, 1], [inf, 2]], surplus=True).message
    assert "leave column 0 short" in message


@pytest.mark.parametrize(
    "options, match",
    [
        ({"unmatched_cost": np.nan}, "unmatched_cost is nan"),
        ({"unmatched_cost": inf}, "unmatched_cost is inf"),
        ({"unmatched_cost": "3"}, "not a real number"),
        ({"unmatched_cost": [1, 2]}, r"one number or a tuple \(rows, columns\)"),
        ({"unmatched_cost": (1, 2, 3)}, "has 3 parts"),
        ({"unmatched_cost": ([1, 2], 3)}, r"unmatched_cost\[0\] has 2 entries for 1 rows"),
        ({"amount": -1}, "must not be negative"),
        ({"amount": np.nan}, "amount is nan"),
        ({"amount": [1]}, "must be one number"),
        ({"surplus": "no"}, "must be True or False"),
        ({"surplus": True, "amount": 1}, "one of the two"),
    ],
)
def test_bad_options_are_named(options, match):
    with pytest.raises(InputError, match=match):
        solved([[1, 2]], [3], [1, 2], options)


@pytest.mark.parametrize("bad", [np.nan, -inf])
@pytest.mark.parametrize("options", [{"unmatched_cost": 0.1}, {"surplus": True}, {"amount": 1}])
def test_a_bad_entry_is_named(bad, options):
    costs = np.array([[1, 2], [3, bad], [5, 6]])
    for matrix in (costs, sparse.csr_array(costs)):
        with pytest.raises(InputError, match=r"cost_matrix\[1, 1\]"):
            solved(matrix, 2, 1, options)


def test_verify_takes_the_options_from_its_caller():
    costs, problem = [[1, 9], [8, 7]], ([3, 9], [1, 4], [[1, 2], [5, 3]])
    for given, plan, wrong in (
        (costs, bpflow.assignment(costs, unmatched_cost=3), [{}, {"unmatched_cost": 4}]),
        (costs, bpflow.assignment(costs), [{"unmatched_cost": 3}]),
        (problem, bpflow.transport(*problem, surplus=True), [{}, {"amount": 4}]),
        (problem, bpflow.transport(*problem, amount=2), [{}, {"amount": 3}, {"surplus": True}]),
        (problem, bpflow.transport(*problem), [{"surplus": True}, {"amount": 5}]),
    ):
        for options in wrong:
            with pytest.raises(VerificationError):
                bpflow.verify(given, plan, **options)
    with pytest.raises(InputError, match="amount applies only to a transport"):
        bpflow.verify(costs, bpflow.assignment(costs), amount=1)
    with pytest.raises(InputError, match="unmatched_cost applies only to an assignment"):
        bpflow.verify(problem, bpflow.transport(*problem), unmatched_cost=1)


@pytest.mark.parametrize("turns", [1, pytest.param(12, marks=pytest.mark.slow)])
@pytest.mark.parametrize("floats", [False, True])
@pytest.mark.parametrize("question", QUESTIONS)
def test_a_plan_that_leaves_the_wrong_mass_is_rejected(question, floats, turns):
    """The plan of a problem with one row's or column's costs moved keeps valid prices on every
    pair, once its own price is moved back. Only the rule for what is left can catch it."""
    rng, rejected = np.random.default_rng(turns), 0
    for _ in range(turns):
        costs, supply, demand, options = random_case(rng, question, floats)
        best, height = optimum(costs, supply, demand, **options), len(supply)
        for node in range(sum(costs.shape) if best is not None else 0):
            moved = np.zeros(sum(costs.shape), int)
            moved[node] = rng.choice([-9, 9])
            other = costs + moved[:height, None] + moved[height:]
            problem, plan = solved(other, supply, demand, options)
            cost = plan.cost - (moved[plan.rows] + moved[height + plan.columns]) @ plan.flow
            claim = replace(
                plan,
                cost=cost,
                row_price=plan.row_price - moved[:height],
                column_price=plan.column_price - moved[height:],
            )
            if abs(cost - best) > 1e-6:
                rejected += 1
                with pytest.raises(VerificationError, match="left in the right places"):
                    problem = costs if "unmatched_cost" in options else (supply, demand, costs)
                    bpflow.verify(problem, claim, **options)
    assert rejected or turns < 10


@pytest.mark.parametrize("floats", [False, True])
@pytest.mark.parametrize("question", QUESTIONS)
def test_damaged_fields_are_rejected(question, floats):
    rng = np.random.default_rng(5)
    for _ in range(8):
        costs, supply, demand, options = random_case(rng, question, floats)
        problem, plan = solved(costs, supply, demand, options)
        changes = [{"row_left": plan.row_left + 1}, {"column_left": None}]
        if plan.status == "optimal":
            changes += [{"cost": plan.cost + 1}]
            absent = {"status": "infeasible", "cost": None, "row_price": None, "column_price": None}
            cuts = [[], range(sum(plan.shape)), range(plan.shape[0]), [0]]
            changes += [absent | {"cut": np.array(cut, int), "_exact": None} for cut in cuts]
        if len(plan.rows) and "unmatched_cost" not in options:
            left = plan.row_left.copy(), plan.column_left.copy()
            left[0][plan.rows[0]] += plan.flow[0]
            left[1][plan.columns[0]] += plan.flow[0]
            fewer = {name: getattr(plan, name)[1:] for name in ("rows", "columns", "flow")}
            changes += [fewer | {"row_left": left[0], "column_left": left[1]}]
        for change in changes:
            with pytest.raises(VerificationError):
                bpflow.verify(problem, replace(plan, **change), **options)


def test_huge_and_small_costs_of_staying_unmatched_with_no_pair_allowed():
    costs = np.full((2, 2), inf)
    for matrix in (costs, as_sparse(costs)):
        plan = bpflow.assignment(matrix, unmatched_cost=([5e299, 0.03], [0.4, 5e299]))
        assert plan.cost == 1e300 and not len(plan.rows)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_a_shortage_among_masses_of_all_sizes_and_wide_costs(seed):
    rng = np.random.default_rng(seed)
    supply, demand = 10 ** rng.uniform(-30, 0, (2, 9))
    supply *= demand.sum() / supply.sum() / 3
    costs = rng.integers(-(2**62), 2**62, (9, 9))
    plan = bpflow.transport(supply, demand, costs, surplus=True)
    assert plan.status == "infeasible" and plan.flow.sum() == pytest.approx(supply.sum())


def test_too_large_an_amount_between_float32_totals():
    rng = np.random.default_rng(4)
    for _ in range(5):
        supply, demand = (side / side.sum() for side in rng.random((2, 12), np.float32))
        plan = bpflow.transport(supply, demand, as_sparse(rng.random((12, 12))), amount=1.5)
        assert plan.status == "infeasible" and plan.flow.sum() == pytest.approx(1, 1e-5)


@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize("options", [{"surplus": True}, {"amount": 7}])
def test_the_small_kernel_solves_a_copy_with_a_border(options, whole):
    for seed in range(8):
        rng = np.random.default_rng(seed)
        problem = rng.uniform(9, 20, 6), rng.uniform(2, 5, 9), rng.normal(0, 9, (6, 9))
        supply, demand, costs = problem = tuple(p.astype(int) if whole else p for p in problem)
        plan = small_plan(read_transport(*problem, **options), Run())
        assert plan.cost == pytest.approx(optimum(costs, supply, demand, **options))
        assert type(plan.cost) is (int if whole else float)
        bpflow.verify(problem, plan, **options)
