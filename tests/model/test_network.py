"""What a Network accepts, what it refuses, and what it keeps."""

import copy
import pickle
from decimal import Decimal
from fractions import Fraction
from math import inf, nan
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from oracle import random_network
from scipy import sparse

import bpflow
from bpflow import ConvexCosts, InputError, Network, PiecewiseLinear

GOOD = {"tail": [0, 0, 1], "head": [1, 2, 2], "cost": [1, 3, 1], "capacity": [2, 2, 2]}
SUPPLY = [3, 0, -3]
TOP = 2**63 - 1


def read_only(values):
    array = np.array(values)
    array.setflags(write=False)
    return array


def unaligned(values):
    return np.frombuffer(b"x" + np.array(values, np.int64).tobytes(), np.int64, offset=1)


DTYPES = ["i1", "u1", "i2", "i4", "u4", "i8", "u8", "f2", "f4", "f8", "g", ">i4", ">f8", "O", "q"]
FORMS = {
    **{dtype: lambda values, dtype=dtype: np.array(values, dtype) for dtype in DTYPES},
    "tuple": tuple,
    "generator": iter,
    "strided": lambda values: np.repeat(values, 3)[::3],
    "reversed": lambda values: np.array(values[::-1], np.int32)[::-1],
    "read-only": read_only,
    "unaligned": unaligned,
    "masked": np.ma.array,
    "series": lambda values: pd.Series(values, index=[7, 5, 6]),
    "nullable": lambda values: pd.Series(values, dtype="Int64"),
    "categorical": lambda values: pd.Series(values, dtype="category"),
    "sparse": lambda values: sparse.csr_array([values]),
    "fractions": lambda values: list(map(Fraction, values)),
    "decimals": lambda values: list(map(Decimal, values)),
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_any_ordinary_array(form):
    net = Network(**{name: form(values) for name, values in GOOD.items()}, supply=np.array(SUPPLY))
    sol = bpflow.solve(net)
    assert (sol.cost, type(sol.cost), sol.flow.tolist()) == (7, int, [2, 1, 2])


@pytest.mark.parametrize("wrap", [list, np.array])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"cost": [1, nan, nan]}, r"cost\[1\] is nan"),
        ({"cost": [1, 1, inf]}, r"cost\[2\] is inf"),
        ({"cost": [1, None, 1]}, r"cost\[1\] is None"),
        ({"cost": [1j, 1, 1]}, r"cost\[0\]"),
        ({"cost": ["1", "2", "3"]}, r"cost\[0\]"),
        ({"cost": [1, 1, 2**64]}, r"cost\[2\].*2\*\*63 - 1"),
        ({"cost": [1, 1]}, "cost has 2 entries for 3 arcs.* 2$"),
        ({"cost": [[1, 1, 1]]}, "one-dimensional"),
        ({"head": [1, 2, 2, 2]}, "head has 4 entries for 3 arcs"),
        ({"tail": [0, 0.5, 1]}, r"tail\[1\] is 0.5"),
        ({"tail": [0, 0, -1]}, r"tail\[2\] is -1"),
        ({"tail": [0, nan, 1]}, r"tail\[1\] is nan"),
        ({"head": [1, 3, 3]}, r"head\[1\] is 3, but supply has only 3 nodes"),
        ({"head": [1, 2, 2**32 + 1]}, r"head\[2\].*2\*\*29"),
        ({"capacity": [1, -1, 1]}, "arc 1 has the lower bound 0 above its capacity -1"),
        ({"capacity": [1, 1, -inf]}, r"capacity\[2\] is -inf"),
        ({"capacity": [nan, 1, 1]}, r"capacity\[0\] is nan"),
        ({"lower": [0, 0, 2.5]}, "arc 2 has the lower bound 2.5 above"),
        ({"lower": [0, TOP, 0], "capacity": [TOP] * 3}, "arc 1 .* infinite flow"),
        ({"supply": [1, inf, 0]}, r"supply\[1\] is inf"),
        ({"node_capacity": [1, 1, -1]}, r"node_capacity\[2\] is -1"),
        ({"node_capacity": [1, 1]}, "node_capacity has 2 entries for 3 nodes"),
    ],
)
def test_bad_input_names_its_first_index(change, message, wrap):
    good = {name: wrap(values) for name, values in (GOOD | {"supply": SUPPLY}).items()}
    change = {name: wrap(values) for name, values in change.items()}
    with pytest.raises(InputError, match=message):
        Network(**good | change)
    with pytest.raises(InputError, match=message):
        Network(**good).replace(**change)


