"""The pictures hold the numbers that they claim to."""

import runpy
from math import inf
from pathlib import Path

import pytest
from paper_cases import figure_6

import bpflow
from bpflow import BeliefPropagation, InputError, Network, PiecewiseLinear

pytest.importorskip("matplotlib").use("agg")
plot = pytest.importorskip("bpflow.plot")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plot.plt.close("all")


def test_a_function_trails_off_where_it_has_no_end():
    ax = plot.function(PiecewiseLinear([0, 3, inf], [-1, 2], value=5))
    assert [line.get_xydata().tolist() for line in ax.lines] == [[[0, 5], [3, 2]], [[3, 2], [4, 4]]]
    assert plot.function(PiecewiseLinear([], [])).texts[0].get_text() == "infinite everywhere"


def test_messages_and_beliefs_stand_on_zero():
    bp = BeliefPropagation(figure_6(10))
    bp.step(3)
    assert plot.belief(bp, 0).lines[0].get_ydata().tolist() == [8, 0]
    assert plot.message(bp, 0, 0).lines[0].get_ydata().tolist() == [0, 1]


def test_convergence_counts_wrong_arcs():
    wrong = plot.convergence(figure_6(10), rounds=45).lines[0].get_ydata()
    assert wrong.nonzero()[0][-1] + 1 == 28
    with pytest.raises(InputError, match="no optimum"):
        plot.convergence(figure_6(10).replace(capacity=0))


def test_network_labels_every_arc_and_node():
    cost = [1, PiecewiseLinear([0, 1, 4], [2, 5]), -1]
    net = Network([0, 0, 1], [1, 1, 1], cost, [1, inf, 3], [2, -2, 0])
    labels = {text.get_text() for text in plot.network(net, bpflow.solve(net)).texts}
    assert labels >= {"1/1 @ 1", "1/4 @ 2..5", "3/3 @ -1", "0\n+2", "1\n-2", "2"}
    with pytest.raises(InputError, match="3 arcs"):
        plot.network(net, [1])


@pytest.mark.slow
def test_the_example_draws_the_pictures_in_the_docs(tmp_path):
    root = Path(__file__).parents[1]
    runpy.run_path(root / "examples" / "paper_figures.py")["main"](tmp_path)
    shown = {path.name for path in (root / "docs" / "img").glob("paper-*.png")}
    assert {path.name for path in tmp_path.iterdir()} == shown


def test_labels_leave_out_no_bound_and_no_digit():
    net = bpflow.Network(
        [0], [1], 1234567, 7654321, [2, -2], lower=1, node_capacity=[float("inf"), 4]
    )
    texts = {text.get_text() for text in plot.network(net, [2]).texts}
    assert texts >= {"2/1..7654321 @ 1234567", "0\n+2", "1\n-2\n\N{LESS-THAN OR EQUAL TO}4"}


def test_positions_in_a_dataframe_go_by_name():
    pd = pytest.importorskip("pandas")
    net = bpflow.Network([0], [1], 1, names=["mill", "shop"])
    places = pd.DataFrame({"x": [5, 1], "y": [6, 2]}, ["shop", "mill"])
    assert plot.network(net, positions=places).collections[0].get_offsets().tolist() == [[1, 2]]
