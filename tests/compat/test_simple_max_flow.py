"""SimpleMaxFlow side by side with that of OR-Tools."""

import numpy as np
import pytest

import bpflow
from bpflow.compat.ortools import SimpleMaxFlow

Theirs = pytest.importorskip("ortools.graph.python.max_flow").SimpleMaxFlow

LARGEST = 2**63 - 1


def built(arcs, kind=SimpleMaxFlow):
    smf = kind()
    assert [smf.add_arc_with_capacity(*arc) for arc in arcs] == list(range(len(arcs)))
    return smf


def answer(smf, source, sink):
    status = smf.solve(source, sink)
    cuts = smf.get_source_side_min_cut(), smf.get_sink_side_min_cut()
    return repr(status), smf.optimal_flow(), [(cut[:1], sorted(cut)) for cut in cuts]


def check_flow(smf, source, sink):
    sent = [0] * smf.num_nodes()
    sent[source], sent[sink] = -smf.optimal_flow(), smf.optimal_flow()
    for arc, flow in enumerate(smf.flows(np.arange(smf.num_arcs())).tolist()):
        assert 0 <= flow == smf.flow(arc) <= smf.capacity(arc)
        sent[smf.tail(arc)] += flow
        sent[smf.head(arc)] -= flow
    assert not any(sent)


def test_the_same_names_and_statuses():
    names = [{name for name in dir(kind) if name[0] != "_"} for kind in (SimpleMaxFlow, Theirs)]
    assert names[0] == names[1]
    assert {s.name: s for s in SimpleMaxFlow.Status} == {
        name: int(status) for name, status in Theirs.Status.__members__.items()
    }


@pytest.mark.parametrize(("nodes", "arcs", "rounds"), [(5, 12, 60), (40, 200, 10), (900, 5000, 1)])
def test_random_networks_edited_and_solved_again(nodes, arcs, rounds):
    rng = np.random.default_rng(0)
    for _ in range(rounds):
        ours, theirs = SimpleMaxFlow(), Theirs()
        for _ in range(2):
            columns = *rng.integers(0, nodes, (2, arcs // 2)), rng.integers(0, 4, arcs // 2)
            added = [smf.add_arcs_with_capacity(*columns) for smf in (ours, theirs)]
            np.testing.assert_array_equal(*added, strict=True)
            for smf in ours, theirs:
                smf.set_arcs_capacity(added[0][:3], 5)
                smf.set_arc_capacity(0, 1)
                smf.add_arc_with_capacity(tail=nodes - 1, head=0, capacity=2)
            ends = rng.choice(nodes, 2, replace=False).tolist()
            assert answer(ours, *ends) == answer(theirs, *ends)
            check_flow(ours, *ends)


@pytest.mark.parametrize("arcs", [[], [(0, 1, 3), (1, 2, 3)]])
@pytest.mark.parametrize("ends", [(0, 0), (-1, 2), (0, -1), (0, 7), (7, 0), (7, 7), (2, 0), (0, 2)])
def test_any_terminals_after_an_earlier_solve(arcs, ends):
    found = []
    for smf in built(arcs), built(arcs, Theirs):
        smf.solve(0, 1)
        found.append((answer(smf, *ends), [smf.flow(arc) for arc in range(len(arcs))]))
    assert found[0] == found[1]


@pytest.mark.parametrize(
    "arcs",
    [
        [(0, 1, LARGEST), (1, 2, LARGEST)],
        [(0, 1, LARGEST), (0, 1, LARGEST), (1, 2, 5)],
        [(0, 2, LARGEST - 1), (0, 2, 1)],
        [(0, 1, 2**62), (1, 3, 2**62 - 1), (3, 2, LARGEST)],
    ],
)
def test_the_widest_capacities(arcs):
    smf = built(arcs)
    assert answer(smf, 0, 2) == answer(built(arcs, Theirs), 0, 2)
    check_flow(smf, 0, 2)


@pytest.mark.parametrize("capacity", [2**62, LARGEST])
def test_an_amount_past_64_bits_is_flagged_and_exact(capacity):
    arcs = [(0, 1, capacity)] * 2
    smf = built(arcs)
    assert smf.solve(0, 1) == int(built(arcs, Theirs).solve(0, 1)) == smf.POSSIBLE_OVERFLOW
    assert smf.optimal_flow() == 2 * capacity
    check_flow(smf, 0, 1)


def test_what_would_crash_or_mislead_or_tools_is_refused():
    smf = built([(0, 1, 3)])
    for error, call, *arguments in [
        (RuntimeError, smf.flow, 0),
        (RuntimeError, smf.flows, [0]),
        (IndexError, smf.flows, np.array([1])),
        (IndexError, smf.tail, -1),
        (IndexError, smf.set_arcs_capacity, np.array([0, 1]), np.array([7, 7])),
        (TypeError, smf.add_arc_with_capacity, 0, 1, 0.5),
        (TypeError, smf.solve, 0, 1.0),
        (TypeError, smf.solve, 0, 2**40),
        (bpflow.InputError, smf.add_arc_with_capacity, -1, 1, 1),
        (bpflow.InputError, smf.add_arcs_with_capacity, [0], [1], [0.5]),
        (bpflow.InputError, smf.add_arcs_with_capacity, *np.array([[0], [-1], [1]])),
        (bpflow.InputError, built([(0, 2**30, 1)]).solve, 0, 1),
    ]:
        with pytest.raises(error):
            call(*arguments)
    assert (smf.num_arcs(), smf.capacity(0)) == (1, 3)
    assert built([(0, 1, -3), (0, 1, 5)]).solve(0, 1) == smf.BAD_INPUT
