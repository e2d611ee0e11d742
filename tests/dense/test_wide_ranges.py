"""Fillers, gates, offsets and tiny masses: the small numbers must be right beside the large."""

import sys
from fractions import Fraction

import networkx as nx
import numpy as np
import ot
import pytest
from scipy.optimize import linear_sum_assignment
from scipy.sparse import coo_array

import bpflow

pytestmark = pytest.mark.usefixtures("each_route")
LARGEST = np.finfo(float).max
FILLERS = [1e12, 1e14, 1e16, 1e18, 1e32, 1e289, 1e300, LARGEST]


def stored(costs):
    rows, columns = np.nonzero(np.isfinite(costs))
    return coo_array((costs[rows, columns], (rows, columns)), shape=costs.shape)


def exact_cost(plan, costs):
    paid = costs[plan.rows, plan.columns].tolist()
    return sum(Fraction(c) * Fraction(x) for c, x in zip(paid, plan.flow.tolist(), strict=True))


def exact_optimum(supply, demand, costs):
    """The least cost of sending all that can be sent, by networkx in Python integers."""
    scale = max(Fraction(cost).denominator for cost in [1, *costs[np.isfinite(costs)].tolist()])
    graph = nx.DiGraph()
    graph.add_edges_from(("s", i, {"capacity": int(mass)}) for i, mass in enumerate(supply))
    graph.add_edges_from((~j, "t", {"capacity": int(mass)}) for j, mass in enumerate(demand))
    for i, j in np.argwhere(np.isfinite(costs)).tolist():
        graph.add_edge(i, ~j, weight=int(Fraction(costs[i, j].item()) * scale))
    sent = nx.maximum_flow_value(graph, "s", "t")
    graph.nodes["s"]["demand"], graph.nodes["t"]["demand"] = -sent, sent
    return Fraction(nx.network_simplex(graph)[0], scale)


def padded(rng, shape, fillers):
    """Cheap costs with filler columns, rows, blocks or scattered gates, of one size or several."""
    costs = rng.random(shape) - rng.choice([0, 0.5])
    costs = np.round(costs, int(rng.choice([1, 17]))) * (rng.random(shape) < rng.choice([0.6, 1]))
    for _ in range(rng.integers(1, 3)):
        filler = rng.choice(fillers) * rng.choice([1, 1, 1, -1, 0.37])
        i, j = rng.integers(shape)
        where = [np.s_[:, j:], np.s_[i:], np.s_[i:, j:], np.s_[:, j], rng.random(shape) < 0.7]
        costs[where[rng.integers(5)]] = filler
    return costs


@pytest.mark.parametrize("form", [np.asarray, np.asfortranarray, stored])
@pytest.mark.parametrize("question", ["assignment", "maximum", "transport", "unequal totals"])
@pytest.mark.slow
def test_fillers_do_not_spoil_the_cheap_pairs(form, question, seed=0, turns=25, most=8):
    rng = np.random.default_rng(seed)
    for turn in range(turns):
        shape = tuple(rng.integers(2, most, 2)) if turn % 2 else (int(rng.integers(2, most)),) * 2
        costs = padded(rng, shape, FILLERS)
        if question in ("assignment", "maximum"):
            supply, demand, sign = np.ones(shape[0]), np.ones(shape[1]), question != "maximum" or -1
            problem, options = form(sign * costs), {"maximize": sign < 0}
            plan = bpflow.assignment(problem, **options)
        else:
            supply, demand = (rng.multinomial(3 * most, np.ones(n) / n) for n in shape)
            (supply if turn % 3 else demand)[0] += 3 * (question != "transport")
            problem, options = (supply, demand, form(costs)), {}
            plan = bpflow.transport(*problem)
        bpflow.verify(problem, plan, **options)
        assert (plan.status == "optimal") == (question != "unequal totals")
        assert exact_cost(plan, costs) - exact_optimum(supply, demand, costs) < 1e-9, turn


