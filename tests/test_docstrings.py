"""help() is enough for every public name, and every example in a docstring runs."""

import ast
import dataclasses
import doctest
import enum
import importlib
import inspect
import pkgutil
import re
from functools import cache, cached_property
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from releases.record import public_objects

import bpflow

PACKAGE = Path(bpflow.__file__).parent
# networkx passes its hooks options that vary by release, and that ask nothing of this backend.
HOOKS = {f"bpflow.compat.networkx.Backend.convert_{way}_nx" for way in ("from", "to")}
# These have networkx's own signatures, which pass options on to a `flow_func`.
HOOKS |= {
    f"bpflow.compat.networkx.Backend.{name}{suffix}"
    for name in ("maximum_flow", "minimum_cut")
    for suffix in ("", "_value")
}


def members(cls):
    """The methods, properties and classes that `cls` has from bpflow's own classes."""
    for base in reversed(cls.__mro__):
        for name, member in vars(base).items() if base.__module__.startswith("bpflow") else ():
            if isinstance(member, property | cached_property | type):
                yield name, member
            elif inspect.isroutine(member):
                yield name, getattr(cls, name)


def public():
    found = public_objects()
    for path, thing in list(found.items()):
        if isinstance(thing, type):
            found |= {f"{path}.{name}": member for name, member in members(thing) if name[0] != "_"}
    return found


def section(thing, heading):
    """The names that a numpydoc section lists, in order."""
    body = re.search(rf"(?ms)^{heading}\n-+\n(.*?)(?=^\w[\w ]*\n---|\Z)", inspect.getdoc(thing))
    entries = re.findall(r"(?m)^([\w*][\w*, ]*?)(?: :.*)?$", body[1]) if body else []
    return [name.strip(" *") for entry in entries for name in entry.split(",")]


def takes_arguments(thing):
    if isinstance(thing, type):
        return not issubclass(thing, Exception | enum.Enum) and inspect.isfunction(thing.__init__)
    return callable(thing)


@pytest.mark.parametrize(("path", "thing"), public().items(), ids=list(public()))
def test_a_public_name_is_documented(path, thing):
    assert re.search(r"(?s)\nExamples\n-+\n.*>>> ", inspect.getdoc(thing) or ""), "no example"
    if not takes_arguments(thing):
        return
    signature = inspect.signature(thing)
    hidden = [p.name for p in signature.parameters.values() if p.kind is p.VAR_KEYWORD]
    assert not hidden or path in HOOKS, "options are hidden"
    names = [name for name in signature.parameters if name != "self" and name[0] != "_"]
    if dataclasses.is_dataclass(thing):  # A record may list its fields as attributes.
        assert set(names) <= {*section(thing, "Parameters"), *section(thing, "Attributes")}
    else:
        assert sorted(section(thing, "Parameters")) == sorted(names)
    silent = None, "None", signature.empty
    if not isinstance(thing, type) and signature.return_annotation not in silent:
        assert re.search(r"\n(Returns|Yields)\n-+\n", inspect.getdoc(thing)), "no Returns"


@cache
def doctests():
    """Each docstring with an example, once, in the namespace of the module that holds it."""
    names = [found.name for found in pkgutil.walk_packages(bpflow.__path__, "bpflow.")]
    modules = [importlib.import_module(name) for name in ["bpflow", *names] if "__main" not in name]
    sources = {module: source_of(module) for module in modules}
    homes = bpflow, bpflow.compat.ortools
    exported = {name: getattr(home, name) for home in homes for name in home.__all__}
    found = {}
    for module, source in sources.items():
        # doctest's own finder goes by __module__, which is "bpflow" for the public classes.
        for match in re.finditer(r'(?s)r?""".*?"""', source):
            if ">>> " in match[0]:
                line = source.count("\n", 0, match.start())
                name, namespace = f"{module.__name__}:{line + 1}", exported | vars(module)
                text = ast.literal_eval(match[0])
                found[name] = doctest.DocTestParser().get_doctest(text, namespace, name, name, 0)
    return found


def source_of(module):
    stem = PACKAGE.parent.joinpath(*module.__name__.split("."))
    paths = stem / "__init__.py", stem.with_suffix(".py"), stem.with_suffix(".pyx")
    return next((path.read_text("utf-8") for path in paths if path.exists()), "")


@pytest.mark.parametrize("name", doctests())
def test_a_docstring_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    report = []
    result = doctest.DocTestRunner(verbose=False).run(doctests()[name], out=report.append)
    plt.close("all")
    assert result.attempted and not result.failed, "".join(report)


def test_no_example_is_left_out():
    paths = [*PACKAGE.rglob("*.py"), *PACKAGE.rglob("*.pyx")]
    written = sum(len(re.findall(r"(?m)^ *>>> ", path.read_text("utf-8"))) for path in paths)
    assert sum(len(test.examples) for test in doctests().values()) == written
