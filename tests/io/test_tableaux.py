"""The transportation tableau: reading it, telling it from other tables, and answering in it."""

import csv
import io
import json
from itertools import permutations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import bpflow
from bpflow._cli import main

TABLEAU = """\
,Bern,Chur,Sion,Supply
Mill,8,6,-,35
Port,9.5,12,13,50
Yard,14,,16,40
Demand,45,20,60,
"""
NAMES = ("Mill", "Port", "Yard", "Bern", "Chur", "Sion")
ARCS = {("Mill", "Bern"): 8, ("Mill", "Chur"): 6, ("Port", "Bern"): 9.5, ("Port", "Chur"): 12}
ARCS |= {("Port", "Sion"): 13, ("Yard", "Bern"): 14, ("Yard", "Sion"): 16}
SUPPLY = dict(zip(NAMES, [35, 50, 40, -45, -20, -60], strict=True))

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def read(text, **options):
    return bpflow.read(io.StringIO(text), **options)


def contents(net):
    ends = [(net.names[a], net.names[b]) for a, b in zip(net.tail, net.head, strict=True)]
    return dict(zip(ends, net.cost.tolist(), strict=True)), dict(
        zip(net.names, net.supply.tolist(), strict=True)
    )


def rearranged(change):
    rows = np.array(list(csv.reader(io.StringIO(TABLEAU))))
    return "\n".join(map(",".join, change(rows)))


def as_frame(**options):
    return pd.read_csv(io.StringIO(TABLEAU), **options)


AS_TYPED = {
    "clean": TABLEAU,
    "named corner": "Plant" + TABLEAU,
    "two-sided corner": "From \\ To" + TABLEAU,
    "title": "Freight rates, 2024\n\n" + TABLEAU,
    "quoted title": '"Spot" rates\n' + TABLEAU,
    "caption above": ",Destination,,,Supply\n" + TABLEAU.replace("Supply", ""),
    "caption beside": "," + TABLEAU.replace("\n", "\n,").replace(",Mill", "Source,Mill"),
    "total": TABLEAU.replace("60,\n", "60,125\n"),
    "short last row": TABLEAU.replace("60,\n", "60"),
    "note": TABLEAU + "\nRates as of May\n",
    "other words": TABLEAU.replace("Supply", "Plant capacity (t)").replace(
        "Demand", "REQUIREMENTS"
    ),
    "german": TABLEAU.replace(",", ";")
    .replace(".", ",")
    .replace("Supply", "Angebot")
    .replace("Demand", "Bedarf"),
    "other dashes": TABLEAU.replace("-", "\u2014").replace(",,", ",inf,"),
    "big M": TABLEAU.replace("-", "M").replace(",,", ",n/a,"),
    "crosses": TABLEAU.replace("-", "x").replace(",,", ",\u00d7,"),
    "symbols": TABLEAU.replace("Supply", "a_i").replace("Demand", "b_j"),
    "words and symbols": TABLEAU.replace("Supply", "Supply (ai)").replace("Demand", "Demand (bj)"),
    "participles": TABLEAU.replace("Supply", "Units supplied").replace("Demand", "Units demanded"),
    "column of notes": TABLEAU.replace("\n", ",late\n").replace("Supply,late", "Supply,Notes"),
    "a title with costs": "Freight costs, to maximise profit\n" + TABLEAU,
    "dollars": TABLEAU.replace(",8,", ",$8.00,"),
    "margins first": rearranged(lambda rows: rows[[0, 4, 1, 2, 3]][:, [0, 4, 1, 2, 3]]),
    "destinations down": rearranged(np.transpose),
    "row numbers": as_frame().to_csv(index=True),
}


@pytest.mark.parametrize("form", AS_TYPED)
def test_tableaux_as_people_type_them(form):
    assert contents(read(AS_TYPED[form])) == (ARCS, SUPPLY)


@pytest.mark.parametrize("options", [{}, {"index_col": 0}])
def test_a_dataframe_may_be_a_tableau(options):
    assert contents(bpflow.Network.from_pandas(as_frame(**options))) == (ARCS, SUPPLY)


def test_a_name_on_both_sides_is_two_nodes():
    net = read(",1,2,Supply\n1,4,5,1\n2,6,7,2\nDemand,2,1\n")
    assert net.names == ("1 (from)", "2 (from)", "1 (to)", "2 (to)")
    assert (net.cost.tolist(), net.supply.tolist()) == ([4, 5, 6, 7], [1, 2, -2, -1])


