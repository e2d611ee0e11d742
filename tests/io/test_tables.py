"""Reading and writing tables of arcs and nodes."""

import csv
import io
import os

import numpy as np
import pytest

import bpflow

ARCS = """\
from,to,cost,capacity,lower
Zürich,Genève,2.5,1500,0
Zürich,Basel,1.125,,100
Basel,Genève,-3,2500,
"""
NODES = "node,supply\nZürich,2000\nGenève,-2000\n"
CLEAN = [
    ["Zürich", "Genève", "Basel"],
    [0, 0, 2],
    [1, 2, 1],
    [2.5, 1.125, -3],
    [1500, None, 2500],
    [0, 100, 0],
    [2000, -2000, 0],
]


def opened(text):
    return io.BytesIO(text.encode() if isinstance(text, str) else text)


def read(arcs, nodes=NODES, **options):
    return bpflow.read(opened(arcs), nodes=nodes and opened(nodes), return_names=True, **options)


def contents(net, names):
    capacity = [None if each >= 2**63 - 1 else each for each in net.capacity.tolist()]
    first = [array.tolist() for array in (net.tail, net.head, net.cost)]
    return [names, *first, capacity, net.lower.tolist(), net.supply.tolist()]


def each_row(text, change):
    return "".join(change(row) + "\n" for row in text.splitlines())


def german(text):
    return text.replace(",", ";").replace(".", ",")


AS_SAVED = {
    "clean": lambda text: text,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "Excel's Unicode text": lambda text: text.replace(",", "\t").encode("utf-16"),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "bars": lambda text: text.replace(",", "|"),
    "decimal commas": german,
    "thousands points": lambda text: german(text).replace("1500", "1.500"),
    "thousands spaces": lambda text: german(text).replace("2000", "2\u202f000"),
    "thousands commas": lambda text: text.replace("1500", '"1,500"'),
    "quotes": lambda text: each_row(text, lambda row: '"' + row.replace(",", '", "') + '"'),
    "spaces": lambda text: text.replace(",", " , "),
    "capitals": lambda text: text[: text.index("\n")].upper() + text[text.index("\n") :],
    "units": lambda text: text.replace("cost", "Unit cost ($)").replace("supply", "Supply [t]"),
    "other headings": lambda text: text.replace("from,to,cost", "source,target,weight"),
    "reversed": lambda text: each_row(text, lambda row: ",".join(row.split(",")[::-1])),
    "more columns": lambda text: each_row(text, lambda row: f"note,{row},"),
    "title": lambda text: 'sep=,\nPipes, "from" here\n\n' + text,
    "title with a year": lambda text: "Plan,May,2024\n" + text,
    "blank rows": lambda text: text.replace("\n", "\n\n  \n,,\n"),
    "no final newline": lambda text: text.rstrip(),
    "accents apart": lambda text: text.replace("ü", "u\u0308", 1),
    "minus sign": lambda text: text.replace("-", "\u2212"),
    "inf": lambda text: text.replace(",,", ",Inf,"),
}


@pytest.mark.parametrize("form", AS_SAVED)
@pytest.mark.filterwarnings("error")
def test_tables_as_people_save_them(form):
    assert contents(*read(AS_SAVED[form](ARCS), AS_SAVED[form](NODES))) == CLEAN


@pytest.mark.parametrize(
    "nodes",
    [
        "id,demand\nZürich,-2000\nGenève,2000\n",
        "node,supply,demand\nZürich,2500,500\nGenève,,2000\n",
        "name,node,supply\nZH,Zürich,2e3\nGE,Genève,-2000.0\n",
    ],
)
def test_a_demand_is_a_negative_supply(nodes):
    assert contents(*read(ARCS, nodes)) == CLEAN


def test_the_capacity_of_a_node_limits_its_inflow():
    net, _ = read(
        "from,to,cost\na,b,1\nb,c,1\na,c,5\n", "node,supply,capacity\na,3,\nc,-3,\nb,,1\n"
    )
    assert bpflow.solve(net).cost == 12


def test_a_code_page_is_asked_for_and_not_guessed():
    arcs = ARCS.encode("cp1252")
    with pytest.raises(bpflow.InputError, match=r"line 2: the name .* --encoding cp1252"):
        read(arcs)
    assert contents(*read(arcs, NODES.encode("utf-8-sig"), encoding="cp1252")) == CLEAN
    assert read("from,to,cost,note\na,b,1,Zürich\n".encode("cp1252"), None)[1] == ["a", "b"]


