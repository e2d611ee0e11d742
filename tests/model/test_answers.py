"""DataFrames, summaries and notebook tables: what they say must be true."""

import gc
import pickle
from math import inf

import numpy as np
import oracle
import pytest

import bpflow
from bpflow import Network
from bpflow._cli import main
from bpflow._model.answer_columns import used_and_left
from bpflow._model.shortages import find_shortage

TOP = 2**63 - 1


def canneries(**changes):
    """Dantzig's problem, whose optimum is 153.675."""
    names = ["Seattle", "San Diego", "New York", "Chicago", "Topeka"]
    cost = 0.09 * np.array([2.5, 1.7, 1.8, 2.5, 1.8, 1.4])
    supply = [350, 600, -325, -300, -275]
    net = Network([0, 0, 0, 1, 1, 1], [2, 3, 4] * 2, cost, None, supply, names=names, surplus=True)
    return net.replace(**changes)


def frames(net):
    pytest.importorskip("pandas")
    return bpflow.solve(net).to_pandas(net)


def words(text):
    return " ".join(str(text).split())


def test_the_canneries_have_the_textbooks_prices():
    arcs, nodes = frames(canneries())
    assert list(arcs) == ["from", "to", "flow", "cost", "reduced_cost"]
    assert arcs["flow"] @ arcs["cost"] == pytest.approx(153.675)
    assert arcs.loc[2, ["from", "to"]].tolist() == ["Seattle", "Topeka"]
    assert arcs["reduced_cost"].tolist() == pytest.approx(
        [0, 0, 0.036, 0, 0.009, 0], rel=1e-9, abs=0
    )
    assert nodes["price"].tolist() == pytest.approx([0, 0, 0.225, 0.153, 0.126])
    assert (nodes["left"].sum(), nodes.loc["Topeka", "used"]) == (50, -275)


def test_frames_agree_with_the_solution_for_every_status():
    pytest.importorskip("pandas")
    for seed in range(40):
        net = oracle.random_network(seed, convex=seed % 4 == 0, node_capacity=seed % 3 == 0)
        sol = bpflow.solve(net)
        (arcs, nodes), _ = sol.to_pandas(net), sol._repr_html_()
        assert arcs["flow"].tolist() == sol.flow.tolist()
        assert nodes["used"].tolist() == (oracle.incidence(net)[1] @ sol.flow).tolist()
        if sol.status == "optimal":
            price, toll = (
                nodes["price"].to_numpy(),
                np.asarray(nodes.get("node_price", 0 * net.supply)),
            )
            expected = arcs["cost"] + price[net.tail] - (price - toll)[net.head]
            reduced = arcs["reduced_cost"]
            assert seed % 4 == 0 or reduced.tolist() == expected.tolist()
            assert (sol.flow == net.lower)[reduced > 0].all()
            assert (sol.flow == net.capacity)[reduced < 0].all()
        else:
            marked = arcs["in_cycle"] if sol.cut is None else nodes["in_cut"]
            assert set(np.flatnonzero(marked)) == set(sol.cycle if sol.cut is None else sol.cut)
            assert nodes["price"].isna().all()
    stopped = bpflow.Solution(status="limit")
    assert stopped.to_pandas(canneries())[0]["flow"].isna().all()
    with pytest.raises(bpflow.InputError, match="6 entries for 1 arcs"):
        bpflow.solve(canneries()).to_pandas(Network([0], [1], 1))


def test_frames_are_exact_for_wide_integers_and_odd_names():
    names = [2**60 + 1, 0.5, ("a", 1)]
    net = Network([0, 1, 2], [1, 2, 0], TOP, supply=[TOP, 0, -TOP], names=names)
    arcs, nodes = frames(net)
    assert (arcs["flow"].tolist(), arcs["from"].tolist()) == ([TOP, TOP, 0], names)
    assert arcs["reduced_cost"].tolist() == [0, 0, 3 * TOP]
    assert nodes["price"].tolist() == [0, TOP, 2 * TOP]


def test_frames_keep_the_digits_of_an_exact_proof():
    arcs, _ = frames(Network([0, 1, 1], [1, 2, 2], [1e32, 2e-3, 1e-3], supply=[0.5, 0, -0.5]))
    assert arcs["reduced_cost"].tolist() == pytest.approx([0, 1e-3, 0])


def test_frames_keep_the_index_of_the_arcs_and_share_nothing():
    pd = pytest.importorskip("pandas")
    lanes = pd.DataFrame({"a": [0, 0], "b": [1, 1], "c": [2, 1]}, index=[7, 3])
    net = Network(lanes["a"], lanes["b"], lanes["c"], supply=[4, -4])
    sol = bpflow.solve(net)
    arcs = sol.to_pandas(net)[0]
    assert arcs["flow"].to_dict() == {7: 0, 3: 4}
    arcs.loc[3, "flow"] = 9
    assert sol.flow.tolist() == [0, 4]


