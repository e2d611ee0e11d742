"""What each release stored still opens, and what was written against it still runs."""

import json
import pickle
import subprocess
import sys
from fractions import Fraction
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import record

import bpflow
from bpflow._cli import main

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/signatures.json"))
SOLUTION_FILES = [path for release in RELEASES for path in sorted(release.glob("*/*.solution*"))]
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
each_file = pytest.mark.parametrize("path", SOLUTION_FILES, ids=lambda path: path.name)


@cache
def stored(release):
    pickles = pickle.loads((release / "objects.pickle").read_bytes())
    return {name: pickle.loads(data) for name, data in pickles.items()}


@each_release
def test_stored_solutions_still_prove_their_status(release):
    solved = stored(release)["solved"]
    assert {sol.status for _, sol in solved.values()} == set(bpflow.Status) - {"limit"}
    for net, sol in solved.values():
        bpflow.verify(net, sol)
        assert sol.stats.seconds == sol.stats["seconds"] != {}
    assert solved["optimal"][1].flow.tolist() == [2, 1, 2]
    assert solved["wide"][1].cost == 2 * (2**63 - 1) ** 2
    assert bpflow.solve(solved["convex"][0]).cost == solved["convex"][1].cost == 8


@each_release
def test_other_stored_objects_open_whole(release):
    old = stored(release)
    assert old["status"] is bpflow.Status.INFEASIBLE
    assert (old["stats"].sweeps, old["stats"]["finisher"]) == (0, "simplex")
    assert set(old["stats"]) == set(bpflow.solve(old["solved"]["optimal"][0]).stats)
    assert (old["limit"].status, old["progress"].sweeps) == ("limit", 0)
    assert old["function"](Fraction(1, 2)) == 3.5
    assert old["convex costs"][0](5) == 41
    assert (old["assignment"].cost, old["assignment"].columns.tolist()) == (5, [1, 0, 2])
    assert np.array_equal(old["transport"].to_sparse().toarray(), [[1, 2], [0, 2]])
    assert old["infeasible plan"].status == "infeasible"
    assert list(map(type, old["errors"])) == [bpflow.InputError, bpflow.VerificationError]
    assert old["result"].estimate == {"x": 1}
    assert old["ortools status"] == 1
    assert old["methods"][0](cost=4).cost.tolist() == [4, 4, 4]


@each_release
def test_stored_functions_and_classes_are_todays(release):
    today = record.public_objects()
    assert all(thing is today[name] for name, thing in stored(release)["names"].items())


@each_release
@pytest.mark.slow
def test_pickles_open_in_a_process_that_has_imported_nothing(release):
    script = (
        "import pickle, sys\n"
        "for data in pickle.load(open(sys.argv[1], 'rb')).values(): pickle.loads(data)"
    )
    subprocess.run([sys.executable, "-c", script, release / "objects.pickle"], check=True)


@each_release
def test_calls_that_were_valid_still_are(release):
    today = record.signatures()
    for name, then in json.loads((release / "signatures.json").read_text()).items():
        now = today[name]
        if then is None:
            continue
        kept = [parameter for parameter in then if "VAR" not in parameter[1]]
        positional = [parameter for parameter in kept if parameter[1] != "KEYWORD_ONLY"]
        assert [p[:2] for p in now[: len(positional)]] == [p[:2] for p in positional], name
        defaults = {key: default for key, _, default in now}
        assert all(key in defaults and was in (None, defaults[key]) for key, _, was in kept), name
        added = [p for p in now if p[0] not in {key for key, *_ in then} and "VAR" not in p[1]]
        assert all(default is not None for *_, default in added), name


@each_release
def test_command_line_options_are_kept(release):
    today = record.flags()
    for command, flags in json.loads((release / "flags.json").read_text()).items():
        assert set(flags) <= set(today[command])


def problem_of(solution):
    problem = solution.with_name(solution.name.partition(".solution")[0])
    nodes = problem.with_name(f"{problem.name}.nodes")
    return problem, ["--nodes", str(nodes)] if nodes.exists() else []


@each_file
def test_stored_solution_files_still_verify(path):
    problem, nodes = problem_of(path)
    assert main(["verify", str(problem), str(path), *nodes]) == 0


@pytest.mark.parametrize(
    "path", [path for path in SOLUTION_FILES if path.suffix != ".csv"], ids=lambda path: path.name
)
def test_json_keeps_its_keys_and_their_meaning(path, capsys):
    problem, nodes = problem_of(path)
    then = json.loads(problem.with_name(f"{problem.name}.json").read_text())
    main(["solve", str(problem), "--json", *nodes, *record.PROBLEMS[problem.name][2:]])
    now = json.loads(capsys.readouterr().out)
    assert set(then) <= set(now)
    assert set(then["stats"]) <= set(now["stats"])
    for key in "version", "status", "cost", "value", "routed", "nodes", "arcs":
        assert now.get(key) == then.get(key), key