@pytest.mark.parametrize(
    ("arcs", "as_point", "as_comma"),
    [("from;to;cost\na;b;1.234\n", 1.234, 1234), ("from\tto\tcost\na\tb\t1,234\n", 1234, 1.234)],
)
def test_a_doubtful_decimal_mark_is_asked_for(arcs, as_point, as_comma):
    with pytest.raises(bpflow.InputError, match=r"line 2: .* decimals or thousands.* --decimal"):
        read(arcs, None)
    assert read(arcs, None, decimal=".")[0].cost.tolist() == [as_point]
    assert read(arcs, None, decimal=",")[0].cost.tolist() == [as_comma]


def test_the_last_row_can_settle_the_decimal_mark():
    net, _ = read("from;to;cost\n" + "a;b;1.234\n" * 3000 + "a;b;0,5\n", None)
    assert net.cost.tolist() == [1234] * 3000 + [0.5]


def test_one_table_can_settle_the_decimal_mark_of_the_other():
    assert contents(*read(german(ARCS), german(NODES).replace("2000", "2.000"))) == CLEAN
    with pytest.raises(bpflow.InputError, match="decimals or thousands"):
        read(ARCS, german(NODES).replace("2000", "2.000"))


HEADER = "from,to,cost,capacity\n"
FAULTS = [
    ("", None, "arcs.csv, line 1: the file is empty"),
    ("a,b,1\n", None, "arcs.csv, line 1: found no header"),
    ("title\nfrom,to,length\na,b,1\n", None, "arcs.csv, line 2: no cost column"),
    ("from,to,cost,weight\na,b,1,1\n", None, "line 1: both 'cost' and 'weight'"),
    (HEADER, None, "line 1: no rows follow"),
    (HEADER + "a,b,1,1\na,b,1", None, "line 3: the header has 4 cells, but this row has 3"),
    (HEADER + "a,b,1,5,9\n", None, "line 2: the header has 4 cells, but this row has 5"),
    (HEADER + "a,b,1,1\n\nTotal,,1,1\n", None, "line 4: the name of a node is missing"),
    (HEADER + "a,b,,1\n", None, "line 2: the cost is missing"),
    (HEADER + '"a\nb",c,1,1\na,b,n/a,1\n', None, "line 4: the cost 'n/a' is not a number"),
    (HEADER + "a,b,1,1\n" * 1200 + "a,b,1,5 kg\n", None, "line 1202: the capacity '5 kg'"),
    (HEADER + 'a,b,"1\n2",1\n', None, "line 2: the cost .* is not a number"),
    (HEADER + 'a,b,0.5,1\na,b,"1,5",1\n', None, "line 3: the cost '1,5' is not a number if"),
    (HEADER + "a,b,NaN,1\n", None, "line 2: the cost 'NaN'"),
    (HEADER + "a,b,inf,1\n", None, "line 2: the cost cannot be inf"),
    (HEADER + "a,b,1,-2\n", None, "line 2: the capacity -2 is below"),
    (HEADER + f"a,b,0.5,1\na,b,{2**53 + 1},1\n", None, "line 3: .* would be rounded"),
    (HEADER + "a\x1b[0m,b,1,1\n", None, "line 2: .* control character"),
    ('from,to,cost,note\na,b,1,x\na,b,1,"open\na,b,1,x\n', None, "line 3: a quote is not closed"),
    (ARCS, "node,size\na,1\n", "nodes.csv, line 1: found no header such as 'node,supply'"),
    (ARCS, "node,supply\na,1\nb,1\na,2\n", "nodes.csv, line 4: the node 'a' .* on line 2"),
    (ARCS, f"node,demand\na,{-(2**63)}\n", "nodes.csv, line 2: .* outside the 64-bit"),
    (
        HEADER + f"a,b,1,{2**53 + 1}\n",
        "node,demand\na,0.5\n",
        "arcs.csv, line 2: .* rounded: the demand 0.5 on line 2 of .*nodes.csv",
    ),
    (ARCS, "node,supply\n", "nodes.csv, line 1: no rows follow"),
    (HEADER + "a,#N/A,1,1\n", None, "line 2: #N/A is a spreadsheet's error"),
    (ARCS, "node,supply,demand\na,5,-5\n", "nodes.csv, line 2: .* the same thing twice"),
    ("p min 1 0\n", NODES, "arcs.csv is a DIMACS file"),
]


