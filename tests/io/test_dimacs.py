"""Reading and writing DIMACS problem files."""

import bz2
import csv
import gzip
import io
import lzma
import os
import pickle
import random
import struct
import tracemalloc
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

import bpflow
from bpflow._io import dimacs, load, source

INSTANCES = Path(__file__).parents[3] / "shared" / "instances"
CLEAN = """\
c from Zürich to Genève
p min 4 4
n 1 5
n 4 -5
a 1 2 0 4 2.5
a 2 4 1 4 -1
a 1 3 0 9 3
a 3 4 0 9 1250
"""
FIELDS = ("tail", "head", "lower", "capacity", "cost", "supply")
CLEAN_NUMBERS = [
    [0, 1, 0, 2],
    [1, 3, 2, 3],
    [0, 1, 0, 0],
    [4, 4, 9, 9],
    [2.5, -1, 3, 1250],
    [5, 0, 0, -5],
]


def read(text, **options):
    return bpflow.read(io.BytesIO(text.encode() if isinstance(text, str) else text), **options)


def numbers(net):
    return [getattr(net, field).tolist() for field in FIELDS]


def with_costs(tokens):
    return f"p min 2 {len(tokens)}\n" + "".join(f"a 1 2 0 1 {token}\n" for token in tokens)


@pytest.fixture(params=[3, source.BLOCK_BYTES], ids=["tiny blocks", "one block"])
def any_blocks(request, monkeypatch):
    monkeypatch.setattr(source, "BLOCK_BYTES", request.param)


AS_SAVED = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "code page": CLEAN.encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(" ", "\t"),
    "semicolons": CLEAN.replace(" ", ";").replace("\n", ";;\n"),
    "no-break spaces and minus signs": CLEAN.replace(" ", "\xa0").replace("-", "\u2212"),
    "capitals": CLEAN.upper(),
    "blank lines and indents": CLEAN.replace("\n", " \n\n \t\n  "),
    "title": "A 4 node network\n\n" + CLEAN,
    "trailing comments": CLEAN.replace("\n", " c 1,5 km # a 1 2\n"),
    "other trailing comments": CLEAN.replace("4\n", "4#x\n").replace("5\n", "5 % x\n")[:-1]
    + " // x",
    "no final newline": CLEAN.rstrip(),
    "nodes last": CLEAN.replace("n 1 5\n", "") + "# late\nn 1 5\n",
    "whole floats": CLEAN.replace("1250", "+1.25E3").replace(" 9 ", " 9.00 "),
    "gzip": gzip.compress(CLEAN.encode()),
    "gzip in two members": gzip.compress(CLEAN[:40].encode()) + gzip.compress(CLEAN[40:].encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz of UTF-16": lzma.compress(CLEAN.encode("utf-16")),
}


@pytest.mark.parametrize("form", AS_SAVED)
def test_files_as_people_save_them(form, any_blocks):
    assert numbers(read(AS_SAVED[form])) == CLEAN_NUMBERS


def test_decimal_commas_are_read_where_they_are_certain():
    assert numbers(read(CLEAN.replace(" ", ";").replace(".", ","))) == CLEAN_NUMBERS
    with pytest.raises(bpflow.InputError, match=r"line 2: the cost '1,250' .* --decimal ','"):
        read(with_costs(["1,250"]))
    assert read(with_costs(["1,250"]), decimal=",").cost.tolist() == [1.25]


