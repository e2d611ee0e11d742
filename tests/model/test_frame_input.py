"""pandas, Polars and Arrow tables, against the same tables as files."""

import io
from datetime import date
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import bpflow

ARCS = "From,To,Unit cost,Max load\nmill,depot,1.5,2\nmill,shop,3,\ndepot,shop,1,2\n"
NODES = "City,Supply,Demand\nmill,3,\nshop,,3\n"
CLEAN = [
    ["mill", "shop", "depot"],
    [0, 0, 2],
    [2, 1, 1],
    [1.5, 3, 1],
    [2, 2**63 - 1, 2],
    [3, -3, 0],
]

pytestmark = pytest.mark.filterwarnings("error")


build = bpflow.Network.from_pandas


def frame(text, **options):
    return pd.read_csv(io.StringIO(text), **options)


def contents(net):
    arrays = net.tail, net.head, net.cost, net.capacity, net.supply
    return [list(net.names), *(each.tolist() for each in arrays)]


def as_arrow(table):
    return pytest.importorskip("pyarrow").Table.from_pandas(table)


def as_polars(table):
    return pytest.importorskip("polars").from_arrow(as_arrow(table))


def numbers_as(table, convert):
    numeric = table.select_dtypes("number")
    return table.assign(**{heading: numeric[heading].map(convert) for heading in numeric})


def in_index(table):
    return table.set_index(list(table.select_dtypes(exclude="number")))


def in_unnamed_index(table):
    table = in_index(table)
    return table.rename_axis([None] * table.index.nlevels)


KEPT = {
    "plain": lambda table: table,
    "nullable": lambda table: table.convert_dtypes(),
    "categorical": lambda table: table.astype("category"),
    "objects": lambda table: table.astype(object),
    "decimals": lambda table: numbers_as(table, lambda x: Decimal(str(x)) if x == x else None),
    "text": lambda table: numbers_as(table, lambda x: f"${x:.2f}" if x == x else ""),
    "float32": lambda table: table.astype(dict.fromkeys(table.select_dtypes("number"), "float32")),
    "index": in_index,
    "unnamed index": in_unnamed_index,
    "index and column": lambda table: table.set_index(table.columns[0], drop=False),
    "shuffled index": lambda table: table.set_axis(range(len(table), 0, -1)),
    "blank row": lambda table: table.reindex([0, 9, *table.index[1:]]),
    "row numbers saved": lambda table: frame(table.to_csv()),
    "unnamed index saved": lambda table: frame(in_unnamed_index(table).to_csv()),
    "two levels of headings": lambda table: table.set_axis(
        [table.columns, [""] * table.shape[1]], axis=1
    ),
    "arrow": as_arrow,
    "arrow dictionaries": lambda table: as_arrow(table.astype("category")),
    "arrow batch": lambda table: as_arrow(table).to_batches()[0],
    "arrow index": lambda table: as_arrow(in_index(table)),
    "arrow dtypes": lambda table: as_arrow(table).to_pandas(types_mapper=pd.ArrowDtype),
    "polars": as_polars,
    "polars decimals": lambda table: as_polars(KEPT["decimals"](table)),
}


@pytest.mark.parametrize("form", KEPT)
def test_a_frame_gives_what_its_file_gives(form):
    assert contents(bpflow.read(io.StringIO(ARCS), nodes=io.StringIO(NODES))) == CLEAN
    assert contents(build(KEPT[form](frame(ARCS)), KEPT[form](frame(NODES)))) == CLEAN


class Site:
    def __repr__(self):
        return "a site"


@pytest.mark.parametrize(
    "labels",
    [
        [30, 10, -20],
        [("a", 1), ("a", 2), ("a, 1",)],
        [pd.Timestamp("2024-01-01"), pd.Timestamp("2024-01-02"), pd.Timestamp("2024-01-02 08:00")],
        [date(2024, 1, 1), "shop", 2.5],
        [2**70, 2**70 + 1, 2**53 + 1],
        [Site(), Site(), frozenset([1])],
        ["=1+1", "'quoted", "two\nlines"],
    ],
)
def test_labels_are_kept_as_given(labels):
    a, b, c = labels
    arcs = pd.DataFrame({"from": [a, a, c], "to": [c, b, b], "cost": [1, 3, 1]})
    net = build(arcs, pd.DataFrame({"node": [a, b], "supply": [3, -3]}))
    assert (list(net.names), net.tail.tolist(), net.head.tolist()) == (labels, [0, 0, 2], [2, 1, 1])


