"""Run a peer's own tests in a fresh process, with bpflow's functions in place of the peer's."""

import functools
import json
import os
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import bpflow


def run_on_ours(folder, drop_in, homes, arguments):
    """For each test that `arguments` select: its outcome, and how often it called bpflow.

    `homes` maps each function of `bpflow.compat.<drop_in>` to the peer's module that has it.
    """
    paths = [str(Path(bpflow.__file__).parents[1]), *filter(None, [os.getenv("PYTHONPATH")])]
    settings = {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", "PYTHONPATH": os.pathsep.join(paths)}
    command = [sys.executable, __file__, drop_in, json.dumps(homes), *arguments]
    run = subprocess.run(
        command, cwd=folder, env=os.environ | settings, capture_output=True, text=True
    )
    assert run.returncode in (0, 1) and (folder / "results.json").exists(), run.stdout + run.stderr
    print(run.stdout)
    return json.loads((folder / "results.json").read_text())


def with_outcome(results, *outcomes):
    return {name for name, (outcome, _) in results.items() if outcome in outcomes}


class Tally:
    def __init__(self):
        self.name, self.calls, self.results = "", 0, {}

    def counted(self, function):
        @functools.wraps(function)
        def call(*arguments, **options):
            self.calls += 1
            return function(*arguments, **options)

        return call

    def pytest_runtest_logstart(self, location):
        self.name, self.calls = f"{Path(location[0]).stem}::{location[2]}", 0

    def pytest_runtest_logreport(self, report):
        if report.when == "call" or not report.passed:
            self.results[self.name] = [report.outcome, self.calls]


if __name__ == "__main__":
    ours, tally = import_module(f"bpflow.compat.{sys.argv[1]}"), Tally()
    for name, home in json.loads(sys.argv[2]).items():
        theirs, replacement = getattr(import_module(home), name), tally.counted(getattr(ours, name))
        # A peer's modules hold copies of its functions.
        for path, module in list(sys.modules.items()):
            if (
                path.partition(".")[0] == home.partition(".")[0]
                and vars(module).get(name) is theirs
            ):
                setattr(module, name, replacement)
    status = pytest.main(["-q", "--tb=short", "-p", "no:cacheprovider", *sys.argv[3:]], [tally])
    Path("results.json").write_text(json.dumps(tally.results))
    sys.exit(status)