FAULTS = [
    ("", "line 1: the file is empty"),
    ("hello\n", "line 1: found neither"),
    ("c\na 1 2 0 1 1\np min 2 1\n", "line 2: the problem line"),
    ("n 1 5 sacks\np min 2 0\n", "line 1: the problem line"),
    ("c\np sp 2 1\n", "line 2: the problem type 'sp'"),
    ("p min 2\n", "line 1: expected 'p min NODES ARCS'"),
    ("p min -2 1\n", "line 1: expected 'p min NODES ARCS'"),
    ("p min 2 0\np min 2 0\n", "line 2: a second problem line"),
    ("p min 2 2\na 1 2 0 1 1\n", "line 2: the file ends after 1 of the 2 arcs"),
    ("p min 2 1\na 1 2 0 1 1\nc\na 1 2 0 1 1\n", "line 4: one arc more than the 1"),
    ("p min 2 1\r\n\r\na 1 2 0 1", "line 3: expected 5 numbers"),
    ("p min 2 1\na 1 2 0 1 1 1\n", "line 2: expected 5 numbers"),
    ("p min 2 1\na 1 2 0 1 c 1\n", "line 2: expected 5 numbers"),
    ("p min 2 1\na 1 2 0 1 1 cents\n", "line 2: expected 5 numbers"),
    ("n 1 c left\np asn 2 0\n", "line 1: the problem line"),
    ("p min 2 1\nx 1 2\n", "line 2: unknown line 'x 1 2'"),
    ("p min 2 1\na 0 2 0 1 1\n", "line 2: the tail 0 is not a whole number from 1 to 2"),
    ("p min 2 1\na 1 3 0 1 1\n", "line 2: the head 3 is not"),
    ("p min 2 1\na 1 4294967298 0 1 1\n", "line 2: the head 4294967298 is not"),
    ("p min 2 1\na 1 1.5 0 1 1\n", "line 2: the head 1.5 is not"),
    ("p min 2 1\na 1 2 3 2.5 1\n", "line 2: the capacity 2.5 is below the lower bound 3"),
    ("p min 2 1\na 1 2 0 -1 1\n", "line 2: the capacity -1 .* write inf"),
    ("p min 2 1\na 1 2 0 -inf 1\n", "line 2: the capacity cannot be -inf"),
    ("p min 2 0\nn 1 1\nn 2 1\nn 1 2\n", "line 4: node 1 was already given on line 2"),
    ("p max 2 0\nn 1 s\n", "line 1: the sink is missing"),
    ("p max 2 0\nn 1 s\nn 1 t\n", "line 3: node 1 is both"),
    ("p max 3 0\nn 1 s\nn 2 s\n", "line 3: a second source"),
    ("p max 2 0\nn 3 s\n", "line 2: expected 'n NODE s'"),
    ("p max 2 1\nn 1 s\nn 2 t\na 1 2 -4\n", "line 4: the capacity -4"),
    ("p asn 2 1\nn 1\na 2 1 5\n", "line 3: an assignment's arc"),
    (with_costs(["1", "inf"]), "line 3: the cost cannot be inf"),
    (with_costs([2**63]), "line 2: .* outside the 64-bit integers"),
    (with_costs([-(2**63) - 1]), "line 2: .* outside the 64-bit integers"),
    (with_costs([2**64 + 1]), "line 2: .* outside the 64-bit integers"),
    (with_costs(["1e309"]), "line 2: .* too large or too near zero"),
    (with_costs(["1e-400"]), "line 2: .* too large or too near zero"),
    (with_costs([f"{2**53}.5"]), "line 2: .* would lose its fraction"),
    (with_costs([2**53 + 1, 0.5]), "line 2: the cost 9007199254740993 would be rounded.* line 3"),
    (with_costs([0.5, 2**53 + 1]), "line 3: the cost 9007199254740993 would be rounded.* line 2"),
    (
        f"p min 2 1\nn 1 {2**53 + 1}\na 1 2 0 0.5 1\n",
        "line 2: the supply 9007199254740993 would be rounded: the capacity 0.5 on line 3",
    ),
    (b"\xd0\xcf\x11\xe0", "line 1: .* workbook"),
    ("p min 2 0\nc\nc".encode("utf-16")[:-1], "line 3: the text is truncated"),
    *(
        (with_costs([token]), "line 2: the cost .* is not a number")
        for token in ["nan", "1x", "--1", "-", ".", "1e", "e1", "1.2.3", "0x10", "1_0", "1\0", "²"]
    ),
]