def test_columns_of_different_types_name_the_same_nodes():
    arcs = pd.DataFrame({"from": ["s", "1"], "to": [1.0, 2.0], "cost": [1, 3]})
    net = build(arcs, pd.Series({"s": 1, 2: -1}, name="supply"))
    assert bpflow.solve(net).cost == 4


def test_integers_stay_exact_beside_missing_values():
    capacity = pd.array([2**53 + 1, None], "Int64")
    arcs = pd.DataFrame(
        {"from": [1, 2], "to": [2, 1], "cost": [2**62 + 1, 0], "capacity": capacity}
    )
    for convert in lambda table: table, as_arrow, as_polars:
        net = build(convert(arcs))
        assert net.capacity.tolist() == [2**53 + 1, 2**63 - 1] and net.cost[0] == 2**62 + 1


def test_float32_supplies_balance_within_their_rounding():
    arcs = pd.DataFrame({"from": ["a", "b"], "to": ["c", "c"], "cost": [1, 1]})
    nodes = pd.DataFrame({"node": list("abc"), "supply": np.float32([0.1, 0.2, -0.3])})
    assert bpflow.solve(build(arcs, nodes)).status == "optimal"


def test_columns_are_chosen_by_any_label_and_the_frame_is_left_alone():
    arcs = pd.DataFrame([[5, 6, 2.0, np.nan]])
    net = build(arcs, columns={"tail": 0, "head": 1, "cost": 2, "capacity": 3}, surplus=True)
    assert np.isnan(arcs.iloc[0, 3])
    arcs.iloc[0, 2] = 9
    assert (net.names, net.cost.tolist(), net.surplus) == ((5, 6), [2], True)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"cost": [1, None]}, "arcs, row 'y', column 'cost': the cost is missing"),
        ({"to": ["b", None]}, "row 'y', column 'to': the name of a node is missing"),
        ({"to": [1, "1"]}, "row 'y', column 'to': 1 and '1' may be one node or two"),
        ({"to": [[1], [2]]}, "under 'to' are not hashable"),
        ({"cost": [True, False]}, "row 'x', column 'cost': the cost 'True' is not a number"),
        ({"cost": pd.to_datetime(["2024-01-02"] * 2)}, "the cost '2024-01-02' is not a number"),
        ({"cost": pd.to_timedelta([1, 2], "h")}, "row 'x'.* is not a number"),
        ({"cost": [1, np.inf]}, "row 'y'.* cannot be inf"),
        ({"cost": [1j, 2]}, "row 'x'.* is not a number"),
        ({"cost": np.uint64([1, 2**63])}, "row 'y'.* '9223372036854775808' is outside the 64-bit"),
        ({"cost": [Decimal("0.5"), 2**53 + 1]}, "row 'y'.* would be rounded"),
        ({"cost": ["$1", "2 €"]}, "row 'y'.* is in EUR, but the cost on row 'x'"),
        ({"cost": ["1,234", "5"]}, "decimals or thousands; convert the column to numbers"),
        ({"capacity": [1, -2]}, "row 'y', column 'capacity': the capacity -2 is below"),
        ({"Qty": [1, 2]}, "arcs: 'Qty' holds numbers and may be the capacity"),
    ],
)
def test_a_fault_names_the_row_and_column(change, message):
    columns = {"from": ["a", "a"], "to": ["b", "c"], "cost": [1, 2]} | change
    with pytest.raises(bpflow.InputError, match=message):
        build(pd.DataFrame(columns, index=["x", "y"]))


def test_row_numbers_are_not_taken_for_nodes_beside_a_column_that_may_name_them():
    arcs = pd.DataFrame({"from": [1], "to": [0], "cost": [1]})
    nodes = pd.DataFrame({"Werk": [1, 0], "supply": [1, -1]})
    with pytest.raises(bpflow.InputError, match=r"no node column is certain.*'node': 'Werk'"):
        build(arcs, nodes)
    assert build(arcs, nodes[["supply"]]).names == (0, 1)


def test_what_is_no_table_is_refused():
    with pytest.raises(bpflow.InputError, match=r"arcs must be a pandas .* not a list"):
        build([[0, 1, 2]])
    with pytest.raises(bpflow.InputError, match="no rows follow"):
        build(frame(ARCS)[:0])
