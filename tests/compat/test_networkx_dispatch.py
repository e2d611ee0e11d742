"""The backend as networkx finds it, by its entry points, each time in a fresh interpreter."""

import json
import os
import subprocess
import sys
import tomllib
from importlib.metadata import entry_points
from pathlib import Path

import pytest

import bpflow
from bpflow._networkx_info import get_info

pytest.importorskip("networkx")

TESTS = Path(__file__).parent
THEIR_TESTS = [
    "networkx.algorithms.flow.tests.test_mincost",
    "networkx.algorithms.flow.tests.test_networksimplex",
    "networkx.algorithms.bipartite.tests.test_matching::TestMinimumWeightFullMatching",
]
# It asserts one of several optimal flows, in both of the first two modules.
EXCUSED = "test_digraph1"
# networkx refuses these graphs before it dispatches, or the backend does before it solves.
NOTHING_TO_SOLVE = (
    "test_sum_demands_not_zero",
    "test_infinite_demand_raise",
    "test_neg_infinite_demand_raise",
    "test_infinite_weight_raise",
    "test_nonzero_net_demand_raise",
    "test_negative_capacity_raise",
    "test_exceptions",
    "test_graphs_type_exceptions",
)
CUT_FUNCTIONS = {"maximum_flow", "maximum_flow_value", "minimum_cut", "minimum_cut_value"}
# They call networkx's methods by name, and none of those four.
ONLY_THEIR_METHODS = (
    "test_cutoff",
    "test_preflow_push_global_relabel_freq",
    "test_preflow_push_makes_enough_space",
    "test_shortest_augmenting_path_two_phase",
)
# They pass options to a flow_func, which the backend leaves to networkx.
WITH_OPTIONS = ("test_complete_graph_cutoff", "test_kwargs", "test_reusing_residual")

GRAPH = """
import networkx as nx
G = nx.DiGraph()
G.add_nodes_from([("s", {"demand": -2}), ("t", {"demand": 2})])
G.add_edge("s", "t", weight=3)
"""


@pytest.fixture
def python(tmp_path):
    """Runs Python where the entry points are registered, even if bpflow is only built in place."""
    if not entry_points(group="networkx.backends", name="bpflow"):
        project = tomllib.loads((TESTS.parent / "pyproject.toml").read_text())["project"]
        info = tmp_path / "bpflow-0.dist-info"
        info.mkdir()
        (info / "METADATA").write_text("Name: bpflow\nVersion: 0\n")
        groups = project["entry-points"].items()
        sections = [f"[{group}]\nbpflow = {points['bpflow']}\n" for group, points in groups]
        (info / "entry_points.txt").write_text("".join(sections))
    path = os.pathsep.join(map(str, [tmp_path, TESTS, Path(bpflow.__file__).parent.parent]))

    def run(*arguments, statuses=(0,), **variables):
        done = subprocess.run(
            [sys.executable, *arguments],
            env=os.environ | {"PYTHONPATH": path} | variables,
            cwd=tmp_path,
            capture_output=True,
            text=True,
            timeout=600,
        )
        assert done.returncode in statuses, done.stdout + done.stderr
        return done.stdout.split()

    return run


def witnessed(python, tmp_path, tests):
    witness = tmp_path / "witness.json"
    python(
        *["-m", "pytest", "-p", "networkx_witness", "-p", "no:cacheprovider", "--pyargs"],
        *tests,
        statuses=(0, 1),
        NETWORKX_TEST_BACKEND="bpflow",
        NETWORKX_FALLBACK_TO_NX="True",
        WITNESS_FILE=str(witness),
    )
    return json.loads(witness.read_text())


def test_networkx_own_tests_pass_with_its_solvers_barred(python, tmp_path):
    records = witnessed(python, tmp_path, THEIR_TESTS)
    assert len(records) >= 49  # networkx 3.4 has that many.
    for test, record in records.items():
        name = test.rpartition("::")[2]
        assert record["calls"], f"{test} never reached the backend"
        assert record["solves"] or name in NOTHING_TO_SOLVE, f"{test} solved nothing"
        if name == EXCUSED and record["outcome"] == "failed":
            assert ">assertH==soln" in record["report"].replace(" ", "")
        else:
            assert record["outcome"] == "passed", f"{test}\n{record['report']}"
    reached = {call for record in records.values() for call in record["calls"]}
    assert reached | CUT_FUNCTIONS == set(get_info()["functions"])


@pytest.mark.slow
def test_networkx_own_tests_of_maximum_flow_pass(python, tmp_path):
    records = witnessed(python, tmp_path, ["networkx.algorithms.flow.tests.test_maxflow"])
    for test, record in records.items():
        name = test.rpartition("::")[2]
        assert record["outcome"] == "passed", f"{test}\n{record['report']}"
        assert bool(record["calls"]) != (name in ONLY_THEIR_METHODS), test
        assert bool(record["declined"]) == (name in WITH_OPTIONS), test
    assert {call for record in records.values() for call in record["calls"]} == CUT_FUNCTIONS
    assert sum(len(record["solves"]) for record in records.values()) >= 80


def test_importing_networkx_loads_only_the_description(python):
    script = "import sys, networkx; print(*sys.modules)"
    loaded = {name for name in python("-c", script) if name.startswith(("bpflow", "numpy"))}
    assert loaded == {"bpflow", "bpflow._networkx_info"}


def test_edits_in_place_are_seen_without_a_cache_warning(python):
    script = f"""{GRAPH}
print(nx.min_cost_flow_cost(G, backend="bpflow"))
G["s"]["t"]["weight"] = 5
print(nx.min_cost_flow_cost(G, backend="bpflow"))
G.nodes["s"]["demand"], G.nodes["t"]["demand"] = -1, 1
print(nx.min_cost_flow_cost(G=G, weight="weight", backend="bpflow"))
"""
    assert python("-W", "error", "-c", script) == ["6", "10", "5"]


def test_priority_uses_bpflow_and_leaves_what_it_declines_to_networkx(python):
    script = f"""{GRAPH}
import sys
print(nx.min_cost_flow_cost(G), "bpflow._flow" in sys.modules)
G.add_edge("t", "s", weight=10**40 + 1)
G["s"]["t"]["weight"] = 10**40
print(nx.min_cost_flow_cost(G), nx.shortest_path_length(G, "s", "t"))
try:
    nx.min_cost_flow_cost(G, backend="bpflow")
except NotImplementedError:
    print("declined")
"""
    printed = python("-W", "error", "-c", script, NETWORKX_BACKEND_PRIORITY="bpflow")
    assert printed == ["6", "True", str(2 * 10**40), "1", "declined"]
