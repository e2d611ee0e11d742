"""`assignment` and `transport`, against exact arithmetic, SciPy, POT and their own prices."""

import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import networkx as nx
import numpy as np
import ot
import pytest
from scipy.optimize import linear_sum_assignment
from scipy.sparse import coo_array, csr_array
from scipy.spatial.distance import cdist

import bpflow
from bpflow._base.watch import Watch
from bpflow._dense.column_generation import generate_columns
from bpflow._dense.cost_matrix import Costs
from bpflow._dense.marginals import Marginals
from bpflow._strategy import matrix_routes

pytestmark = pytest.mark.usefixtures("general_route")
inf = np.inf
DENSE_FINISHERS = ("augmenting paths", "transportation simplex")


def points(rng, height, width, dimensions=2, shift=0):
    ends = rng.random((height, dimensions)), rng.random((width, dimensions)) + shift
    return cdist(*ends, "sqeuclidean")


def holed(rng, height, width):
    costs = points(rng, height, width)
    return np.where(rng.random(costs.shape) < 0.3, inf, costs)


KINDS = {
    "uniform": lambda rng, *shape: rng.random(shape),
    "negative": lambda rng, *shape: rng.integers(-1000, 1000, shape),
    "tied": lambda rng, *shape: rng.integers(0, 3, shape).astype(float),
    "constant": lambda rng, *shape: np.full(shape, 0.1),
    "plane": points,
    "line": lambda rng, *shape: points(rng, *shape, 1),
    "apart": lambda rng, *shape: points(rng, *shape, 2, 3),
    "rounded": lambda rng, *shape: (1000 * points(rng, *shape)).astype(np.int32),
    "product": lambda rng, *shape: np.outer(np.arange(shape[0]), np.arange(shape[1])),
    "holed": holed,
    "walled": lambda rng, *shape: np.minimum(holed(rng, *shape), 1e32),
}


def check_proof(plan, costs, supply=None, demand=None, sign=1):
    """The plan is feasible, and its prices are feasible and worth as much."""
    assert plan.status == "optimal"
    flow = plan.to_sparse().toarray()
    assert (plan.flow > 0).all()
    assert (np.diff(plan.rows * costs.shape[1] + plan.columns) > 0).all()
    if supply is None:
        assert len(plan.flow) == min(costs.shape)
        assert flow.sum(0).max() == flow.sum(1).max() == 1
        supply, demand = np.ones(costs.shape[0]), np.ones(costs.shape[1])
        longer = plan.row_price if costs.shape[0] > costs.shape[1] else plan.column_price
        assert costs.shape[0] == costs.shape[1] or (sign * longer <= 1e-12).all()
    else:
        assert flow.sum(1) == pytest.approx(supply, abs=1e-12 * supply.sum())
        assert flow.sum(0) == pytest.approx(demand, abs=1e-12 * supply.sum())
    paid = costs[plan.rows, plan.columns].astype(float)
    size = np.abs(paid) @ plan.flow
    reduced = sign * (costs - plan.column_price - plan.row_price[:, None])
    assert reduced.min() >= -1e-9 * size / supply.sum()
    assert plan.cost == pytest.approx(paid @ plan.flow, abs=1e-12 * size)
    worth = plan.row_price @ supply + plan.column_price @ demand
    assert plan.cost == pytest.approx(worth, abs=1e-9 * size + 1e-14)


def exact_optimum(supply, demand, costs):
    """The most that can be sent and its least cost, by networkx in Python integers."""
    scale = max([Fraction(cost).denominator for cost in costs[costs < inf].tolist()], default=1)
    graph = nx.DiGraph()
    graph.add_edges_from(("s", i, {"capacity": int(mass)}) for i, mass in enumerate(supply))
    graph.add_edges_from((~j, "t", {"capacity": int(mass)}) for j, mass in enumerate(demand))
    for i, j in np.argwhere(costs < inf).tolist():
        graph.add_edge(i, ~j, weight=int(Fraction(costs[i, j].item()) * scale))
    flow = nx.max_flow_min_cost(graph, "s", "t")
    return sum(flow["s"].values()), Fraction(nx.cost_of_flow(graph, flow), scale)


