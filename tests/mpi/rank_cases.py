"""What test_mpi.py runs under mpiexec: every case in one launch, on every rank.

    mpiexec -n 3 python tests/rank_cases.py FOLDER [SCALE]

Each rank first collects what all ranks saw, so that an assertion fails on all of them or on none.
"""

import gzip
import io
import json
import pickle
import signal
import sys
import traceback
from collections import Counter
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
from mpi4py.MPI import COMM_WORLD as WORLD
from oracle import cost_of, random_network

import bpflow
import bpflow.mpi
from bpflow._bench.families import generate
from bpflow._cli import main
from bpflow.mpi import _dimacs_ranges as _files
from bpflow.mpi import _driver, _finish, _sweeps
from bpflow.mpi._team import together

RANK, RANKS = WORLD.rank, WORLD.size
LAST = RANK == RANKS - 1
FOLDER = Path(sys.argv[1])
SCALE = int(sys.argv[2]) if len(sys.argv) > 2 else 1
SWEEPS = [None, 0, 1, 3]


def share_of(net, cuts=None, supply=True):
    cuts = np.linspace(0, net.num_arcs, RANKS + 1).astype(int) if cuts is None else cuts
    arcs = np.arange(cuts[RANK], cuts[RANK + 1])
    convex = isinstance(net.cost, bpflow.ConvexCosts)
    return bpflow.Network(
        net.tail[arcs],
        net.head[arcs],
        [net.cost[arc] for arc in arcs.tolist()] if convex else net.cost[arcs],
        net.capacity[arcs],
        net.supply if supply else None,
        lower=net.lower[arcs],
        node_capacity=net.node_capacity if supply else None,
    )


def agree(net, share=None, **options):
    """Solve across ranks, and hold the joined solution against one process and against verify."""
    parts = WORLD.allgather(bpflow.mpi.solve(share or share_of(net), **options))
    flow, single = np.concatenate([part.flow for part in parts]), bpflow.solve(net)
    for sol in parts:
        assert (sol.status, sol.cost, sol.value) == (single.status, single.cost, single.value)
        assert (sol.message, sol.stats.rounds) == (parts[0].message, parts[0].stats.rounds)
        bpflow.verify(net, replace(sol, flow=flow))
    # What can be routed has a least cost, unless a cycle gains without end.
    if single.value is not None and (best := bpflow.max_flow_min_cost(net)).cost is not None:
        assert cost_of(net, flow) == best.cost
    return parts[0]


def raised(kind, text, call):
    try:
        call()
        error = None
    except BaseException as caught:
        error = caught
    for each in WORLD.allgather(error):
        assert isinstance(each, kind) and text in str(each), repr(each)


def family(name, arcs=12_000):
    return generate(name, arcs).network()


