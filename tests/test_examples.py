"""The application examples run, draw, and find what their simulations hid."""

import runpy
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog
from scipy.spatial.distance import cdist

from bpflow._cli import main

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run an example as a script, and return its variables."""
    pytest.importorskip("matplotlib")

    def run_script(name, *arguments):
        picture = tmp_path / "picture.png"
        monkeypatch.setattr(sys, "argv", [name, str(picture), *map(str, arguments)])
        variables = runpy.run_path(str(EXAMPLES / name), run_name="__main__")
        assert picture.read_bytes().startswith(b"\x89PNG")
        return variables

    return run_script


@pytest.mark.slow
def test_freight_goes_from_a_workbook_to_a_workbook(run, tmp_path):
    pytest.importorskip("openpyxl")
    example = run("freight.py", tmp_path / "report.xlsx")
    lanes = pd.read_excel(example["WORKBOOK"], "Lanes", header=2)
    lanes["From"] = lanes["From"].ffill()
    sites = pd.read_excel(example["WORKBOOK"], "Sites", index_col=0).fillna(0)
    sent = np.array([1 * (lanes["From"] == each) - (lanes["To"] == each) for each in sites.index])
    bounds = [(0, most) for most in lanes["Max load"].fillna(np.inf)]
    best = linprog(
        lanes["Cost per ton"], sent, sites["Supply"] - sites["Demand"], bounds=bounds
    ).fun
    shipped = pd.read_excel(tmp_path / "report.xlsx", "Shipments")
    assert shipped["flow"] @ shipped["cost"] == example["sol"].cost == pytest.approx(best)
    problem, plan = str(example["WORKBOOK"]), str(tmp_path / "plan.xlsx")
    assert main(["solve", problem, "--surplus", "-o", plan]) == 0
    assert main(["verify", problem, plan, "--surplus"]) == 0
    assert pd.read_excel(plan, "Nodes")["left"].sum() == 200


def test_tracking_follows_each_object(run):
    example = run("tracking.py")
    truth, tracks = example["simulate"]()[2], example["tracks"]
    objects = [np.median(truth[track]) for track in tracks]
    assert sorted(objects) == list(range(example["OBJECTS"]))
    right = sum((truth[track] == each).sum() for track, each in zip(tracks, objects, strict=True))
    assert right >= 0.98 * max((truth >= 0).sum(), sum(map(len, tracks)))


def test_unwrapping_finds_the_true_turns_where_plain_sums_do_not(run):
    example = run("unwrapping.py")

    def share_right(phase):
        error = phase - example["truth"]
        return np.mean(abs(error - np.median(error)) < 1e-6)

    assert share_right(example["unwrapped"]) > 0.99
    assert share_right(example["integrate"](example["wrapped"])) < 0.6


def test_transport_costs_what_highs_finds(run):
    example = run("transport.py")
    distance = cdist(example["depots"], example["customers"])
    rows, columns = distance.shape
    sums = np.r_[np.eye(rows).repeat(columns, axis=1), np.tile(np.eye(columns), rows)]
    amounts = np.r_[example["stock"], example["orders"]]
    flow = example["plan"].to_sparse().toarray().ravel()
    assert sums @ flow == pytest.approx(amounts)
    assert flow @ distance.ravel() == pytest.approx(
        linprog(distance.ravel(), None, None, sums, amounts).fun
    )
