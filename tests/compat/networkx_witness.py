"""A pytest plugin for networkx's own tests: it bars networkx's solvers, and notes who answered."""

import functools
import json
import os
from pathlib import Path

import networkx as nx
import pytest

import bpflow
from bpflow._networkx_info import get_info
from bpflow.compat.networkx import Backend

records = {}


def noting(function, calls):
    @functools.wraps(function)
    def call(*args, **kwargs):
        calls.append(function.__name__)
        return function(*args, **kwargs)

    return call


def barred(function, declined):
    """Only a call with options for its flow_func may fall back."""

    @functools.wraps(function)
    def call(*args, **kwargs):
        if not (options := {"cutoff", "residual", "global_relabel_freq", "two_phase"} & {*kwargs}):
            pytest.fail(f"networkx's own {function.__name__} ran")
        declined.extend(options)
        return function(*args, **kwargs)

    return call


@pytest.fixture(autouse=True)
def witness(request, monkeypatch):
    record = records[request.node.nodeid] = {"calls": [], "solves": [], "declined": []}
    for name in ("solve", "max_flow", "max_flow_min_cost", "assignment"):
        monkeypatch.setattr(bpflow, name, noting(getattr(bpflow, name), record["solves"]))
    for name in get_info()["functions"]:
        monkeypatch.setattr(Backend, name, noting(getattr(Backend, name), record["calls"]))
        dispatcher = nx.utils.backends._registered_algorithms[name].__wrapped__
        monkeypatch.setattr(
            dispatcher, "orig_func", barred(dispatcher.orig_func, record["declined"])
        )


def pytest_runtest_logreport(report):
    if report.when == "call":
        records[report.nodeid].update(outcome=report.outcome, report=report.longreprtext)


def pytest_sessionfinish():
    Path(os.environ["WITNESS_FILE"]).write_text(json.dumps(records))
