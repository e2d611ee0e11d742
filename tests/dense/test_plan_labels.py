"""A plan keeps the labels of its matrix, and shows itself in them."""

import pickle

import numpy as np
import pandas as pd
import pytest

import bpflow
from bpflow import InputError, VerificationError

PLANTS, MARKETS = ("Seattle", "San Diego"), ("New York", "Chicago", "Topeka")
MILES = pd.DataFrame([[25, 17, 18], [26, 18, 14]], PLANTS, MARKETS)
SUPPLY = pd.Series({"San Diego": 600, "Seattle": 350})
DEMAND = pd.Series({"Topeka": 275, "New York": 325, "Chicago": 300})


def test_labels_are_kept_and_pickled():
    plan = pickle.loads(pickle.dumps(bpflow.transport(SUPPLY, DEMAND, MILES, surplus=True)))
    assert (plan.row_labels, plan.column_labels) == (PLANTS, MARKETS)
    table = plan.to_pandas()
    assert table.groupby("column")["flow"].sum().to_dict() == DEMAND.to_dict()
    assert sum(MILES.loc[i, j] * flow for i, j, flow in table.to_numpy()) == plan.cost == 17350
    assert plan.row_left.tolist() == [0, 50]
    bpflow.verify((SUPPLY, DEMAND, MILES), plan, surplus=True)


def test_masses_lend_their_labels_and_default_ones_are_none():
    plan = bpflow.transport(SUPPLY, [325, 300, 325], MILES.to_numpy())
    assert (plan.row_labels, plan.column_labels) == (("San Diego", "Seattle"), None)
    plan = bpflow.assignment(pd.DataFrame([[1, 0]]))
    assert plan.row_labels is plan.column_labels is None
    assert plan.to_pandas().to_numpy().tolist() == [[0, 1, 1]]


def test_labels_of_any_kind():
    rows = pd.MultiIndex.from_tuples([("a", 1), ("a", 2)])
    costs = pd.DataFrame([[1, 0], [0, 1]], rows, [pd.Timestamp("2020-01-01"), np.nan])
    plan = pickle.loads(pickle.dumps(bpflow.assignment(costs)))
    assert plan.to_pandas()["row"].tolist() == [("a", 1), ("a", 2)]
    assert "2020-01-01" in plan._repr_html_()
    bpflow.verify(costs, plan)


def test_unmatched_costs_are_aligned():
    plan = bpflow.assignment(MILES, unmatched_cost=(pd.Series({"San Diego": 0, "Seattle": 99}), 0))
    assert plan.to_pandas().to_numpy().tolist() == [["Seattle", "Chicago", 1]]


def test_messages_use_the_labels():
    with pytest.raises(InputError, match=r"\(row 'San Diego', column 'Topeka'\) is nan"):
        bpflow.assignment(MILES.replace(14, np.nan))
    with pytest.raises(InputError, match=r"\(row 'San Diego', column 'Topeka'\) is 'x'"):
        bpflow.assignment(MILES.astype(object).replace(14, "x"))
    with pytest.raises(InputError, match=r"demand\[2\] \(column 'Topeka'\) is -1"):
        bpflow.transport(SUPPLY, DEMAND.replace(275, -1), MILES)
    closed = MILES.assign(Topeka=np.inf)
    assert "'Topeka' short" in bpflow.transport(SUPPLY, DEMAND, closed, surplus=True).message
    plan = bpflow.assignment(MILES)
    with pytest.raises(VerificationError, match="row 'San Diego', column 'Topeka'"):
        bpflow.verify(closed, plan)
    with pytest.raises(VerificationError, match="row labels are not those"):
        bpflow.verify(MILES.set_axis(PLANTS[::-1]), plan)


@pytest.mark.parametrize("library", ["polars", "pyarrow"])
def test_a_first_column_of_names_labels_the_rows(library):
    module = pytest.importorskip(library)
    table = module.DataFrame if library == "polars" else module.table
    costs = table({"plant": list(PLANTS), **MILES.to_dict("list")})
    plan = bpflow.transport(SUPPLY, DEMAND, costs, surplus=True)
    assert (plan.row_labels, plan.column_labels, plan.cost) == (PLANTS, MARKETS, 17350)
    bpflow.verify((SUPPLY, DEMAND, costs), plan, surplus=True)
    for bad, match in (
        ({"a": ["1", "x"], "b": [1, 2]}, "not a real number"),
        ({"a": [1, None], "b": [1, 2]}, r"\(row 1, column 'a'\) is nan"),
        ({"a": [2**60 + 1, 1], "b": [0.5, 2.0]}, "float64"),
    ):
        with pytest.raises(InputError, match=match):
            bpflow.assignment(table(bad))


def test_repr_is_one_line():
    assert repr(bpflow.assignment(MILES)) == "<Plan: optimal, cost=31, 2 pairs of 2 x 3>"
    stopped = bpflow.assignment(np.ones((900, 900)), time_limit=0)
    assert repr(stopped) == "<Plan: limit, 900 x 900>" and "limit" in stopped._repr_html_()
    with pytest.raises(ValueError, match="no flow"):
        stopped.to_pandas()


def test_the_table_is_escaped_and_bounded():
    names = [f"<script>{k}" + "x" * 999 for k in range(200)]
    costs = pd.DataFrame(1 - np.eye(200, 150), names, names[:150])
    html = bpflow.assignment(costs, unmatched_cost=1)._repr_html_()
    assert "<script>" not in html and "&lt;script&gt;0" in html
    assert "and 130 more" in html and "Left in rows" in html and len(html) < 12_000
