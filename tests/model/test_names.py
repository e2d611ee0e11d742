"""Labels for nodes, and the messages that use them."""

import pickle
from dataclasses import replace
from datetime import date

import numpy as np
import pytest

import bpflow
from bpflow import InputError, Network, VerificationError

NAMES = ("mill", "depot", "shop")
CHAIN = {"tail": [0, 1], "head": [1, 2], "cost": 1, "supply": [3, 0, -3], "names": NAMES}


def chain(**changes):
    return Network(**CHAIN | changes)


@pytest.mark.parametrize(
    "names",
    [NAMES, (30, 2**70, -1.5), (("a", 1), ("a", 2), ()), (date(2026, 1, 1), "x", frozenset("y"))],
)
def test_any_hashable_label_is_kept(names):
    net = chain(names=iter(names))
    assert net.names == pickle.loads(pickle.dumps(net)).names == net.replace(cost=2).names == names
    assert [net._node_named(name) for name in (*names, "other", [])] == [0, 1, 2, None, None]
    assert net.replace(names=None).names is None


def test_arrays_give_plain_labels_and_the_number_of_nodes():
    assert list(map(type, chain(names=np.array(NAMES)).names)) == [str] * 3
    assert list(map(type, chain(names=list(np.arange(3))).names)) == [int] * 3
    days = np.arange(5).astype("datetime64[ns]")
    net = Network([0], [1], cost=1, names=days)
    assert (net.num_nodes, net._node_named(days[3])) == (5, 3)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"names": ["a", "b", "a"]}, r"names\[0\] and names\[2\] are both 'a'"),
        ({"names": ["a", None, "c"]}, r"names\[1\] is None"),
        ({"names": [1.0, np.nan, 2.0]}, r"names\[1\] is nan"),
        ({"names": ["a", ["b"], "c"]}, "not hashable"),
        ({"names": "abc"}, "a sequence"),
        ({"names": {"a", "b", "c"}}, "a sequence"),
        ({"names": ["a", "b"]}, "2 names, but supply has 3"),
        ({"names": ["a", "b"], "supply": None}, "names has only 2"),
        ({"cost": [1, np.nan]}, r"cost\[1\] \('depot' -> 'shop'\) is nan"),
        ({"cost": [1, "node 1"]}, "is 'node 1'"),
        ({"node_capacity": [1, -1, 1]}, r"node_capacity\[1\] \('depot'\) is -1"),
        ({"lower": [0, 5], "capacity": 4}, r"arc 1 \('depot' -> 'shop'\) has the lower bound"),
    ],
)
def test_bad_input_is_named(changes, words):
    with pytest.raises(InputError, match=words):
        chain(**changes)


def test_replace_keeps_the_names_and_the_nodes_together():
    with pytest.raises(InputError, match="2 names for 3 nodes"):
        chain().replace(names=["a", "b"])
    with pytest.raises(InputError, match="3 names, but supply has 4"):
        chain().replace(supply=[0] * 4)


def test_a_series_of_supplies_must_follow_the_names():
    pd = pytest.importorskip("pandas")
    for names in list(NAMES), [2, 0, 1]:
        supply = pd.Series([3, 0, -3], index=names)
        assert chain(supply=supply, names=supply.index).supply.tolist() == [3, 0, -3]
        with pytest.raises(InputError, match="reindex"):
            chain(supply=supply[::-1], names=names)
        renamed = chain(supply=supply, names=names).replace(names=[*names[:2], "market"])
        assert renamed.replace(names=None).supply.tolist() == [3, 0, -3]
    for missing in pd.NA, pd.NaT:
        with pytest.raises(InputError, match="missing"):
            chain(names=["a", missing, "c"])


def test_pandas_times():
    pd = pytest.importorskip("pandas")
    days = pd.Series(pd.date_range("2026-01-01", periods=3, tz="UTC"), index=[0, 1, 2])
    net, first = chain(names=days, capacity=[1, 9]), days[0]
    days[0] = days[1]
    assert (net.names[0], net._node_named(first)) == (first, 0)
    assert "node 2026-01-01" in bpflow.solve(net).message
    with pytest.raises(InputError, match="both"):
        chain(names=days)


def test_messages_use_the_names():
    assert "node 'mill'" in bpflow.solve(chain(capacity=[1, 9])).message
    loop = Network([0, 1], [1, 0], cost=-1, names=["node 1", 7])
    assert "arc 0 ('node 1' -> 7)" in bpflow.solve(loop).message
    assert bpflow.shortest_path(chain(), "shop", "mill").message.startswith(
        "no path leads from node 'shop' to node 'mill'"
    )
    with pytest.raises(VerificationError, match="node 'depot' sends"):
        bpflow.verify(chain(), replace(bpflow.solve(chain()), flow=[3, 2]))
    with pytest.raises(VerificationError, match=r"arc 0 \('mill' -> 'depot'\) carries 3"):
        bpflow.verify(chain(capacity=2), bpflow.solve(chain()))


def test_a_terminal_may_be_a_name_but_an_integer_is_a_number():
    assert bpflow.max_flow(chain(capacity=2), "mill", 2).terminals == (0, 2)
    with pytest.raises(InputError, match="no node has that name"):
        bpflow.max_flow(chain(), "mill", "Shop")
    with pytest.raises(InputError, match="both node 'mill'"):
        bpflow.max_flow(chain(), "mill", 0)
    with pytest.raises(InputError, match="the node named 30 has the number 2"):
        bpflow.max_flow(chain(names=[10, 20, 30]), 0, 30)
    with pytest.warns(UserWarning, match="the node named 2 has the number 1"):
        bpflow.max_flow(chain(names=[1, 2, 3]), 0, 2)


@pytest.mark.slow
def test_a_picture_has_the_names_and_what_is_used():
    pytest.importorskip("matplotlib").use("Agg")
    from bpflow import plot

    names = ["mill", r"$\nonsense$", "shop"]
    net = chain(supply=[5, 0, -3], surplus=True, names=names)
    positions = {name: (place, 0) for place, name in enumerate(names)}
    ax = plot.network(net, bpflow.solve(net), positions=positions)
    ax.figure.canvas.draw()
    assert {*names, "3\nof 5"} <= {text.get_text() for text in ax.texts}
    with pytest.raises(InputError, match="node 'mill'"):
        plot.network(net, positions={})
    plot.plt.close("all")


def test_an_index_that_counts_the_names_in_another_order_is_refused():
    pd = pytest.importorskip("pandas")
    supply = pd.Series([3, 0, -3])
    with pytest.raises(InputError, match="reindex"):
        chain(names=[2, 0, 1], supply=supply)
    assert chain(names=[1, 2, 3], supply=supply).supply.tolist() == [3, 0, -3]
    assert chain(names=pd.Series([2, 0, 1]), supply=supply).supply.tolist() == [3, 0, -3]


def test_an_integer_name_is_written_as_a_float():
    net = chain(names=[1, 2, 3])
    with pytest.raises(InputError, match=r"sink=3\.0 finds it by name"):
        bpflow.shortest_path(net, 1.0, 3)
    assert bpflow.shortest_path(net, 1.0, 3.0).path.tolist() == [0, 1]
