"""Damage each field of a right solution file: what still verifies must be true."""

import io
import random
import re
from fractions import Fraction

import numpy as np
import pytest

import bpflow
from bpflow._io import load
from bpflow._io.solution_files import read_solution, verify_claim, write_solution

TRIANGLE = "p min 3 3\nn 1 {0}\nn 3 -{0}\na 1 2 0 2 1\na 1 3 0 2 3\na 2 3 0 2 1\n"
LANES = "from,to,cost,capacity\nmill,depot,1,2\nmill,shop,3,2\ndepot,shop,1,2\n"
# Each problem, its status, and by hand its least cost or the most that can be routed.
PROBLEMS = {
    "optimal": (TRIANGLE.format(3), None, "optimal", 7),
    "floats": (TRIANGLE.format(2.5), None, "optimal", 5.5),
    "wide": (f"p min 2 1\nn 1 1\nn 2 -1\na 1 2 0 1 {2**60}\n", None, "optimal", 2**60),
    "approximate": (TRIANGLE.format(3), None, "approximate", 7),
    "infeasible": (TRIANGLE.format(5), None, "infeasible", 4),
    "one arc": ("p min 2 1\nn 1 5\nn 2 -5\na 1 2 0 3 1\n", None, "infeasible", 3),
    "unbounded": ("p min 2 3\na 1 2 0 inf 1\na 2 1 0 inf -2\na 2 1 0 1 -5\n", None, "unbounded", 0),
    "maximum": ("p max 3 2\nn 1 s\nn 3 t\na 1 2 5\na 2 3 4\n", None, "optimal", -4),
    "assignment": ("p asn 3 2\nn 1\na 1 2 5\na 1 3 4\n", None, "optimal", 4),
    "table": (LANES, "node,supply,capacity\nmill,3,\nshop,-3,\ndepot,0,1\n", "optimal", 8),
    "short table": (LANES, "node,supply\nmill,5\nshop,-5\n", "infeasible", 4),
}
SUFFIXES = [".sol", ".csv", ".json"]
HEADINGS = {"cost": "total_cost", "value": "total_flow"}
# What to add to a file in each format, to give it a field.
ADD = {
    ".sol": lambda text, what, value: f"{text}c bpflow {what} {value}\n",
    ".json": lambda text, what, value: text.replace(
        "{", f'{{"{what}": {[value] if what in ("cut", "cycle") else value}, ', 1
    ),
    ".csv": lambda text, what, value: "".join(
        f"{row},{(HEADINGS.get(what, what), value, '')[min(k, 2)]}\n"
        for k, row in enumerate(text.splitlines())
    ),
}


def solved(name, suffix, folder):
    arcs, nodes, status, _ = PROBLEMS[name]
    document = load(io.StringIO(arcs), nodes and io.StringIO(nodes), None, None)
    sol = bpflow.solve(document.net)
    if status == "approximate":
        proof = {"flow": sol.flow, "cost": sol.cost, "potential": sol.potential}
        sol = bpflow.Solution(status=status, lower_bound=6, **proof)
    path = folder / f"solution{'.csv' if nodes and suffix == '.sol' else suffix}"
    write_solution(document, sol, path)
    assert accepted(document, path.read_text()).status == status
    return document, path.read_text(), ADD[path.suffix]


def accepted(document, text):
    try:
        claim = read_solution(document, io.StringIO(text))
        verify_claim(document, claim)
    except (bpflow.InputError, bpflow.VerificationError):
        return None
    return claim.solution


def damages(text, rng):
    """The text with one token changed or one line lost, in many ways."""
    for token in re.finditer(
        r"-?\d[\d.]*|mill|shop|depot|optimal|approximate|infeasible|unbounded", text
    ):
        if token[0].isalpha():
            others = ["mill", "shop", *bpflow.Status]
        else:
            number = Fraction(token[0]) if token[0].isdigit() else int(float(token[0]))
            others = [number + 1, number - 1, -number, float(number) + 0.5, 0, 1e300]
            others += [rng.choice([2**63, 2**63 - 1, -(2**63), "inf", "nan", "", "[]", 1e-300])]
        for other in others:
            yield f"{text[: token.start()]}{other}{text[token.end() :]}"
    lines = text.splitlines(keepends=True)
    for k in range(len(lines)):
        yield "".join(lines[:k] + lines[k + 1 :])
    yield "".join(line for line in lines if not re.match(r'f |\{"from', line))


def assert_true(net, sol, status, truth):
    if status != "optimal" and status != "approximate":
        assert (sol.status, sol.cost) == (status, None)
        assert sol.value in (None, truth)
    if sol.flow is None:
        assert sol.value is None
        return
    flow = np.array([Fraction(each) for each in sol.flow.tolist()])
    sent = np.zeros(net.num_nodes, object)
    np.add.at(sent, net.tail, flow)
    np.subtract.at(sent, net.head, flow)
    assert all(net.lower <= flow) and all(flow <= net.capacity)
    if status == "infeasible":
        assert sol.value in (None, sum(sent[net.supply > 0]))
        return
    assert all(abs(sent - net.supply) < 1e-9)
    if status != "unbounded":
        assert sol.status in ("optimal", "approximate") and sol.value is None
        assert sol.cost == truth if sol.status == "optimal" else sol.lower_bound <= truth
        assert abs(flow @ net.cost.astype(object) - sol.cost) < 1e-9


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.slow
def test_no_damage_makes_a_false_claim_pass(name, suffix, tmp_path):
    document, text, _ = solved(name, suffix, tmp_path)
    for damaged in sorted(set(damages(text, random.Random(name)))):
        if (sol := accepted(document, damaged)) is not None:
            try:
                assert_true(document.net, sol, *PROBLEMS[name][2:])
            except AssertionError as error:
                error.add_note(damaged)
                raise


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("name", PROBLEMS)
def test_a_field_of_another_status_is_refused(name, suffix, tmp_path):
    document, text, add = solved(name, suffix, tmp_path)
    for what in "cost", "value", "lower_bound", "exponent", "cut", "cycle":
        if what != PROBLEMS[name][2].replace("infeasible", "cut").replace("unbounded", "cycle"):
            assert (
                accepted(document, add(text, what, 1 if what in ("cut", "cycle") else 2**61))
                is None
            ), what


def test_a_largest_flow_does_not_pass_for_an_optimum():
    document = load(io.StringIO(PROBLEMS["one arc"][0]), None, None, None)
    text = "c bpflow status optimal\nc bpflow value 3\ns 3\nf 1 2 3\nc bpflow potential 2 -1\n"
    assert accepted(document, text + "c bpflow cut 1\n") is None


def test_a_smaller_flow_does_not_pass_for_the_most_that_can_be_routed():
    document = load(io.StringIO(PROBLEMS["one arc"][0]), None, None, None)
    text = "c bpflow status infeasible\nc bpflow value {0}\nf 1 2 {0}\nc bpflow cut 1\n"
    assert accepted(document, text.format(3)) is not None
    assert accepted(document, text.format(2)) is None


@pytest.mark.parametrize("cost", [f"{2**60 + 1}.0", f"{2**60}.5", f"{2**60 + 1}e0"])
def test_a_cost_is_not_rounded_to_the_right_one(cost, tmp_path):
    document, text, _ = solved("wide", ".sol", tmp_path)
    assert accepted(document, text.replace(f"s {2**60}", f"s {cost}")) is None