def test_print_lists_the_shipments_and_what_is_left():
    text = words(bpflow.solve(canneries(cost=[25, 17, 18, 26, 18, 14])))
    assert "Seattle New York 325 25 8,125" in text
    assert text.endswith("supply left: 50 node supply used left San Diego 600 550 50")


def test_print_says_who_is_short_and_why():
    text = words(bpflow.solve(canneries(capacity=[100, inf, inf, 150, inf, inf])))
    assert "short by 75 node demand received short New York 325 250 75" in text
    assert "Seattle New York 100 yes San Diego New York 150 yes" in text
    text = words(bpflow.solve(canneries(supply=[350, 500, -325, -300, -275])))
    assert "short by 50 between them, which could be split otherwise" in text
    text = words(bpflow.solve(canneries(head=[2, 3, 3] * 2)))
    assert "no path leads from any source to node Topeka" in text
    text = words(bpflow.solve(canneries(lower=[0, 0, 280, 0, 0, 0])))
    assert "Seattle Topeka 280 inf" in text
    text = words(bpflow.solve(Network([0, 1], [1, 0], [2, -5], names=["A", "B"])))
    assert "costs -3 a unit" in text
    assert "B A -5" in text


def shortfall_range(net, value, node):
    """The least and the most that a node lacks, over all largest flows, by HiGHS."""
    supply = np.array(net.supply, float)
    minimise = oracle._program(net, np.minimum(supply, 0), np.maximum(supply, 0), value)
    pick = np.r_[np.zeros(2 * net.num_arcs), np.arange(net.num_nodes) == node]
    return round(minimise(pick).cost - supply[node]), round(-minimise(-pick).cost - supply[node])


@pytest.mark.slow
def test_a_shortage_is_what_highs_finds():
    shared = 0
    for seed in range(70):
        net = oracle.random_network(seed, 7, node_capacity=seed % 3 == 0)
        net = net.replace(supply=3 * net.supply, surplus=True)
        if (sol := bpflow.solve(net)).value is None:
            continue
        sent, left = used_and_left(net, sol.flow)
        found = find_shortage(net._arrays, sol.flow, sent, left)
        spans = {v: shortfall_range(net, sol.value, v) for v in np.flatnonzero(net.supply < 0)}
        assert set(found.exposed) == {node for node, (_, most) in spans.items() if most}
        for group in set(found.group):
            members = found.exposed[found.group == group]
            assert (len(members) > 1) == any(spans[v][0] < spans[v][1] for v in members)
            shared += len(members) > 1
        helps = set(found.full_arcs[found.supplied[net.tail[found.full_arcs]]])
        for arc in np.flatnonzero(sol.flow == net.capacity):
            wider = net.replace(capacity=oracle.as_floats(net.capacity) + np.eye(net.num_arcs)[arc])
            assert (bpflow.solve(wider).value != sol.value) == (arc in helps)
    assert shared


def test_html_is_escaped_and_bounded():
    count = 5000
    names = [f"<script>{'&' * 200}{node}" for node in range(count + 1)]
    supply = np.r_[count, np.full(count, -1)]
    net = Network(np.zeros(count, int), np.arange(count) + 1, 1, supply=supply, names=names)
    for thing in net, bpflow.solve(net), bpflow.solve(net.replace(capacity=0)):
        html = thing._repr_html_()
        assert "&lt;script&gt;" in html
        assert "<script" not in html
        assert "and 4,980 more" in html
        assert len(html) < 50_000
    assert "\x1b" not in str(bpflow.solve(Network([0], [1], 1, 1, [2, -2], names=["a", "\x1b[2J"])))


def test_a_solution_stores_no_network_and_keeps_no_large_one_alive():
    sol = bpflow.solve(canneries())
    assert b"Seattle" not in pickle.dumps(sol)
    assert "arc flow" in words(pickle.loads(pickle.dumps(sol)))
    net = Network(np.zeros(20_000, int), 1, 1, supply=[1, -1], names=["here", "there"])
    sol = bpflow.solve(net)
    assert "here there" in words(sol)
    del net
    gc.collect()
    assert "here there" not in words(sol)


def test_repr():
    assert repr(canneries()) == "<Network: 5 nodes, 6 arcs, supply 950, demand 900, surplus>"
    assert repr(Network([0], [1], 1, lower=1)) == "<Network: 2 nodes, 1 arc, lower bounds>"


def test_the_command_line_answers_in_the_files_names(tmp_path, capsys):
    arcs, nodes = tmp_path / "arcs.csv", tmp_path / "nodes.csv"
    arcs.write_text("from,to,cost,capacity\nmill,shop,3,4\n")
    for amount, said in (2, "mill shop 2 3 6"), (6, "shop 6 4 2 full arcs that block the way"):
        nodes.write_text(f"node,supply\nmill,{amount}\nshop,{-amount}\n")
        main(["solve", str(arcs), "--nodes", str(nodes)])
        assert said in words(capsys.readouterr().out)