def as_sparse(costs):
    rows, columns = np.nonzero(np.isfinite(costs))
    return coo_array((costs[rows, columns], (rows, columns)), shape=costs.shape)


def whole_masses(rng, height, width):
    total = int(rng.integers(1, 4 * (height + width)))
    return (rng.multinomial(total, np.ones(count) / count) for count in (height, width))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shape", [(33, 33), (260, 260), (250, 270), (301, 130), (9, 900)])
def test_dense_assignment_agrees_with_scipy(kind, shape):
    costs = KINDS[kind](np.random.default_rng(1), *shape)
    best = costs[linear_sum_assignment(costs)].sum()
    for sign in (1, -1):
        plan = bpflow.assignment(sign * costs, maximize=sign < 0)
        check_proof(plan, sign * costs, sign=sign)
        assert plan.cost == pytest.approx(sign * best, rel=1e-9)
        assert plan.stats.finisher in DENSE_FINISHERS
        assert plan.stats.sweeps == 0


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shape", [(30, 35), (210, 210), (420, 110), (20, 900)])
@pytest.mark.parametrize("masses", ["equal", "random", "some zero"])
@pytest.mark.slow
def test_dense_transport_agrees_with_pot(kind, shape, masses):
    rng = np.random.default_rng(2)
    costs = KINDS[kind](rng, *shape)
    supply, demand = (np.ones(n) if masses == "equal" else rng.random(n) + 1 for n in shape)
    if masses == "some zero":
        supply[::5] = demand[1::3] = 0
    supply, demand = supply / supply.sum(), demand / demand.sum()
    plan = bpflow.transport(supply, demand, costs)
    check_proof(plan, costs, supply, demand)
    best = ot.emd2(supply, demand, np.where(costs < 1e32, costs, 100.0))
    assert plan.cost == pytest.approx(best, rel=1e-9, abs=1e-12)
    assert plan.stats.finisher in (("simplex",) if shape == (20, 900) else DENSE_FINISHERS)


@pytest.mark.parametrize("form", [np.asarray, as_sparse])
@pytest.mark.parametrize("numbers", ["small", "int64", "30 orders"])
@pytest.mark.slow
def test_small_problems_against_exact_arithmetic(form, numbers):
    rng = np.random.default_rng(3)
    statuses = set()
    for turn in range(120):
        shape = tuple(rng.integers(1, 8, 2))
        if numbers == "int64":
            costs = rng.integers(-3, 4, shape) * 2 ** int(rng.integers(40, 61))
            costs += rng.integers(0, 5, shape)
        else:
            costs = rng.integers(-2, 4, shape).astype(float)
            costs *= 1 if numbers == "small" else 10 ** rng.uniform(-15, 15, shape)
            costs[rng.random(shape) < rng.random() * 0.7] = inf
        if turn % 2:
            supply, demand = np.ones(shape[0], int), np.ones(shape[1], int)
            plan, needed = bpflow.assignment(form(costs)), min(shape)
        else:
            supply, demand = whole_masses(rng, *shape)
            if turn % 6 == 0:
                (supply if turn % 4 else demand)[0] += 2
            plan = bpflow.transport(supply, demand, form(costs))
            needed = max(supply.sum(), demand.sum())
        sent, best = exact_optimum(supply, demand, costs)
        statuses.add(plan.status)
        assert plan.status == ("optimal" if sent == needed else "infeasible")
        assert plan.flow.sum() == sent
        flow = plan.to_sparse()
        assert (flow.sum(axis=1) <= supply).all()
        assert (flow.sum(axis=0) <= demand).all()
        paid = zip(costs[plan.rows, plan.columns].tolist(), plan.flow.tolist(), strict=True)
        terms = [Fraction(cost) * amount for cost, amount in paid]
        allowed = Fraction(sum(map(abs, terms)), 10**9) if numbers == "30 orders" else 0
        assert sum(terms) - best <= allowed
        if plan.status == "infeasible":
            assert plan.cost is plan.row_price is None
            assert len(plan.cut)
        else:
            assert abs(Fraction(plan.cost) - best) <= allowed
            assert numbers == "30 orders" or type(plan.cost) is int
    assert statuses == {"optimal", "infeasible"}


