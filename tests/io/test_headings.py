"""Which column plays which role."""

import io
import re
import warnings

import pytest

import bpflow
from bpflow._io import load
from bpflow._model.tabular.headings import ARCS, Choices, match

pytestmark = pytest.mark.filterwarnings("ignore:.*(no arc|no flow can pass|are ignored)")


def table(header):
    """A row of numbers under a header. A heading that ends in * gets text."""
    row = ["text" if heading.endswith("*") else "0" for heading in header.split(",")]
    return io.StringIO(f"{header.replace('*', '')}\n{','.join(row)}\n")


def roles(arcs="from,to,cost", nodes="node,supply", **columns):
    tables = load(table(arcs), table(nodes), None, None, columns).tables
    return tables["arcs"].roles | tables["nodes"].roles


def each(role, headings):
    return [(role, heading) for heading in headings.split(",")]


ARC_HEADINGS = [
    *each("capacity", "capacities,caps,Max Load,Max Qty,Max Units,maxFlow,MAXQTY,max_volume"),
    *each("capacity", "Cap.,UpperBound,upper limit,ub,Limits,capacity_tons,Capacity (units/min)"),
    *each("capacity", "Flow (max),Capacity per day,Max. pallets,Lane capacity,Capacity [lb]"),
    *each("capacity", "No more than,Up to,not_to_exceed,Max no. of units"),
    *each("capacity", "Capa- city"),
    *each("lower", "No less than,Min number of pallets"),
    *each("lower", "Min Qty,minimums,lowerBound,LB,min_flow,Min capacity,Lower limit,at least"),
    *each("cost", "Freight cost,costs,unitCost,Cost per unit,COST_USD,Cost/ton,shippingcost"),
    *each("cost", "weight,Weight (km),edge_weights,Price,Unit price,Cost ($/t),Cost (min)"),
    *each("tail", "From City,source_id,Origin,Ship From,fromNode,u,Start,Source warehouse"),
    *each("head", "To City,Destinations,dest_code,TONODE,v,End,sink"),
]
NODE_HEADINGS = [
    *each("node", "Nodes,nodeId,ID,Name,City,Location name,vertex"),
    *each("supply", "Supplies,Net supply (t),supply_qty,Balance"),
    *each("demand", "Demands,DemandUnits,Weekly demand"),
    *each("node_capacity", "Capacity,Max throughput,node_cap"),
]


@pytest.mark.parametrize(("role", "heading"), ARC_HEADINGS)
def test_an_arc_heading_is_read_by_its_words(role, heading):
    expected = {"tail": "from", "head": "to", "cost": "cost"} | {role: heading}
    assert roles(",".join(expected.values())) == expected | {"node": "node", "supply": "supply"}


@pytest.mark.parametrize(("role", "heading"), NODE_HEADINGS)
def test_a_node_heading_is_read_by_its_words(role, heading):
    expected = {"node": "node", "supply": "supply"} | {role: heading}
    assert roles(nodes=",".join(expected.values())).items() >= expected.items()


UNRELATED = (
    "id,arc_id,Unnamed: 0,distance,Distance (km),length,notes*,year,Transit time (min),time_min,"
    "max speed,Speed limit,lanes,mode*,carrier*,Cost type*,Cost unit*,from_lat,To name*,price,"
    "Total cost,Cost centre,flow,toll,valid from,start time,Max temp,CO2 (kg),weight_kg,power,"
    "from city*,data source*,Capital*,minutes,country*,count,Capacity unit*"
)


@pytest.mark.parametrize("heading", UNRELATED.split(","))
def test_an_unrelated_column_changes_nothing(heading):
    assert roles(f"{heading},from,to,cost,capacity") == roles("from,to,cost,capacity")
    if not heading.startswith("Capacity"):
        assert roles(f"from,to,cost,{heading}") == roles()


@pytest.mark.parametrize(
    "heading",
    [
        "id",
        "name*",
        "label*",
        "City*",
        "lat",
        "x",
        "population",
        "type*",
        "Supplier",
        "balance",
        "Stock",
    ],
)
def test_an_unrelated_column_of_nodes_changes_nothing(heading):
    assert roles(nodes=f"{heading},node,supply") == roles()


RIVALS = [
    ("cost", "from,to,Freight cost,Weight (kg)"),
    ("cost", "from,to,Freight,weight"),
    ("cost", "from,to,cost,Handling cost"),
    ("cost", "from,to,price,Shipping cost"),
    ("cost", "from,to,Fuel cost,Labour cost"),
    ("capacity", "from,to,cost,capacity,Max Load"),
    ("capacity", "from,to,cost,capacity,Truck capacity"),
    ("lower", "from,to,cost,lower,Min Qty"),
    ("tail", "cost,to,from,source"),
    ("tail", "cost,Dest city,Origin city,source"),
]


