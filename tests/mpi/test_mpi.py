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
