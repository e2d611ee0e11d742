"""Input is solved as given, or what became of it is reported, or it is refused."""

import pickle
import re
from decimal import Decimal
from fractions import Fraction
from math import inf

import numpy as np
import pytest
from rational import exact_optimum

import bpflow
from bpflow import InputError, Network


def star(supply, capacity=None):
    """Node 0 feeds all the others."""
    return Network(0, np.arange(1, len(supply)), 1, capacity, supply)


@pytest.mark.parametrize(
    "net",
    [
        star([9_000_001, -5_000_000.5, -4_000_015]),
        star([9_000_001, -5_000_000.5, -4_000_001]),
        star(np.float32([9_000_001, -5_000_000.5, -4_000_015])),
        star([1_000_001.125, -500_000.5, -500_000.75]),
        star([900_001, -500_000.3, -400_000.8]),
        star([100_000_008, -100_000_150], 2e8 + 0.5),
        star([100_000_008, -100_000_016], 2e8 + 0.5),
        star([1e12, -1e12 - 0.01]),
        star([1e16, -1e16, -0.1]),
        star([1e12 + 0.5, -1e12 - 0.5], 1e12),
        star([1e12, -1e12], 1e12 - 0.01),
        Network([0, 1], [1, 0], 1, [inf, 1e12], lower=[1e12 + 0.5, 0]),
        Network([0, 2], [1, 3], 1, supply=[1e12 + 0.5, -1e12, 1e12, -1e12 - 0.5]),
    ],
)
def test_a_typed_shortage_is_infeasible(net):
    assert bpflow.solve(net).status == "infeasible"


def normalised(total, dtype):
    weights = np.random.default_rng(1).random(9).astype(np.float32)
    return np.r_[np.float32(total), -weights / weights.sum() * np.float32(total)].astype(dtype)


@pytest.mark.parametrize(
    "net",
    [
        star([0.3, -0.1, -0.2]),
        star([1] + [-0.333333333333333] * 3),
        star([1e12 + 0.3, -5e11 - 0.1, -5e11 - 0.2]),
        star([1e12, *[-1e12 / 3] * 3]),
        star(normalised(1, np.float32)),
        star(normalised(1, np.float64)),
        star(normalised(1e6, np.float64)),
        star(normalised(3e7, np.float32)),
        Network(0, [1] * 3, 1, 1e12 / 3, [1e12, -1e12]),
    ],
)
def test_rounded_data_solves_and_the_message_says_how_much_moved(net):
    sol = bpflow.solve(net)
    bpflow.verify(pickle.loads(pickle.dumps(net)), sol)
    missed = [Fraction(supply) for supply in net.supply.tolist()]
    for tail, head, flow in zip(net.tail, net.head, map(Fraction, sol.flow), strict=True):
        missed[tail] -= flow
        missed[head] += flow
    said = float(re.search(r"moved by (\S+) in all", sol.message)[1])
    assert said == pytest.approx(float(sum(map(abs, missed))), rel=0.01, abs=0)


def test_exact_data_gets_no_remark():
    assert ";" not in bpflow.solve(star([0.75, -0.5, -0.25])).message


@pytest.mark.parametrize("bound", [1e3, 1e16, 1e18, 1e100])
@pytest.mark.parametrize(("amount", "unit"), [(0.5, 1), (0.1, 0.1), (1, 1), (1, 0.25)])
def test_two_way_arcs_carry_no_needless_circulation(amount, unit, bound):
    cost = np.array([1, 1, 2, 3]) * unit
    net = Network([0, 0, 1, 0], [1, 1, 2, 2], cost, bound, [amount, 0, -amount], lower=-bound)
    convex = bpflow.ConvexCosts([-bound, 0, bound], np.c_[cost, cost])
    if unit == 0.1 and bound < 1e16:  # The cycle's rounded costs gain a little, and that is taken.
        assert bpflow.solve(net).cost == pytest.approx(3 * unit * amount)
        return
    sols = [bpflow.solve(net), bpflow.max_flow_min_cost(net)]
    assert [sol.cost for sol in sols] == pytest.approx([3 * unit * amount] * 2)
    sols.append(bpflow.solve(net.replace(supply=[amount, 0, -2 * amount])))
    if amount < 1:
        sols.append(bpflow.solve(net.replace(cost=convex)))
    for sol in sols:
        assert np.abs(sol.flow).max() == sol.flow[2:].sum() == amount


def test_a_circulation_that_pays_is_kept_and_what_it_swamps_is_reported():
    sol = bpflow.solve(Network([0, 1], [1, 0], [-2, 1], 1e20, [0.5, -0.5]))
    assert (sol.cost, sol.flow.tolist()) == (-1e20, [1e20, 1e20])
    assert "miss the supplies by 1 in all" in sol.message