@pytest.mark.parametrize(("text", "message"), FAULTS)
def test_a_fault_names_the_file_and_line(text, message, any_blocks, tmp_path):
    path = tmp_path / "bad.min"
    path.write_bytes(text.encode() if isinstance(text, str) else text)
    with pytest.raises(bpflow.InputError, match=rf"bad\.min, {message}"):
        bpflow.read(path)


@pytest.mark.parametrize("packer", [gzip, bz2, lzma])
def test_damaged_archives_are_input_errors(packer):
    packed = packer.compress(CLEAN.encode())
    with pytest.raises(bpflow.InputError, match="truncated"):
        read(packed[:-6])
    with pytest.raises(bpflow.InputError, match="damaged"):
        read(packed[:30] + bytes(20) + packed[50:])


def test_an_endless_line_is_refused():
    with pytest.raises(bpflow.InputError, match="line 2: the line is longer"):
        read(b"c\n" + b"1" * (2 * source.LONGEST_LINE))


@pytest.mark.parametrize(
    ("header", "message"),
    [
        (f"p min {10**12} 1", "nodes are past the limit of 536,870,912"),
        (f"p min 2 {2**29 + 1}", "arcs are past the limit"),
        (f"p min {2**29} {2**29}", "the file ends after 1 of"),
    ],
)
def test_nothing_is_allocated_for_what_a_header_claims(header, message):
    tracemalloc.start()
    try:
        with pytest.raises(bpflow.InputError, match=message):
            read(f"{header}\na 1 2 0 1 1\n")
        assert tracemalloc.get_traced_memory()[1] < 5_000_000
    finally:
        tracemalloc.stop()


def test_integers_are_exact_over_the_whole_range():
    values = [0, -(2**63), 2**63 - 1, *(10**k + d for k in range(19) for d in (-1, 1))]
    assert read(with_costs(values)).cost.tolist() == values
    assert read(with_costs([f"{2**53 + 1}.0", "1e18", "-0.0"])).cost.tolist() == [
        2**53 + 1,
        10**18,
        0,
    ]


def test_a_float_cost_leaves_amounts_exact():
    net = read(f"p min 2 1\nn 1 {2**53 + 1}\na 1 2 0 {2**53 + 3} 0.5\n")
    assert (int(net.supply[0]), int(net.capacity[0])) == (2**53 + 1, 2**53 + 3)


@pytest.mark.filterwarnings("error")
def test_floats_are_the_nearest_double():
    rng = random.Random(0)
    doubles = struct.unpack("2000d", rng.randbytes(16000))
    tokens = [repr(each) for each in doubles if np.isfinite(each)]
    tokens += [f"{rng.uniform(-1e4, 1e4):.{rng.randrange(25)}f}" for _ in range(2000)]
    tokens += [".5", "5.", "5e-324", "1.7976931348623157e308", f"{1e32:f}"]
    assert read(with_costs(tokens)).cost.tolist() == [float(Fraction(each)) for each in tokens]


def test_inf_is_no_limit_and_costs_no_integer_its_digits():
    wide = 2**53 + 1
    sol = bpflow.solve(read(f"p min 2 2\na 1 2 0 Infinity 0\na 2 1 0 {wide} -1\n"))
    assert sol.cost == -wide
    for other in ["inf", 2**63 - 1]:
        net = read(f"p min 2 3\na 1 2 0 {other} 0\na 1 2 0 0.5 0\na 2 1 0 INF -1\n")
        assert net.capacity.tolist() == [np.inf, 0.5, np.inf]
    assert bpflow.solve(read("p min 1 1\na 1 1 0 inf -1\n")).status == "unbounded"


def test_a_maximum_flow_is_minus_the_cost():
    text = "p max 4 4\nn 4 t\nn 1 s\na 1 2 {}\na 2 4 3\na 2 3 9\na 3 4 4\n"
    for first, value in [(10, 7), (5, 5), (0, 0), (2.5, 2.5), ("inf", 7)]:
        sol = bpflow.solve(read(text.format(first)))
        assert (sol.cost, sol.flow[-1]) == (-value, value)