@pytest.mark.parametrize("kind", ["holed", "negative", "tied", "apart"])
@pytest.mark.parametrize("shape", [(40, 40), (30, 50), (50, 30), (130, 130)])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("sweeps", [None, 4])
def test_sparse_prices_prove_the_plan(kind, shape, sign, sweeps):
    costs = sign * KINDS[kind](np.random.default_rng(4), *shape)
    plan = bpflow.assignment(as_sparse(costs), maximize=sign < 0, sweeps=sweeps)
    check_proof(plan, costs, sign=sign)


def test_a_malformed_sparse_matrix_is_refused():
    with pytest.raises(bpflow.InputError, match=r"indices\[1\]"):
        bpflow.assignment(csr_array(([1, 1], [0, 99], [0, 1, 2]), shape=(2, 2)))
    with pytest.raises(bpflow.InputError, match="indptr"):
        bpflow.assignment(csr_array(([1, 1], [0, 1], [0, 99, 2]), shape=(2, 2)))


@pytest.mark.parametrize("form", [np.asarray, as_sparse])
@pytest.mark.parametrize("size", [3, 150])
def test_the_cut_of_an_infeasible_matrix_shows_why(form, size):
    costs = points(np.random.default_rng(5), size, size)
    costs[:2, 1:] = inf
    for plan in (bpflow.assignment(form(costs)), bpflow.transport(0.5, 0.5, form(costs))):
        assert plan.status == "infeasible"
        inside = np.isin(np.arange(2 * size), plan.cut)
        rows, columns = inside[:size], inside[size:]
        if rows.sum() < columns.sum():
            rows, columns = ~rows, ~columns
        assert rows.sum() > columns.sum()
        assert (costs[rows][:, ~columns] == inf).all()
        assert len(set(plan.rows)) >= size - 1


@pytest.mark.parametrize("form", [np.asarray, as_sparse])
def test_rounding_does_not_cost_capped_distances_their_first_proof(form):
    rng = np.random.default_rng(16)
    for _ in range(40):
        costs = np.minimum(10 * points(rng, 70, 80) ** 0.5, 1)
        assert bpflow.assignment(form(costs)).stats.finisher == "augmenting paths"


@pytest.mark.parametrize("costs", [np.ones((5, 7)), 1 - np.eye(5, 7)])
def test_the_simplex_keeps_prices_whole(costs):
    marginals = Marginals(np.full(5, 7), np.full(7, 5))
    plan = generate_columns(
        Costs(costs, 1, Watch()), marginals, None, matrix_routes.SIMPLEX, Watch()
    )
    assert not (plan.column_price % 1).any()


def test_a_forbidding_cost_beside_small_ones():
    costs = [
        [250.275352, 374.653218, 2413.52736, 1e32, 0.0015175154],
        [213.08203, 328.812836, 2294.87946, 1e32, 0.1371098],
        [197.333083, 309.175848, 2242.5055, 1e32, 2.46506283],
        [1e32, 1e32, 1e32, 5.26223432, 2.5e31],
        [38.4690152, 80.9465684, 333.064175, 2.5e31, 0],
    ]
    masses = [0.125, 0.125, 0.125, 0.125, 0.5]
    assert bpflow.transport(masses, masses, costs).cost == pytest.approx(57.543210383175, rel=1e-9)


@pytest.mark.parametrize("wall", [inf, 1e32, np.finfo(float).max])
def test_blocks_that_balance_but_for_rounding_stay_apart(wall):
    rng = np.random.default_rng(6)
    costs = points(rng, 240, 240)
    costs[:120, 120:] = costs[120:, :120] = wall
    supply, demand = (side / side.sum(1)[:, None] for side in rng.random((2, 2, 120)))
    plan = bpflow.transport(supply.ravel(), demand.ravel(), costs)
    blocks = costs[:120, :120].copy(), costs[120:, 120:].copy()
    assert plan.cost == pytest.approx(sum(map(ot.emd2, supply, demand, blocks)), rel=1e-9)
    assert plan.stats.finisher in DENSE_FINISHERS


