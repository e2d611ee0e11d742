"""Checks that the paper's public functions share."""

from collections.abc import Iterator
from contextlib import contextmanager

from bpflow._base.errors import InputError
from bpflow._base.watch import Stopped
from bpflow._model import Network
from bpflow._model.arrays import Arrays
from bpflow._presolve.node_capacities import split_nodes
from bpflow._presolve.surplus import with_dummy_sink
from bpflow._strategy.run import Run

from .min_cost_flow import check_network


def integer_arrays(net: Network, user: str) -> Arrays:
    """The network with a dummy sink for any surplus, and then with its node capacities as arcs.

    `user` names who needs it to be integral.
    """
    check_network(net)
    if not net._arrays.is_integer() or net._given.get("rounded"):
        raise InputError(
            f"{user} needs whole costs, bounds and supplies, since rounding would make or break "
            "ties: multiply them by a common denominator"
        )
    return split_nodes(with_dummy_sink(net._arrays) if net.surplus else net._arrays)


def unsplit_arcs(net: Network) -> int:
    """How many arcs of `integer_arrays` come before those that are node capacities."""
    return net.num_arcs + (int((net.supply > 0).sum()) if net.surplus else 0)


@contextmanager
def timed(time_limit: float | None) -> Iterator[Run]:
    """A run that ends in TimeoutError, for functions whose result has no status."""
    try:
        yield Run(time_limit=time_limit)
    except Stopped as reason:
        raise TimeoutError(str(reason)) from None