def test_far_breakpoints_do_not_swamp_the_cost():
    distance = bpflow.PiecewiseLinear([-1e17, 0, 1e17], [-1, 1], 1e17)
    assert bpflow.solve(Network([0], [1], [distance], supply=[0.5, -0.5])).cost == 0.5


@pytest.mark.parametrize("big", [1e12, 1e15, 1e18, 1e30])
@pytest.mark.parametrize(("rows", "columns"), [(4, 3), (24, 2)])
def test_forced_big_m_arcs_leave_the_cheap_part_optimal(rows, columns, big):
    """The last column takes the rows that are left over, which may be nearly all."""
    tail, head = np.indices((rows, columns + 1)).reshape(2, -1)
    supply = np.r_[np.ones(rows), -np.ones(columns), columns - rows]
    for seed in range(4):
        cheap = np.where(head < columns, np.random.default_rng(seed).random(len(head)) / 100, 0)
        net = Network(tail, head + rows, cheap, supply=supply / (1 + seed % 2))
        sol = bpflow.solve(net.replace(cost=np.where(head < columns, cheap, big)))
        assert cheap @ sol.flow == pytest.approx(float(exact_optimum(net)[1]), rel=1e-9)


def test_a_cycle_counts_as_free_only_if_its_costs_were_rounded_and_then_it_is_said():
    assert (
        "counts as free" in bpflow.solve(Network([0, 1, 2], [1, 2, 0], [-0.1, -0.2, 0.3])).message
    )
    assert bpflow.solve(Network([0, 1], [1, 0], [1e13 + 0.5, -1e13 - 1])).status == "unbounded"


@pytest.mark.parametrize("cost", [Fraction(1, 3), Decimal("0.1"), Fraction(2**54 + 1, 2)])
def test_digits_that_float64_drops_are_reported(cost):
    net = Network([0], [1], [cost], supply=[1, -1])
    assert bpflow.solve(net.replace(capacity=2)).message.endswith("rounded to float64: cost")
    assert ";" not in bpflow.solve(net.replace(cost=[Decimal("0.5")])).message
    convex = net.replace(cost=bpflow.ConvexCosts([0, 1], [[cost]]))
    assert "rounded" in bpflow.solve(convex).message
    assert "rounded" in bpflow.b_matching([0], [0], [cost]).message


@pytest.mark.skipif(np.finfo(np.longdouble).nmant <= 52, reason="longdouble is float64 here")
def test_longdouble():
    assert "rounded" in bpflow.solve(Network([0], [1], np.longdouble([1]) / 3)).message
    with pytest.raises(InputError, match=r"capacity\[0\] is outside"):
        Network([0], [1], 1, np.longdouble([10]) ** 400)
    with pytest.raises(InputError, match=r"cost\[1\]"):
        Network([0, 0], [1, 1], np.longdouble([0.5, 2**53]) + np.arange(2))


@pytest.mark.parametrize("capacity", [[Decimal("1e400")], frozenset([3]), {0: 3}])
def test_what_cannot_be_read_as_meant_is_refused(capacity):
    with pytest.raises(InputError, match="capacity"):
        Network([0], [1], 1, capacity)


def test_series_are_read_by_position_only_where_their_labels_agree():
    pd = pytest.importorskip("pandas")
    arcs = pd.DataFrame({"tail": [0, 0, 1], "head": [1, 2, 2], "cost": [1, 5, 2]})
    for frame in (arcs, arcs[::-1], arcs.set_axis(list("abc"))):
        ends = frame["tail"], frame["head"]
        net = Network(*ends, frame.cost, supply=pd.Series([1, 0, -1], list("xyz")))
        assert bpflow.solve(net).cost == 3
        with pytest.raises(InputError, match="indexes differ"):
            Network(*ends, frame.cost.sort_values())
        with pytest.raises(InputError, match="indexes differ"):
            net.replace(cost=frame.cost.sort_values())
        with pytest.raises(InputError, match="indexes differ"):
            bpflow.b_matching(*ends, frame.cost.sort_values())
    assert Network(*ends, pd.Series([7, 8, 9])).cost.tolist() == [7, 8, 9]
    with pytest.raises(InputError, match="node numbers"):
        net.replace(supply=pd.Series({2: -1, 0: 1, 1: 0}))


def test_paths_and_largest_flows_say_what_they_ignore():
    net = Network([0, 0, 1], [1, 2, 2], [1, 3, 1], 2, [3, 0, -3], lower=[0, -1, 0])
    assert bpflow.shortest_path(net, 0, 2).message.endswith("ignored: supply, lower")
    assert bpflow.max_flow_min_cost(net, 0, 2).message.endswith("ignored: supply")
    assert bpflow.shortest_path(net.replace(node_capacity=[9, 0, 9]), 0, 2).path.tolist() == [1]