@pytest.mark.parametrize(("arcs", "nodes", "message"), FAULTS, ids=[each[2] for each in FAULTS])
def test_a_fault_names_the_file_and_line(arcs, nodes, message, tmp_path):
    (tmp_path / "arcs.csv").write_bytes(arcs.encode())
    (tmp_path / "nodes.csv").write_bytes((nodes or "").encode())
    with pytest.raises(bpflow.InputError, match=message):
        bpflow.read(tmp_path / "arcs.csv", nodes=nodes and tmp_path / "nodes.csv")


@pytest.mark.parametrize(
    ("arcs", "message"),
    [
        ("from,to,cost\nBasel,Bern,1\nbern,Basel,1\n", "'Bern' and 'bern' are taken as two"),
        ("from,to,cost\n1,2,1\n2.0,3,1\n", "'2' and '2.0' are taken as two"),
        ("from,to,cost\na,Acme Ltd,1\nAcme Ltd.,b,1\n", "'Acme Ltd' and 'Acme Ltd.' are taken"),
        ("from,to,cost\na,B1,1\n\uff22\uff11,c,1\n", "'B1' and '\uff22\uff11' are taken as two"),
        ("a,b,1\nfrom,to,cost\nx,y,1\n", "line 1: .* above the header on line 2"),
        ("from,to,cost,Menge\na,b,1,1\n", "the numbers under 'Menge' are ignored"),
        ("from,to,cost,\na,b,1,1\n", "column 4 has no heading"),
        ("from\tto\tcost\na\tb\t1.500\n", "line 2: .* is taken for decimals"),
        ("from,to,cost,max (kg),min (t)\na,b,1,9,1\n", "name different units"),
        ("from,to,cost\na,b,1.0000000000000000001\n", "line 2: .* more digits .* read as 1.0"),
        ("from,to,cost\na,Total,1\nTotal,b,1\n", "line 2: 'Total' is taken as a node"),
    ],
)
def test_a_likely_slip_gets_a_warning(arcs, message):
    with pytest.warns(UserWarning, match=message) as caught:
        bpflow.read(opened(arcs))
    assert caught[0].filename == __file__


@pytest.mark.filterwarnings("ignore:.*no flow can pass")
def test_a_supply_without_arcs_gets_a_warning():
    with pytest.warns(UserWarning, match="line 3: the node 'Geneva' has a supply or demand, but"):
        read(ARCS, NODES.replace("Genève", "Geneva"))


@pytest.mark.parametrize(
    ("nodes", "message"),
    [
        ("node,supply\na,0\n", "line 2: the node 'b' is not in the table of nodes"),
        ("node,capacity,demand\na,50,\nb,,5\n", "line 2: the capacity of 'a' limits what enters"),
        ("node,supply,demand\na,5,\nb,,-5\n", "line 3: the negative demand -5 counts as a supply"),
        ("node,supply,demand\na,5,\nb,,5\nYhteensä,5,5\n", "line 4: .* is on no arc"),
    ],
)
def test_a_likely_slip_among_the_nodes_gets_a_warning(nodes, message):
    with pytest.warns(UserWarning, match=message):
        read("from,to,cost\na,b,1\n", nodes)


def test_supply_less_demand_is_taken_in_decimal():
    net, _ = read("from,to,cost\na,b,1\n", "node,supply,demand\na,1000000.1,1000000\nb,,0.1\n")
    assert net.supply.tolist() == [0.1, -0.1]


LANES = "from,to,cost,capacity\nA,B,2,10\nA,C,3,20\nC,B,1,20\n"
PLACES = "node,supply,demand\nA,10,\nB,,10\n"
LABELS = ["Total", "TOTALS", "Sum", "Grand total", "Subtotal", "Sub-total:", "Total demand", "All"]


