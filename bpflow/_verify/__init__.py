"""The independent check of a solution against the caller's own numbers."""

from ._plain import proven_cost
from .claims import check, verify
from .flows import flow_cost

__all__ = ["check", "flow_cost", "proven_cost", "verify"]