@pytest.mark.parametrize("tiny", [1e-12, 1e-16, 1e-25])
def test_a_tiny_mass_counts_if_it_is_dear_or_stuck(tiny):
    masses = [1, tiny], [1 + tiny]
    plan = bpflow.transport(*masses, [[1], [1e32]])
    assert plan.cost == pytest.approx(1 + tiny * 1e32, rel=1e-9)
    assert bpflow.transport(*masses, [[1], [inf]]).status == "infeasible"


@pytest.mark.parametrize("apart", [0.5, 100])
def test_bell_curves_with_vanishing_tails(apart):
    x = np.arange(300.0)
    supply, demand = (np.exp(-((x - middle) ** 2) / 200) for middle in (100, 100 + apart))
    supply, demand, costs = supply / supply.sum(), demand / demand.sum(), (x[:, None] - x) ** 2
    plan = bpflow.transport(supply, demand, costs)
    assert plan.cost == pytest.approx(ot.emd2_1d(x, x, supply, demand), rel=1e-9)
    assert plan.stats.finisher in DENSE_FINISHERS


def test_tails_on_one_side_that_end_among_the_subnormal_numbers():
    x = np.arange(300.0)
    supply, demand = np.exp(-((x - 20) ** 2) / 50), np.exp(-((x - 120) ** 2) / 200)
    supply, demand = supply / supply.sum(), demand / demand.sum()
    plan = bpflow.transport(supply, demand, (x[:, None] - x) ** 2)
    assert plan.cost == pytest.approx(ot.emd2_1d(x, x, supply, demand), rel=1e-9)
    for ends, masses in (plan.rows, supply), (plan.columns, demand):
        assert np.bincount(ends, plan.flow, len(x)) == pytest.approx(masses, rel=1e-9, abs=0)
    assert plan.stats.finisher in DENSE_FINISHERS


@pytest.mark.parametrize("noise", [0, 1e-9, 1e-5])
def test_a_plan_far_cheaper_than_the_other_pairs(noise):
    rng = np.random.default_rng(7)
    cloud, masses = rng.random((200, 2)), rng.random(200)
    costs = cdist(cloud, cloud + noise * rng.random((200, 2)), "sqeuclidean")
    plan = bpflow.transport(masses, masses, costs)
    assert plan.cost == pytest.approx(costs.diagonal() @ masses, rel=1e-9, abs=0)
    assert plan.stats.finisher in DENSE_FINISHERS


@pytest.mark.parametrize("scale", [1e-300, 1e-30, 1e30, 1e300])
def test_scale_does_not_matter(scale):
    rng = np.random.default_rng(8)
    costs, masses = points(rng, 40, 40), rng.random(40)
    best, matched = ot.emd2(masses, masses[::-1].copy(), costs), linear_sum_assignment(costs)
    expected = pytest.approx(scale * best, rel=1e-9, abs=0)
    assert bpflow.transport(masses, masses[::-1], scale * costs).cost == expected
    assert bpflow.transport(scale * masses, scale * masses[::-1], costs).cost == expected
    assert bpflow.assignment(scale * costs).columns.tolist() == matched[1].tolist()


def test_totals_past_64_bits_are_exact():
    plan = bpflow.transport([2**60, 1], [1, 2**60], [[7, 2**40 + 1], [2**41, 3]])
    assert plan.cost == 7 + (2**60 - 1) * (2**40 + 1) + 3


def test_float32_masses_balance():
    rng = np.random.default_rng(9)
    supply, demand = (side / side.sum() for side in rng.random((2, 50), np.float32))
    costs = points(rng, 50, 50)
    best = ot.emd2(supply.astype(float), demand.astype(float), costs)
    assert bpflow.transport(supply, demand, costs).cost == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize("dtype", ["?", "u1", "i2", "u4", "i4", "u8", ">i8", "f2", "f4", "g", "O"])
