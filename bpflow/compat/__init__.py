"""Drop-ins for other solvers' interfaces, one module a peer, and `patch` to switch them all on.

The modules are lap, networkx, ortools, pot, pywrapgraph and scipy.
"""

from ._patching import Patch as _Patch

__all__ = ["patch"]


def patch() -> _Patch:
    """Make the solvers of SciPy, POT, lap and OR-Tools point to bpflow's, in the whole process.

    Every module's copy of a name is replaced too, POT's own among them. A peer that is not imported
    yet is switched when it is. `lap` and OR-Tools' graph modules, `pywrapgraph` included, can be
    imported even if they are not installed. Patches nest: the peers return when the last is undone.

    Returns
    -------
    mapping
        From each replaced name, such as ``"ot.optim.emd"``, to what it held. Its ``undo()`` puts
        the peers back, and so does the end of a ``with`` block.

    Notes
    -----
    A solver kept anywhere but in a module's globals, such as in a default argument, stays as it is.
    Forked workers inherit the patch; give spawned ones ``initializer=bpflow.compat.patch``.

    Examples
    --------
    >>> import bpflow.compat, scipy.optimize
    >>> with bpflow.compat.patch() as replaced:
    ...     scipy.optimize.linear_sum_assignment.__module__
    'bpflow.compat.scipy'
    >>> replaced["scipy.optimize.linear_sum_assignment"] is scipy.optimize.linear_sum_assignment
    True
    """
    return _Patch()