def test_an_assignment_matches_every_node():
    sol = bpflow.solve(read("p asn 4 4\nn 1\nn 3\na 1 2 1\na 1 4 2\na 3 2 2\na 3 4 9\n"))
    assert (sol.cost, sol.flow.tolist()) == (4, [0, 1, 1, 0])


@pytest.mark.parametrize("seed", range(30))
def test_an_assignment_matches_its_smaller_side(seed):
    rng = np.random.default_rng(seed)
    costs = rng.integers(-9, 10, rng.integers(1, 5, 2))
    rows, columns = costs.shape
    text = f"p asn {rows + columns} {costs.size}\n" + "".join(f"n {k + 1}\n" for k in range(rows))
    text += "".join(f"a {i + 1} {rows + j + 1} {cost}\n" for (i, j), cost in np.ndenumerate(costs))
    sol = bpflow.solve(read(text))
    assert sol.cost == costs[linear_sum_assignment(costs)].sum()
    assert sol.flow[: costs.size].sum() == min(rows, columns)


def test_unused_nodes_can_be_left_out():
    net, names = read(f"p min {2**29} 1\nn 7 2\nn 900 -2\na 7 900 0 5 3\n", return_names=True)
    assert (names, net.supply.tolist(), bpflow.solve(net).cost) == (["7", "900"], [2, -2], 6)


@pytest.mark.parametrize(
    "text",
    [
        "p min 99 1\nn 7 2\nn 90 -2\na 7 90 0 5 3\n",
        "p min 99 1\nn 7 2\nn 90 -2\na 7 90 0 5.5 3\n",
        "p min 99 1\nn 7 2.5\nn 90 -2.5\na 7 90 1 5 3\n",
        "p min 99 0\n",
        "p max 99 1\nn 7 s\nn 90 t\na 7 90 5\n",
        "p asn 99 2\nn 7\na 7 90 5\na 7 3 4\n",
    ],
)
def test_unused_nodes_keep_their_numbers(text):
    whole = read(text)
    net = load(io.StringIO(text), None, None, None, renumber_past=0).with_all_nodes()
    for again in net, net.replace(cost=net.cost), pickle.loads(pickle.dumps(net)):
        for name in "tail", "head", "cost", "capacity", "lower", "supply":
            np.testing.assert_array_equal(getattr(again, name), getattr(whole, name), strict=True)
        assert bpflow.solve(again).cost == bpflow.solve(whole).cost


def test_millions_of_unused_nodes_are_read():
    net = read("p min 20000000 1\nn 7 2.5\nn 900 -2.5\na 7 900 0 5 3\n")
    assert (net.num_nodes, net.head[0], net.supply[899]) == (20_000_000, 899, -2.5)


def test_a_trailing_comment_is_no_part_of_a_line():
    net = read("p max 2 1 c two\nn 1 s c source\nn 2 t # sink\na 1 2 2,5 c approx.\n")
    assert bpflow.solve(net).cost == -2.5


@pytest.mark.parametrize(
    ("name", "nodes"),
    [
        *(
            (f"a.{suffix}", None)
            for suffix in ["xlsx.gz", "XLS", "json", "json.gz", "feather", "max", "asn", "zip"]
        ),
        ("a.min", "n.csv"),
        ("a.csv", "n.ods"),
        ("a.csv", "n.json"),
    ],
)
def test_no_file_gets_another_format_than_its_name_says(name, nodes, tmp_path):
    with pytest.raises(bpflow.InputError, match=r"\.csv|DIMACS|compressed already"):
        bpflow.write(read(CLEAN), tmp_path / name, nodes=nodes and tmp_path / nodes)
    assert not os.listdir(tmp_path)


def test_any_run_of_lines_can_be_read_alone():
    with source.open_source(io.StringIO(CLEAN)) as opened:
        header, _ = dimacs.read_header(opened)
    part = dimacs.Part(header)
    part.feed(source.Block(b"a 2 4 1 4 -1\na 1 3 0 9 3\n", 6))
    assert part.head.finish().tolist() == [3, 2]
    assert part.numbers["cost"].finish().tolist() == [-1, 3]
    with pytest.raises(bpflow.InputError, match="line 901: the head 5"):
        dimacs.Part(header).feed(source.Block(b"c\na 1 5 0 1 1\n", 900))