@pytest.mark.parametrize("shape", [(3, 3), (2, 4), (4, 2), (1, 3)])
@pytest.mark.parametrize("corner", ["", "Worker", "Crew/Site"])
def test_without_margins_the_smaller_side_is_assigned(shape, corner):
    costs = np.random.default_rng(1).integers(-5, 30, shape)
    frame = pd.DataFrame(
        costs, ["Ann", "Bo", "Cy", "Di"][: shape[0]], ["Cut", "Sew", "Dye", "Box"][: shape[1]]
    )
    wide = costs if shape[0] <= shape[1] else costs.T
    choices = permutations(range(wide.shape[1]), len(wide))
    best = min(wide[range(len(wide)), each].sum() for each in choices)
    assert bpflow.solve(read(frame.to_csv(index_label=corner))).cost == best


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Von,Nach,Wert\n1,2,5\n2,3,4\n", "may be arcs between numbered nodes.* From/To"),
        (",Von,Nach,Wert\n0,1,2,5\n1,2,3,4\n2,1,3,4\n", "may be arcs between numbered nodes"),
        (",0,1,2\n0,1,2,5\n1,2,3,4\n", "may be arcs between numbered nodes"),
        ("Von,Nach,Wert\nA,2,5\nB,3,4\n", "any facts about each 'Von'"),
        ("Von,Nach,Wert,Menge\nA,2,5,1\nB,3,4,1\nC,3,4,1\n", "any facts about each 'Von'"),
        ("Job,Machine,Hours\nA,2,5\nB,3,4\n", "'Machine' is an odd name"),
        ("Von,Nach,Wert\nA,2,5\nA,3,4\n", "names of its rows repeat"),
        ("x,1,2\ny,2,3\n", "first row may be data"),
        (",Kunde,Freight\nA,2,5\nB,3,4\n", "'Freight' is an odd name"),
        (",lat,lon\nA,2,5\nB,3,4\n", "'lat' is an odd name"),
        ("Werk,Kunde,Freight,Capacity\nA,x,5,1\nB,y,4,1\n", "found no header"),
        ("from,to,Wert\nA,2,5\nB,3,4\n", "no cost column"),
        ("node,supply\na,1\nb,-1\n", "'supply' but no Demand row.* --nodes"),
        (TABLEAU.replace("Demand", "Zug"), "'Supply' but no Demand row"),
        (TABLEAU.replace("Supply", "Zug"), "'Demand' but no Supply column"),
        ("Source,Target,Price,Capacity\nA,1,2,3\nDemand,1,2,\n", "both a tableau's margins and"),
        (TABLEAU.replace("Supply", "Tarjonta").replace("Demand", "Kysyntä"), "may be margins"),
        (
            TABLEAU.replace("Supply", "Total").replace("Demand", "Total").replace("60,", "60,1"),
            "totals",
        ),
        (TABLEAU.replace("Demand", "Stock"), "one supply and one demand"),
        (TABLEAU.replace("Chur", "Stock"), "line 1, column 5: both 'Stock' and 'Supply'"),
        (TABLEAU.replace("Yard", "Mill"), "line 4, column 1: 'Mill' was already given on line 2"),
        (TABLEAU.replace("Yard", ""), "line 4, column 1: the name of a node is missing"),
        (TABLEAU.replace("Chur", ""), "line 2, column 3: this number's column has no name"),
        (TABLEAU.replace("-", "?"), "line 2, column 4: the cost '.' is not a number"),
        (
            "Prices less costs\nUnit profit ($)" + TABLEAU,
            "is no cost, and the least total is found",
        ),
        (",Bern,Chur\nChur,5,0\nBern,0,5\n", "distances between the same places"),
        (",0,1,2\n0,0,1,7\n1,1,2,3\n2,0,2,11\n", "may be arcs between numbered nodes"),
        (",P,Q,Tarjonta\nx,1,2,30\ny,3,4,20\nKysynta,25,15,-\n", "may be margins"),
        (",J1,J2,Row min\nx,1,2,1\ny,4,3,3\n", "the column 'Row min' is no worker or job"),
        (",J1,J2\nx,1,2\ny,4,3\nAverage,2.5,2.5\n", "line 4: the row 'Average' is no worker"),
        (",Unit cost,A,Supply\nx,1,9,2\nDemand,0,2,\n", "'Unit cost' is no place"),
        (",A,Supply\nx,9,2\nPrice,30,-\nDemand,2,\n", "line 3: 'Price' is no place"),
        (",A,Rent,Supply\nx,1,90,2\nDemand,2,,\n", "remove 'Rent' if it is no place"),
        (TABLEAU.replace(",-", ""), "line 2: the header has 5 cells, but this row has 4"),
        (TABLEAU.replace("35", ""), "line 2, column 5: the supply is missing"),
        (TABLEAU.replace("45", "(45)"), "line 5, column 2: the demand -45 is negative"),
        (TABLEAU.replace("12", "$12").replace("16", "€16"), "line 4, column 4: .* is in EUR"),
        (",A,B\nx,,\ny,1,2\nz,3,4\n", "line 2: 'x' has no costs"),
        (",A,B\nx,-,-\n", "every pair"),
    ],
)
def test_what_is_in_doubt_or_wrong_is_refused(text, message):
    with pytest.raises(bpflow.InputError, match=message):
        read(text)


