"""Solving across ranks, under a real mpiexec. The cases are in rank_cases.py."""

import json
import os
import re
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

import bpflow

CASES = Path(__file__).with_name("rank_cases.py")
MPIEXEC = shutil.which(
    "mpiexec", path=os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()])
)
# Shared memory between the ranks, and loopback to the launcher. It is set for the whole run, as the
# manual's example starts MPI too.
os.environ.update(
    UCX_TLS="self,sm",
    FI_PROVIDER="shm",
    HYDRA_IFACE="lo" if sys.platform == "linux" else "lo0",
    OMPI_MCA_btl="self,vader",
)
ENVIRONMENT = os.environ | {
    "OPENBLAS_NUM_THREADS": "1",
    "MPIEXEC_TIMEOUT": "300",  # A deadlock fails, and leaves no rank behind.
    "PYTHONPATH": os.pathsep.join([str(Path(bpflow.__file__).parents[1]), str(CASES.parents[1])]),
}

pytestmark = pytest.mark.skipif(
    MPIEXEC is None or find_spec("mpi4py") is None, reason="needs mpi4py and mpiexec"
)


def launch(ranks, *words):
    command = [MPIEXEC, "-n", str(ranks), sys.executable, *map(str, words)]
    return subprocess.run(
        command, env=ENVIRONMENT, stdin=subprocess.DEVNULL, capture_output=True, text=True
    )


@pytest.fixture(scope="module", params=[1, 2, 3])
def results(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("ranks")
    done = launch(request.param, CASES, folder)
    assert done.returncode == 0, done.stdout + done.stderr
    return json.loads((folder / "results.json").read_text())


@pytest.mark.parametrize("case", re.findall(r"^def (case_\w+)", CASES.read_text(), re.M))
def test_on_ranks(results, case):
    assert results[case] == "passed", results[case]


def test_the_command_writes_once_and_gives_its_status(tmp_path):
    path = tmp_path / "short.min"
    path.write_text("p min 3 2\nn 1 5\nn 3 -5\na 1 2 0 9 1\na 2 3 0 4 1\n")
    done = launch(3, "-m", "bpflow", "solve", "--mpi", path, "-o", "-")
    assert done.returncode == 1 and done.stderr.count("infeasible") == 1
    assert re.findall("(?m)^f.*", done.stdout) == ["f 1 2 4", "f 2 3 4"]


def test_an_exception_before_the_solve_ends_the_job():
    script = (
        "import bpflow.mpi, mpi4py.MPI as MPI\n"
        "bpflow.mpi.solve(bpflow.Network([0], [1 - 2 * MPI.COMM_WORLD.rank], [1]))"
    )
    done = launch(2, "-c", script)
    assert done.returncode == 1 and "head[0] is -1" in done.stderr


def test_without_mpi4py_the_command_says_what_to_install():
    script = (
        "import sys; sys.modules['mpi4py'] = None\n"
        "from bpflow._cli import main\n"
        "sys.exit(main(['solve', '--mpi', '--example']))"
    )
    done = launch(1, "-c", script)
    assert done.returncode == 2 and "pip install" in done.stderr


PRELUDE = """
import sys, time
from mpi4py import MPI
import bpflow
world = MPI.COMM_WORLD
def solve(comm=None):
    return bpflow.mpi.solve(bpflow.Network([0], [1], 1, supply=[3, -3]), comm=comm).cost
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    "script",
    [
        "if world.rank: sys.exit(3)\nsolve()",
        "bpflow.mpi._exit._PATIENCE_SECONDS = 0\nworld.rank or sys.exit()\ntime.sleep(1); solve()",
        "solve()\nif world.rank: raise SystemExit('no file')\nsolve()",
        "solve() if world.rank else MPI.Finalize()",
    ],
)
def test_a_rank_that_ends_before_a_solve_ends_the_job(script):
    done = launch(2, "-c", f"{PRELUDE}import bpflow.mpi\n{script}")
    assert done.returncode != 0 and "ended without calling solve" in done.stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    ("script", "status"),
    [
        ("import bpflow.mpi; solve()\nif world.rank: sys.exit(3)\ntime.sleep(2); print(3)", 3),
        ("import bpflow.mpi; solve()\nMPI.Finalize() if world.rank else print(3)", 0),
        ("import bpflow.mpi\nif world.rank: time.sleep(2); print(solve(MPI.COMM_SELF))", 0),
        (
            "import bpflow.mpi\nif world.rank: sys.exit(world.send(3, 0))\n"
            "time.sleep(2); print(world.recv()); assert not world.iprobe()",
            0,
        ),
    ],
)
def test_ranks_may_end_at_different_times_and_in_different_ways(script, status):
    done = launch(2, "-c", PRELUDE + script)
    assert (done.returncode, done.stdout.strip(), done.stderr) == (status, "3", "")


@pytest.mark.slow
def test_a_rank_that_never_imported_the_module_is_not_awaited_for_ever():
    script = (
        "import bpflow.mpi; bpflow.mpi._exit._PATIENCE_SECONDS = 0; print(solve(MPI.COMM_SELF))"
    )
    done = launch(2, "-c", f"{PRELUDE}if world.rank: {script}")
    assert (done.returncode, done.stdout.strip()) == (0, "3")