@pytest.mark.parametrize("name", ["a.min", "a.min.gz", "a.BZ2", "a.min.xz"])
def test_what_is_written_reads_back(name, tmp_path):
    net = bpflow.Network(
        [0, 1, 2],
        [1, 1, 0],
        cost=[0.1, -1e32, 2.0**60],
        capacity=[np.inf, 1 / 3, 7],
        supply=[2**62 + 1024, 0, -(2**62) - 1024, 0],
        lower=[-2, 0, 7],
    )
    bpflow.write(net, tmp_path / name)
    assert numbers(bpflow.read(tmp_path / name)) == numbers(net)
    assert (tmp_path / name).read_bytes().startswith(b"p min") == (name == "a.min")


def test_a_network_of_many_blocks_reads_back():
    rng = np.random.default_rng(0)
    ends = rng.integers(0, 1000, (2, 70_000))
    cost = rng.integers(-(2**63), 2**63 - 1, 70_000) >> rng.integers(0, 64, 70_000)
    cost[:2] = -(2**63), 2**63 - 1
    lower = (np.arange(70_000) == 60_000).astype(int)
    net = bpflow.Network(*ends, cost, 5, rng.integers(-9, 9, 1000), lower=lower)
    text = io.StringIO()
    bpflow.write(net, text)
    last = text.getvalue().splitlines()[-1]
    assert last == f"a {ends[0, -1] + 1} {ends[1, -1] + 1} 0 5 {cost[-1]}"
    assert numbers(bpflow.read(io.StringIO(text.getvalue()))) == numbers(net)


def test_what_dimacs_cannot_hold_is_refused(tmp_path):
    convex = bpflow.PiecewiseLinear([0, 1, 2], [1, 2])
    for net, message in [
        (bpflow.Network([0], [1], [convex]), "convex"),
        (bpflow.Network([0], [1], 1, node_capacity=1), "node capacities"),
    ]:
        with pytest.raises(bpflow.InputError, match=message):
            bpflow.write(net, tmp_path / "a.min")
    assert not os.listdir(tmp_path)


@pytest.mark.parametrize("failure", [KeyboardInterrupt(), OSError(28, "No space left on device")])
def test_a_failed_write_leaves_the_old_file(failure, tmp_path, monkeypatch):
    def fail(*_):
        raise failure

    path = tmp_path / "a.min"
    path.write_text("old")
    monkeypatch.setattr(dimacs, "write_records", fail)
    with pytest.raises(type(failure)):
        bpflow.write(read(CLEAN), path)
    assert (os.listdir(tmp_path), path.read_text()) == (["a.min"], "old")


def test_writing_keeps_a_link_and_the_permissions(tmp_path):
    real, link = tmp_path / "real.min", tmp_path / "link.min"
    real.touch(0o600)
    link.symlink_to(real)
    bpflow.write(read(CLEAN), link)
    assert link.is_symlink() and real.stat().st_mode & 0o777 == 0o600
    assert numbers(bpflow.read(real)) == CLEAN_NUMBERS


def known_optima():
    if not INSTANCES.is_dir():
        return []
    with open(INSTANCES / "optima.tsv") as table:
        rows = list(csv.DictReader(table, delimiter="\t"))
    return [pytest.param(row, id=row["file"]) for row in rows]


@pytest.mark.parametrize("row", known_optima())
def test_public_instances_give_their_known_optimum(row):
    net = bpflow.read(INSTANCES / row["file"])
    sol = bpflow.solve(net)
    bpflow.verify(net, sol)
    maximum = row["file"].endswith(".max")
    assert (net.num_nodes, net.num_arcs - maximum) == (int(row["nodes"]), int(row["arcs"]))
    assert (sol.status, -sol.cost if maximum else sol.cost) == ("optimal", int(row["optimum"]))
