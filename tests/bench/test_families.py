"""The generated families are seeded, feasible, of the size asked, and what they claim to be."""

import numpy as np
import pytest
from oracle import highs
from scipy.sparse import coo_array
from scipy.sparse.csgraph import maximum_flow

import bpflow
from bpflow._bench.families import FAMILIES, generate
from bpflow._bench.forms import as_pairs
from bpflow._cli import main
from bpflow._cli.generate import count


@pytest.mark.parametrize("name", FAMILIES)
def test_small_members_have_the_optimum_that_highs_finds(name):
    for seed, arcs in enumerate([100, 101, 170, 600, 3000]):
        instance = generate(name, arcs, seed)
        truth = highs(instance.as_arcs().network())
        assert truth.status == "optimal"
        assert bpflow.solve(instance.network()).cost == round(truth.cost)


@pytest.mark.parametrize("name", FAMILIES)
def test_size_and_seed(name):
    first, again, other = (generate(name, 40_000, seed).as_arcs() for seed in (1, 1, 2))
    assert len(first.tail) == pytest.approx(40_000, rel=0.05)
    assert all(array is None or array.dtype == np.int64 for array in first)
    assert not (first.tail == first.head).any()
    assert all(map(np.array_equal, first, again))
    assert not all(map(np.array_equal, first, other))


@pytest.mark.parametrize("name", ["grid-long", "grid-square", "grid-wide"])
@pytest.mark.parametrize("seed", range(4))
def test_a_grid_carries_its_maximum_flow(name, seed):
    net = generate(name, 6000, seed)
    graph = coo_array((net.capacity, (net.tail, net.head)), shape=2 * net.supply.shape).tocsr()
    most = maximum_flow(graph, net.supply.argmax(), net.supply.argmin()).flow_value
    assert net.supply.max() == most


def test_bipartite_families_are_recognised_by_structure():
    kinds = {}
    for name in FAMILIES:
        if pairs := as_pairs(generate(name, 2000)):
            kinds[name] = pairs.is_assignment
    assert kinds == {"assignment-sparse": True, "assignment-dense": True, "transport": False}


@pytest.mark.parametrize("name", ["netgen-8", "unwrap-weighted", "transport", "convex"])
def test_the_command_writes_the_family(name, tmp_path):
    path = tmp_path / "problem.min.gz"
    assert main(["generate", name, "--arcs", "2k", "--seed", "7", "-o", str(path)]) == 0
    written, expected = bpflow.read(path), generate(name, 2000, 7).as_arcs().network()
    for field in "tail", "head", "cost", "capacity", "supply":
        assert np.array_equal(getattr(written, field), getattr(expected, field))


def test_only_the_last_suffix_asks_for_a_table(tmp_path):
    path = tmp_path / "from.csv.min"
    assert main(["generate", "assignment-dense", "--arcs", "100", "-o", str(path)]) == 0
    assert path.read_text().startswith("p min 20 100\n")


def test_the_command_writes_to_standard_output(capfd):
    assert main(["generate", "assignment-dense", "--arcs", "100"]) == 0
    assert capfd.readouterr().out.startswith("p min 20 100\n")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["netgen"], "choose from netgen-8"),
        (["road", "--arcs", "99"], "arcs must be from 100"),
        (["road", "--arcs", "1e12"], "not 1,000,000,000,000"),
        (["road", "-o", "arcs.csv"], "add --nodes FILE"),
        (["road", "-o", "ARCS.TAB.gz"], "add --nodes FILE"),
        (["road", "--seed", "-1"], "seed must not be negative"),
    ],
)
def test_bad_requests_are_refused(arguments, message, capsys):
    assert main(["generate", *arguments]) == 2
    assert message in capsys.readouterr().err


def test_counts():
    words = "1500000", "1,500,000", "1_500_000", "1.5e6", "1500k", "1.5M"
    assert {count(word) for word in words} == {1_500_000}
    for word in "", "-5", "1,5M", "100.5", "nan", "2G":
        with pytest.raises(Exception, match="not a count"):
            count(word)