def test_from_pandas_and_back():
    pd = pytest.importorskip("pandas")
    lanes = pd.DataFrame({"from": [20, 10], "to": [30, 30], "Toll": [2, 1]}, index=[8, 5])
    sites = pd.DataFrame({"node": [30, 20, 10], "supply": [-6, 9, 4]})
    net = Network.from_pandas(lanes, sites, columns={"cost": "Toll"}, surplus=True)
    arcs, nodes = bpflow.solve(net).to_pandas(net)
    assert lanes.assign(flow=arcs["flow"])["flow"].tolist() == [2, 4]
    assert nodes["left"].to_dict() == {30: 0, 20: 7, 10: 0}
    assert bpflow.solve(net.replace(cost=3 - lanes["Toll"])).cost == 6


def test_the_command_line_says_what_a_tableau_leaves(tmp_path, capsys):
    path = tmp_path / "plan.csv"
    path.write_text(",shop,Supply\nmill,3,5\nfarm,4,9\nDemand,7,\n")
    assert main(["solve", str(path), "--surplus"]) == 0
    text = words(capsys.readouterr().out)
    assert "tableau transportation" in text
    assert text.endswith("supply left: 7 node supply used left farm 9 2 7")


@pytest.mark.parametrize("index", [[2, 0, 1], list("xyz"), [("a", 2), ("a", 1), ("b", 1)]])
def test_the_rows_keep_their_index_through_pickles_and_edits(index):
    pd = pytest.importorskip("pandas")
    lanes = {"from": ["a", None, "b"], "to": ["c", None, "c"], "cost": [1, None, 2]}
    lanes = pd.DataFrame(lanes, pd.Index(index))
    given = lanes if index[1] == 0 else lanes.dropna()  # A row with a label is not blank.
    sites = pd.DataFrame({"node": list("abc"), "supply": [2, 9, -5]})
    net = Network.from_pandas(given, sites, surplus=True)
    solver = bpflow.Solver(net)
    solver.set_cost(1, 7)
    plain = Network([0, 1], [2, 2], lanes["cost"].dropna(), supply=[2, 3, -5])
    for each in net, solver.network, plain:
        for copy in each, pickle.loads(pickle.dumps(each)):
            assert lanes.assign(flow=frames(copy)[0]["flow"])["flow"].fillna(0).tolist() == [
                2,
                0,
                3,
            ]


@pytest.mark.parametrize(("amount", "reduced"), [(1, [8, 0, 3]), (5, [5, 0, 0]), (20, [0, -1, -5])])
def test_a_convex_reduced_cost_is_0_between_the_bounds(amount, reduced):
    """The first arc has its lower bound on a breakpoint, and 5 takes the second to one."""
    dear = bpflow.PiecewiseLinear([0, 1, 9], [0, 10])
    cheap = bpflow.PiecewiseLinear([0, 3, 6], [2, 9])
    supply = [amount + 1, -amount - 1]
    net = Network([0] * 3, [1] * 3, [dear, cheap, 5], 9, supply, lower=[1, 0, 0])
    assert frames(net)[0]["reduced_cost"].tolist() == reduced


def test_a_path_says_nothing_of_the_supplies_that_it_ignores():
    pytest.importorskip("pandas")
    net = canneries()
    assert bpflow.shortest_path(net, "Seattle", "Topeka").to_pandas(net)[1]["left"].isna().all()
    assert str(bpflow.shortest_path(net, "Topeka", "Seattle")).endswith("ignored: supply")


def test_long_names_that_differ_in_the_middle_stay_apart():
    names = [f"Distribution centre of the region {side}, Germany (main)" for side in ("N", "S")]
    text = str(bpflow.solve(Network([0], [1], 1, supply=[1, -1], names=names)))
    assert all(name in text for name in names)


def test_a_shortfall_has_no_digits_of_rounding():
    net = Network([0], [1], 1, supply=[1e6, -1000000.01], surplus=True)
    assert "short by 0.01\n" in str(bpflow.solve(net))


def test_a_full_node_is_named_as_the_limit():
    net = Network([0, 0, 1, 0], [1, 1, 2, 2], 0, [1, 9, 9, 4], node_capacity=[None, 2, None])
    arcs, nodes = bpflow.max_flow(net, 0, 2)._tables()[1:]
    assert (arcs.columns["capacity"], nodes.columns) == ([4], {"node": ["1"], "capacity": [2]})
    assert "and node capacities" in bpflow.solve(net.replace(supply=[7, 0, -7])).message


def test_a_large_cut_is_named_by_its_nodes_with_a_supply():
    net = Network([6, 7], [7, 8], 1, [3, 9], [0] * 6 + [5, 0, -5])
    assert bpflow.solve(net).message.startswith("the arcs at node 6")
