"""The libraries that only workbooks and Parquet need. They load when such a file is met."""

from importlib import import_module
from typing import Any

from bpflow._model.tabular.faults import fault

_EXTRAS = {"openpyxl": ("a workbook", "excel"), "pyarrow": ("Parquet", "parquet")}


def library(module: str, file: str) -> Any:
    package = module.partition(".")[0]
    try:
        import_module(package)
        return import_module(module)
    except ImportError as error:
        what, extra = _EXTRAS[package]
        install = f"in bpflow's source folder, run: pip install '.[{extra}]'"
        reason = f"{what} needs {package}, from the extra '{extra}' ({error}); {install}"
        raise fault(file, 0, reason) from None
