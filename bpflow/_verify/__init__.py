"""The independent check of a solution against the caller's own numbers."""

from .claims import verify
from .flows import flow_cost
from .integer_optimum import proven_cost
from .statuses import check, find_fault

__all__ = ["check", "find_fault", "flow_cost", "proven_cost", "verify"]