@pytest.mark.parametrize(("role", "header"), RIVALS)
def test_two_columns_for_one_role_are_named_and_can_be_settled(role, header):
    first, second = header.split(",")[-2:]
    with pytest.raises(bpflow.InputError, match=r"line 1: .*--column") as caught:
        roles(header)
    assert repr(first) in str(caught.value) and repr(second) in str(caught.value)
    assert roles(header, **{role: first})[role] == first
    assert roles(header, **{role: second})[role] == second


MAYBE = (
    "capacty,Kapazität,Truck capacity,Qty,Volume,bandwidth,Available,bound,Max trucks,Max weight,"
    "Min order,Required,Capacity (min),capacity_lb,maxbags,u,Tons,demand,Limit of trucks,Min/Max,"
    "Freight capacity,Max freight,Distribution centre capacity,Max orders,Max units week"
)


@pytest.mark.parametrize("heading", MAYBE.split(","))
def test_numbers_that_may_be_a_bound_are_named_and_can_be_settled(heading):
    header = f"from,to,cost,{heading}"
    with pytest.raises(bpflow.InputError, match=re.escape(f"--column 'ignore={heading}'")):
        roles(header)
    assert roles(header, capacity=heading)["capacity"] == heading
    assert roles(header, ignore=heading) == roles(f"{header}*") == roles()


@pytest.mark.parametrize(
    "heading", ["Required", "Handling cost", "Min", "Max supply", "Throughput"]
)
def test_numbers_that_may_matter_to_a_node_are_named(heading):
    with pytest.raises(bpflow.InputError, match=heading):
        roles(nodes=f"node,supply,{heading}")
    assert roles(nodes=f"node,supply,{heading}", ignore=[heading]) == roles()


@pytest.mark.parametrize("heading", ["Weight (kg)", "Cost per km", "Cost ($/km)", "Total cost"])
def test_what_is_no_cost_of_a_unit_is_not_taken_for_one(heading):
    with pytest.raises(bpflow.InputError, match=re.escape(f"--column 'cost={heading}'")):
        roles(f"from,to,{heading},distance")


def test_a_number_far_down_a_doubtful_column_counts():
    text = "from,to,cost,Qty\n" + "a,b,1,\n" * 20_000
    assert bpflow.read(io.StringIO(text)).num_arcs == 20_000
    with pytest.raises(bpflow.InputError, match="'Qty' holds numbers"):
        bpflow.read(io.StringIO(text + "a,b,1,4 t\n"))


def test_a_row_of_data_is_not_taken_for_a_better_header():
    text = "start,end,price,note\na,b,1,\nsource,sink,3,cost\nc,d,2,\n"
    assert bpflow.read(io.StringIO(text)).cost.tolist() == [1, 3, 2]


def test_choices_need_no_known_word():
    chosen = {"tail": "Werk", "head": "Kunde", "cost": "Fracht", "node": "Ort", "demand": "Bedarf"}
    assert roles("Werk,Kunde,Fracht,max", "Ort,Bedarf", **chosen, capacity=None) == chosen


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"cost": "Freight"}, "no column 'Freight' for the cost, among 'from', 'to' and 'cost'"),
        ({"cost": None}, "no cost column"),
        ({"ignore": "notes"}, "no column 'notes' to ignore"),
        ({"cost": "cost", "capacity": "COST"}, "two roles"),
        ({"cost": "cost", "ignore": "cost"}, "both the cost column and ignored"),
        ({"Freight": "cost"}, "'Freight' is not a column's role"),
        ({"cost": 2}, "by its heading"),
        ({"supply": "cost"}, "table of nodes, and none was given"),
        (["cost"], "must map roles"),
    ],
)
def test_a_choice_that_cannot_hold_is_refused(columns, message):
    with pytest.raises(bpflow.InputError, match=message):
        bpflow.read(table("from,to,cost"), columns=columns)


def test_the_rules_need_only_a_list_of_headings():
    places, doubts, unknown = match(["Qty", "To", "From", "Cost", "foo"], ARCS, Choices())
    assert (places, list(doubts), unknown) == ({"tail": 2, "head": 1, "cost": 3}, [0], [4])


@pytest.mark.parametrize(
    "header", ["from,to,cost,Max no.", "from,to,cost,Day limit", "from,to,Cost saving"]
)
def test_a_count_a_limit_for_a_period_and_a_saving_are_not_passed_over(header):
    with pytest.raises(bpflow.InputError, match=re.escape(header.split(",")[-1])):
        roles(header)


@pytest.mark.parametrize(
    ("capacity", "supply", "differ"),
    [
        ("capacity_tons", "supply_kg", True),
        ("Max pallets", "Supply (t)", True),
        ("Max per day", "Weekly supply", True),
        ("Capacity (t/h)", "Supply (t/day)", True),
        ("capacity_tons", "Supply (t)", False),
        ("Max pounds", "Supply (lbs)", False),
        ("Capacity (t/day)", "Daily supply", False),
        ("capacity", "supply_kg", False),
    ],
)
def test_units_and_periods_are_compared_wherever_they_stand(capacity, supply, differ):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        roles(f"from,to,cost,{capacity}", f"node,{supply}")
    assert any("different units" in str(each.message) for each in caught) == differ
