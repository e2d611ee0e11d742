"""Numbers as people type them."""

import csv
import io

import pytest

import bpflow

pytestmark = pytest.mark.filterwarnings("error")
NO_NUMBERS = ["5k", "$1.2M", "5 m", "10%", "12 Jan", "(5", "5)", "(-5)", "-(5)", "((5))", "- 5"]
NO_NUMBERS += ["5-", "$5 €", "kg 5", "3 4"]


def table(columns, separator):
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows([columns, *zip(*columns.values(), strict=True)])
    return io.StringIO(text.getvalue())


def read(cells, heading="cost", separator=",", **others):
    ends = {"from": "a" * len(cells), "to": "b" * len(cells)}
    return bpflow.read(table(ends | {heading: cells} | others, separator))


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["$1,200", "$30", "45"], [1200, 30, 45]),
        (["$ 1,200.50", "US$2", "3 USD"], [1200.5, 2, 3]),
        (["1.200,50 €", "7 EUR", "€3", "1.300"], [1200.5, 7, 3, 1300]),
        (["1\xa0200,50\xa0€", "-4 €"], [1200.5, -4]),
        (["(300)", "($1,200.25)", "$(4)", "( 5)"], [-300, -1200.25, -4, -5]),
        (["(3 €)", "(4) €", "-€5", "€-6", "€ \u22127", "\u20138"], [-3, -4, -5, -6, -7, -8]),
        (["CHF 1'200.5", "Fr. 3"], [1200.5, 3]),
        (["£0.125", "£.5", "£1,000,000"], [0.125, 0.5, 10**6]),
        (["$5/t", "$6 per ton", "7/t"], [5, 6, 7]),
        (["5 km", "6km", "0"], [5, 6, 0]),
        (["$9,007,199,254,740,993"], [2**53 + 1]),
        (["$1e3", "2E3 USD"], [1000, 2000]),
        (["$-", "$2"], [0, 2]),
    ],
)
def test_a_typed_cell_has_its_value(cells, values):
    assert read(cells).cost.tolist() == values


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["$1", "2", "€3"], r"line 4: the cost '€3' is in EUR, but the cost on line 2 is in \$"),
        (["$1", "2 USD", "C$3"], "line 4: .* is in CAD, but the cost on line 3 is in USD"),
        (["$1", "50¢"], "line 3: .* is in ¢"),
        (["$1/t", "$1/kg"], r"line 3: .* is in \$/kg"),
        (["1 km", "2 miles"], "line 3: .* is in mi"),
        (["1", "2 km"], "line 3: .* but the 1 on line 2 has no unit"),
        (["1.200 €"], "line 2: .* decimals or thousands"),
        (["€1,200"], "line 2: .* decimals or thousands"),
        (["(1,200)"], "line 2: .* decimals or thousands"),
        (["$1,200.5", "1.200,5"], "line 3: .* is not a number"),
        (["$1,20.5"], "line 2: .* is not a number"),
        *(([cell], "line 2: the cost .* is not a number") for cell in NO_NUMBERS),
    ],
)
def test_a_doubtful_cell_is_refused(cells, message):
    with pytest.raises(bpflow.InputError, match=message):
        read(cells)


def test_a_dollar_sign_does_not_settle_the_mark_among_semicolons():
    with pytest.raises(bpflow.InputError, match="decimals or thousands"):
        read(["$1,200"], separator=";")
    assert read(["$1,200", "$0,5"], separator=";").cost.tolist() == [1.2, 0.5]


def test_the_heading_has_a_say_in_the_unit():
    assert read(["$1", "2"], "Cost (USD)").cost.tolist() == [1, 2]
    assert read(["1", "1"], **{"Max (kg)": ["5 kg", "6"]}).capacity.tolist() == [5, 6]
    with pytest.raises(bpflow.InputError, match=r"line 2: .* but its heading says EUR"):
        read(["$1"], "Cost (€)")
    with pytest.raises(bpflow.InputError, match="but its heading says /t"):
        read(["$1/kg"], "Cost per ton")
    assert read(["$1/kg"], "Cost per unit").cost.tolist() == [1]
    with pytest.raises(bpflow.InputError, match=r"line 2: .* is in t, but its heading says kg"):
        read(["1"], **{"Max (kg)": ["5 t"]})


def test_amounts_share_one_unit_and_the_cost_is_per_that():
    with pytest.raises(bpflow.InputError, match=r"lower bound '1 kg' is in kg, but the capacity"):
        read(["1"], capacity=["5 t"], lower=["1 kg"])
    with pytest.raises(bpflow.InputError, match="is per kg, but amounts are in t"):
        read(["$1/kg"], capacity=["5 t"])


def test_a_typed_number_shows_that_an_unused_column_may_be_meant():
    with pytest.raises(bpflow.InputError, match="'Qty' holds numbers"):
        read(["1"], Qty=["(1,200 kg)"])


@pytest.mark.parametrize(
    ("arcs", "nodes"),
    [
        (",from,to,cost\n0,a,b,2\n", ",node,supply\n0,a,3\n1,b,-3\n"),
        (",,cost\na,b,2\n", ",supply\na,3\nb,-3\n"),
        ("Unnamed: 0,from,to,cost\n0,a,b,2\n", "Unnamed: 0,supply,notes\na,3,x\nb,-3,y\n"),
    ],
)
def test_a_blank_first_heading_is_an_index(arcs, nodes):
    net = bpflow.read(io.StringIO(arcs), nodes=io.StringIO(nodes))
    assert (net.names, net.cost.tolist(), net.supply.tolist()) == (("a", "b"), [2], [3, -3])
