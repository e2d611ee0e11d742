"""Run packages written for other solvers on bpflow, and time their whole runs.

    python benchmarks/clients.py [--repeats N] [SCRIPT ...]

Each script named in SCRIPTS says what to install. One whose clients are missing is skipped.
"""

import argparse
import sys
from importlib import import_module
from importlib.util import find_spec
from inspect import signature

from bpflow._bench.markdown import markdown

# The packages that each needs. `trackers` skips its own, one by one.
SCRIPTS = {
    "ortools_clients": ["k_means_constrained", "spurt"],
    "trackers": [],
    "densest_subgraph": ["dsd"],
    "pot_clients": ["ot", "gensim"],
}
HEADING = ["Client", "Peer", "bpflow", "Whole-run speed-up"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("scripts", nargs="*", help=f"any of {', '.join(SCRIPTS)}; by default all")
    parser.add_argument("--repeats", type=int, help="timed runs; the best is reported")
    options = parser.parse_args()
    if unknown := set(options.scripts) - set(SCRIPTS):
        parser.error(f"there is no script {unknown.pop()}")
    for name in options.scripts or SCRIPTS:
        if missing := [package for package in SCRIPTS[name] if find_spec(package) is None]:
            print(f"{name} is skipped: it needs {', '.join(missing)}", file=sys.stderr)
            continue
        script = import_module(name)
        repeats = [options.repeats] if options.repeats and signature(script.rows).parameters else []
        print(markdown(getattr(script, "HEADING", HEADING), script.rows(*repeats)), "\n")


if __name__ == "__main__":
    main()
