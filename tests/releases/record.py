"""Store what the installed release writes and offers: `python tests/releases/record.py FOLDER`.

Run it once for each release, with the commit as the folder's name. test_promises.py reads them all.
"""

import argparse
import importlib
import inspect
import json
import pickle
import subprocess
import sys
from fractions import Fraction
from math import inf
from pathlib import Path

import numpy as np

import bpflow
from bpflow._cli import _parser

MODULES = ["", ".compat", ".general", ".plot", ".mpi"] + [
    f".compat.{peer.stem}" for peer in sorted(Path(bpflow.__file__).parent.glob("compat/[a-z]*.py"))
]

TRIANGLE = "a 1 2 0 2 1\na 1 3 0 2 3\na 2 3 0 2 1\n"
LANES = "from,to,cost,capacity\nmill,depot,{},2\nmill,shop,3,2\ndepot,shop,1,2\n"
# Each problem's text, its table of nodes if any, and further options of `bpflow solve`.
PROBLEMS = {
    "optimal.min": ("p min 3 3\nn 1 3\nn 3 -3\n" + TRIANGLE, None),
    "infeasible.min": ("p min 3 3\nn 1 5\nn 3 -5\n" + TRIANGLE, None),
    "unbalanced.min": ("p min 3 3\nn 1 3\nn 3 -2\n" + TRIANGLE, None),
    "bounds.min": ("p min 3 2\nn 1 1\nn 3 -1\na 1 2 4 9 1\na 2 3 0 2 1\n", None),
    "short.min": ("p min 3 3\nn 1 9\nn 3 -9\na 1 2 1 9 1\na 2 3 0 2 1\na 3 1 1 2 1\n", None),
    "unbounded.min": ("p min 2 2\na 1 2 0 inf -2\na 2 1 0 inf 1\n", None),
    "floats.min": (
        "p min 3 3\nn 1 0.5\nn 3 -0.5\na 1 2 0 9 1e32\na 2 3 0 9 2e-3\na 2 3 0 9 1e-3\n",
        None,
    ),
    "approximate.min": (
        "p min 3 3\nn 1 1\nn 3 -1\n"
        f"a 1 2 0 1 {10**9}\na 2 3 0 1 {10**9}\na 1 3 0 1 {2 * 10**9 - 1}\n",
        None,
        "--epsilon=0.1",
        "--seed=1",
    ),
    "largest.max": ("p max 3 3\nn 1 s\nn 3 t\na 1 2 2\na 1 3 2\na 2 3 1\n", None),
    "pairs.asn": ("p asn 4 4\nn 1\nn 2\na 1 3 4\na 1 4 1\na 2 3 2\na 2 4 6\n", None),
    "named.csv": (LANES.format(1), "node,supply\nmill,3\nshop,-3\n"),
    "short.csv": (LANES.format(1), "node,supply\nmill,5\nshop,-5\n"),
    "short_floats.csv": (LANES.format(1.25), "node,supply\nmill,5.5\nshop,-5.5\n"),
    "capped.csv": (LANES.format(0.5), "node,supply,capacity\nmill,3,\ndepot,0,1\nshop,-3,\n"),
    "choked.csv": (LANES.format(1), "node,supply,capacity\nmill,4,\ndepot,0,1\nshop,-4,\n"),
}


def public_objects():
    """Every public function and class, by its dotted name."""
    modules = [importlib.import_module(f"bpflow{name}") for name in MODULES]
    return {f"{m.__name__}.{name}": getattr(m, name) for m in modules for name in m.__all__}


