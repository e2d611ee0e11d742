"""`bpflow generate`: write a seeded problem of one of the benchmark families."""

import argparse
import re
import sys
from decimal import Decimal

import bpflow
from bpflow._bench.families import FAMILIES, generate
from bpflow._io import written_format

_COUNT = re.compile(r"(\d+(?:\.\d+)?(?:e\d\d?)?)([km]?)")


def add_parser(subparsers: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    parser = subparsers.add_parser(
        "generate",
        help="write a seeded problem of any size",
        description="Write a feasible problem. The same family, size and seed give the same file.",
        epilog=family_list(),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("family", metavar="FAMILY", help="one of those listed below")
    add_family_options(parser)
    parser.add_argument(
        "-o",
        "--output",
        metavar="OUT",
        default="-",
        help="a DIMACS file, or tables if it ends in .csv, .xlsx or .parquet "
        "(default: standard output)",
    )
    parser.add_argument("--nodes", metavar="FILE", help="where a table's supplies go")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    if written_format(args.output, args.nodes) in ("table", "parquet") and args.nodes is None:
        raise bpflow.InputError("the supplies need a table of their own: add --nodes FILE")
    net = generate(args.family, args.arcs, args.seed).as_arcs().network()
    bpflow.write(net, sys.stdout.buffer if args.output == "-" else args.output, nodes=args.nodes)
    return 0


def add_family_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--arcs",
        type=count,
        default=250_000,
        metavar="N",
        help="about how many arcs, such as 5000, 250k or 2M (default: 250k)",
    )
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="default: 0")


def family_list() -> str:
    return "families:\n" + "\n".join(f"  {name:18} {f.__doc__}" for name, f in FAMILIES.items())


def count(text: str) -> int:
    """A whole number as people write large ones: 2,000,000, 2_000_000, 2e6, 2000k or 2M."""
    match = _COUNT.fullmatch(re.sub(r"[,_](?=\d{3}(?!\d))", "", text.lower()))
    value = Decimal(match[1]) * {"": 1, "k": 10**3, "m": 10**6}[match[2]] if match else None
    if value is None or value != int(value):
        raise argparse.ArgumentTypeError(f"{text!r} is not a count such as 5000, 250k or 2M")
    return int(value)