@pytest.mark.parametrize(
    "cost",
    [
        [1, [2, 3], 1],
        [1, "two", 1],
        [1, 2**63, -1],
        np.array([1, 2**63, 1], np.uint64),
        np.ma.array([1, 1, 1], mask=[0, 1, 0]),
        pd.Series([1, None, 1], dtype="Int64"),
        pd.Series([1, "a", 1]),
    ],
)
def test_an_entry_that_is_no_number(cost):
    with pytest.raises(InputError, match=r"cost\[1\]"):
        Network(**GOOD | {"cost": cost})


@pytest.mark.parametrize("cost", [None, "cost", {1, 2, 3}, {0: 1, 1: 1, 2: 1}, object()])
def test_something_that_is_no_array(cost):
    with pytest.raises(InputError, match="cost"):
        Network(**GOOD | {"cost": cost})


def test_no_digit_is_lost_beside_an_infinity():
    net = Network(**GOOD | {"capacity": [2**62 + 1, inf, None]})
    assert net.capacity.tolist() == [2**62 + 1, TOP, TOP]
    with pytest.raises(InputError, match=r"capacity\[0\] .* would round"):
        net.replace(supply=[0.5, 0, -0.5])
    floats = net.replace(capacity=[2**62, inf, None], supply=[0.5, 0, -0.5])
    assert floats.capacity.tolist() == [2.0**62, inf, inf]
    assert floats.replace(supply=0).capacity.tolist() == [2**62, TOP, TOP]
    assert Network(**GOOD | {"capacity": np.array([0.5, TOP, 1])}).capacity[1] == inf


def test_scalars_broadcast_and_take_no_memory():
    net = Network(0, [1, 2, 4], 5)
    assert (net.num_nodes, net.num_arcs, net.tail.tolist()) == (5, 3, [0, 0, 0])
    assert [a.strides for a in (net.cost, net.capacity, net.lower, net.supply)] == [(0,)] * 4
    assert Network([0], [1], 1, node_capacity=[1, 1, 1]).num_nodes == 3


def test_both_sides_of_the_node_limit():
    assert Network([0], [2**29 - 1], 1).num_nodes == 2**29
    with pytest.raises(InputError, match=r"2\*\*29"):
        Network([0], [2**29], 1)
    with pytest.raises(InputError, match=r"2\*\*29"):
        Network(np.broadcast_to(0, 2**29 + 1), 0, 1)
    with pytest.raises(InputError, match=r"2\*\*29"):
        Network([0], [1], 1, supply=np.broadcast_to(0, 10**12))


@pytest.mark.parametrize("dtype", [np.int32, np.int64, np.float64])
def test_a_network_is_independent_of_the_callers_arrays(dtype):
    given = {name: np.array(values, dtype) for name, values in (GOOD | {"supply": SUPPLY}).items()}
    net = Network(**given)
    changed = net.replace(cost=given["cost"], node_capacity=given["capacity"])
    for name, array in given.items():
        array[:] = 99
        with pytest.raises(ValueError, match="read-only"):
            getattr(net, name)[0] = 1
    assert bpflow.solve(net).cost == 7
    assert (changed.cost.tolist(), changed.node_capacity.tolist()) == ([1, 3, 1], [2, 2, 2])


def test_replace_shares_what_did_not_change():
    net = Network(**GOOD, supply=SUPPLY)
    dearer = net.replace(cost=[5, 3, 1])
    assert all(getattr(dearer, k) is getattr(net, k) for k in ("tail", "capacity", "supply"))
    assert (bpflow.solve(net).cost, bpflow.solve(dearer).cost) == (7, 12)
    assert bpflow.solve(net.replace(capacity=None)).cost == 6
    assert net.replace(supply=None).num_nodes == 3
    assert net.replace(supply=[3, 0, -3, 0]).num_nodes == 4
    assert Network([0], [1], 1).replace(tail=[0, 1], head=[1, 5]).num_nodes == 6
    with pytest.raises(TypeError, match="weight"):
        net.replace(weight=1)


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "lil", "dok"])
def test_from_sparse(layout):
    cost = sparse.coo_array(([1, 1, 3], ([1, 0, 0], [2, 1, 2])), shape=(4, 4)).asformat(layout)
    for capacity in (2, np.full((4, 4), 2), (cost != 0) * 2):
        net = Network.from_sparse(cost, capacity, [*SUPPLY, 0])
        assert (net.tail.tolist(), net.head.tolist()) == (GOOD["tail"], GOOD["head"])
        assert bpflow.solve(net).cost == 7
    assert Network.from_sparse(cost).num_nodes == 4


def test_sparse_zeros_and_duplicates():
    cost = sparse.coo_array(([0, 1, 2], ([0, 1, 1], [1, 0, 0])), shape=(2, 2))
    assert Network.from_sparse(cost).cost.tolist() == [0, 3]
    assert cost.nnz == 3
    net = Network.from_sparse(cost, sparse.csr_array([[4, 5], [0, 0]]))
    assert (net.cost.tolist(), net.capacity.tolist()) == ([0, 0, 3], [4, 5, 0])
    with pytest.raises(InputError, match="square"):
        Network.from_sparse(sparse.csr_array((2, 3)))


