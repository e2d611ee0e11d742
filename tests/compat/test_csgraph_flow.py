"""`maximum_flow` side by side with SciPy's, and under SciPy's own tests."""

import itertools
from collections import Counter

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import maximum_flow as theirs

import bpflow
from bpflow.compat.scipy import maximum_flow

GRAPH = sparse.csr_array(np.int32([[2, 3, 0], [1, 0, 2], [0, 0, 0]]))
# They test private helpers of SciPy's, and never call `maximum_flow`.
EXCUSED = {"test_add_reverse_edges", "test_make_edge_pointers", "test_make_tails"}


@pytest.mark.parametrize("dtype", ["i1", "u2", "i4", "i8", "u8"])
@pytest.mark.parametrize("nodes", [2, 7, 60])
def test_random_matrices_with_stored_zeros_and_loops(dtype, nodes):
    rng = np.random.default_rng(0)
    for _ in range(8):
        rows, columns = np.int32((rng.random((nodes, nodes)) < 0.4).nonzero())
        data = rng.integers(0, 5, len(rows)).astype(dtype)
        graph = sparse.csr_matrix((data, (rows, columns)), (nodes, nodes))
        found, expected = maximum_flow(graph, 0, 1), theirs(graph, 0, 1)
        assert (repr(found), type(found.flow)) == (repr(expected), type(expected.flow))
        assert type(found.flow_value) is type(expected.flow_value)
        assert found.flow.dtype == expected.flow.dtype
        assert found.flow.indptr.tolist() == expected.flow.indptr.tolist()
        assert found.flow.indices.tolist() == expected.flow.indices.tolist()
        flow = found.flow.toarray()
        assert (flow == -flow.T).all()
        assert (flow <= graph.toarray().astype(int)).all()
        assert flow.sum(1).tolist() == [found.flow_value, -found.flow_value] + [0] * (nodes - 2)


def test_negative_unsorted_and_repeated_entries_leave_the_matrix_alone():
    graph = sparse.csr_array((np.int32([-4, 1, 2, 5]), [2, 1, 1, 2], [0, 3, 4, 4]), (3, 3))
    assert maximum_flow(graph, 0, 2).flow.toarray()[0].tolist() == [0, 3, 0]
    assert (graph.data.tolist(), graph.indices.tolist()) == ([-4, 1, 2, 5], [2, 1, 1, 2])


def test_a_matrix_without_entries():
    found = maximum_flow(sparse.csr_array((3, 3), dtype=int), 0, 1)
    assert (found.flow_value, found.flow.shape, found.flow.nnz) == (0, (3, 3), 0)


def test_capacities_past_32_bits_are_exact():
    wide = GRAPH.astype(np.int64)
    found = maximum_flow(wide * 2**40, 0, 2)
    assert found.flow_value == found.flow[[1], [2]].item() == 2**41
    with pytest.raises(ValueError, match="64 bits"):
        maximum_flow(wide.sign() * (2**63 - 1), 0, 2)


@pytest.mark.parametrize(
    "arguments",
    [
        (GRAPH.tocsc(), 0, 2),
        (GRAPH * 1.0, 0, 0),
        (GRAPH > 0, 0, 2),
        (GRAPH[:2], 0, 1),
        (GRAPH[:2], 0, 0),
        (GRAPH, 0, 3),
        (GRAPH, -1, 9),
    ],
)
def test_the_same_errors(arguments):
    errors = []
    for function in maximum_flow, theirs:
        with pytest.raises((TypeError, ValueError)) as caught:
            function(*arguments)
        errors.append(repr(caught.value))
    assert errors[0] == errors[1]


def test_an_unknown_method_and_an_index_outside_the_matrix():
    with pytest.raises(ValueError, match="x method is not supported yet"):
        maximum_flow(GRAPH, 0, 2, method="x")
    with pytest.raises(ValueError, match=r"head\[0\] is 5"):
        maximum_flow(sparse.csr_array(([1], [5], [0, 1, 1]), (2, 2)), 0, 1)


def test_scipys_own_tests(monkeypatch):
    name = "scipy.sparse.csgraph.tests.test_flow"
    module, calls, solve = pytest.importorskip(name), Counter(), bpflow.max_flow
    monkeypatch.setattr(module, "maximum_flow", maximum_flow)
    monkeypatch.setattr(bpflow, "max_flow", lambda *given: calls.update([name]) or solve(*given))
    for name, test in vars(module).items():
        if name.startswith("test_") and name not in EXCUSED:
            marks = [mark.args for mark in getattr(test, "pytestmark", [])]
            for values in itertools.product(*(values for _, values in marks)):
                test(**dict(zip((key for key, _ in marks), values, strict=True)))
            assert bool(calls[name]) != name.startswith("test_raises"), name
    assert calls.total() >= 12


@pytest.mark.parametrize(("entries", "value"), [([5, -3], 2), ([-5, 3], 0), ([2, 3], 5)])
def test_entries_of_one_cell_add_up_before_a_negative_counts_as_0(entries, value):
    graph = sparse.csr_array((np.int8([*entries, 9]), np.int32([1, 1, 2]), np.int32([0, 2, 3, 3])))
    graph.resize(3, 3)
    assert maximum_flow(graph, 0, 2).flow_value == value
    assert graph.data.tolist() == [*entries, 9]


def test_an_unsigned_capacity_past_int64():
    graph = sparse.csr_array(np.array([[0, 2**63 + 5, 0], [0, 0, 3], [0, 0, 0]], np.uint64))
    assert maximum_flow(graph, 0, 2).flow_value == 3
    with pytest.raises(ValueError, match="does not fit"):
        maximum_flow(graph, 0, 1)
