"""The independent check of a solution against the caller's own numbers."""

from .claims import check, proven_cost, verify
from .flows import flow_cost

__all__ = ["check", "flow_cost", "proven_cost", "verify"]