def test_pickles_keep_everything():
    for seed in range(30):
        net = random_network(seed, convex=seed % 2, node_capacity=seed % 3, free=seed % 5 == 0)
        sol = bpflow.solve(net)
        again, copied = pickle.loads(pickle.dumps((net, sol)))
        bpflow.verify(again, copied)
        assert (bpflow.solve(again).cost, copied.stats) == (sol.cost, sol.stats)
        assert not again.tail.flags.writeable
        assert copy.deepcopy(net).lower.tolist() == net.lower.tolist()


def test_the_first_pickle_format_still_opens():
    stored = Path(__file__).with_name("format_1.pickle").read_bytes()
    net, sol = pickle.loads(stored)
    bpflow.verify(net, sol)
    assert (sol.cost, bpflow.solve(net).cost, sol.stats["sweeps"]) == (11, 11, 0)
    assert b"bpflow._" not in stored + pickle.dumps((net, sol))


def test_a_pickle_from_the_future_is_refused():
    state = Network(**GOOD).__getstate__() | {"version": 3}
    with pytest.raises(pickle.UnpicklingError, match="newer"):
        Network.__new__(Network).__setstate__(state)


def test_forms_of_convex_costs_agree():
    f, g = PiecewiseLinear([0, 2, 5], [1, 4], 7), PiecewiseLinear([0, 2, 5], [2, 3])
    forms = [
        [f, g],
        ConvexCosts([[0, 2, 5], [0, 2, 5]], [[1, 4], [2, 3]], value=[7, 0]),
        ConvexCosts([0, 2, 5], [[1, 4], [2, 3]], value=[7, 0]),
        ConvexCosts([0, 2, 5] * 2, [1, 4, 2, 3], pieces=2, value=[7, 0]),
        ConvexCosts([0, 2, 2, 5, 0, 2, 5], [1, 2, 4, 2, 3], pieces=[3, 2], value=[7, 0]),
    ]
    for cost in forms:
        net = Network([0, 0], [1, 1], cost, supply=[8, -8])
        assert (bpflow.solve(net).cost, net.cost[-1](3)) == (f(3) + g(5), g(3))
    assert bpflow.solve(Network([0, 0], [1, 1], g, supply=[8, -8])).cost == g(3) + g(5)


def test_a_function_sets_its_arcs_bounds_and_a_number_starts_at_zero():
    net = Network([0, 0], [1, 1], [PiecewiseLinear([-inf, 0, 4], [-2, 2]), 1], 9, [-3, 3])
    assert (net.lower.tolist(), net.capacity.tolist()) == ([-TOP, 0], [4, 9])
    assert bpflow.solve(net).flow.tolist() == [-3, 0]
    assert bpflow.solve(net.replace(lower=-5)).flow.tolist() == [0, -3]
    assert net.replace(cost=1).capacity.tolist() == [9, 9]


@pytest.mark.parametrize(
    ("arguments", "pieces", "message"),
    [
        (([0, 1, 2], [[1, 2], [2, 1]]), None, "arc 1 is not convex"),
        (([[0, 1, 2], [0, 2, 1]], [1, 2]), None, "arc 1 has the breakpoint 2 before 1"),
        (([[0, 1, 2], [0, inf, inf]], [1, 2]), None, "arc 1 .* only the outer"),
        (([0, 1, 0, 1, 2], [5, 2, 1]), [1, 2], "arc 1 is not convex"),
        (([0, 1, 2], [1, 2]), None, "a row for each arc"),
        (([[0, 1]], [[1, 2]]), None, "do not match"),
        (([0, 1, 2], [1, 2]), [1], "add up to 1"),
        (([0, 1, 2], [1, 2]), [2, 0], r"pieces\[1\] is 0"),
        (([0, 1, 2], [1, 2]), 0, r"pieces\[0\] is 0"),
        (([0, 1, 2], [1, 2]), [1, 1], "breakpoints has 3 entries"),
        (([0, 1, 2], [1, nan]), [2], r"slopes\[1\] is nan"),
    ],
)
def test_bad_convex_costs(arguments, pieces, message):
    with pytest.raises(InputError, match=message):
        ConvexCosts(*arguments, pieces=pieces)


def test_bounds_outside_a_cost_are_refused():
    with pytest.raises(InputError, match="arc 1 has the lower bound 3 above its capacity 2"):
        Network([0, 0], [1, 1], [1, PiecewiseLinear([3, 4], [1])], capacity=2)
    with pytest.raises(InputError, match="arc 0 is infinite everywhere"):
        Network([0], [1], [PiecewiseLinear([], [])])