@pytest.mark.parametrize("filler", FILLERS)
@pytest.mark.parametrize("padding", [1, 60])
@pytest.mark.slow
def test_a_padded_matrix_gives_the_pairs_of_the_unpadded(filler, padding):
    rng = np.random.default_rng(1)
    cheap = rng.random((150, 150 - padding))
    rows, columns = linear_sum_assignment(cheap)
    costs = np.pad(cheap, ((0, 0), (0, padding)), constant_values=filler)
    assert (bpflow.assignment(costs).columns[rows] == columns).all()
    assert (bpflow.assignment(costs.T.copy()).columns[columns] == rows).all()
    supply, demand = (side / side.sum() for side in rng.random((2, 150)))
    plan = bpflow.transport(supply, demand, costs)
    free = np.pad(cheap, ((0, 0), (0, padding)))
    best = ot.emd2(supply, demand, free)
    assert free[plan.rows, plan.columns] @ plan.flow == pytest.approx(best, rel=1e-9)


def test_the_cheaper_row_serves_the_column_beside_a_filler():
    plan = bpflow.transport([5, 5], [4, 6], [[0.0066, 1e14], [0.0003, 1e14]])
    assert plan.to_sparse().toarray().tolist() == [[0, 5], [4, 1]]


@pytest.mark.parametrize("gate", [1e290, LARGEST, sys.maxsize, float(sys.maxsize)])
@pytest.mark.parametrize("shape", [(120, 120), (110, 120), (120, 110)])
def test_gates_are_used_as_little_as_can_be_and_stay_on_the_matrix(gate, shape):
    rng = np.random.default_rng(2)
    cheap, gated = rng.integers(1000, size=shape), rng.random(shape) < 0.99
    plan, modest = bpflow.assignment(np.where(gated, gate, cheap)), np.where(gated, 10**6, cheap)
    assert modest[plan.rows, plan.columns].sum() == modest[linear_sum_assignment(modest)].sum()
    assert [attempt.method for attempt in plan.stats.attempts].count("augmenting paths") <= 3
    assert plan.stats.finisher == "augmenting paths"
    assert (plan.cost == np.inf) == (gate == LARGEST) == ("outside the range" in plan.message)


@pytest.mark.parametrize("offset", [2**52, 2**62, -(2**63), 1e13 + 0.5])
def test_an_offset_changes_no_pair(offset):
    rng = np.random.default_rng(3)
    cheap, masses = rng.integers(1000, size=(60, 60)), rng.integers(1, 9, 60)
    costs = cheap + offset if type(offset) is int else cheap / 256 + offset
    plan = bpflow.assignment(costs)
    assert cheap[plan.rows, plan.columns].sum() == cheap[linear_sum_assignment(cheap)].sum()
    plan = bpflow.transport(masses, masses[::-1], costs)
    best = ot.emd2(1.0 * masses, 1.0 * masses[::-1], 1.0 * cheap)
    assert cheap[plan.rows, plan.columns] @ plan.flow == best
    assert type(offset) is float or plan.cost == int(best) + offset * int(masses.sum())
    assert plan.stats.finisher == "transportation simplex"


@pytest.mark.parametrize("form", [np.asarray, np.asfortranarray, stored])
@pytest.mark.parametrize("kind", ["bells", "scattered", "some zero"])
def test_every_mass_is_met_to_its_own_precision(form, kind, seed=4, size=70):
    rng, x = np.random.default_rng(seed), np.arange(float(size))
    if kind == "bells":
        supply, demand = (np.exp(-(((x / size - m) * s) ** 2)) for m, s in ((0.2, 25), (0.6, 9)))
        costs = (x[:, None] - x) ** 2 / size**2
    else:
        supply, demand = 10 ** -(rng.random((2, size)) * rng.choice([3, 20, 200], (2, size)))
        costs = rng.random((size, size))
        supply[1::3] *= kind != "some zero"
        demand[1::4] *= kind != "some zero"
    supply, demand = supply / supply.sum(), demand / demand.sum()
    plan = bpflow.transport(supply, demand, form(costs))
    flow, precision = plan.to_sparse(), 1e-9 if form is stored else 2e-12
    assert flow.sum(axis=1) == pytest.approx(supply, rel=precision, abs=0)
    assert flow.sum(axis=0) == pytest.approx(demand, rel=precision, abs=0)
    reduced = costs - plan.row_price[:, None] - plan.column_price
    assert reduced.min() > -1e-9 and reduced[plan.rows, plan.columns].max() < 1e-9
    assert form is stored or plan.stats.finisher == "transportation simplex"