def random_cases(count, nodes=None, **features):
    seen = Counter()
    for seed in range(1000 * RANKS, 1000 * RANKS + count * SCALE):
        net, rng = random_network(seed, nodes, **features), np.random.default_rng(seed)
        cuts = [0, *np.sort(rng.integers(net.num_arcs + 1, size=RANKS - 1)), net.num_arcs]
        share = share_of(net, cuts, supply=seed % 2 or seed // 2 % RANKS == RANK)
        try:
            seen[agree(net, share, sweeps=SWEEPS[seed % 4]).status] += 1
        except Exception as error:
            error.add_note(f"seed {seed}")
            raise
    return seen


def case_small_networks():
    assert len(random_cases(150 // RANKS)) == 3


def case_medium_networks():
    assert random_cases(12, 120)["optimal"]


def case_convex_costs_node_capacities_and_free_arcs():
    assert len(random_cases(90 // RANKS, convex=True, node_capacity=True, free=True)) == 3


def case_families_and_ties():
    for name in "netgen-8", "ties", "assignment-sparse", "grid-square", "convex":
        assert agree(family(name, 4000)).status == "optimal"


def case_equal_costs():
    net = family("netgen-dense")
    for cost in 0, 7:
        assert not agree(net.replace(cost=cost)).stats.gathered_all


def case_empty_shares():
    net = family("netgen-8", 2000)
    for holder in {0, RANKS - 1}:
        agree(net, share_of(net, [0] * (holder + 1) + [net.num_arcs] * (RANKS - holder)))
    for supply in [], [0, 0], [1, -1]:
        agree(bpflow.Network([], [], [], supply=supply))


def case_most_arcs_stay_at_home():
    net = family("netgen-dense", 30_000)
    sol = agree(net)
    assert sol.stats.sweeps > 0 and sol.stats.gathered < net.num_arcs / 5
    assert (sol.stats.bytes_per_sweep > 0) == (RANKS > 1) and sol.stats.ranks == RANKS
    assert "candidates" not in sol.message
    assert pickle.loads(pickle.dumps(sol)).stats == sol.stats
    methods = [attempt.method for attempt in sol.stats.attempts]
    assert methods[0] == "BP sweeps" and methods.count("pricing") == sol.stats.rounds


def case_it_says_when_all_arcs_are_candidates():
    sol = agree(bpflow.Network(range(9), range(1, 10), 1, supply=[5, *[0] * 8, -5]))
    assert sol.stats.gathered_all and sol.stats.gathered == 9
    assert ("all arcs were candidates" in sol.message) == (RANKS > 1)


def case_sweeps_alone_come_close():
    """The finish would hide broken messages, so look at what it starts from."""
    net = family("netgen-8", 4000)
    with together() as team:
        run = _driver.Run()
        share = _driver.prepare(team, share_of(net), run.watch)
        start, _ = _sweeps.estimate(team, share.arcs, share.supply, 60, run.watch)
    flow, best = np.concatenate(WORLD.allgather(start.flow)), bpflow.solve(net).flow
    assert np.count_nonzero(flow != best) < np.count_nonzero(best) / 10


def case_parallel_arcs_need_few_rounds():
    net = bpflow.Network([0] * 5000, 1, np.arange(5000), 1, [4000, -4000])
    assert 1 < agree(net, sweeps=0).stats.rounds < 30


def case_large_infeasible_and_unbounded():
    net = family("netgen-dense")
    assert agree(net.replace(supply=net.supply * 500)).status == "infeasible"
    loop = net.replace(
        tail=[5, *net.tail, 9], head=[9, *net.head, 5], cost=[-9, *net.cost, 8],
        capacity=[np.inf, *net.capacity, np.inf],
    )  # fmt: skip
    assert sorted(agree(loop).cycle) == [0, net.num_arcs + 1]


def case_limits_of_the_numbers():
    def path(cost, amount, capacity=None):
        return bpflow.Network([0, 1, 2], [1, 2, 3], cost, capacity, [amount, 0, 0, -amount])

    assert agree(path(2**56, 2**59)).cost == 3 * 2**115
    agree(path(-(2**56), 5, 2**63 - 1))
    agree(path(1, 5, 2**63 - 2))
    for net, limit in [
        (path(2**56 + 1, 1), "2**58"),
        (path(1, 2**59 + 1), "2**60"),
        (path(-1, 1, 2**62), "2**62"),
    ]:
        raised(bpflow.InputError, limit, lambda net=net: bpflow.mpi.solve(share_of(net)))


def case_bad_input_on_one_rank():
    good = bpflow.Network([0], [1], [1], supply=[1, -1])
    for text, bad, options in [
        ("expected a bpflow.Network", None, {}),
        ("cost[0] is nan", lambda: bpflow.Network([0], [1], [np.nan]), {}),
        ("integer problems only", good.replace(cost=0.5), {}),
        ("integer problems only", good.replace(capacity=1.5), {}),
        ("time_limit is -1", good, {"time_limit": -1}),
    ]:
        share, options = (bad, options) if LAST else (good, {})
        call = lambda: bpflow.mpi.solve(share, **options)  # noqa: B023, E731
        raised(bpflow.InputError, text, call)
        raised(bpflow.InputError, f"rank {RANKS - 1}: ", call)
    if RANKS > 1:
        other = good.replace(supply=[2, -2]) if LAST else good
        raised(bpflow.InputError, "supply[0] is 1 on rank 0", lambda: bpflow.mpi.solve(other))
        raised(bpflow.InputError, "sweeps must be", lambda: bpflow.mpi.solve(good, sweeps=RANK))
    raised(bpflow.InputError, "comm is", lambda: bpflow.mpi.solve(good, comm="world"))


def case_surplus_is_refused_and_names_are_used():
    net = bpflow.Network([0], [1], 1, 1, [50, -50], names=["mill", "shop"])
    raised(bpflow.InputError, "surplus", lambda: bpflow.mpi.solve(net.replace(surplus=LAST)))
    assert "node 'mill'" in bpflow.mpi.solve(net).message


def case_one_rank_stops_or_fails_in_each_stage():
    net = family("netgen-8", 1000)
    share = share_of(net)

    class Local(Exception):
        """It cannot be pickled."""

    def solve(stage, rank, act):
        def callback(progress):
            return progress.stage == stage and rank == RANK and act()

        return bpflow.mpi.solve(share, sweeps=2, callback=callback)

    for stage in "deal", "sweeps", "gather", "finish", "price", "check":
        for rank in {0, 0 if stage == "finish" else RANKS - 1}:
            statuses = WORLD.allgather(solve(stage, rank, lambda: True).status)
            assert set(statuses) == {"limit"}
            fail = mock.Mock(side_effect=MemoryError("full"))
            raised(MemoryError, "full", lambda: solve(stage, rank, fail))  # noqa: B023
    interrupt = lambda: signal.raise_signal(signal.SIGINT)  # noqa: E731
    raised(KeyboardInterrupt, "", lambda: solve("sweeps", RANKS - 1, interrupt))
    try:
        solve("price", 0, mock.Mock(side_effect=Local("odd")))
    except Exception as error:
        assert all("odd" in text for text in WORLD.allgather(str(error)))
    for sol in WORLD.allgather(bpflow.mpi.solve(share, time_limit=0 if LAST else None)):
        assert (sol.status, sol.message) == ("limit", "the time limit was reached")
    agree(net)


def case_a_wrong_answer_is_caught():
    net, real = family("netgen-8", 1000), _finish.Finisher.solve

    def spoilt(change):
        def solve(*args, **options):
            found = real(*args, **options)
            change(found)
            return found

        with mock.patch.object(_finish.Finisher, "solve", solve):
            bpflow.mpi.solve(share_of(net))

    def one_less(found):
        found.flow[found.flow.argmax()] -= LAST

    raised(RuntimeError, "sends out a net", lambda: spoilt(one_less))
    raised(RuntimeError, "reduced cost", lambda: spoilt(lambda found: found.potential.fill(0)))
    net = net.replace(supply=net.supply * 500)
    raised(RuntimeError, "cut proves", lambda: spoilt(lambda found: found.potential.fill(0)))


def case_the_check_rejects_a_value_that_is_not_the_most():
    def routing_nothing(*arguments, explain=_driver.explain):
        outcome, minimum_cut = explain(*arguments)
        return outcome._replace(flow=0 * outcome.flow, value=0), minimum_cut

    net = bpflow.Network([0, 0, 1], [1, 2, 2], [1, 3, 1], 2, [5, 0, -5])
    assert agree(net).value == 4
    with mock.patch.object(_driver, "explain", routing_nothing):
        raised(RuntimeError, "0 is the most", lambda: bpflow.mpi.solve(share_of(net)))


def case_separate_communicators():
    comm = WORLD.Split(RANK % 2)
    net = bpflow.Network([0], [1], comm.rank + 1, 1, [comm.size, -comm.size])
    cost = bpflow.mpi.solve(net, comm=comm).cost
    assert all(WORLD.allgather(cost == sum(range(comm.size + 1))))


def written(name, content):
    WORLD.Barrier()
    if RANK == 0:
        (FOLDER / name).write_bytes(content)
    WORLD.Barrier()
    return str(FOLDER / name)


def command(*words):
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
        return main(words), out.getvalue(), err.getvalue()


def on_ranks(*words):
    first, *others = WORLD.allgather(command("solve", "--mpi", *words))
    assert others == [(0, "", "")] * (RANKS - 1)
    return first


def dimacs(net):
    bpflow.write(net, text := io.BytesIO())
    return text.getvalue()


MAX = b"p max 4 5\nn 1 s\na 1 2 3\na 1 3 2\na 2 3 5\na 2 4 2\na 3 4 3\nn 4 t\n"
ASN = b"p asn 4 4\nn 1\na 1 3 4\na 1 4 1\na 2 3 2\na 2 4 9\nn 2\n"


def case_files_and_their_solutions():
    text = dimacs(family("netgen-8", 600))
    contents = [text, text.replace(b"\n", b"\r\n"), text.replace(b"\n", b"\r")[:-1], MAX, ASN]
    contents += [b"\xef\xbb\xbf" + b"c a long title\n" * 3000 + text, b"p min 0 0"]
    contents += [b"p min 2 1\nn 1 5\nn 2 -5\na 1 2 0 3 1\n"]
    contents += [b"p min 2 3\na 1 2 0 4 1\na 1 2 0 inf -2\na 2 1 0 inf 1\n"]
    out = str(FOLDER / "out.sol")
    for content in contents:
        path = written("problem", content)
        status, printed, _ = on_ranks(path, "--json", "-o", out)
        expected, single, _ = command("solve", path, "--json")
        report, single = json.loads(printed), json.loads(single)
        assert status == expected and report["stats"]["ranks"] == RANKS
        for key in "status", "cost", "value", "routed", "nodes", "arcs":
            assert report.get(key) == single.get(key)
        assert command("verify", path, out)[0] == 0
    assert "335" in on_ranks("--example")[1]
    assert on_ranks("--example", "--time-limit", "0", "-o", out)[0] == 1


def case_each_rank_reads_only_its_range():
    net = family("netgen-8", 3000)
    path = written("problem", dimacs(net))
    with together() as team:
        _, share = _files.read_share(team, path, None)
    costs = WORLD.allgather(share.cost)
    assert np.array_equal(np.concatenate(costs), net.cost)
    assert max(map(len, costs)) < 1.2 * net.num_arcs / RANKS


def case_faults_name_the_same_line_as_one_process():
    lines = dimacs(family("netgen-8", 300)).splitlines()
    contents = [b"", lines[1], MAX + b"n 2 s\n", MAX[:-6], ASN + b"n 1\n", ASN[:-4]]
    contents += [b"\n".join(lines[:-7]), b"\n".join(lines + lines[-200:])]
    for at in 3, len(lines) // 2, len(lines) - 1:
        for bad in b"a 1 2 x 3 4", b"a 1 9999 0 3 4", b"a 1 2 5 3 4", lines[0], lines[1]:
            contents.append((b"\r\n" if at % 2 else b"\n").join([*lines[:at], bad, *lines[at:]]))
    contents.append(b"\n".join([*lines[:9], b"c " + b"x" * 3_000_000, *lines[9:]]))
    for content in contents:
        path = written("problem", content)
        result = on_ranks(path)
        assert result == command("solve", path) and ", line " in result[2], result


def case_what_the_command_refuses():
    for text, words in [
        ("compressed", [written("a.gz", gzip.compress(MAX))]),
        ("not in UTF-8", [written("wide", MAX.decode().encode("utf-16"))]),
        ("is a table", [written("a.csv", b"from,to,cost\na,b,1\n")]),
        ("integer problems", [written("real", b"p min 2 1\na 1 2 0 1 1\nn 1 .5\nn 2 -.5\n")]),
        ("integer problems", [written("mixed", MAX.replace(b"3 4 3", b"3 4 .5"))]),
        ("No such file", [str(FOLDER / "missing")]),
        ("not a regular file", [str(FOLDER)]),
        ("standard input", ["-"]),
        ("--epsilon does not", ["--example", "--epsilon", "1"]),
        ("not as a table", ["--example", "-o", str(FOLDER / "out.csv")]),
        ("No such file", ["--example", "-o", str(FOLDER / "missing" / "out")]),
    ]:
        status, out, err = on_ranks(*words)
        assert (status, out) == (2, "") and text in err, err


if __name__ == "__main__":
    results = {}
    for name, case in [item for item in globals().items() if item[0].startswith("case_")]:
        try:
            case()
            results[name] = "passed"
        except Exception:
            results[name] = traceback.format_exc()
        if RANK == 0:
            (FOLDER / "results.json").write_text(json.dumps(results))
