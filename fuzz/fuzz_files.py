"""Feed damaged files to bpflow's parsers, looking for a crash, a hang or a misread number.

Any exception but InputError (or VerificationError, for a solution) is a finding. So is a result
that depends on the block size, changes when written and read again, or differs from exact
arithmetic. Each case follows from the seed and its number alone. Under AddressSanitizer:

    BPFLOW_SANITIZE=1 BPFLOW_BOUNDSCHECK=1 python setup.py build_ext -i
    LD_PRELOAD=$(gcc -print-file-name=libasan.so) ASAN_OPTIONS=detect_leaks=0 PYTHONMALLOC=malloc \\
        PYTHONPATH=. python fuzz/fuzz_files.py --seconds 600

Use a separate clone, since this replaces the compiled modules. It needs openpyxl and pyarrow.
"""

import argparse
import bz2
import faulthandler
import gzip
import io
import lzma
import os
import random
import re
import sys
import tempfile
import time
import warnings
from collections import Counter
from fractions import Fraction
from functools import cache
from itertools import count
from pathlib import Path
from zipfile import ZipFile

import numpy as np

import bpflow
from bpflow._io import csv_reader, dimacs, load, records, source
from bpflow._io.document import Document
from bpflow._io.json_solution import write_json_solution
from bpflow._io.solution_files import read_solution, verify_claim, write_solution
from bpflow._model.tabular import number_notation
from bpflow._model.tabular.headings import ARCS, NODES, Choices, match
from bpflow._model.tabular.scan_text import Kind

DIMACS = [
    b"c a comment\np min 4 4\nn 1 5\nn 4 -5\na 1 2 0 4 2\na 2 4 1 4 -1\na 1 3 0 9 3\na 3 4 0 9 7\n",
    b"p min 3 3\nn 1 1.5\nn 3 -1.5\na 1 2 0 inf 1e32\na 2 3 0 2.25 1e-3\na 2 3 0 2 2e-3\n",
    b"p min 2 2\na 1 2 0 inf -1\na 2 1 0 9223372036854775807 0\n",
    b"p min 3 1\nn 1 3\nn 2 -3\na 1 2 0 2 1\n",
    b"p max 3 3\nn 1 s\nn 3 t\na 1 2 5\na 2 3 4\na 1 3 1\n",
    b"p asn 4 3\nn 1\nn 2\na 1 3 4\na 1 4 1\na 2 3 2\n",
    b"p asn 5 3 c unequal\nn 1 # left\nn 2\na 1 3 4 c 1,5\na 1 4 1 % x\na 2 3 2 // y\n",
    b"p min 9000 2\nn 70 2\nn 8000 -2\na 70 5 0 3 1\na 5 8000 0 3 1\n",
]
TABLES = [
    (
        b"From City,toNode,Freight cost,Max Qty (t),Volume,id\nTotal,b,1,4,,1\nb,c,2,,,2\n",
        b"City,Supply,Demands\nTotal,2,\nc,,2\nSubtotal,2,2\n",
    ),
    (b'from,to,cost,capacity,lower\na,b,1.5,4,0\n"b, c",a,2,,1\n', b"node,supply\na,2\nb,-2\n"),
    (
        b"title\n\nSource;Target;Weight\n=x;y;1.234,5\ny;=x;2\n",
        b"id;demand;capacity\n=x;-1;\ny;1;3",
    ),
    (
        b',From,To,Cost,Max\n0,a,b,"$1,200.50",5 t\n1,b,c,($30),0\n2,a,c,7,"1,500 t"\n',
        b";Supply\na;1,5 t\nc;(1,5 t)\n",
    ),
    (b"tail\thead\tcost\n1\t2\t3\n2\t1\t-4\n", b"node\tsupply\tdemand\n1\t1\t\n2\t0.5\t1.5\n"),
]
TABLEAUX = [
    b",A,B,C,Supply\nx,8,6,-,35\ny,9.5,,13,50\nDemand,45,20,20,85\n",
    "Rates\n;To;;Angebot\nFrom/To;1;2;\n1;1.200,5 €;3;4\n2;(2);7 €;9\nBedarf;5;6\n".encode(),
    b"Worker\tCut\tSew\nAnn\t3\t4\nBo\t-\t2\nCy\t5\t1\n",
    b",Demand,P,Q\nSupply,,2,2\nu,1,4,5\nv,3,6,inf\n",
]
PIECES = [
    *(bytes([byte]) for byte in b"0123456789 \t\r\n;,.|\"'+-eEacnpstf#=\0\x1a\x80\xff"),
    *b"inf -inf infinity nan 1e308 1e309 5e-324 1e-400 0.5 1,234 1.234 1e99999999999999".split(),
    *(b"%d" % (2**bits + step) for bits in (29, 31, 32, 53, 63, 64) for step in (-1, 0, 1)),
    *(piece.encode() for piece in "\ufeff\xa0\u2212\u202f\u221e\u0663\u2028\x85é"),
    *(b"9" * length for length in (15, 16, 19, 20, 310, 799, 800, 801, 5000)),
    *b"Total Sum max min cost capacity ( ) [ ] { } : null true \\ud800 // %".split(),
    *(
        piece.encode()
        for piece in [
            "$",
            "€",
            "USD",
            "kg",
            "/t",
            "Supply",
            "Demand",
            "From/To",
            "\N{EN DASH}",
            '""',
            "status",
        ]
    ),
    b"0" * 900,
    b"-9223372036854775808",
]
WORDS = [
    "from",
    "to",
    "u",
    "id",
    "name",
    "cost",
    "weight",
    "price",
    "max",
    "min",
    "cap",
    "qty",
    "lb",
    "per",
    "km",
    "(kg)",
    "supply",
    "demand",
    "é",
]
DECIMAL = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d{1,4})?", re.ASCII)
HANG_SECONDS = 60
# Repeated lines multiply, and megabytes read in tiny blocks would pass for a hang.
LARGEST_INPUT = 20_000
USUAL_SIZES = source.BLOCK_BYTES, records._ROWS, csv_reader._MOST_COLUMNS