@pytest.mark.parametrize("label", [*LABELS, "East total"])
def test_totals_among_the_nodes_are_left_out_or_refused(label):
    nodes = f"node,supply,demand\n{label},0,\nA,10,\nB,,10\n{label},10,10\n"
    with pytest.warns(UserWarning, match="line [25]: .* row of totals: it is left out"):
        assert contents(*read(LANES, nodes)) == contents(*read(LANES, PLACES))
    with pytest.raises(bpflow.InputError, match=r"line 4: .* row of totals: remove the row"):
        read(LANES, f"{PLACES}{label},10,\n")


@pytest.mark.parametrize("label", LABELS)
@pytest.mark.parametrize(
    "rows",
    ["{0},{0},6,50", "{0},-,6,", "{0},,6,50", "A,{0},5,30", "A,{0},,30", "{0},B,3,1\nA,{0},1,1"],
)
def test_totals_among_the_arcs_are_refused(label, rows):
    with pytest.raises(bpflow.InputError, match="line 5: "):
        read(LANES + rows.format(label), PLACES)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("arcs", "nodes", "cost"),
    [
        ("Total,B,2", "Total,10\nB,-10", 20),
        ("Total,Sum,2", "Total,10\nSum,-10", 20),
        ("A,Total,2\nTotal,B,1", "A,10\nB,-10\nTotal,0", 30),
        ("A,Total Depot,2\nTotal Depot,Sumter,1", "A,10\nSumter,-10", 30),
    ],
)
def test_a_place_may_be_named_like_a_total(arcs, nodes, cost):
    assert bpflow.solve(read(f"from,to,cost\n{arcs}", f"node,supply\n{nodes}")[0]).cost == cost


@pytest.mark.filterwarnings("error")
def test_listed_nodes_may_look_alike():
    assert read("from,to,cost\na,A,1\n", "node,supply\na,1\nA,-1\n")[1] == ["a", "A"]


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".CSV.gz"])
def test_what_is_written_reads_back(suffix, tmp_path):
    names = ["=1+1", "'=x", 'say "a,b"', "-7", "Genève\nnord", "@alone"]
    net = bpflow.Network(
        [0, 1, 4],
        [3, 2, 2],
        cost=[0.1, 1.234, -1e32],
        capacity=[2**63 - 1, 2**53 + 2, 4],
        supply=[1, 0, 0, -1, 0, 0],
        lower=[0, 0, 2],
        node_capacity=[np.inf, np.inf, 1.5, 3, np.inf, 5],
    )
    arcs, nodes = tmp_path / f"arcs{suffix}", tmp_path / f"nodes{suffix}"
    bpflow.write(net, arcs, nodes=nodes, names=names)
    back, names_back = bpflow.read(arcs, nodes=nodes, return_names=True)
    assert contents(back, names_back) == contents(net, names)
    assert back.node_capacity.tolist() == net.node_capacity.tolist()


def test_no_name_is_written_as_a_formula(tmp_path):
    names = ["=SUM(A1)", "+1+1", "-2+3", "@x", "\t=1", "-7", "é;=1"]
    bpflow.write(bpflow.Network(range(7), range(7), -1, 1), tmp_path / "a.csv", names=names)
    text = (tmp_path / "a.csv").read_text("utf-8")
    cells = [row[0] for row in csv.reader(io.StringIO(text))]
    assert cells == ["\ufefffrom", "'=SUM(A1)", "'+1+1", "'-2+3", "'@x", "'\t=1", "-7", "é;=1"]
    assert '"é;=1"' in text


def test_writing_loses_nothing_and_leaves_no_half(tmp_path):
    net, _ = read(ARCS)
    with pytest.raises(bpflow.InputError, match="supplies need a table"):
        bpflow.write(net, tmp_path / "a.csv")
    with pytest.raises(bpflow.InputError, match="node 2, 'a ', is empty, repeated"):
        bpflow.write(net, tmp_path / "a.csv", nodes=tmp_path / "n.csv", names=["a", "b", "a "])
    with pytest.raises(bpflow.InputError, match="two files"):
        bpflow.write(net, tmp_path / "a.csv", nodes=tmp_path / "a.csv")
    with pytest.raises(bpflow.InputError, match="without arcs"):
        bpflow.write(bpflow.Network([], [], []), tmp_path / "a.csv")
    with pytest.raises(FileNotFoundError):
        bpflow.write(net, tmp_path / "a.csv", nodes=tmp_path / "absent" / "n.csv")
    assert not os.listdir(tmp_path)
