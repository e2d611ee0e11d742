"""`bpflow solve` and `bpflow verify`."""

import csv
import io
import json
import os
import signal
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from oracle import highs, random_network

import bpflow
from bpflow._cli import main
from bpflow._cli import progress as _progress
from bpflow._cli.problem_file import EXAMPLE

TRIANGLE = "p min 3 3\nn 1 3\nn 3 -3\na 1 2 0 2 1\na 1 3 0 2 3\na 2 3 0 2 1\n"
ARCS = "Source;Target;Cost;Capacity\nZürich;=Bern;0,5;2\nZürich;Chur;3;2\n=Bern;Chur;0,625;\n"
NODES = "node;demand\nZürich;-3\nChur;3\n"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command line in a folder with the given files; return its status, output and errors."""
    monkeypatch.chdir(tmp_path)

    def run(command, stdin="", **files):
        for name, text in files.items():
            Path(name.replace("_", ".")).write_text(text, "utf-8")
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin.encode())))
        try:
            status = main(command.split())
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


def start(*arguments, **streams):
    """The real program, importing the same bpflow as these tests."""
    environment = os.environ | {"PYTHONPATH": str(Path(bpflow.__file__).parents[1])}
    command = [sys.executable, "-m", "bpflow", *arguments]
    # A test run that was started in the background ignores SIGINT, and its children would too.
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    return subprocess.Popen(
        command, env=environment, stderr=subprocess.PIPE, preexec_fn=heed, **streams
    )


def test_the_example_is_solved_to_its_optimum(run):
    status, out, err = run("solve --example")
    cost = highs(bpflow.read(EXAMPLE)).cost
    assert (status, err) == (0, "")
    assert out.startswith("status   optimal") and f"\ncost     {cost:.0f}\n" in out


@pytest.mark.parametrize(
    "options", ["", "--method bp --seed 3", "--sweeps 0 --threads 1", "--time-limit 60"]
)
def test_json_from_standard_input(run, options):
    status, out, _ = run(f"solve - --json {options}", stdin=TRIANGLE)
    report = json.loads(out)
    assert (status, report["status"], report["cost"], report["arcs"]) == (0, "optimal", 7, 3)
    assert (report["stats"]["finisher"] is None) == ("bp" in options)


def test_epsilon_gives_a_proven_bound(run):
    tail, head, cost = np.random.default_rng(0).integers(0, [[100], [100], [1000]], (3, 1000))
    net = bpflow.Network(tail, head, cost, 5, np.repeat([7, 0, -7], [20, 60, 20]))
    bpflow.write(net, "a.min")
    status, out, _ = run("solve a.min --epsilon 1 --threads 1 --json -o a.sol")
    report = json.loads(out)
    bound = report["lower_bound"]
    assert (status, report["status"], report["stats"]["finisher"]) == (0, "approximate", None)
    assert bound <= round(highs(net).cost) <= report["cost"] <= 2 * bound
    assert run("verify a.min a.sol")[0] == 0
    raised = Path("a.sol").read_text().replace(f"bound {bound}", f"bound {report['cost']}")
    assert run("verify a.min a.sol", a_sol=raised)[0] == 1


def test_a_solution_is_plain_dimacs_to_other_readers(run):
    status, out, err = run("solve -o -", stdin=TRIANGLE)
    assert (status, err.split()[:2]) == (0, ["status", "optimal:"])
    plain = [line for line in out.splitlines() if not line.startswith("c ")]
    assert plain == ["s 7", "f 1 2 2", "f 1 3 1", "f 2 3 2"]
    assert run("verify a.min -", stdin=out, a_min=TRIANGLE) == (
        0,
        "verified: optimal, cost 7\n",
        "",
    )


MAX = "p max 3 2\nn 1 s\nn 3 t\na 1 2 {}\na 2 3 {}\n"
OUTCOMES = [
    (MAX.format(5, 4), 0, {"status": "optimal", "value": 4}),
    (MAX.format(0, 4), 0, {"status": "optimal", "value": 0}),
    (MAX.format(2.5, "inf"), 0, {"status": "optimal", "value": 2.5}),
    (MAX.format("inf", "inf"), 1, {"status": "unbounded", "value": None}),
    ("p asn 2 1\nn 2\na 2 1 -4\n", 0, {"status": "optimal", "cost": -4}),
    ("p asn 4 2\nn 1\na 1 2 5\na 1 3 4\n", 0, {"cost": 4, "nodes": 4, "arcs": 2, "unmatched": 2}),
    ("p asn 3 2\nn 1\nn 2\na 1 3 5.5\na 2 3 4.5\n", 0, {"cost": 4.5}),
    ("p asn 5 2\nn 1\nn 2\na 1 3 5\na 2 3 4\n", 1, {"status": "infeasible", "routed": 1}),
    ("p asn 2 0\n", 0, {"cost": 0}),
    (f"p asn {2**29} 2\nn 9\na 9 2 5\na 9 {2**29} 4\n", 0, {"cost": 4, "nodes": 2**29}),
    (f"p max {2**29} 1\nn 9 s\nn 4 t\na 9 4 5\n", 0, {"value": 5, "nodes": 2**29}),
    (f"p min {2**29} 1\nn 90 2\nn 4 -2\na 90 4 0 5 3\n", 0, {"cost": 6, "nodes": 2**29}),
    (f"p min {2**29} 0\nn 90 2\n", 1, {"status": "infeasible", "cut": [90]}),
    (f"p min {2**29} 0\n", 0, {"cost": 0}),
    ("p min 0 0\n", 0, {"status": "optimal", "cost": 0}),
    ("p min 2 1\nn 1 3\nn 2 -3\na 1 2 0 2 1\n", 1, {"status": "infeasible", "routed": 2}),
    ("p min 5 1\nn 1 1\nn 2 1\nn 3 1\nn 4 -3\na 4 5 0 1 1\n", 1, {"status": "infeasible"}),
    ("p min 2 1\na 1 2 1 2 1\n", 1, {"status": "infeasible", "cost": None}),
    ("p min 2 2\na 1 2 0 1 1\na 2 2 0 inf -1\n", 1, {"status": "unbounded", "cycle": [2]}),
    ("p min 1 1\na 1 1 -inf 0 1\n", 1, {"status": "unbounded", "cycle": [1]}),
    (
        f"p min 4 3\nn 1 {2**61}\nn 4 -{2**61}\n"
        + "".join(f"a {k} {k + 1} 0 inf {2**63 - 1}\n" for k in (1, 2, 3)),
        0,
        {"cost": 3 * 2**61 * (2**63 - 1)},
    ),
    (
        "p min 3 3\nn 1 1\nn 3 -1\na 1 2 0 2 1e32\na 2 3 0 2 0.001\na 2 3 0 2 0.002\n",
        0,
        {"cost": 1e32},
    ),
]


@pytest.mark.parametrize("output", ["out.sol", "out.csv", "out.json.xz"])
@pytest.mark.parametrize(("problem", "exit_status", "expected"), OUTCOMES)
@pytest.mark.slow
def test_every_outcome_is_reported_and_proven(run, problem, exit_status, expected, output):
    status, out, _ = run(f"solve a.min --json -o {output}", a_min=problem)
    report = json.loads(out)
    assert status == exit_status and report.items() >= expected.items()
    assert ("cost" in report) != problem.startswith("p max")
    status, out, _ = run(f"verify a.min {output} --json")
    checked = json.loads(out)
    assert status == 0 and checked.pop("verified")
    assert all(report[key] == checked[key] for key in checked.keys() - {"message"})


@pytest.mark.filterwarnings("ignore:.*is on no arc")
@pytest.mark.slow
def test_random_networks_pass_through_files(run):
    for seed in range(60):
        net = random_network(seed, node_capacity=seed % 2 == 1, free=seed % 3 == 0)
        if not net.num_arcs:
            continue
        bpflow.write(net, "a.csv", nodes="n.csv")
        report = json.loads(run("solve a.csv --nodes n.csv --json -o out.csv")[1])
        assert (report["status"], report["cost"]) == pytest.approx(highs(net)[:2]), seed
        assert run("verify a.csv out.csv --nodes n.csv")[0] == 0, seed


def test_a_stopped_run_proves_nothing(run):
    status, out, _ = run("solve a.min --time-limit 0 -o a.sol --json", a_min=TRIANGLE)
    assert (status, json.loads(out)["status"], json.loads(out)["cost"]) == (1, "limit", None)
    assert run("verify a.min a.sol")[0] == 1


@pytest.mark.parametrize(
    ("old", "new", "exit_status", "message"),
    [
        ("f 1 3 1", "f 1 3 2", 1, "rejected: node 1 sends out a net 4"),
        ("f 2 3 2", "f 2 3 3", 1, "rejected: arc 3 (2 -> 3) carries 3"),
        ("s 7", "s 6", 1, "rejected: the cost is given as 6"),
        ("7\nf 1 2 2\nf 1 3 1\nf 2 3 2", "8\nf 1 2 1\nf 1 3 2\nf 2 3 1", 1, "do not prove"),
        ("c bpflow potential", "c", 1, "do not prove"),
        ("status optimal", "status infeasible", 1, "the cut proves nothing"),
        ("status optimal", "status unbounded", 1, "rejected: the cycle"),
        ("status optimal", "status best", 2, "line 1: 'best' is not a status"),
        ("c bpflow status optimal", "", 2, "no status and no proof"),
        ("version 1", "version 2", 2, "needs a newer bpflow"),
        ("f 1 3 1\n", "", 2, "line 5: expected arc 2 (1 -> 3)"),
        ("f 2 3 2\n", "", 2, "line 5: the flows end after 2 of"),
        ("f 2 3 2\n", "f 2 3 2\nf 2 3 0\n", 2, "line 7: the problem has only 3 arcs"),
        ("f 2 3 2", "f 2 3 two", 2, "line 6: the flow 'two' is not a number"),
        ("potential 3", "potential 4", 2, "line 9: the node '4' is not"),
    ],
)
def test_a_tampered_solution_is_rejected(run, old, new, exit_status, message):
    solution = run("solve a.min -o -", a_min=TRIANGLE)[1]
    assert old in solution
    status, out, err = run("verify a.min a.sol", a_sol=solution.replace(old, new))
    assert status == exit_status and message in out + err


def test_a_table_is_answered_in_its_own_style(run):
    status, out, _ = run("solve a.csv --nodes n.csv -o out.csv --json", a_csv=ARCS, n_csv=NODES)
    assert (status, json.loads(out)["cost"]) == (0, 5.25)
    solution = Path("out.csv").read_text("utf-8-sig")
    rows = list(csv.DictReader(io.StringIO(solution), delimiter=";"))
    assert [(row["Source"], row["Target"], row["flow"]) for row in rows] == [
        ("Zürich", "'=Bern", "2"),
        ("Zürich", "Chur", "1"),
        ("'=Bern", "Chur", "2"),
    ]
    assert (rows[0]["status"], rows[0]["total_cost"]) == ("optimal", "5,25")
    check = "verify a.csv --nodes n.csv out.csv"
    assert run(check)[:2] == (0, "verified: optimal, cost 5.25\n")
    status, out, _ = run(check, out_csv=solution.replace("Chur;1", "Chur;9"))
    assert status == 1 and "arc 2 ('Zürich' -> 'Chur') carries 9" in out
    status, _, err = run(check, out_csv=solution.replace("Chur;1", "Thun;1"))
    assert status == 2 and "line 3: the problem has no node 'Thun'" in err


@pytest.mark.parametrize("output", ["out.csv", "out.json"])
@pytest.mark.parametrize("ends", [("Plant", "Customer"), ("status", "flow"), ("#", "%")])
def test_columns_can_be_chosen_and_are_reported(run, output, ends):
    arcs = f"{','.join(ends)},Freight,Qty,Max,notes\nA,B,2,7,,late\n"
    options = f"--nodes n.csv --column from={ends[0]} --column head={ends[1]}"
    nodes = "City,Supply,Demand\nA,10,0\nB,0,10\nTotal,10,10\n"
    status, _, err = run(f"solve a.csv {options}", a_csv=arcs, n_csv=nodes)
    assert status == 2 and "--column 'cost=Freight'" in err
    options += " --column cost=Freight"
    out = run(f"solve a.csv {options} -o {output}")[1]
    assert "cost = 'Freight', capacity = 'Max' (1 blank: no limit); ignored: 'Qty', 'notes'" in out
    assert "node = 'City'" in out and "totals left out: line 4" in out
    for command in "solve a.csv", f"verify a.csv {output}":
        status, out, _ = run(f"{command} {options} --column capacity= --json")
        report = json.loads(out)
        assert (status, report["cost"]) == (0, 20)
        assert report["columns"]["arcs"]["roles"]["cost"] == "Freight"
        assert report["columns"]["arcs"]["ignored"] == ["Qty", "Max", "notes"]
    assert run(f"solve a.csv {options} -o out.min")[0] == 2


def test_a_solution_may_list_unused_nodes(run):
    solution = "c bpflow status optimal\ns 0\nf 1 2 0\nc bpflow potential 77 5\n"
    assert run("verify a.min a.sol", a_min="p min 20000000 1\na 1 2 0 1 1", a_sol=solution)[0] == 0
    assert run("verify a.min a.sol", a_sol=solution.replace("f 1 2", "f 1 3"))[0] == 2


def test_an_optimum_that_epsilon_finds_verifies(run):
    for problem in TRIANGLE, MAX.format(5, 4), "p min 1 0\n":
        assert run("solve a.min --epsilon 0.001 -o a.sol", a_min=problem)[0] == 0
        assert run("verify a.min a.sol")[0] == 0


def test_a_cut_is_told_by_name(run):
    arcs, nodes = "from,to,cost,capacity\nmill,shop,1,2\n", "node,supply\nmill,3\nshop,-3\n"
    status, out, _ = run("solve a.csv --nodes - --json", stdin=nodes, a_csv=arcs)
    report = json.loads(out)
    assert status == 1 and report["cut"] in (["mill"], ["shop"])
    assert f"node '{report['cut'][0]}'" in report["message"]
    assert "warning: without --nodes" in run("solve a.csv")[2]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("", "required"),
        ("solve absent.min", "bpflow: absent.min: No such file"),
        ("solve .", "Is a directory"),
        ("solve bad.min --json", "bpflow: bad.min, line 2:"),
        ("solve a.min --example", "either FILE or --example"),
        ("solve - --nodes -", "only one file"),
        ("solve a.min -o absent/out.sol", "absent/out.sol: No such file"),
        ("solve a.min -o ./a.min", "would replace the input"),
        ("solve a.min -o - --json", "cannot share"),
        ("solve a.min --threads 0", "must be 1 or more"),
        ("solve a.min --time-limit nan", "must be 0 or more"),
        ("solve a.min --method bp --epsilon 1", "not allowed with"),
        ("solve a.min --sweeps 9 --epsilon 1", "chooses its own sweeps"),
        ("solve a.min --encoding base64", "not a text encoding"),
        ("solve bad.min -o out.ods", ".ods names a kind of workbook"),
        ("solve bad.min -o out.parquet.gz", ".parquet names"),
        ("generate netgen-8 -o out.json", "not as .json"),
        ("solve a.min --column cost=x", "takes no choice of columns"),
        ("solve a.min --column cost", "takes ROLE=HEADING"),
        ("solve a.min --column cost=x --column cost=y", "given twice"),
        ("solve a.min --column size=x", "'size' is not a column's role"),
        ("verify a.min", "give both FILE and SOLUTION"),
        ("verify a.min a.min", "line 1: unknown line"),
    ],
)
def test_bad_input_exits_with_2(run, command, message):
    status, out, err = run(command, a_min=TRIANGLE, bad_min="p min 1 1\na 1\n")
    assert (status, out) == (2, "") and message in err
    assert sorted(os.listdir()) == ["a.min", "bad.min"] and Path("a.min").read_text() == TRIANGLE


def test_progress_shows_only_on_a_terminal(run, monkeypatch):
    monkeypatch.setattr(_progress, "_DELAY", 0)
    assert run("solve --example")[2] == ""
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    status, _, err = run("solve --example")
    assert status == 0 and "read" in err and "BP sweeps" in err


def test_the_log_replaces_the_progress_display_and_agrees_with_the_json(run, monkeypatch):
    monkeypatch.setattr(_progress, "_DELAY", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    _, out, err = run("solve --example -v --json --sweeps 2")
    attempts = json.loads(out)["stats"]["attempts"]
    assert "solve [" not in err and "outcome" in err
    assert all(each["method"] in err and each["outcome"] in err for each in attempts)
    assert "outcome" not in run("solve --example --sweeps 2")[2]


def test_ctrl_c_while_reading_ends_quietly(tmp_path):
    with start("solve", "-", "-o", tmp_path / "a.sol", stdin=subprocess.PIPE) as process:
        # More than a pipe holds, so the program is reading by the time that this returns.
        process.stdin.write(b"p min 2 1000000\n" + b"a 1 2 0 1 1\n" * 100_000)
        process.stdin.flush()
        process.send_signal(signal.SIGINT)
        assert process.communicate(timeout=60)[1] == b"bpflow: interrupted\n"
    assert (process.returncode, os.listdir(tmp_path)) == (130, [])


@pytest.mark.parametrize("arguments", [[], ["-o", "-"]])
@pytest.mark.slow
def test_a_closed_pipe_ends_quietly(arguments):
    reader, writer = os.pipe()
    os.close(reader)
    with start("solve", "--example", *arguments, stdout=writer) as process:
        os.close(writer)
        assert process.communicate(timeout=60)[1] == b""
    assert process.returncode == 141


@pytest.mark.slow
def test_ranks_match_the_smaller_side_and_one_of_them_logs(run):
    pytest.importorskip("mpi4py")
    mpiexec = Path(sys.executable).with_name("mpiexec")
    if not mpiexec.exists():
        pytest.skip("needs the mpich package")
    Path("a.asn").write_text("p asn 5 3\nn 1 c left\nn 2\na 1 3 4 # far\na 1 4 1\na 2 4 2\n")
    command = [mpiexec, "-launcher", "fork", "-n", "2", sys.executable, "-m", "bpflow", "solve"]
    environment = os.environ | {"PYTHONPATH": str(Path(bpflow.__file__).parents[1])}
    done = subprocess.run(
        [*command, "a.asn", "--mpi", "-v", "--json", "-o", "a.sol"],
        env=environment,
        capture_output=True,
        text=True,
        timeout=120,
        check=True,
    )
    assert json.loads(done.stdout)["cost"] == 4 + 2
    assert "rank 0" in done.stderr and "rank 1" not in done.stderr
    assert run("verify a.asn a.sol")[0] == 0