def test_any_dtype_and_layout_is_read_and_left_alone(dtype):
    base = np.random.default_rng(10).integers(0, 100, (40, 90)).astype(dtype)
    base.flags.writeable = False
    for costs in (base, base.T, base[::-1, ::2], base[:, :40], base[:, :40].T, base.tolist()):
        numbers = np.array(costs, float)
        for maximize in (False, True):
            best = numbers[linear_sum_assignment(numbers, maximize)].sum()
            assert bpflow.assignment(costs, maximize=maximize).cost == best


def test_stored_zeros_are_pairs_and_duplicates_add_up():
    costs = csr_array(([0, 1, 1, 1, 1], [0, 1, 1, 0, 1], [0, 3, 5]))
    assert bpflow.assignment(costs).cost == 1
    assert bpflow.assignment(costs, maximize=True).cost == 3
    assert costs.nnz == 5


@pytest.mark.parametrize("form", [np.zeros, csr_array])
@pytest.mark.parametrize("shape", [(0, 0), (0, 3), (2, 0)])
def test_nothing_to_send(form, shape):
    for plan in (bpflow.assignment(form(shape)), bpflow.transport(0, 0, form(shape))):
        assert (plan.status, plan.cost, len(plan.rows)) == ("optimal", 0, 0)
        assert (len(plan.row_price), len(plan.column_price)) == shape


