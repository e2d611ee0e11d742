"""What networkx learns about the backend on every `import networkx`, so nothing is imported."""

_FUNCTIONS = (
    "capacity_scaling",
    "max_flow_min_cost",
    "min_cost_flow",
    "min_cost_flow_cost",
    "minimum_weight_full_matching",
    "network_simplex",
)


def get_info() -> dict[str, object]:
    return {
        "backend_name": "bpflow",
        "project": "bpflow",
        "package": "bpflow",
        "short_summary": "Exact minimum-cost flow in compiled code, with every answer checked.",
        "functions": {name: {} for name in _FUNCTIONS},
    }