def mutated(rng: random.Random, data: bytes) -> bytes:
    for _ in range(rng.choice([1, 1, 1, 2, 3, 8])):
        start = rng.randint(0, len(data))
        end = start + rng.choice([0, 0, 1, 1, 3, 20])
        numbers, lines = list(re.finditer(rb"[\d.]+", data)), data.splitlines(keepends=True)
        move = rng.randrange(8)
        if move < 3 and numbers:
            start, end = rng.choice(numbers).span()
            piece = rng.choice([rng.choice(PIECES), number(rng).encode()])
        elif move == 3 and lines:
            start = end = data.rfind(b"\n", 0, start) + 1
            piece = rng.choice(lines) * rng.choice([1, 1, 40])
        elif move == 4:
            piece, end = b"", rng.choice([end, end, len(data)])
        else:
            piece = rng.randbytes(2) if move == 5 else rng.choice(PIECES)
        data = (data[:start] + piece + data[end:])[:LARGEST_INPUT]
    return data


def saved(rng: random.Random, data: bytes) -> bytes:
    """The data damaged, and now and then encoded or compressed, and damaged again."""
    data = mutated(rng, data)
    if rng.random() < 0.1:
        data = data.decode("latin-1").encode(rng.choice(["utf-16", "utf-16-be", "utf-32"]))
    elif rng.random() < 0.1:
        packers = gzip.compress, lambda d: bz2.compress(d, 1), lambda d: lzma.compress(d, preset=0)
        data = rng.choice(packers)(data)
    else:
        return data
    return mutated(rng, data) if rng.random() < 0.5 else data


def number(rng: random.Random) -> str:
    def digits() -> str:
        return "".join(rng.choices("0001234567899", k=rng.choice([0, 1, 1, 2, 3, 15, 16, 19, 30])))

    exponent = rng.choice(["", "", f"e{rng.randint(-25, 25)}", f"E{rng.randint(-340, 320):+}"])
    return rng.choice(["", "", "-", "+"]) + digits() + rng.choice(["", "." + digits()]) + exponent


def contents(net: bpflow.Network) -> list:
    fields = ("tail", "head", "cost", "capacity", "lower", "supply", "node_capacity")
    return [np.asarray(getattr(net, field)).tolist() for field in fields]