@pytest.mark.parametrize("bad", [np.nan, -inf])
@pytest.mark.parametrize("shape", [(4, 4), (4, 70), (150, 150), (150, 5)])
@pytest.mark.parametrize("form", [np.asarray, csr_array])
def test_an_invalid_entry_is_named(bad, shape, form):
    costs = points(np.random.default_rng(11), *shape)
    costs[2, 3] = bad
    supply, demand = np.full(shape[0], shape[1]), np.full(shape[1], shape[0])
    supply[:3], demand[:4] = [supply[0] * 2, supply[0], 0], [demand[0] * 4, 0, 0, 0]
    for call in (
        lambda: bpflow.assignment(form(costs)),
        lambda: bpflow.assignment(form(-costs), maximize=True),
        lambda: bpflow.transport(supply, demand, form(costs)),
    ):
        with pytest.raises(bpflow.InputError, match=r"cost_matrix\[2, 3\]"):
            call()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1], [1], [1]), "two-dimensional"),
        (([1, 1], [1, 1], [[1, 2], [3]]), "row 1"),
        (([1], [1], [["a"]]), "real numbers"),
        (([1], [1], [[1j]]), "real numbers"),
        (([1], [1, 0], [[1, None]]), r"cost_matrix\[0\]\[1\]"),
        (([1], [1, 0], [[inf, 2**60 + 1]]), r"cost_matrix\[0, 1\]"),
        (([1], [1], np.array([[2**63]], np.uint64)), r"cost_matrix\[0, 0\]"),
        (([1], [1, 0], np.ma.array([[1, 2]], mask=[[0, 1]])), r"cost_matrix\[0, 1\] is masked"),
        (([1e200], [1e200], [[1e200]]), "range of float64"),
        (([1, 1], [1], [[1]]), "supply has 2 entries"),
        (([1], [2, -1], [[1, 1]]), r"demand\[1\]"),
        (([np.nan], [1], [[1]]), r"supply\[0\]"),
        (([1], [inf], [[1]]), r"demand\[0\]"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises(bpflow.InputError, match=message):
        bpflow.transport(*arguments)


@pytest.mark.parametrize("option", [{"method": "x"}, {"sweeps": -1}, {"time_limit": -1}])
def test_bad_options_are_refused(option):
    with pytest.raises(bpflow.InputError, match=next(iter(option))):
        bpflow.assignment([[1]], **option)


def test_bp_runs_when_asked_for():
    costs = np.random.default_rng(12).integers(0, 1000, (6, 6))
    plan = bpflow.assignment(costs, method="bp")
    check_proof(plan, costs)
    assert plan.stats.sweeps > 0
    assert plan.stats.finisher is None
    assert bpflow.assignment(costs, sweeps=4).stats.finisher not in DENSE_FINISHERS


@pytest.mark.parametrize("form", [np.asarray, csr_array])
@pytest.mark.parametrize("option", [{"time_limit": 1e-9}, {"callback": lambda progress: True}])
def test_a_run_can_be_stopped(form, option):
    plan = bpflow.assignment(form(points(np.random.default_rng(13), 50, 50)), **option)
    assert (plan.status, plan.cost, plan.flow) == ("limit", None, None)
    with pytest.raises(ValueError, match="no flow"):
        plan.to_sparse()


def test_a_wrong_plan_is_not_returned(monkeypatch):
    match, wrong = matrix_routes.match, [(np.arange(3), np.zeros(3))]
    monkeypatch.setattr(matrix_routes, "match", lambda *a: wrong.pop() if wrong else match(*a))
    plan = bpflow.assignment([[4, 1, 3], [2, 0, 5], [3, 2, 2]])
    assert (plan.cost, plan.stats.finisher) == (5, "augmenting paths")
    assert "rejected" in plan.stats.attempts[0].outcome


def test_a_dense_matrix_is_not_listed_or_copied():
    rng = np.random.default_rng(14)
    costs, masses = points(rng, 1500, 1500), rng.random(1500)
    tracemalloc.start()
    try:
        plans = bpflow.assignment(costs), bpflow.transport(masses, masses[::-1], costs)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert all(plan.status == "optimal" for plan in plans)
    assert peak < costs.nbytes / 3


def test_plans_repeat_across_threads_and_pickle():
    costs = KINDS["tied"](np.random.default_rng(15), 150, 200)
    with ThreadPoolExecutor(3) as pool:
        plans = list(pool.map(lambda n: bpflow.transport(4, 3, costs, threads=n), [1, 2, None]))
    for plan in [*plans[1:], pickle.loads(pickle.dumps(plans[0]))]:
        assert plan.status is bpflow.Status.OPTIMAL
        assert plan.stats.finisher == "transportation simplex"
        assert (plan.to_sparse() != plans[0].to_sparse()).nnz == 0


def test_abandoned_attempts_are_recorded_and_logged(caplog):
    with caplog.at_level("INFO", "bpflow"):
        plan = bpflow.assignment(points(np.random.default_rng(17), 500, 500, 2, 3))
    first, *_, last = plan.stats.attempts
    assert first.outcome.startswith("abandoned") and first.work > 0
    assert (last.method, last.outcome) == (plan.stats.finisher, "optimal")
    assert caplog.messages[0] == "assignment: 500 rows, 500 columns, 250,000 entries"
    assert str(first) in caplog.messages


def test_attempts_on_the_matrix_come_before_those_on_its_network():
    methods = [a.method for a in bpflow.assignment([[1, inf], [2, inf]]).stats.attempts]
    assert methods[0] == "augmenting paths"
    assert methods[-1] not in DENSE_FINISHERS


@pytest.mark.parametrize("shape", [(6, 6), (30, 130), (130, 20)])
def test_a_whole_matrix_gets_whole_prices(shape):
    rng = np.random.default_rng(18)
    costs, (supply, demand) = rng.integers(-50, 50, shape), whole_masses(rng, *shape)
    rows, columns, flow, u, v = matrix_routes.solve_whole_matrix(costs, supply, demand, Watch())
    assert u.dtype == v.dtype == flow.dtype == np.int64
    assert (costs - u[:, None] - v).min() == 0
    assert (
        costs[rows, columns] @ flow
        == u @ supply + v @ demand
        == ot.emd2(1.0 * supply, 1.0 * demand, 1.0 * costs)
    )
    assert matrix_routes.solve_whole_matrix(costs + inf, supply, demand, Watch()) is None
