"""The exceptions that bpflow raises."""


class InputError(ValueError):
    """The input is malformed or past a limit. The message names the arc, node or line."""

    __module__ = "bpflow"


class VerificationError(ValueError):
    """A solution does not prove what its status claims. The message names the arc or node."""

    __module__ = "bpflow"
