"""What is read from labelled, mixed and repeated input: it is exact, or it is refused."""

import numpy as np
import pandas as pd
import pytest
from scipy.sparse import coo_array

import bpflow

COSTS = pd.DataFrame([[1, 10], [10, 1]], index=["a", "b"], columns=["x", "y"])
DEMAND = pd.Series({"x": 9, "y": 1})


@pytest.mark.parametrize(
    "labels", [["a", "b"], [7, 3], [0, 1], [1, 0], pd.MultiIndex.from_tuples([(0, "a"), (0, "b")])]
)
def test_series_are_aligned_by_label(labels):
    costs, supply = COSTS.set_axis(labels), pd.Series([9, 1], labels).iloc[[1, 0]]
    if list(labels) == [1, 0]:
        supply.index = pd.Index([0, 1], "int32")
    plan = bpflow.transport(supply, DEMAND[::-1], costs)
    assert plan.to_sparse().toarray().tolist() == [[9, 0], [0, 1]]
    bpflow.verify((supply, DEMAND, costs), plan)


@pytest.mark.parametrize(
    ("supply", "costs"),
    [
        (pd.Series([9, 1]), COSTS),
        (pd.Series([9, 1]), COSTS.set_axis([1, 0])),
        (pd.Series({"b": 9, "a": 1}), COSTS.reset_index(drop=True)),
        (pd.Series({"b": 9, "a": 1}), COSTS.to_numpy()),
        (pd.Series([9, 1], ["a", "a"]), COSTS.set_axis(["a", "a"])),
    ],
)
def test_without_labels_to_go_by_the_order_counts(supply, costs):
    assert bpflow.transport(supply, DEMAND, costs).cost == 10


@pytest.mark.parametrize(
    ("supply", "message"),
    [
        (pd.Series({"a": 9, "c": 1}), "no entry for the row label 'b' and the label 'c'"),
        (pd.Series({"a": 10}), "no entry for the row label 'b'"),
        (pd.Series({"a": 9, "b": 1, "c": 0}), "the label 'c', which is no row"),
        (pd.Series([9, 1], ["a", "a"]), "'a' is repeated in supply"),
        (DEMAND, "row label 'a'"),
    ],
)
def test_labels_that_do_not_match_are_refused(supply, message):
    with pytest.raises(bpflow.InputError, match=message):
        bpflow.transport(supply, DEMAND, COSTS)


@pytest.mark.parametrize(("dtype", "entry"), [("i1", 100), ("u1", 200), ("?", 1), ("f4", 2.0**127)])
def test_duplicates_add_up_beyond_their_dtype(dtype, entry):
    costs = coo_array((np.array([entry, entry], dtype), ([0, 0], [0, 0])))
    assert bpflow.assignment(costs).cost == 2 * entry


def test_integer_columns_of_a_frame_keep_their_digits():
    frame = pd.DataFrame({"x": [2**60 + 1, 2**60], "y": [0.0, 0.0]})
    assert bpflow.assignment(frame).cost == 2**60


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((1, 1, coo_array(([2**62, 2**62], ([0, 0], [0, 0])))), r"\[0, 0\] add up"),
        ((1, 1, coo_array(([1e308, 1e308], ([0, 0], [0, 0])))), r"\[0, 0\] add up"),
        ((1, [1, 0], pd.DataFrame({"x": [2**60 + 1], "y": [0.5]})), "float64"),
        (([2**60 + 1], [2.0**60, 0.5], [[1, 1]]), r"supply\[0\]"),
    ],
)
def test_what_would_be_rounded_is_refused(arguments, message):
    with pytest.raises(bpflow.InputError, match=message):
        bpflow.transport(*arguments)


@pytest.mark.skipif(np.finfo("g").nmant < 60, reason="long doubles are doubles here")
def test_long_doubles_keep_their_whole_digits_or_are_refused():
    assert bpflow.assignment(np.array([[2**60 + 1]]).astype("g")).cost == 2**60 + 1
    with pytest.raises(bpflow.InputError, match="float64 cannot hold"):
        bpflow.assignment(np.array([[1e300, 1]], "g") ** 2)
