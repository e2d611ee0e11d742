"""The compiled check of small plans: whatever damage it lets through, `verify` lets through too."""

import numpy as np
import pytest
from small_cases import KINDS

import bpflow
from bpflow._api.small_matrices import is_proven, small_assignment, small_transport

inf = np.inf
STEPS = [1, -1, 1e-3, -1e-3, 1e-7, -1e-7, 1e-9, -1e-9, 1e-11, 1e-15, 2.0**60, np.nan, inf, -inf]


def proven(costs, rows, columns, prices, flow=None, masses=None, sign=1, pays=inf, gate=None):
    rows, columns = np.array(rows, np.int64), np.array(columns, np.int64)
    flow = None if flow is None else np.array(flow, float)
    if masses is not None:
        whole = np.asarray(masses[0]).dtype.kind == "i"
        masses = np.array(masses[0], float), np.array(masses[1], float), whole
    prices = np.array(prices, float)
    return is_proven(np.asarray(costs), sign, pays, masses, rows, columns, flow, prices, gate)


def verified(costs, rows, columns, prices, flow=None, masses=None, sign=1, pays=inf):
    height, width = costs.shape
    flow = np.ones(len(rows), int) if flow is None else flow
    cost, left = costs[rows, columns] @ flow.astype(float), {}
    if pays < inf:
        left["row_left"] = 1 - np.bincount(rows, minlength=height)
        left["column_left"] = 1 - np.bincount(columns, minlength=width)
        cost += sign * pays * (height + width - 2 * len(rows))
    fields = {"row_price": sign * prices[:height], "column_price": sign * prices[height:], **left}
    plan = bpflow.Plan(
        status=bpflow.Status.OPTIMAL, shape=costs.shape, rows=rows, columns=columns, flow=flow,
        cost=float(cost), **fields,
    )  # fmt: skip
    problem = costs if masses is None else (*masses, costs)
    unmatched = sign * pays if pays < inf else None
    bpflow.verify(problem, plan, maximize=sign < 0, unmatched_cost=unmatched)


def damaged(claim, rng):
    def nudged(values, step):
        values = values.astype(type(step))
        at = rng.integers(values.size)
        values.flat[at] = values.item(at) + step
        return values

    pairs = [name for name in ("rows", "columns", "flow") if claim[name] is not None]
    for step in STEPS:
        for name in ("prices", "costs", "flow"):
            if claim[name] is not None:
                yield {name: nudged(claim[name], float(step))}
        height = len(claim["costs"])
        moved = np.where(np.arange(len(claim["prices"])) < height, step, -step)
        yield {"prices": claim["prices"] + moved}
    if len(claim["rows"]):
        for name in ("rows", "columns"):
            yield from ({name: nudged(claim[name], step)} for step in (1, -1, 99))
            yield {name: rng.permutation(claim[name])}
        yield {name: claim[name][1:] for name in pairs}
        yield {name: claim[name][[0, *range(len(claim[name]))]] for name in pairs}


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("form", ["assignment", "unmatched", "transport", "whole transport"])
def test_what_it_accepts_the_general_check_accepts(form, seed):
    rng, outcomes = np.random.default_rng(seed), []
    for kind in list(KINDS)[seed % 3 :: 3]:
        costs = np.array(KINDS[kind](rng, rng.integers(1, 6, 2)))
        if "transport" in form:
            masses = [rng.multinomial(9, np.ones(count) / count) for count in costs.shape]
            masses = masses if "whole" in form else [side / 7 for side in masses]
            options = {"masses": masses}
            found = small_transport(
                *(m.astype(float) for m in masses), costs, "whole" in form, None
            )
        else:
            options = {"sign": (-1) ** seed, "pays": 0.4 if form == "unmatched" else inf}
            costs = costs * options["sign"]
            found = small_assignment(costs, options["sign"], options["pays"], None)
        if found is None:
            continue
        claim = dict(zip(("rows", "columns", "flow", "prices"), found, strict=False), costs=costs)
        assert proven(**claim, **options)
        for change in damaged(claim, rng):
            outcomes.append(proven(**claim | change, **options))
            if outcomes[-1]:
                verified(**claim | change, **options)
    assert 0 < sum(outcomes) < len(outcomes)


@pytest.mark.parametrize("dtype", ["f8", "f4", "i8", "i4"])
@pytest.mark.parametrize("shape", [(1, 1), (3, 9), (9, 3), (17, 18), (45, 47), (205, 10)])
def test_every_entry_is_read(shape, dtype):
    pairs = np.arange(min(shape))
    wide = np.zeros((2 * shape[0], 2 * shape[1]), dtype)
    for costs in (np.zeros(shape, dtype), np.zeros(shape, dtype, order="F"), wide[::-2, ::2]):
        claim = costs, 1, inf, None, pairs, pairs, None, np.zeros(sum(shape)), None
        assert is_proven(*claim)
        for cell in np.ndindex(shape):
            costs[cell] = -1
            assert not is_proven(*claim)
            costs[cell] = 0


def test_a_gate_excuses_no_error_among_cheap_costs():
    for gate in (1e7, 1e12, 1e18):
        costs = [[0.25, 0.25 - 1e-6, gate], [0.5, 0.5, gate], [gate, gate, gate]]
        assert not proven(costs, [0, 1, 2], [0, 1, 2], [0.25, 0.5, gate, 0, 0, 0])
        assert proven(costs, [0, 1, 2], [1, 0, 2], [0.25 - 1e-6, 0.5, gate, 0, 0, 0])


