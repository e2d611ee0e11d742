"""Lists of arcs and nodes with the words, dashes and marks that offices put in them."""

import io

import pytest

import bpflow

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

ARC = "from,to,cost\na,b,1\n"


def read(arcs, nodes=None, **options):
    return bpflow.read(io.StringIO(arcs), nodes=nodes and io.StringIO(nodes), **options)


@pytest.mark.parametrize(
    "text",
    [
        "Plant,Customer,Cost\na,b,1",
        "Markets,Factories,Cost\nb,a,1",
        "Depot,Plant,Cost\nb,a,1",
        "Warehouse,Store,Cost\na,b,1",
        "Supplier,To,Cost\na,b,1",
        "Plant,Origin city,Dest city,Store,Cost\np,a,b,s,1",
        "Plant,source,Dest city,Cost\np,a,b,1",
        "Sou/rce,target,cost\na,b,1",
    ],
)
def test_kinds_of_place_head_the_ends_where_nothing_else_does(text):
    assert read(text).names == ("a", "b")


def test_three_kinds_of_place_are_no_pair_of_ends():
    with pytest.raises(bpflow.InputError, match="both 'Customer' and 'Depot' could be the head"):
        read("Plant,Depot,Customer,Cost\na,b,c,1")


@pytest.mark.parametrize(
    ("cell", "cost"),
    [("$ -  ", 0), ("- €", 0), ("₹1,20,000", 120_000), ("12,34,56,789.5", 123_456_789.5)],
)
def test_costs_as_spreadsheets_save_them(cell, cost):
    assert read(f'from,to,cost\na,b,"{cell}"\nb,c,7\n').cost.tolist() == [cost, 7]


def test_a_dash_is_no_supply_and_words_are_no_limit():
    arcs = "from,to,cost,min,max\na,b,1,-,Unlimited\na,b,2,1,no limit\n"
    net = read(arcs, "node,supply,demand\na,3,-\nb,\N{EM DASH},3\n")
    assert (net.supply.tolist(), net.lower.tolist()) == ([3, -3], [0, 1])
    assert net.capacity.tolist() == [2**63 - 1] * 2


@pytest.mark.parametrize("row", ["a,b,-,1", "a,b,1,-", "a,b,- kg,1", 'a,b,"1,20,00",1'])
def test_other_dashes_and_groups_are_refused(row):
    with pytest.raises(bpflow.InputError, match=r"line 2: .* is not a number"):
        read(f"from,to,cost,capacity\n{row}\n")


@pytest.mark.parametrize("rows", [1, 200_000])
def test_a_point_among_semicolons_may_mark_thousands(rows):
    text = "from;to;cost\n" + "a;b;6.5\n" * rows + "b;c;1.200"
    with pytest.warns(UserWarning, match=f"line {rows + 2}: in the cost 1.200"):
        assert read(text).cost[-1] == 1.2
    assert read(text, decimal=".").cost[-1] == read(text.replace("6.5", "0.125")).cost[-1] == 1.2


def test_amounts_without_a_sign_are_all_supplies():
    with pytest.warns(UserWarning, match="every amount is a supply"):
        read(ARC, "node,type,Qty\na,Plant,3\nb,Customer,3\n", columns={"supply": "Qty"})


def test_a_supply_and_a_demand_of_other_sizes_are_subtracted():
    with pytest.warns(UserWarning, match="the negative supply -2 adds to the demand"):
        assert read(ARC, "node,supply,demand\na,3,\nb,-2,1\n").supply.tolist() == [3, -3]