def set_sizes(rng: random.Random, tiny: bool) -> None:
    """Tiny blocks and batches put a boundary at every place in a short file.

    Half of those runs leave every row to the csv module, which so checks the compiled splitter.
    """
    sizes = (rng.randint(1, 60), rng.randint(1, 3), rng.choice([0, 64])) if tiny else USUAL_SIZES
    source.BLOCK_BYTES, records._ROWS, csv_reader._MOST_COLUMNS = sizes


def read_in_any_blocks(rng: random.Random, arcs: bytes, nodes: bytes | None) -> Document | None:
    decimal = rng.choice([".", ",", *[None] * 6])
    encoding = rng.choice(["cp1252", "shift_jis", "utf-16", *[None] * 20])
    renumber, results = rng.choice([dimacs.MOST_UNUSED_NODES, 0]), []
    for tiny in False, True:
        set_sizes(rng, tiny)
        try:
            node_file = None if nodes is None else io.BytesIO(nodes)
            results.append(load(io.BytesIO(arcs), node_file, encoding, decimal, None, renumber))
        except bpflow.InputError:
            results.append(None)
    whole, pieced = results
    # A DIMACS file's decimal mark is taken from its first block.
    if nodes is not None or decimal or b"," not in arcs or (whole and whole.format == "table"):
        assert (whole and contents(whole.net)) == (pieced and contents(pieced.net))
    return whole


def fuzz_dimacs(rng: random.Random) -> bool:
    document = read_in_any_blocks(rng, saved(rng, rng.choice(DIMACS)), None)
    if document is not None:
        file = io.BytesIO()
        bpflow.write(document.net, file)
        assert same_numbers(bpflow.read(io.BytesIO(file.getvalue())), document.net)
    return document is not None


def fuzz_tables(rng: random.Random) -> bool:
    files = list(rng.choice(TABLES))
    damaged = rng.randrange(2)
    files[damaged] = saved(rng, files[damaged])
    document = read_in_any_blocks(rng, *files)
    if document is not None:
        arcs, nodes = io.BytesIO(), io.BytesIO()
        bpflow.write(document.net, arcs, nodes=nodes, names=document.names)
        back = load(io.BytesIO(arcs.getvalue()), io.BytesIO(nodes.getvalue()), None, None)
        assert same_numbers(back.net, document.net) and back.names == document.names
    return document is not None


def fuzz_tableaux(rng: random.Random) -> bool:
    """A damaged tableau is refused, or has an answer that verifies."""
    document = read_in_any_blocks(rng, saved(rng, rng.choice(TABLEAUX)), None)
    if document is None:
        return False
    try:
        sol = bpflow.solve(document.net)
    except bpflow.InputError:  # past what floating point can hold
        return False
    write_solution(document, sol, file := io.BytesIO())
    verify_claim(document, read_solution(document, io.BytesIO(file.getvalue())))
    return True


def fuzz_shapes(rng: random.Random) -> bool:
    """A sound tableau is read as itself or refused, and no list of arcs is taken for a tableau."""
    set_sizes(rng, tiny=False)

    def names(count: int) -> list[str]:
        pools = ["1 2 3 4 5", "A B C D E", "Source Target Price Sink v", "Ann Bo Cy Di Ed"]
        pool = rng.choice(pools).split()
        return pool[:count] if rng.random() < 0.7 else rng.sample(pool, count)

    corner, rows, columns = (
        rng.choice(["", "Plant", "From", "From/To"]),
        names(rng.randint(2, 5)),
        names(rng.randint(2, 5)),
    )
    costs = [[rng.randint(0, 20) for _ in columns] for _ in rows]
    is_tableau, has_margins = rng.random() < 0.6, rng.random() < 0.7
    if is_tableau:
        grid = [[corner, *columns, *["Supply"] * has_margins]]
        grid += [[name, *row, *[7] * has_margins] for name, row in zip(rows, costs, strict=True)]
        grid += [["Demand", *[7] * len(columns), ""]] * has_margins
    else:
        headings = rng.choice(
            ["from to cost max", "Von Nach Wert Menge", "i j c u", "Plant Shop Rate Capacity"]
        )
        grid = [headings.split()[: rng.randint(3, 4)]]
        grid += [[name, *rng.choices(range(1, 6), k=len(grid[0]) - 1)] for name in rows]
        if rng.random() < 0.3:
            grid = [[k - 1 if k else "", *row] for k, row in enumerate(grid)]
    text = "".join(",".join(map(str, row)) + "\n" for row in grid)
    try:
        document = load(io.StringIO(text), None, None, None)
    except bpflow.InputError:
        assert not (is_tableau and has_margins and corner == "From/To"), text
        return False
    # With no margins, and the headings of arcs, it is a list of arcs by any rule.
    if document.tableau is not None or has_margins or not is_tableau:
        assert (document.tableau is not None) == is_tableau, text
        assert not is_tableau or document.net.cost.tolist() == np.ravel(costs).tolist(), text
    return True