def test_the_user_can_settle_the_doubt_either_way():
    text = "Source,Target,Price,Capacity\nA,1,2,3\nDemand,1,2,\n"
    assert read(text, columns={"tail": "Source"}).names == ("A", "1", "Demand")
    assert read(text.replace("Source", "From/To")).names == ("A", "Target", "Price")
    with pytest.raises(bpflow.InputError, match="looks like a tableau"):
        read(TABLEAU, nodes=io.StringIO("node,supply\nMill,1\n"))


@pytest.mark.parametrize(
    "names", ["I II III IV V", " ".join("ABCDEFGHIJKLMNOPQRSTUV"), "1 2 3", "0 1 2 3 4 5"]
)
def test_a_square_under_serial_names_is_an_assignment(names):
    size = len(names.split())
    costs = pd.DataFrame(2 - np.eye(size, dtype=int), columns=names.split())
    assert read(costs.to_csv()).cost.tolist() == costs.to_numpy().ravel().tolist()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Profit per ton\n" + TABLEAU, "suggests gains, but the least total is found"),
        (",P,Q\nP,-,5\nQ,5,-\n", "as an assignment, not as a route"),
        (",P,Q,Supply\nP,0,5,1\nQ,5,0,0\nDemand,0,1\n", "each shipment goes direct"),
        (",P,Q,Tarjonta\nx,1,2,30\ny,3,4,20\nKysynta,25,15,50\n", "may be margins"),
        ("Worker,Wage,J1,J2\nx,30,1,2\ny,20,3,4\n", "'Wage' is named unlike the others"),
        (",J1,J2,Salary\nx,1,2,30\ny,3,4,20\n", "'Salary' is named unlike the others"),
        (
            TABLEAU.replace("Supply", "Supply (t)").replace("Demand", "Demand (kg)"),
            "different unit",
        ),
        (TABLEAU.replace("Supply", "Supply (000s)"), "different units"),
        (
            TABLEAU.replace(",", ";").replace("35", "1.200"),
            "supply 1.200, '.' is taken for decimals",
        ),
    ],
)
def test_what_may_mean_another_problem_gets_a_warning(text, message):
    with pytest.warns(UserWarning, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "costs"),
    [
        (",J1,J2\nx,1,2\ny,3,4\n\nTimes in minutes\n", [1, 2, 3, 4]),
        ("Factory,Site A,Site B\nx,1,2\ny,3,4\n", [1, 2, 3, 4]),
        (",J1,J2,Dummy\nx,1,2,0\ny,3,4,0\n", [1, 2, 0, 3, 4, 0]),
        (",J1,J2,J3\nM,M,2,3\nX,M,x,6\nZ,7,8,9\n", [2, 3, 6, 7, 8, 9]),
        (",P,Q,R\nx,1,2,3\ny,4,5,6\nz,7,8,inf\n", [1, 2, 3, 4, 5, 6, 7, 8]),
        (',P,Q\nx, $8.00 , $-   \ny," $1,300.00 ",-\n', [8, 0, 1300]),
    ],
)
def test_assignments_as_people_type_them(text, costs):
    assert read(text).cost.tolist() == costs


@pytest.mark.parametrize("index", [None, "Plant"])
def test_a_pandas_index_names_the_rows_in_arrow_and_parquet(index):
    arrow = pytest.importorskip("pyarrow")
    frame = as_frame(index_col=0, dtype=str).rename_axis(index)
    assert contents(bpflow.Network.from_pandas(arrow.Table.from_pandas(frame))) == (ARCS, SUPPLY)
    assert contents(bpflow.read(io.BytesIO(frame.to_parquet()))) == (ARCS, SUPPLY)


def test_a_pivot_table_beside_nodes_is_called_a_tableau():
    with pytest.raises(bpflow.InputError, match="looks like a tableau"):
        read("From,P,Q\nx,1,2\ny,3,4\n", nodes=io.StringIO("node,supply\nx,1\nP,-1\n"))


def test_a_faint_likeness_to_a_heading_is_no_doubt():
    assert read(",Sweep floors,Wash up\nPaul,$2,$3\nDave,$3,$2\n").cost.tolist() == [2, 3, 3, 2]


def test_a_dataframe_of_bare_numbers_is_no_assignment():
    with pytest.raises(bpflow.InputError, match="may be arcs between numbered nodes"):
        bpflow.Network.from_pandas(pd.DataFrame([[0, 1, 5], [1, 2, 4], [0, 2, 9]]))


