"""One large solve, checked: its time, and its peak memory for each arc.

python benchmarks/scale.py [ARCS [FAMILY ...]]

The peak is above the caller's arrays, and includes the Network's copy of them.
"""

import sys

from bpflow._bench.families import generate
from bpflow._bench.markdown import markdown
from bpflow._bench.race import Settings, race


def measure(family: str, size: int) -> list[str]:
    instance = generate(family, size)
    arcs = len(instance.as_arcs().tail)
    result = race(instance, ["bpflow"], Settings(time_limit=3600, repeats=1))["bpflow"]
    if result.status != "ok":
        sys.exit(f"{family}: {result.status}: {result.message}")
    peak = result.peak_bytes or float("nan")
    figures = result.seconds, 1e6 * result.seconds / arcs, peak / 1e6, peak / arcs
    return [family, f"{arcs:,}", *(f"{figure:,.1f}" for figure in figures)]


if __name__ == "__main__":
    size = int(sys.argv[1]) if len(sys.argv) > 1 else 20_000_000
    rows = [measure(family, size) for family in sys.argv[2:] or ["netgen-8"]]
    print(markdown(["family", "arcs", "seconds", "µs an arc", "peak, MB", "bytes an arc"], rows))