def fuzz_cell_forms(rng: random.Random) -> bool:
    """Numbers typed in one style are read exactly, or refused for a doubtful decimal mark."""
    set_sizes(rng, tiny=rng.random() < 0.5)
    point, group = rng.choice([".,", ",.", ". ", ", ", ".'", ",\u202f"])
    unit = rng.choice(["{}", "${}", "{} €", "€{}", "USD {}", "{} kg", "£ {}/t"])
    cents = rng.choice([0, 0, 1, 2, 4])
    values = [rng.randint(-(10 ** rng.randint(1, 12)), 10**5) for _ in range(rng.randint(1, 4))]

    def typed(value: int) -> str:
        whole, part = divmod(abs(value), 10**cents)
        digits = f"{whole:,}".replace(",", rng.choice([group, ""]))
        cell = unit.format(digits + f"{point}{part:0{cents}}" * bool(cents))
        return rng.choice(["-{}", "({})", "\u2212{}"]).format(cell) if value < 0 else cell

    separator = ";" if point == "," else rng.choice(",;\t")
    rows = [["from", "to", "cost"], *(["a", "b", f'"{typed(each)}"'] for each in values)]
    text = "".join(separator.join(row) + "\n" for row in rows)
    try:
        net = bpflow.read(io.StringIO(text))
    except bpflow.InputError as error:
        assert "decimals or thousands" in str(error), text
        net = bpflow.read(io.StringIO(text), decimal=point)
    assert net.cost.tolist() == [float(Fraction(each, 10**cents)) for each in values], text
    return True


@cache
def packed(suffix: str) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"net.{suffix}")
        bpflow.write(
            bpflow.Network([0, 1], [1, 2], [1.5, 2], [4, None], names=["a", "=b", "c"]), path
        )
        return path.read_bytes()


def fuzz_binary(rng: random.Random) -> bool:
    """Parquet with damaged bytes, and a workbook with damaged XML."""
    set_sizes(rng, tiny=False)
    file = io.BytesIO()
    if rng.random() < 0.7:
        file.write(mutated(rng, packed("parquet")))
    else:
        with ZipFile(io.BytesIO(packed("xlsx"))) as sound, ZipFile(file, "w") as damaged:
            parts = [name for name in sound.namelist() if "theme" not in name]
            part = rng.choice([*parts, *["xl/worksheets/sheet1.xml"] * 12])
            for name in parts:
                damaged.writestr(
                    name, mutated(rng, sound.read(name)) if name == part else sound.read(name)
                )
    try:
        bpflow.read(io.BytesIO(file.getvalue()))
    except bpflow.InputError:
        return False
    return True


def same_numbers(first: bpflow.Network, second: bpflow.Network) -> bool:
    """Whole floats come back as integers, whose infinity is the largest int64."""

    def plain(net: bpflow.Network) -> list:
        far = {2**63 - 1: np.inf, 1 - 2**63: -np.inf}
        return [[far.get(each, each) for each in field or []] for field in contents(net)]

    return plain(first) == plain(second)


@cache
def solved() -> list[tuple[Document, bytes]]:
    problems = [(text, None) for text in DIMACS + TABLEAUX] + TABLES
    pairs = []
    for arcs, nodes in problems:
        document = load(io.BytesIO(arcs), nodes and io.BytesIO(nodes), None, None, None, 0)
        for write in write_solution, write_json_solution:
            write(document, bpflow.solve(document.net), file := io.BytesIO())
            pairs.append((document, file.getvalue()))
    return pairs