def test_arcs_into_numbered_nodes_are_no_tableau():
    assert read("from,to,cost,capacity\nA,1,2,3\nB,1,2,4\n").names == ("A", "1", "B")
    assert read("from,to,cost,capacity\nSupply,1,2,3\n").names == ("Supply", "1")


def test_a_caption_in_a_code_page_does_not_stop_the_answer(run):
    Path("t.csv").write_text("Usine é" + TABLEAU.replace("Supply", "Supply (m³)"), "cp1252")
    assert run("solve t.csv -o out.csv")[0] == run("verify t.csv out.csv")[0] == 0


def test_a_wrong_total_in_the_corner_gets_a_warning():
    with pytest.warns(UserWarning, match="the total 160 is the sum of neither margin"):
        read(TABLEAU.replace("60,\n", "60,160\n"))


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def command(line):
        status = main(line.split())
        return status, "".join(capsys.readouterr())

    return command


def test_the_answer_has_the_shape_of_the_question(run):
    Path("t.csv").write_text(TABLEAU.replace("40", "70"))
    assert run("solve t.csv")[0] == 1
    status, out = run("solve t.csv --surplus -o out.csv --json")
    sends, takes = ([[pair[k] == name for pair in ARCS] for name in NAMES] for k in (0, 1))
    best = linprog([*ARCS.values()], sends[:3], [35, 50, 70], takes[3:], [45, 20, 60]).fun
    assert status == 0 and json.loads(out)["cost"] == pytest.approx(best)
    answer = pd.read_csv("out.csv", index_col=0)
    assert list(answer) == ["Bern", "Chur", "Sion", "Supply", "Unused", "potential"]
    assert list(answer.index[:5]) == ["Mill", "Port", "Yard", "Demand", "potential"]
    flows = answer.iloc[:3, :3].astype(float)
    assert sum(flows.loc[pair] * cost for pair, cost in ARCS.items()) == pytest.approx(best)
    assert flows.isna().sum().sum() == 2 and answer.Unused.sum() == 30
    assert run("verify t.csv out.csv --surplus")[0] == 0
    assert run("verify t.csv out.csv")[0] == 1
    assert run("solve out.csv")[0] == 2


PROBLEMS = {
    "german": AS_TYPED["german"],
    "destinations down": AS_TYPED["destinations down"],
    "short": TABLEAU.replace("60,", "90.25,"),
    "blocked": TABLEAU.replace(",13,", ",-,"),
    "wrapped headings": TABLEAU.replace("Chur", '"Chur\nWest"').replace("Supply", '"Supply\n(t)"'),
    "tall": ",A,B\nx,1,2\ny,4,-\nz,2,9\n",
    "wide": "From/To,=A,potential,'=C\nstatus,1,2,3\ncut,4,-,1\n",
    "unassignable": ",A,B\nx,1,-\ny,4,-\n",
    "wide numbers": f",A,B,Supply\nx,{2**62},1,{2**60}\ny,2,{2**61},3\nDemand,{2**60},3\n",
    "far floats": ",A,B,Supply\nx,1e30,0.1,2\ny,1e-9,0.30000000000000004,1\nDemand,2,1\n",
}


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet", "json"])
@pytest.mark.parametrize("problem", PROBLEMS)
def test_every_answer_verifies(problem, suffix, run):
    pytest.importorskip({"xlsx": "openpyxl", "parquet": "pyarrow"}.get(suffix, "csv"))
    Path("t.csv").write_text(PROBLEMS[problem])
    is_infeasible = problem in ("short", "blocked", "unassignable")
    assert run(f"solve t.csv -o out.{suffix}")[0] == is_infeasible
    status, out = run(f"verify t.csv out.{suffix}")
    assert status == 0 and ("infeasible" if is_infeasible else "optimal") in out


@pytest.mark.parametrize(
    ("old", "new", "status", "message"),
    [
        ("Mill,15,20,,", "Mill,20,15,,", 1, "rejected"),
        ("Mill,15,20,,", "Mill,15,20,1,", 2, "line 2, column 4: the problem forbids"),
        ("Mill,15,20,,35", "Mill,15,20,,36", 1, "'Supply' is '36'"),
        ("Mill,", "Pit,", 2, "expected the row 'Mill'"),
        ("Bern,Chur", "Chur,Bern", 2, "the tableau's columns, as spelt and ordered"),
        ("total_cost,", "total_cost,1", 1, "rejected"),
    ],
)
def test_a_changed_answer_is_rejected(old, new, status, message, run):
    Path("t.csv").write_text(TABLEAU)
    run("solve t.csv -o out.csv")
    answer = Path("out.csv").read_text()
    assert old in answer
    Path("out.csv").write_text(answer.replace(old, new))
    got, out = run("verify t.csv out.csv")
    assert got == status and message in out