@pytest.mark.parametrize("form", [np.asarray, stored])
@pytest.mark.parametrize(
    ("supply", "demand"),
    [([9_000_001], [5_000_000.5, 4_000_015]), ([0.75], [0.5, 0.250001]), ([1e8 + 8], [1e8, 150.5])],
)
def test_a_typed_shortage_is_infeasible(form, supply, demand):
    plan = bpflow.transport(supply, demand, form(np.ones((1, 2))))
    assert plan.status == "infeasible"
    assert plan.flow.sum() == pytest.approx(supply[0], rel=1e-12)


@pytest.mark.parametrize("form", [np.asarray, stored])
def test_the_message_says_how_far_rounded_masses_moved(form):
    rng = np.random.default_rng(5)
    supply, demand = (side / side.sum() for side in rng.random((2, 50), np.float32))
    plan = bpflow.transport(supply, demand, form(rng.random((50, 50))))
    miss = abs(supply.sum(dtype=float) - demand.sum(dtype=float))
    assert plan.status == "optimal" and f"moved by {miss:.3g}" in plan.message
    assert "moved" not in bpflow.transport([0.5, 0.5], [0.25, 0.75], form(np.eye(2))).message


@pytest.mark.parametrize("form", [np.asarray, stored])
def test_a_typed_shortage_in_one_block_is_infeasible(form):
    problem = [1e12 + 0.02, 1e12], [1e12, 1e12 + 0.02], form(np.where(np.eye(2), 1, np.inf))
    assert bpflow.transport(*problem).status == "infeasible"
    pairs = {"rows": [0, 1], "columns": [0, 1], "flow": [1e12, 1e12], "cost": 2e12}
    claim = bpflow.Plan(
        status="optimal", shape=(2, 2), row_price=[1, 1], column_price=[0, 0], **pairs
    )
    with pytest.raises(bpflow.VerificationError, match="misses"):
        bpflow.verify(problem, claim)


@pytest.mark.parametrize("form", [np.asarray, stored])
@pytest.mark.parametrize(("dtype", "status"), [("f4", "optimal"), ("f8", "infeasible")])
def test_the_last_digit_of_a_float32_may_be_rounding(form, dtype, status):
    supply, demand = np.array([7_000_001], dtype), np.array([5_000_000.5, 2_000_000], dtype)
    assert bpflow.transport(supply, demand, form(np.ones((1, 2)))).status == status


@pytest.mark.parametrize("gate", [1e18, LARGEST, sys.maxsize])
@pytest.mark.parametrize("maximize", [False, True])
def test_padding_columns_are_made_modest_before_the_first_solve(gate, maximize):
    sign, cheap = 1 - 2 * maximize, np.random.default_rng(0).integers(999, size=(150, 120))
    costs = sign * np.hstack([cheap, np.full((150, 30), gate)])
    plan = bpflow.assignment(costs, maximize=maximize)
    real = plan.columns < 120
    best = cheap[linear_sum_assignment(cheap)].sum()
    assert cheap[plan.rows[real], plan.columns[real]].sum() == best
    assert sum(attempt.outcome.startswith("optimal") for attempt in plan.stats.attempts) == 1


def test_a_padding_column_hides_no_invalid_entry():
    costs = np.random.default_rng(0).random((150, 150))
    costs[:, 9], costs[70, 3] = 1e18, np.nan
    with pytest.raises(bpflow.InputError, match=r"\[70, 3\]"):
        bpflow.assignment(costs)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [8, 9])
def test_wide_whole_costs_in_a_sparse_matrix_beside_tiny_masses(seed):
    rng = np.random.default_rng(seed)
    supply, demand = (side / side.sum() for side in 10 ** rng.uniform(-30, 0, (2, 25)))
    costs = rng.integers(-(2**62), 2**62, (25, 25))
    plan = bpflow.transport(supply, demand, coo_array(costs))
    assert plan.cost == pytest.approx(bpflow.transport(supply, demand, costs).cost, rel=1e-9)
