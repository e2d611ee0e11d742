"""Problems of 100 arcs: microseconds from arrays to flow, construction included, beside OR-Tools.

python benchmarks/small.py [ARCS]
"""

import sys
import timeit

from bpflow._bench.answer_check import checked_cost
from bpflow._bench.families import generate
from bpflow._bench.markdown import markdown
from bpflow._bench.solvers import SOLVERS

FAMILIES = ["netgen-8", "gridgen-8", "grid-square", "assignment-sparse", "tracking", "unwrap-unit"]
SEEDS, ROUNDS, CALLS = 10, 5, 20


def measure(family: str, arcs: int) -> list[str]:
    """The mean over the seeds of each solver's best round. The two take turns."""
    total = {"bpflow": 0.0, "ortools": 0.0}
    for seed in range(SEEDS):
        net = generate(family, arcs, seed).as_arcs()
        jobs = {name: SOLVERS[name].prepare(net) for name in total}
        ours, theirs = (checked_cost(net, *job.read(job.solve())[:2]) for job in jobs.values())
        assert ours == theirs
        rounds = [
            {name: timeit.timeit(job.solve, number=CALLS) for name, job in jobs.items()}
            for _ in range(ROUNDS)
        ]
        for name in total:
            total[name] += 1e6 * min(times[name] for times in rounds) / CALLS / SEEDS
    ratio = total["ortools"] / total["bpflow"]
    return [family, f"{len(net.tail)}", *(f"{time:.0f}" for time in total.values()), f"{ratio:.2f}"]


if __name__ == "__main__":
    arcs = int(sys.argv[1]) if len(sys.argv) > 1 else 100
    header = ["family", "arcs", "bpflow, µs", "OR-Tools, µs", "OR-Tools / bpflow"]
    print(markdown(header, [measure(family, arcs) for family in FAMILIES]))
