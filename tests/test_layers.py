"""The rules of the layout that import-linter cannot check, since it reads only .py files."""

import re
import tomllib
from collections import Counter
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
SOURCES = sorted(
    path.relative_to(ROOT)
    for path in (ROOT / "bpflow").rglob("*")
    if path.suffix in {".py", ".pyx", ".pxd", ".pxi", ".h"}
)
SETTINGS = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
ROWS = SETTINGS["tool"]["importlinter"]["contracts"][0]["layers"]
DEPTH = {name: depth for depth, row in enumerate(ROWS) for name in re.findall(r"\w+", row)}
STATEMENT = re.compile(r"^ *(?:from +(\S+) +)?c?import +(\([^)]*\)|.*)", re.MULTILINE)


def imported(text, package):
    """The full name of everything that the imports and cimports of a text bring in."""
    for origin, names in STATEMENT.findall(re.sub("#.*", "", text)):
        for name in re.findall(r"([\w.*]+)(?: +as +\w+)?", names):
            yield f"{resolve_name(origin, package)}.{name}" if origin else name


def forbidden(path, text):
    """What a file takes from a layer above or beside its own."""
    own = path.with_suffix("").parts[1]
    names = (name.split(".") for name in imported(text, ".".join(path.parent.parts)))
    layers = {parts[1] if parts[1:] else "bpflow" for parts in names if parts[0] == "bpflow"}
    # The public names, which are no layer, stand for the API.
    return {layer for layer in layers - {own} if DEPTH.get(layer, DEPTH["_api"]) <= DEPTH[own]}


def test_kernels_import_only_from_below():
    kernels = [path for path in SOURCES if path.suffix in {".pyx", ".pxd", ".pxi"}]
    found = {str(path): forbidden(path, (ROOT / path).read_text("utf-8")) for path in kernels}
    assert found
    assert {path: layers for path, layers in found.items() if layers} == {}


@pytest.mark.parametrize(
    ("text", "layers"),
    [
        ("from bpflow._base.watch cimport Watch\nfrom . cimport scan\nimport numpy", set()),
        ("from bpflow._flow.basis cimport (\n    Basis,\n)", {"_flow"}),
        ("def f():\n    from .._api import results", {"_api"}),
        ("cimport libc.math, bpflow._io.scan_numbers as scan", {"_io"}),
        ("from bpflow import (\n    _model,  # below\n    solve,\n)", {"solve"}),
    ],
)
def test_each_form_of_import_is_seen(text, layers):
    assert forbidden(Path("bpflow/_bp/kernel.pyx"), text) == layers


def test_no_two_files_share_a_name():
    # A .pxd and the .pyx beside it are one module.
    modules = {path.with_suffix("") for path in SOURCES if not path.name.startswith("__")}
    names = Counter(module.name.lstrip("_") for module in modules)
    assert [name for name, count in names.items() if count > 1] == []