def parameters(function):
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    return [[p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in found]


def signatures():
    """The parameters of all that can be called, and None for other attributes."""
    found = {}
    for path, thing in public_objects().items():
        found[path] = parameters(thing)
        if isinstance(thing, type) and not issubclass(thing, Exception | str):
            for name, member in inspect.getmembers(thing):
                if not name.startswith("_"):
                    is_method = inspect.isroutine(member)
                    found[f"{path}.{name}"] = parameters(member) if is_method else None
    return found


def flags():
    """The options of each command."""
    commands = next(a for a in _parser()._actions if isinstance(a, argparse._SubParsersAction))
    return {name: sorted(sub._option_string_actions) for name, sub in commands.choices.items()}


def solved_networks():
    net = bpflow.Network([0, 0, 1], [1, 2, 2], cost=[1, 3, 1], capacity=2, supply=[3, 0, -3])
    top = 2**63 - 1
    networks = {
        "optimal": net,
        "infeasible": net.replace(supply=[5, 0, -5]),
        "unbalanced": net.replace(supply=[3, 0, -2]),
        "short floats": net.replace(supply=[5.5, 0, -5.5], cost=[1.5, 3, 1]),
        "lower bounds": net.replace(supply=[9, 0, -9], lower=[1, 0, 0]),
        "unmet bounds": net.replace(supply=[1, 0, -1], lower=[2, 0, 0]),
        "node capacity": net.replace(node_capacity=[inf, 1, inf]),
        "choked node": net.replace(supply=[4, 0, -4], node_capacity=[inf, 1, inf]),
        "convex": net.replace(cost=[bpflow.PiecewiseLinear([0, 1, 5], [1, 10]), 3, 1]),
        "unbounded": bpflow.Network([0, 0], [1, 1], [1, 2], lower=[0, -inf]),
        "exact floats": bpflow.Network(
            [0, 1, 1], [1, 2, 2], [1e32, 2e-3, 1e-3], None, [0.5, 0, -0.5]
        ),
        "wide": bpflow.Network([0, 1], [1, 2], cost=top, supply=[top, 0, -top]),
    }
    figure = bpflow.Network([0, 1, 0], [1, 2, 2], [10**9, 10**9, 2 * 10**9 - 1], 1, [1, 0, -1])
    return {name: (net, bpflow.solve(net)) for name, net in networks.items()} | {
        "largest": (net, bpflow.max_flow_min_cost(net, 0, 2)),
        "largest by supplies": (short := networks["infeasible"], bpflow.max_flow_min_cost(short)),
        "approximate": (figure, bpflow.fpras(figure, 0.1, seed=1)),
    }


def stored_objects():
    """One or more of everything that pickles, functions and classes included."""
    from bpflow.compat.ortools import SimpleMinCostFlow

    solved, progress = solved_networks(), []
    net = solved["optimal"][0]
    bpflow.solve(net, callback=progress.append)
    return {
        "solved": solved,
        "stats": solved["optimal"][1].stats,
        "status": bpflow.Status.INFEASIBLE,
        "limit": bpflow.solve(net, time_limit=0),
        "progress": progress[0],
        "function": bpflow.PiecewiseLinear([0, Fraction(1, 2), inf], [-1, 2.5], 4),
        "convex costs": bpflow.ConvexCosts([0, 1, 5], [[1, 10], [3, 3]]),
        "assignment": bpflow.assignment([[4, 1, 3], [2, 0, 5], [3, 2, 2]]),
        "transport": bpflow.transport([3, 2], [1, 4], np.array([[1.5, 2], [5, 3]])),
        "infeasible plan": bpflow.transport([3, 2], [1, 3], [[1, 2], [5, 3]]),
        "errors": [bpflow.InputError("bad"), bpflow.VerificationError("wrong")],
        "result": bpflow.general.min_sum({"x": {0: 1, 1: 0}}, []),
        "ortools status": SimpleMinCostFlow.OPTIMAL,
        "names": public_objects(),
        "methods": [net.replace, bpflow.Network.from_sparse, bpflow.Plan.to_sparse],
    }


def record_files(folder):
    folder.mkdir()
    for name, (text, nodes, *options) in PROBLEMS.items():
        (folder / name).write_text(text)
        if nodes is not None:
            (folder / f"{name}.nodes").write_text(nodes)
            options += ["--nodes", f"{name}.nodes"]
        for output in (f"{name}.solution", f"{name}.solution.csv")[: 1 if nodes else 2]:
            command = [sys.executable, "-m", "bpflow", "solve", name, "--json", "-o", output]
            done = subprocess.run(command + options, cwd=folder, capture_output=True, text=True)
            assert done.returncode < 2, done.stderr
        (folder / f"{name}.json").write_text(done.stdout)


def main(folder):
    folder.mkdir()
    lines = [f" {json.dumps(k)}: {json.dumps(v)}" for k, v in signatures().items()]
    (folder / "signatures.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    (folder / "flags.json").write_text(json.dumps(flags()) + "\n")
    objects = {name: pickle.dumps(thing) for name, thing in stored_objects().items()}
    (folder / "objects.pickle").write_bytes(pickle.dumps(objects))
    record_files(folder / "files")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
