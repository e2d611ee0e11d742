"""The harness gives each solver an equivalent problem, and reports what really happened."""

import json
import math
import sys
from dataclasses import asdict

import numpy as np
import pytest

import bpflow
from bpflow._bench import process
from bpflow._bench.answer_check import WrongAnswer, checked_cost
from bpflow._bench.families import FAMILIES, generate
from bpflow._bench.from_files import read_instance
from bpflow._bench.instance import Arcs, Matrix
from bpflow._bench.markdown import render
from bpflow._bench.race import Result, Settings, _allowance, race
from bpflow._bench.report import Ratio, geometric_mean, new_problem, new_report, speedup
from bpflow._bench.solvers import OURS, SOLVERS, rivals_for
from bpflow._cli import main

TRIANGLE = Arcs(*np.array([[0, 0, 1], [1, 2, 2], [1, 3, 1], [2, 2, 2], [3, 0, -3]]))
ONCE = Settings(repeats=1)


@pytest.fixture
def peers():
    for module in "lap", "ortools", "ot", "pylmcf":
        pytest.importorskip(module)


def costs_by_solver(instance):
    jobs = {name: SOLVERS[name].prepare(instance) for name in [*OURS, *rivals_for(instance)]}
    net = instance.as_arcs()
    return {name: checked_cost(net, *job.read(job.solve())[:2]) for name, job in jobs.items()}


@pytest.mark.parametrize("name", FAMILIES)
def test_all_solvers_agree_on_each_family(name, peers):
    costs = costs_by_solver(generate(name, 1500))
    assert len(costs) == {"assignment-sparse": 10, "assignment-dense": 10, "transport": 7}.get(
        name, 6
    )
    assert len(set(costs.values())) == 1


def test_all_solvers_agree_on_a_shuffled_assignment_with_zero_and_negative_costs(peers):
    rng = np.random.default_rng(0)
    net = generate("assignment-sparse", 500)
    label, order = rng.permutation(len(net.supply)), rng.permutation(len(net.tail))
    tail, head, cost = label[net.tail[order]], label[net.head[order]], net.cost % 9 - 4
    costs = costs_by_solver(Arcs(tail, head, cost, None, net.supply[label.argsort()]))
    assert len(costs) == 10
    assert len(set(costs.values())) == 1


@pytest.mark.parametrize(
    ("flow", "potential", "message"),
    [
        ([3, 0, 3], None, "arc 0 is outside"),
        ([2, -1, 2], None, "arc 1 is outside"),
        ([2, 1, 1], None, "node 1 does not balance"),
        ([2, 1], None, "one integer for each arc"),
        ([2.0, 1.0, 2.0], None, "one integer for each arc"),
        ([2, 1, 2], np.array([3.0, 1.0, 0.0]), "one integer for each node"),
        ([1, 2, 1], np.array([3, 1, 0]), "flow on arc 0"),
        ([2, 1, 2], np.array([2, 1, 0]), "flow on arc 1"),
    ],
)
def test_the_check_rejects(flow, potential, message):
    with pytest.raises(WrongAnswer, match=message):
        checked_cost(TRIANGLE, np.array(flow), potential)


def test_the_check_is_exact_past_64_bits():
    net = TRIANGLE._replace(cost=TRIANGLE.cost * 2**61)
    assert checked_cost(net, np.array([2, 1, 2]), np.array([3, 1, 0]) * 2**61) == 7 * 2**61


def test_potentials_past_64_bits_reach_the_check():
    path = Arcs(np.arange(5), np.arange(1, 6), np.full(5, 2**62), None, np.r_[1, 0, 0, 0, 0, -1])
    result = race(path, ["bpflow"], ONCE)["bpflow"]
    assert (result.cost, result.proven) == (5 * 2**62, True)


@pytest.fixture
def impostor(monkeypatch):
    """Race bpflow on the triangle with a worker whose `ortools` evaluates an expression instead."""

    def run(expression, settings=ONCE):
        code = f"""if True:
            import os, sys, time, pathlib, numpy as np
            from bpflow._bench import solvers, worker
            def prepare(net):
                return solvers.Job(lambda: len(net.supply) == 3 and np.array({expression}))
            solvers.SOLVERS["ortools"] = solvers.Solver("ortools", prepare)
            worker.main(sys.argv[1], pathlib.Path(sys.argv[2]))
        """
        monkeypatch.setattr(process, "_COMMAND", (sys.executable, "-c", code))
        return lambda *others: race(TRIANGLE, ["ortools", *others], settings)["ortools"]

    return run


@pytest.mark.parametrize(
    ("expression", "status", "message"),
    [
        ("__import__('no_such_solver')", "missing", "no_such_solver"),
        ("solvers._solve_ortools(None)", "refused", "solve"),
        ("print('last words', flush=True) or os._exit(7)", "failed", "status 7: last words"),
        ("[2, 1, 1]", "wrong", "does not balance"),
    ],
)
def test_a_rival_without_a_right_answer_has_no_time(impostor, expression, status, message):
    result = impostor(expression)()
    assert (result.status, result.seconds) == (status, None)
    assert message in result.message


def test_a_feasible_flow_that_is_too_dear_is_wrong(impostor):
    result = impostor("[1, 2, 1]")("bpflow")
    assert (result.status, result.seconds) == ("wrong", None)
    assert result.message == "its flow costs 8, and another costs 7"


