"""The public check."""

import numpy as np

from bpflow._base.errors import InputError
from bpflow._base.watch import Watch
from bpflow._model import Network, Solution, Status

from .integer_optimum import proven_cost
from .statuses import check


def verify(net: Network, sol: Solution) -> None:
    """Check, in linear time and without solving anything, that `sol` proves its status on `net`.

    Integer data is checked exactly, and floats to a relative tolerance of 1e-9. Raises
    VerificationError, naming the arc or node at fault. The status `limit` proves nothing, and so
    never passes.
    """
    if not isinstance(net, Network) or not isinstance(sol, Solution):
        raise InputError("verify takes a Network and a Solution")
    watch = Watch()
    if sol.status is Status.OPTIMAL and sol.value is None:
        cost = proven_cost(net._arrays, sol.flow, sol.potential, watch)
        if cost is not None and type(sol.cost) is int and cost == sol.cost:
            return
    with np.errstate(all="ignore"):
        check(net, sol, watch)
