"""`PointCosts` against the matrix that it stands for, and its check against single wrong pairs."""

import pickle
import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

import bpflow
from bpflow import InputError, VerificationError
from bpflow._model import point_costs
from bpflow._model.point_costs import METRICS, PointCosts

CLOUDS = {
    "square": lambda rng, n: rng.random((n, 2)),
    "clusters": lambda rng, n: rng.random((5, 2))[np.arange(n) % 5] + rng.normal(0, 0.01, (n, 2)),
    "shifted": lambda rng, n: rng.normal(rng.normal(0, 9), 1, (n, 3)),
    "line": lambda rng, n: rng.normal(size=(n, 1)),
    "duplicates": lambda rng, n: rng.integers(4, size=(n, 2)),
    "colours": lambda rng, n: rng.integers(256, size=(n, 3), dtype=np.uint8),
    "many axes": lambda rng, n: rng.normal(size=(n, 40)).astype(np.float32),
}


@pytest.fixture
def no_matrix(monkeypatch):
    monkeypatch.setattr(point_costs, "_MOST_ENTRIES", 0)


def assert_as_the_matrix(x, y, metric, rng):
    points, matrix = PointCosts(x, y, metric), cdist(x, y, metric)
    assert np.allclose(points, matrix, rtol=1e-14, atol=0)
    for maximize in (False, True):
        best = matrix[linear_sum_assignment(matrix, maximize)].sum()
        assert bpflow.assignment(points, maximize=maximize).cost == pytest.approx(best, rel=1e-10)
    unmatched = np.quantile(matrix, 0.05)
    gain = np.minimum(matrix - 2 * unmatched, 0)
    best = gain[linear_sum_assignment(gain)].sum() + unmatched * sum(matrix.shape)
    assert bpflow.assignment(points, unmatched_cost=unmatched).cost == pytest.approx(best, 1e-10)
    supply, demand = (rng.random(n) * (np.arange(n) % 7 != 3) for n in matrix.shape)
    supply, demand = supply / supply.sum(), demand / demand.sum()
    for *masses, options in (
        (1 / len(x), 1 / len(y), {}),
        (supply, demand, {}),
        (2 * supply, demand, {"surplus": True}),
        (supply, demand, {"amount": 0.7}),
        (3, 2, {"amount": min(matrix.shape)}),
        (3, 2.5, {}),
    ):
        plan, same = (bpflow.transport(*masses, costs, **options) for costs in (points, matrix))
        bpflow.verify((*masses, points), plan, **options)
        assert plan.status == same.status
        paid = [matrix[each.rows, each.columns] @ each.flow for each in (plan, same)]
        assert paid[0] == pytest.approx(paid[1], rel=1e-9)


@pytest.mark.parametrize(
    "metric", [METRICS[0], *(pytest.param(m, marks=pytest.mark.slow) for m in METRICS[1:])]
)
@pytest.mark.parametrize("cloud", CLOUDS)
@pytest.mark.parametrize(
    "shape",
    [
        (13, 9),
        *(pytest.param(s, marks=pytest.mark.slow) for s in [(1, 70), (140, 230)]),
    ],
)
def test_points_give_what_their_matrix_gives(shape, cloud, metric, no_matrix):
    rng = np.random.default_rng(0)
    assert_as_the_matrix(*(CLOUDS[cloud](rng, n) for n in shape), metric, rng)


@pytest.mark.parametrize("metric", ["sqeuclidean", "cityblock"])
@pytest.mark.parametrize("span, offset", [(100, 0), (1000, 2**62), (2**25, -(2**40)), (2**30, 0)])
def test_whole_coordinates_are_exact(metric, span, offset):
    rng = np.random.default_rng(1)
    x, y = rng.integers(20, size=(2, 150, 2)) + offset
    x[::2] += span
    y[::3] += span
    steps = np.abs(x[:, None] - y)
    matrix = (steps ** (2 if metric == "sqeuclidean" else 1)).sum(axis=2)
    plan = bpflow.assignment(PointCosts(x, y, metric))
    assert type(plan.cost) is int and plan.cost == sum(matrix[plan.rows, plan.columns].tolist())
    bpflow.verify(matrix, plan)


@pytest.mark.parametrize("options", [{}, {"surplus": True}, {"amount": 290}])
def test_prices_far_larger_than_the_distances_in_use(options, no_matrix):
    """Two far clusters, of which one must send a trifle to the other."""
    rng = np.random.default_rng(2)
    x, y = rng.random((2, 300, 2)) + 1e6 * (np.arange(300) % 2)[:, None]
    supply, demand = np.ones((2, 300))
    supply[:4], demand[5:9] = [0, 0, 2, 2], [0, 0, 2, 2]
    for extra in (0, 2.0**-30):
        supply[10] += extra
        demand[11] += extra
        plan, same = (
            bpflow.transport(supply, demand, costs, **options)
            for costs in (PointCosts(x, y), cdist(x, y, "sqeuclidean"))
        )
        assert plan.cost == pytest.approx(same.cost, rel=1e-9)


