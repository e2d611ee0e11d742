"""Small inputs that other solvers were reported to get wrong."""

import json
from pathlib import Path

import pytest

import bpflow

CASES = json.loads(Path(__file__).with_name("reported_cases.json").read_text())


@pytest.mark.parametrize("method", ["auto", "bp"])
@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_reported_case(case, method):
    tail, head, capacity, cost = zip(*case["arcs"], strict=True)
    net = bpflow.Network(tail, head, cost, capacity, case["supply"])
    sol = bpflow.solve(net, method=method)
    bpflow.verify(net, sol)
    assert sol.status == case["status"]
    assert type(sol.cost) is type(case["cost"])
    assert (sol.cost or 0) == pytest.approx(case["cost"] or 0, rel=1e-12, abs=0)
