"""The SciPy drop-in: SciPy's own tests, from the installed package, and side by side with it."""

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse.csgraph
from peer_suite import run_on_ours, with_outcome
from scipy.sparse import coo_array, csc_array, csr_array, csr_matrix, lil_array

from bpflow.compat import scipy as ours

HOMES = {
    "linear_sum_assignment": "scipy.optimize",
    "min_weight_full_bipartite_matching": "scipy.sparse.csgraph",
}


# One process each: the two modules share an iterator of cases, which the first would use up.
@pytest.mark.parametrize(
    "selection",
    [
        ["scipy.optimize.tests.test_linear_assignment"],
        ["scipy.sparse.csgraph.tests.test_matching", "-k", "min_weight or zero_causes"],
    ],
)
@pytest.mark.slow
def test_scipys_own_tests_pass_with_bpflow_answering(tmp_path, selection):
    results = run_on_ours(tmp_path, "scipy", HOMES, ["--noconftest", "--pyargs", *selection])
    assert len(with_outcome(results, "passed")) == len(results) >= 19
    assert all(calls for _, calls in results.values())


def outcome(function, matrix, weights, maximize):
    try:
        rows, columns = function(matrix, maximize)
    except ValueError as error:
        return str(error)
    assert (np.diff(rows) > 0).all()
    assert len(set(columns)) == len(rows) == min(weights.shape)
    return weights[rows, columns].sum()


def test_side_by_side():
    rng = np.random.default_rng(0)
    refusals = 0
    for turn in range(300):
        shape, maximize = rng.integers(1, 25, 2), bool(turn % 2)
        weights = (rng.integers(-9, 9, shape) + 0.5) * (rng.random(shape) < rng.uniform(0.1, 1))
        dense = np.where(weights, weights, -np.inf if maximize else np.inf)
        sparse = (csr_array, csc_array, coo_array, csr_matrix)[turn // 2 % 4](weights)
        expected = outcome(scipy.optimize.linear_sum_assignment, dense, weights, maximize)
        assert outcome(ours.linear_sum_assignment, dense, weights, maximize) == expected
        refusals += isinstance(expected, str)
        theirs = scipy.sparse.csgraph.min_weight_full_bipartite_matching
        expected = outcome(theirs, sparse, weights, maximize)
        assert (
            outcome(ours.min_weight_full_bipartite_matching, sparse, weights, maximize) == expected
        )
    assert 10 < refusals < 200


@pytest.mark.parametrize("shape", [(5, 5), (3, 70), (70, 3), (200, 200)])
def test_a_constant_matrix_gives_the_identity(shape):
    for side in ours.linear_sum_assignment(np.full(shape, 2.5)):
        assert side.dtype == np.int64
        assert side.tolist() == list(range(min(shape)))


def test_stored_zeros_are_dropped_from_a_copy():
    graph = csr_array(([0, 5, 5, 1], [0, 1, 0, 1], [0, 2, 4]))
    with pytest.warns(UserWarning, match="explicit zero"):
        assert ours.min_weight_full_bipartite_matching(graph)[1].tolist() == [1, 0]
    assert graph.nnz == 4


@pytest.mark.parametrize("graph", [np.eye(2), lil_array(np.eye(2))])
def test_other_graph_types_are_refused(graph):
    with pytest.raises(TypeError, match="graph must be"):
        ours.min_weight_full_bipartite_matching(graph)


def test_large_integers_are_not_rounded():
    assert ours.linear_sum_assignment(2**55 + np.eye(2, dtype=int))[1].tolist() == [1, 0]


@pytest.mark.parametrize("form", ["csr", "csc", "coo"])
@pytest.mark.parametrize("dtype", ["f8", "f4", "i8"])
@pytest.mark.parametrize("maximize", [False, True])
def test_an_entry_stored_twice_means_what_it_means_to_scipy(form, dtype, maximize):
    def graph(weights):
        if form == "coo":
            return coo_array(
                (np.array(weights, dtype), np.int32([[0, 0, 0, 1, 1], [0, 0, 1, 0, 1]]))
            )
        build = csr_array if form == "csr" else csc_array
        return build((np.array(weights, dtype), np.int32([0, 0, 1, 0, 1]), np.int32([0, 3, 5])))

    for twice in ([4, 4], [4, 18], [18, 4]):
        for other in (4, 6, 10, 20, 24):
            weights = [*twice, other, 1, 2]
            expected = scipy.sparse.csgraph.min_weight_full_bipartite_matching(
                graph(weights), maximize
            )
            found = ours.min_weight_full_bipartite_matching(given := graph(weights), maximize)
            assert found[1].tolist() == expected[1].tolist()
            assert given.data.tolist() == weights


@pytest.mark.parametrize("maximize", [False, True])
def test_gates_of_the_largest_float_are_taken(maximize):
    sign = -1 if maximize else 1
    costs = np.nan_to_num(
        sign * np.array([[2, np.inf, np.inf], [1, np.inf, np.inf], [3, np.inf, np.inf]])
    )
    assert ours.linear_sum_assignment(costs, maximize)[1][1] == 0
    assert ours.min_weight_full_bipartite_matching(csr_array(costs), maximize)[1][1] == 0


def test_gates_of_the_largest_unsigned_integer_are_taken():
    costs = np.array([[2, 2**64 - 1], [1, 2**64 - 1]], np.uint64)
    assert ours.linear_sum_assignment(costs)[1].tolist() == [1, 0]
