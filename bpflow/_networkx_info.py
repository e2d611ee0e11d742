"""What networkx learns about the backend on every `import networkx`, so nothing is imported."""

_FUNCTIONS = (
    "capacity_scaling",
    "max_flow_min_cost",
    "maximum_flow",
    "maximum_flow_value",
    "min_cost_flow",
    "min_cost_flow_cost",
    "minimum_cut",
    "minimum_cut_value",
    "minimum_weight_full_matching",
    "network_simplex",
)


def get_info() -> dict[str, object]:
    return {
        "backend_name": "bpflow",
        "project": "bpflow",
        "package": "bpflow",
        "short_summary": "Exact network flows in compiled code, with every answer checked.",
        "functions": {name: {} for name in _FUNCTIONS},
    }