@pytest.mark.parametrize("noise", [0, 1e-12, 1e-7])
def test_points_that_all_but_coincide(noise, no_matrix):
    rng = np.random.default_rng(3)
    x, order, masses = rng.random((400, 2)), rng.permutation(400), rng.integers(1, 9, 400)
    points = PointCosts(x, (x + noise * rng.normal(size=x.shape))[order])
    for plan in (bpflow.assignment(points), bpflow.transport(masses, masses[order], points)):
        assert order[plan.columns].tolist() == list(range(400))


@pytest.mark.parametrize("options", [{}, {"surplus": True}, {"amount": 0.5}])
def test_masses_of_all_sizes(options, no_matrix):
    rng = np.random.default_rng(4)
    x, y = rng.uniform(-6, 6, (2, 200, 2))
    supply, demand = np.exp(-(x**2).sum(1)), np.exp(-((y - 1) ** 2).sum(1))
    masses = supply / supply.sum() * (1 + bool(options)), demand / demand.sum()
    plan = bpflow.transport(*masses, PointCosts(x, y), **options)
    same = bpflow.transport(*masses, cdist(x, y, "sqeuclidean"), **options)
    assert plan.cost == pytest.approx(same.cost, rel=1e-9)
    assert plan.to_sparse().sum(0) + (plan.column_left if options else 0) == pytest.approx(
        masses[1], rel=1e-9, abs=0
    )