def test_a_rival_is_ended_at_the_limit(impostor):
    result = impostor("time.sleep(600)", Settings(time_limit=0.05))()
    assert (result.status, result.seconds, result.runs) == ("timeout", 0.05, [])


@pytest.mark.skipif(sys.platform != "linux", reason="peaks are read from /proc")
def test_the_peak_counts_memory_that_the_solve_freed_and_not_the_imports(impostor):
    result = impostor("np.ones(5_000_000).any() and [2, 1, 2]", Settings(repeats=3))()
    assert (result.status, result.cost, len(result.runs)) == ("ok", 7, 3)
    assert result.peak_bytes == pytest.approx(40e6, rel=0.15)


def test_solvers_take_their_repeats_in_turns():
    solvers, order = ["bpflow", "bpflow-no-sweeps"], []
    results = race(TRIANGLE, solvers, Settings(repeats=3), order.append)
    assert order == solvers * 3
    assert [(result.cost, len(result.runs)) for result in results.values()] == [(7, 3)] * 2


def test_only_a_rival_that_is_already_beaten_loses_time():
    ours = {"bpflow": Result(runs=[0.5])}
    assert _allowance("ortools", ours, Settings()) == (120, math.inf)
    assert _allowance("ortools", ours | {"lap": Result("wrong", runs=[2])}, Settings())[0] == 120
    beaten = ours | {"lap": Result(runs=[2])}
    assert _allowance("ortools", beaten, Settings()) == (6, 3)
    assert _allowance("ortools", beaten, Settings(thorough=True)) == (120, math.inf)
    assert _allowance("bpflow-no-sweeps", beaten, Settings()) == (2, math.inf)


def test_ratios_are_to_the_fastest_rival_and_keep_their_bounds():
    def entry(**results):
        return new_problem({"name": "p", "group": "files"}, TRIANGLE, results)

    done, cut_off = Result(seconds=2.0), Result("timeout", seconds=16.0)
    won = entry(bpflow=done, lap=Result(seconds=4.0), scipy=cut_off, pot=Result("refused", "no"))
    walkover = entry(bpflow=done, scipy=cut_off, pot=Result("missing", "no module"))
    lost = entry(bpflow=cut_off, lap=done)
    broken = entry(bpflow=Result("wrong", "bad"), lap=done)
    ratios = [speedup(problem, "bpflow") for problem in (won, walkover, lost, broken)]
    assert ratios == [Ratio(2), Ratio(8, ">"), Ratio(0.125, "<"), None]
    means = [str(geometric_mean(ratios[:count])) for count in (2, 3, 4)]
    assert means == [">4.00", "~1.26", "None"]

    text = render(new_report(ONCE, "") | {"problems": [won, walkover, lost, broken]})
    for part in ">16.0", "p, pot, refused: no", "pot is missing", "p, bpflow, wrong: bad":
        assert part in text


def test_a_complete_transport_file_becomes_a_matrix(tmp_path):
    matrix = generate("transport", 100)
    bpflow.write(matrix.network(), tmp_path / "full.min")
    found, _ = read_instance(str(tmp_path / "full.min"))
    assert isinstance(found, Matrix)
    assert all(map(np.array_equal, found, matrix))
    bpflow.write(matrix.network().replace(capacity=300), tmp_path / "capped.min")
    assert isinstance(read_instance(str(tmp_path / "capped.min"))[0], Arcs)


def test_the_command_on_a_file_with_lower_bounds(tmp_path, capsys, peers):
    pytest.importorskip("matplotlib")
    path = tmp_path / "mine.min"
    path.write_text("p min 3 3\nn 1 3\nn 3 -3\na 1 2 0 2 -1\na 1 3 2 3 3\na 2 3 0 2 2\n")
    options = ["--rivals", "lemon-simplex", "--repeats", "2", "-o", str(tmp_path / "out")]
    assert main(["bench", str(path), *options]) == 0

    report = json.loads((tmp_path / "out.json").read_text())
    (problem,) = report["problems"]
    assert (report["format"], report["version"]) == ("bpflow-bench", 1)
    assert (problem["optimum"], problem["fastest_rival"]) == (7, "lemon-simplex")
    assert problem["results"].keys() == {*OURS, "lemon-simplex"}
    for result in problem["results"].values():
        assert result.keys() == asdict(Result()).keys()
        assert (result["status"], result["cost"], len(result["runs"])) == ("ok", 7, 2)
    assert problem["results"]["bpflow-no-sweeps"]["stats"]["sweeps"] == 0
    assert capsys.readouterr().out == render(report) + "\n"
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["road", "rode"], "rode is not a file"),
        (["road:few"], "'few' is not a count"),
        (["road", "all:5"], "arcs must be from 100"),
        (["--rivals", "cplex"], "no rival is called 'cplex'"),
        (["--repeats", "0"], "--repeats"),
        (["--time-limit", "nan"], "--time-limit"),
        (["-o", "nowhere/out"], "nowhere/out.json"),
        (["road", "halves.min"], "halves.min has fractions"),
    ],
)
def test_bad_arguments_are_refused_before_any_run(
    arguments, message, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "halves.min").write_text("p min 2 1\na 1 2 0 1 0.5\n")
    assert main(["bench", *arguments]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "bench.json").exists()
