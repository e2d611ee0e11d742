"""`bpflow bench`: time bpflow beside its peers, on families or on files."""

import argparse
import math
import os
import shlex
import sys
from typing import Any

from bpflow import InputError
from bpflow._bench.families import FAMILIES, check_request

from .generate import add_family_options, count, family_list

_FAULTS = ("wrong", "failed")


def add_parser(subparsers: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    parser = subparsers.add_parser(
        "bench",
        help="time bpflow beside other solvers",
        description="Time each solver in a process of its own, check every answer, print tables,\n"
        "and write a JSON report and a plot. The other solvers come with the 'bench' extra.",
        epilog=family_list(),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument(
        "problems",
        nargs="*",
        metavar="PROBLEM",
        help="a file or .npz archive, FAMILY or FAMILY:ARCS; 'all' is every family (default: all)",
    )
    add_family_options(parser)
    parser.add_argument("--nodes", metavar="FILE", help="the supplies of a table of arcs")
    parser.add_argument(
        "--rivals", metavar="A,B", help="only these rivals, or 'none' (default: all that apply)"
    )
    parser.add_argument(
        "--repeats", type=int, default=5, metavar="N", help="the most runs of a solver (default: 5)"
    )
    parser.add_argument(
        "--time-limit", type=float, default=120, metavar="SECONDS", help="of a run (default: 120)"
    )
    parser.add_argument(
        "--thorough", action="store_true", help="give slow solvers the whole limit and every repeat"
    )
    parser.add_argument(
        "-o",
        "--output",
        metavar="STEM",
        default="bench",
        help="write STEM.json and STEM.png (default: bench)",
    )
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    # Imported here, so that the other commands start without them.
    from bpflow._bench import markdown as tables
    from bpflow._bench import suite
    from bpflow._bench.race import Settings
    from bpflow._bench.report import new_report
    from bpflow._bench.solvers import OURS

    if args.repeats < 1:
        raise InputError(f"--repeats must be at least 1, not {args.repeats}")
    if not 0 < args.time_limit < math.inf:
        raise InputError(f"--time-limit must be a positive number, not {args.time_limit}")
    settings = Settings(args.time_limit, args.repeats, args.thorough)
    origins = [origin for word in args.problems or ["all"] for origin in _origins(word, args)]
    rivals = suite.chosen_rivals(args.rivals)
    report = new_report(settings, shlex.join(["bpflow", *sys.argv[1:]]))
    stem = args.output.removesuffix(".json").removesuffix(".png")
    try:
        suite.run(origins, rivals, settings, report, stem)
    finally:
        if report["problems"]:
            print(tables.render(report))
    ours = (problem["results"][name] for problem in report["problems"] for name in OURS)
    faulty = any(result["status"] in _FAULTS for result in ours)
    return int(faulty or any(problem["optimum"] is None for problem in report["problems"]))


def _origins(word: str, args: argparse.Namespace) -> list[dict[str, Any]]:
    """The problems that one argument names, checked now so that no long run ends on a slip."""
    name, colon, size = word.partition(":")
    if name != "all" and name not in FAMILIES:
        if not os.path.isfile(word):
            raise InputError(f"{word} is not a file, nor one of all, {', '.join(FAMILIES)}")
        name = os.path.basename(word)
        return [{"name": name, "group": "files", "file": word, "node_file": args.nodes}]
    try:
        arcs = count(size) if colon else args.arcs
    except argparse.ArgumentTypeError as error:
        raise InputError(f"{word}: {error}") from None
    names = list(FAMILIES) if name == "all" else [name]
    check_request(names[0], arcs, args.seed)
    group = f"families at {arcs:,} arcs"
    return [{"name": name, "group": group, "size": arcs, "seed": args.seed} for name in names]