@pytest.mark.parametrize(
    "metric", [METRICS[0], *(pytest.param(m, marks=pytest.mark.slow) for m in METRICS[1:])]
)
@pytest.mark.parametrize("whole", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_the_check_finds_a_single_violated_pair(metric, whole):
    """Each point is matched with its twin at the price zero. Raising one row's price and lowering
    its twin's keeps all but the pair with the next nearest column, wherever that is stored."""
    rng = np.random.default_rng(5)
    x = rng.permutation(10**6)[:2200].reshape(-1, 2) * (1 if whole else np.pi)
    points = PointCosts(x, x + np.array([1, 0]), metric)
    plan, matrix = bpflow.assignment(points), np.asarray(points)
    assert (plan.columns == plan.rows).all()
    paid = matrix.diagonal().copy()
    np.fill_diagonal(matrix, matrix.max())
    for j in (0, 31, 32, 511, 512, 1023, 1024, 1099):
        i = int(matrix[:, j].argmin())
        room = matrix[i, j] - paid[i]
        for beyond in (0, 1 if whole and metric != "euclidean" else 1e-6):
            moved = np.where(np.arange(1100) == j, room + beyond, 0)
            # Prices this large round in doubles, so the sound ones stay a little inside.
            moved[j] -= 0 if beyond else 1
            claim = replace(plan, row_price=paid - moved, column_price=moved, _exact=None)
            if not beyond:
                bpflow.verify(points, claim)
                continue
            with pytest.raises(VerificationError, match=rf"see pair \({i}, {j}\)"):
                bpflow.verify(points, claim)


def test_the_check_works_out_the_distances_itself():
    x, y = np.random.default_rng(6).random((2, 50, 2))
    plan = bpflow.assignment(PointCosts(x, y))
    for other in (PointCosts(x, y, "euclidean"), PointCosts(y, x), PointCosts(x, y + 1e-6)):
        with pytest.raises(VerificationError):
            bpflow.verify(other, plan)


@pytest.mark.slow
def test_memory_grows_with_the_points_alone():
    x, y = np.random.default_rng(7).random((2, 5000, 2))
    tracemalloc.start()
    plan = bpflow.transport(1, 1, PointCosts(x, y))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert plan.status == "optimal" and peak < 5000**2 * 8 / 10


def test_the_time_limit_stops_it():
    x, y = np.random.default_rng(8).random((2, 30_000, 2))
    assert bpflow.assignment(PointCosts(x, y), time_limit=0.05).status == "limit"


def test_bp_builds_the_matrix_only_up_to_a_size(monkeypatch):
    points = PointCosts([0, 4, 9], [8, 1, 5])
    assert bpflow.assignment(points, method="bp").cost == 3
    monkeypatch.setattr(point_costs, "_MOST_ENTRIES", 8)
    with pytest.raises(InputError, match="BP needs the matrix of all 9 distances"):
        bpflow.assignment(points, method="bp")


def test_empty_sides_and_nothing_to_send(no_matrix):
    assert bpflow.assignment(PointCosts([], [[1, 2]])).cost == 0
    points = PointCosts([0, 1], [2, 3])
    assert bpflow.transport(0, 0, points).cost == 0
    assert bpflow.transport(1, 0, points, surplus=True).cost == 0
    assert bpflow.transport(0.5, 1, points, amount=0).cost == 0
    assert bpflow.transport(0, 1, points).status == "infeasible"


def test_it_is_a_frozen_copy_that_keeps_labels_and_pickles():
    x = pd.DataFrame({"east": [0.0, 5.5], "north": [0, 9]}, ["mill", "mine"])
    y = pd.DataFrame({"north": [9, 0], "east": [5, 1]}, ["port", "town"])
    points = pickle.loads(pickle.dumps(PointCosts(x, y, "cityblock")))
    assert repr(points) == "<PointCosts: 2 x 2, cityblock in 2-D>"
    plan = bpflow.transport(pd.Series({"mine": 2, "mill": 1}), [2, 1], points)
    assert plan.to_pandas().to_numpy().tolist() == [["mill", "town", 1], ["mine", "port", 2]]
    own = np.array([[0.5, 1]])
    points = PointCosts(own, own)
    own[0] = 7
    assert points.x.tolist() == [[0.5, 1]] and not points.x.flags.writeable
    with pytest.raises(AttributeError):
        points.metric = "euclidean"


@pytest.mark.parametrize(
    "arguments, match",
    [
        (([[0, 1], [2, np.nan]], [[0, 0]]), r"x\[1, 1\] is nan"),
        (([0], [1, np.inf]), r"y\[1\] is inf"),
        (([[0, "a"]], [[0, 0]]), r"x\[0, 1\] is 'a'"),
        ((pd.DataFrame([[np.nan]], ["mill"]), [0]), r"x\[0, 0\] \(row 'mill'\) is nan"),
        (([[0, 1], [2]], [[0, 0]]), r"x\[1\] has 1 coordinates, not 2"),
        (([[0, 1]], [[0, 0, 0]]), "x has 2 coordinates a point, but y has 3"),
        ((np.zeros((2, 2, 2)), [0]), "a point in each line"),
        ((3, [0]), "a point in each line"),
        ((np.ma.array([1, 2], mask=[0, 1]), [0]), r"x\[1\] is masked"),
        (([0], [1], "cosine"), "metric is 'cosine'"),
        (([0.5, 1e200], [0]), r"y\[0\] and x\[1\] are 1e\+200 apart"),
        (([0, 1e-200], [0]), "rescale"),
        (([0], [2**40]), "may pass 2"),
        (([2**60 + 1], [0.5]), r"x\[0, 0\] is 1152921504606846977, which float64 would round"),
    ],
)
def test_bad_points_are_named(arguments, match):
    with pytest.raises(InputError, match=match):
        PointCosts(*arguments)


@pytest.mark.parametrize("library", ["pandas.DataFrame", "polars.DataFrame", "pyarrow.table"])
def test_the_coordinates_of_any_tables_are_matched_by_name(library):
    module, name = library.split(".")
    table = getattr(pytest.importorskip(module), name)
    there = table({"lon": [5.5, 7.5], "lat": [0.5, 0.5]})
    for make in (table, pd.DataFrame):
        assert np.asarray(PointCosts(make({"lat": [0.5], "lon": [5.5]}), there)).tolist() == [
            [0, 4]
        ]
        assert np.asarray(PointCosts(make({"p": [5.5], "q": [0.5]}), there)).tolist() == [[0, 4]]
        with pytest.raises(InputError, match="'lon' is column 1 of x but column 0 of y"):
            PointCosts(make({"Lat": [0.5], "lon": [5.5]}), there)


def test_a_series_of_points_gives_its_labels():
    plan = bpflow.assignment(PointCosts(pd.Series({"a": 1, "b": 5}), pd.Series({"p": 5, "q": 1})))
    assert plan.to_pandas().values.tolist() == [["a", "q", 1], ["b", "p", 1]]


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("span", [1e9, 1e12, 9e18])
def test_floats_that_happen_to_be_whole_are_never_too_far_apart(metric, span, monkeypatch):
    monkeypatch.setattr(point_costs, "_MOST_ENTRIES", 8)
    x, y = np.rint(np.random.default_rng(0).uniform(-span, span, (2, 30, 2)))
    points, matrix = pickle.loads(pickle.dumps(PointCosts(x, y, metric))), cdist(x, y, metric)
    assert bpflow.assignment(points).cost == pytest.approx(
        matrix[linear_sum_assignment(matrix)].sum(), rel=1e-12
    )