def test_rounding_hides_no_reduced_cost():
    # Both 1e18 - 1 and 1e18 + 1 round to 1e18.
    assert not proven([[1e18, 1e18]], [0], [0], [1e18, -1, 0])
    assert not proven([[1e18, 1e18], [1e18, 1.0]], [0, 1], [0, 1], [1e18, 0, 0, 1])
    assert not proven([[2**53 + 1, 2**53]], [0], [0], [2**53, 0, 0])
    assert not proven([[2**52, 1]], [0], [0], [0, 0, 0])
    assert not proven([[1e200]], [0], [0], [1e200, 0], [1e200], ([1e200], [1e200]))


def test_whole_costs_allow_no_error_and_fractions_a_small_one():
    big = 2.0**40
    assert not proven([[big, big - 1, 3 * big]], [0], [0], [big, 0, 0, 0])
    assert proven([[big, big - 1, 3 * big + 0.5]], [0], [0], [big, 0, 0, 0])
    assert not proven([[big, big - 2000, 3 * big + 0.5]], [0], [0], [big, 0, 0, 0])


def test_the_tolerance_follows_the_range_and_the_total():
    rest = [0, 1], [0, 1]
    assert not proven([[1e6 + 0.5, 1e6 + 0.49999], [1e6, 1e6]], *rest, [1e6 + 0.5, 1e6, 0, 0])
    assert not proven([[0.5, 0.5 - 1e-12], [0.5 - 1e-12, 0.5]], *rest, [0.5, 0.5, 0, 0])
    assert not proven([[1e-4, 1e-4 - 1e-11, 1.5]], [0], [0], [1e-4, 0, 0, 0])
    assert proven([[1e-4, 1e-4 - 1e-15, 1.5]], [0], [0], [1e-4, 0, 0, 0])
    tiny = [[1e-9, 0.0, 9], [0.0, 1e-9, 9], [9, 9, 9.5]]
    assert not proven(tiny, [0, 1, 2], [0, 1, 2], [1e-9, 1e-9, 9.5, 0, 0, 0])
    assert not proven(tiny, [0, 1, 2], [0, 1, 2], [1e-9, 1e-9, 9, 0, 0, 0.5])


def test_each_row_and_column_is_used_as_often_as_it_must_be():
    zeros = np.zeros((2, 3))
    assert proven(zeros, [0, 1], [0, 1], np.zeros(5))
    assert not proven(zeros, [0, 1], [0, 0], np.zeros(5))
    assert not proven(zeros, [0], [0], np.zeros(5))
    assert not proven(zeros.T, [0], [0], np.zeros(5))
    assert not proven(zeros[:, :2], [0], [0], np.zeros(4))
    assert not proven([[2, 1]], [0], [0], [1, 1, 0])
    assert not proven([[2, 1]], [0], [0], [2, 0, -1])
    assert not proven([[7]], [0], [0], [3, 4], pays=3)
    assert not proven([[5]], [], [], [2, 3], pays=3)
    assert proven([[7]], [], [], [3, 3], pays=3)


def test_masses_are_met():
    zeros, pairs = np.zeros((1, 2)), ([0, 0], [0, 1], np.zeros(3))
    assert proven(zeros, *pairs, [1, 1e-30], ([1.0], [1, 1e-30]))
    assert not proven(zeros, *pairs, [1, 2e-30], ([1.0], [1, 1e-30]))
    assert not proven(zeros, *pairs, [2**45, 2**45], ([2**46 + 1], [2**45, 2**45 + 1]))
    assert not proven(zeros, *pairs, [2**53, 1], ([2**53], [2**53, 1]))
    assert not proven(zeros, *pairs, [2**52, 2**52], ([2**53 + 1], [2**52, 2**52]))
    assert not proven(zeros, *pairs, [5e6, 5e6], ([1e7 + 1e-6], [5e6, 5e6]))
    square = np.zeros((2, 2)), [0, 0, 1, 1], [0, 1, 0, 1], np.zeros(4)
    assert not proven(*square, [2, -1, -1, 2], ([1.0, 1], [1.0, 1]))
    assert not proven(*square, [0.5] * 4, ([1, 1], [1, 1]))


def test_a_lowered_gate_must_outweigh_the_rest_and_be_the_only_one():
    def claim(costs, columns, lowered, **options):
        stand_in = np.where(np.array(costs) == costs[0][0], lowered, costs).astype(float)
        _, found, _, prices, *_ = small_assignment(stand_in, 1, options.get("pays", inf), None)
        assert found.tolist() == columns
        return proven(costs, [0, 1], columns, prices, gate=(0, 0, lowered), **options)

    assert claim([[1e18, 9], [9, -9]], [1, 0], 128)
    assert not claim([[1e18, 9], [9, -9]], [0, 1], 16)
    assert not claim([[1e18, 1], [1, -999]], [0, 1], 128)
    assert not claim([[1e18, 9], [9, -9]], [1, 0], 128, masses=([1, 1], [1, 1]))
    assert not claim([[10, 9], [9, -9]], [1, 0], 128)
    assert not claim([[1e18, 0], [1e17, 0]], [0, 1], 128)
    assert not claim([[2**62 + 1, 0], [2**62, 0]], [0, 1], 128)
    assert not claim([[inf, inf], [1, 2]], [1, 0], 128)
    assert not claim([[1e18, 1e18], [1, 2]], [1, 0], 128, pays=1000)
