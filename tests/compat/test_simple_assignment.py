"""SimpleLinearSumAssignment side by side with that of OR-Tools."""

import numpy as np
import pytest

import bpflow
from bpflow.compat.ortools import SimpleLinearSumAssignment as Ours

Theirs = pytest.importorskip("ortools.graph.python.linear_sum_assignment").SimpleLinearSumAssignment


def built(arcs):
    lsa = Ours()
    for arc in arcs:
        lsa.add_arc_with_cost(*arc)
    return lsa


def test_the_same_names_and_statuses():
    names = [{name for name in dir(kind) if name[0] != "_"} for kind in (Ours, Theirs)]
    assert names[0] == names[1]
    assert {s.name: s for s in Ours.Status} == {
        name: int(status) for name, status in Theirs.Status.__members__.items()
    }


@pytest.mark.parametrize(
    ("nodes", "arcs", "rounds"),
    [(1, 1, 3), (4, 6, 80), (20, 60, 30), (40, 2000, 2), (300, 1400, 3), (90, 300, 6)],
)
@pytest.mark.parametrize(
    "dearest", [3, *(pytest.param(n, marks=pytest.mark.slow) for n in (10**6, 2**44))]
)
def test_random_arcs_added_and_solved_twice(nodes, arcs, rounds, dearest):
    rng, statuses = np.random.default_rng(0), set()
    for _ in range(rounds):
        ours, theirs = Ours(), Theirs()
        for _ in range(2):
            columns = *rng.integers(0, nodes, (2, arcs)), rng.integers(-dearest, dearest, arcs)
            added = [lsa.add_arcs_with_cost(*columns) for lsa in (ours, theirs)]
            np.testing.assert_array_equal(*added, strict=True)
            found = [(repr(a.solve()), a.optimal_cost(), a.num_nodes()) for a in (ours, theirs)]
            assert found[0] == found[1]
            statuses.add(ours.solve())
            if ours.solve() == ours.OPTIMAL:
                check_matching(ours)
    assert Ours.OPTIMAL in statuses


def check_matching(lsa):
    given = {(lsa.left_node(e), lsa.right_node(e), lsa.cost(e)) for e in range(lsa.num_arcs())}
    nodes = range(lsa.num_nodes())
    chosen = {(v, lsa.right_mate(v), lsa.assignment_cost(v)) for v in nodes}
    assert chosen <= given
    assert {right for _, right, _ in chosen} == set(nodes)
    assert sum(cost for *_, cost in chosen) == lsa.optimal_cost()


def test_no_arcs_and_too_few():
    assert Ours().solve() == int(Theirs().solve()) == Ours.OPTIMAL
    for arcs in [(0, 1, 1)], [(0, 0, 1), (1, 0, 1)], [(2**30, 0, 1)]:
        assert built(arcs).solve() == Ours.INFEASIBLE


@pytest.mark.parametrize("base", [2**55, 2**63 - 9, -(2**63)])
def test_large_costs_are_exact(base):
    lsa = built([(0, 0, base + 1), (0, 1, base), (1, 0, base + 2), (1, 1, base + 2)])
    assert (lsa.solve(), lsa.optimal_cost()) == (Ours.OPTIMAL, 2 * base + 2)
    check_matching(lsa)


def test_what_would_crash_or_mislead_or_tools_is_refused():
    lsa = built([(0, 0, 3)])
    lsa.solve()
    lsa.add_arc_with_cost(left_node=1, right_node=0, cost=1)
    for error, call, *arguments in [
        (RuntimeError, lsa.right_mate, 1),
        (IndexError, lsa.assignment_cost, 2),
        (IndexError, lsa.cost, 2),
        (TypeError, lsa.add_arc_with_cost, 0, 1, 0.5),
        (bpflow.InputError, lsa.add_arcs_with_cost, [0], [-1], [1]),
    ]:
        with pytest.raises(error):
            call(*arguments)
    assert lsa.solve() == lsa.INFEASIBLE
    with pytest.raises(RuntimeError):
        lsa.right_mate(0)