def fuzz_solutions(rng: random.Random) -> bool:
    document, text = rng.choice(solved())
    set_sizes(rng, tiny=rng.random() < 0.5)
    try:
        claim = read_solution(document, io.BytesIO(saved(rng, text)))
        verify_claim(document, claim)
    except (bpflow.InputError, bpflow.VerificationError):
        return False
    sol, truth = claim.solution, read_solution(document, io.BytesIO(text)).solution
    assert sol.status == truth.status
    assert sol.cost == truth.cost or abs(sol.cost - truth.cost) <= 1e-8 * abs(truth.cost)
    return True


def fuzz_headings(rng: random.Random) -> bool:
    """The order of the columns must not decide their roles."""
    schema = rng.choice([ARCS, NODES])
    headings = [each for each in schema.example.split(",") if rng.random() < 0.9]
    for _ in range(rng.randint(1, 3)):
        heading = rng.choice(" _/").join(rng.choices(WORDS, k=rng.randint(1, 3)))
        headings.append(rng.choice([heading, heading.title().replace(" ", "")]))
    results = []
    for order in headings, headings[::-1]:
        try:
            places, doubts, _ = match(order, schema, Choices())
            results.append(({r: order[k] for r, k in places.items()}, {order[k] for k in doubts}))
        except bpflow.InputError:
            results.append(None)
    assert results[0] == results[1]
    return results[0] is not None


def fuzz_numbers(rng: random.Random) -> bool:
    token = number(rng)
    if rng.random() < 0.3:
        token = mutated(rng, token.encode()).decode("latin-1").replace("\n", "")
    numbers = number_notation.read_cells(token.encode() + b"\n", np.zeros(1, np.int64), ".")
    kind = numbers.kinds[0]
    if not DECIMAL.fullmatch(token) or len(token) > 800:
        assert kind >= Kind.INFINITE or re.fullmatch(r"[-+.\deE]+", token, re.ASCII)
        return False
    exact = Fraction(token)
    if exact.denominator == 1 and -(2**63) <= exact < 2**63:
        assert kind <= Kind.WIDE and numbers.item(0) == exact
    elif kind in (Kind.REAL, Kind.ROUNDED):
        assert numbers.item(0) == float(token) != 0
    else:
        assert kind > Kind.MALFORMED and not 1e-323 < abs(exact) < 2**52 - 1
    return bool(kind <= Kind.ROUNDED)


def main() -> None:
    parser = argparse.ArgumentParser(description="Fuzz bpflow's file parsers.")
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--first", type=int, default=0, help="the number of the first case")
    args = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    # A failed bounds check inside a kernel that cannot raise would only be printed.
    sys.unraisablehook = lambda failure: (print(failure, file=sys.stderr), os.abort())
    dimacs.MAX_SIZE = 10_000  # a sound file with 2**29 nodes would take gigabytes
    targets = fuzz_dimacs, fuzz_tables, fuzz_solutions, fuzz_headings, fuzz_numbers
    targets += fuzz_tableaux, fuzz_shapes, fuzz_cell_forms, fuzz_binary
    tried, accepted = Counter(), Counter()
    started = time.monotonic()
    for case in count(args.first):
        if time.monotonic() - started > args.seconds:
            break
        target = targets[case % len(targets)]
        if case % 1000 == 0:
            print(f"case {case}", end="\r", flush=True)  # where to start after a crash or a hang
        if case % 20 == 0:
            faulthandler.dump_traceback_later(HANG_SECONDS, exit=True)
        try:
            accepted[target] += target(random.Random(f"{args.seed} {case}"))
        except Exception as error:
            error.add_note(f"repeat with --seed {args.seed} --first {case}")
            raise
        tried[target] += 1
    for target in targets:
        print(f"{target.__name__}: {tried[target]:,} inputs, {accepted[target]:,} accepted")
    seconds = f"{time.monotonic() - started:.0f} s ({time.process_time():.0f} s of CPU)"
    print(f"no finding in {tried.total():,} inputs and {seconds}")


if __name__ == "__main__":
    main()
