"""`patch` reaches every copy of a peer's solver, and `undo` leaves no trace."""

import importlib.util
import inspect
import multiprocessing
import os
import pickle
import subprocess
import sys
import textwrap
from pathlib import Path
from types import ModuleType
from unittest import mock

import lap
import numpy as np
import ot
import pytest
import scipy.optimize
import scipy.sparse.csgraph

import bpflow
from bpflow.compat import _patching, _stand_ins, patch
from bpflow.compat import ortools as our_ortools
from bpflow.compat import scipy as our_scipy

linear_sum_assignment, max_flow, min_cost_flow = (
    pytest.importorskip(f"ortools.graph.python.{name}")
    for name in ("linear_sum_assignment", "max_flow", "min_cost_flow")
)
SOLVERS = [
    (scipy.optimize, "linear_sum_assignment"),
    (scipy.sparse.csgraph, "maximum_flow"),
    (scipy.sparse.csgraph, "min_weight_full_bipartite_matching"),
    (ot, "emd"),
    (ot, "emd2"),
    (ot.lp, "emd2_lazy"),
    (ot.optim, "emd"),
    (ot.da, "emd"),
    (ot.partial, "partial_wasserstein"),
    (ot.partial, "partial_wasserstein2"),
    (lap, "lapjv"),
    (lap, "lapmod"),
    (min_cost_flow, "SimpleMinCostFlow"),
    (max_flow, "SimpleMaxFlow"),
    (linear_sum_assignment, "SimpleLinearSumAssignment"),
]
CLIENT = """
from scipy.optimize import linear_sum_assignment as solve
from ortools.graph.python.min_cost_flow import SimpleMinCostFlow as Flow
from bpflow.compat.scipy import linear_sum_assignment as chosen
from bpflow.compat.ortools import SimpleMinCostFlow as Chosen
"""


def is_ours(solver):
    return solver.__module__.startswith("bpflow.")


def current():
    return [getattr(module, name) for module, name in SOLVERS]


def is_patched():
    return is_ours(scipy.optimize.linear_sum_assignment)


@pytest.fixture(autouse=True)
def no_trace():
    before = current(), list(sys.meta_path)
    yield
    assert (current(), sys.meta_path) == before


@pytest.fixture
def load(monkeypatch):
    def load(name, source):
        module = ModuleType(name)
        monkeypatch.setitem(sys.modules, name, module)
        exec(source, vars(module))
        return module

    return load


def run_fresh(source, folder):
    (folder / "script.py").write_text(textwrap.dedent(source))
    paths = [str(Path(bpflow.__file__).parents[1]), *filter(None, [os.getenv("PYTHONPATH")])]
    settings = os.environ | {"PYTHONPATH": os.pathsep.join(paths)}
    command = [sys.executable, "script.py"]
    run = subprocess.run(command, cwd=folder, env=settings, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr


def test_every_solver_is_replaced_and_returned():
    before = current()
    with patch() as replaced:
        assert all(map(is_ours, current())) and "in force" in repr(replaced)
        assert inspect.signature(ot.emd).parameters["numItermax"].default == 100000
    assert [replaced[f"{module.__name__}.{name}"] for module, name in SOLVERS] == before
    assert not any(map(is_ours, before)) and "undone" in repr(replaced)


@pytest.mark.parametrize("peer", ["scipy", "pot", "lap", "ortools"])
def test_no_drop_in_is_forgotten(peer):
    listed = [name for key, names in _stand_ins.HOMES.values() if key == peer for name in names]
    assert sorted(listed) == sorted(_stand_ins.drop_in(peer).__all__)


def gromov_wasserstein(x, y):
    return ot.gromov.gromov_wasserstein2(ot.dist(x), ot.dist(y))


def barycentre(x, y):
    return ot.lp.free_support_barycenter([x, y], [ot.unif(len(x)), ot.unif(len(y))], x[:5])


def adaptation(x, y):
    return ot.da.EMDTransport().fit(Xs=x, Xt=y).coupling_


@pytest.mark.parametrize("method", [gromov_wasserstein, barycentre, adaptation])
def test_pot_builds_on_us(method):
    rng = np.random.default_rng(0)
    x, y = rng.random((12, 2)), rng.random((17, 2))
    with mock.patch("ot.lp._network_simplex.emd_c", side_effect=LookupError):
        with pytest.raises(LookupError):
            method(x, y)
        with patch():
            found = method(x, y)
    assert found == pytest.approx(method(x, y), abs=1e-9)


def test_clients_from_before_and_after_are_switched_and_restored(load):
    early = load("early", CLIENT)
    with patch() as replaced:
        late = load("late", CLIENT)
        for client in early, late:
            assert is_ours(client.solve) and issubclass(client.Flow, our_ortools.SimpleMinCostFlow)
            assert client.solve([[4, 1], [2, 6]])[1].tolist() == [1, 0]
    assert replaced["early.solve"] is scipy.optimize.linear_sum_assignment
    for client in early, late:
        assert client.solve is scipy.optimize.linear_sum_assignment
        assert client.Flow is min_cost_flow.SimpleMinCostFlow
        assert client.chosen is our_scipy.linear_sum_assignment
        assert client.Chosen is our_ortools.SimpleMinCostFlow


def test_a_module_outside_sys_modules_is_switched():
    plug_in = ModuleType("plug_in")
    exec(CLIENT, vars(plug_in))
    with patch():
        assert is_ours(plug_in.solve)
    assert plug_in.solve is scipy.optimize.linear_sum_assignment


def test_our_own_modules_keep_the_peers(load):
    rival, other = load("bpflow._bench.rival", CLIENT), load("bpflow_client", CLIENT)
    with patch():
        assert not is_ours(rival.solve) and is_ours(other.solve)


@pytest.mark.parametrize("first", [0, 1])
def test_overlapping_patches_end_with_the_last(first):
    patches = [patch(), patch()]
    patches[first].undo()
    patches[first].undo()
    assert is_patched() and dict(patches[0]) == dict(patches[1]) != {}
    patches[1 - first].undo()
    assert not is_patched()


def test_an_old_patch_has_no_hold_on_a_new_one():
    with patch() as old:
        pass
    with patch():
        old.undo()
        assert is_patched()
    with pytest.raises(RuntimeError, match="undone"), old:
        pass


def test_an_exception_undoes_it():
    with pytest.raises(KeyError), patch():
        raise KeyError
    assert not is_patched()


def test_an_interrupted_patch_is_rolled_back(monkeypatch):
    holders = _patching._holders

    def interrupted(objects):
        monkeypatch.undo()
        yield from holders(objects)
        raise KeyboardInterrupt

    monkeypatch.setattr(_patching, "_holders", interrupted)
    with pytest.raises(KeyboardInterrupt):
        patch()
    with patch():
        assert is_patched()


def test_a_later_patch_by_someone_else_stays(load):
    client = load("client", CLIENT)
    with patch():
        client.solve = sorted
    assert client.solve is sorted


def test_an_earlier_patch_by_someone_else_comes_back():
    with mock.patch("lap.lapjv") as theirs, mock.patch("lap.lapmod", None):
        with patch():
            assert is_ours(lap.lapjv) and lap.lapmod is None
        assert lap.lapjv is theirs


def test_lazy_modules_are_not_woken(monkeypatch):
    touched = []

    class Proxy:
        def __getattribute__(self, name):
            touched.append(name)
            return super().__getattribute__(name)

    class Lazy(Proxy, ModuleType):
        pass

    for name, entry in {"lazy": Lazy("lazy"), "proxy": Proxy(), "blocked": None}.items():
        monkeypatch.setitem(sys.modules, name, entry)
    touched.clear()
    patch().undo()
    assert touched == []


def test_warnings_point_at_the_caller():
    with patch(), pytest.warns(UserWarning, match="integer") as caught:
        ot.emd(np.array([1]), np.array([1]), np.ones((1, 1)))
    assert caught[0].filename == __file__


def test_both_sides_can_be_pickled():
    with patch() as replaced:
        stored = pickle.dumps(current())
        for name in "ot.emd", "lap.lapmod", "scipy.optimize.linear_sum_assignment":
            assert pickle.loads(pickle.dumps(replaced[name])) is replaced[name]
    solvers = pickle.loads(stored)
    assert all(map(is_ours, solvers)) and solvers[0]([[4, 1], [2, 6]])[1].tolist() == [1, 0]


def test_pywrapgraph_is_there_for_the_duration():
    with patch():
        from ortools.graph import pywrapgraph
    flow = pywrapgraph.SimpleMaxFlow()
    flow.AddArcWithCapacity(0, 1, 5)
    assert flow.Solve(0, 1) == flow.OPTIMAL and flow.OptimalFlow() == 5
    assert importlib.util.find_spec("ortools.graph.pywrapgraph") is None
    assert not hasattr(sys.modules["ortools.graph"], "pywrapgraph")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="no fork")
def test_forked_workers_inherit_it():
    with patch(), multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply(is_patched)


@pytest.mark.slow
def test_spawned_workers(tmp_path):
    source = """
        import multiprocessing
        import bpflow.compat
        from ortools.graph.python.max_flow import SimpleMaxFlow

        def home(solver=None):
            return (solver or SimpleMaxFlow).__module__.partition(".")[0]

        if __name__ == "__main__":
            spawn = multiprocessing.get_context("spawn")
            with bpflow.compat.patch():
                with spawn.Pool(1) as pool:
                    assert pool.apply(home) == "ortools"
                    assert pool.apply_async(home, [SimpleMaxFlow]).get(60) == "bpflow"
                with spawn.Pool(1, initializer=bpflow.compat.patch) as pool:
                    assert pool.apply(home) == "bpflow"
    """
    run_fresh(source, tmp_path)


@pytest.mark.slow
def test_peers_imported_later(tmp_path):
    source = """
        import importlib, importlib.util, sys
        import bpflow.compat
        assert "numpy" not in sys.modules and "bpflow.compat.scipy" not in sys.modules

        with bpflow.compat.patch() as replaced:
            assert not replaced and not {"ot", "lap", "ortools", "scipy.optimize"} & {*sys.modules}
            spec = importlib.util.find_spec("lap")
            spec.loader = importlib.util.LazyLoader(spec.loader)
            lap = sys.modules["lap"] = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(lap)
            import scipy.optimize
            theirs = replaced["scipy.optimize.linear_sum_assignment"]
            import ot
            from ortools.graph.python.min_cost_flow import SimpleMinCostFlow
            assert "lap.lapjv" not in replaced

            def homes():
                solvers = [
                    lap.lapjv, ot.emd, ot.optim.emd, ot.lp._barycenter_solvers.emd2,
                    ot.partial.partial_wasserstein, scipy.optimize._qap.linear_sum_assignment,
                    scipy.sparse.csgraph.maximum_flow, SimpleMinCostFlow,
                ]
                return {solver.__module__.partition(".")[0] for solver in solvers}

            assert homes() == {"bpflow"} and theirs.__module__.startswith("scipy")
            assert importlib.reload(lap).lapjv.__module__ == "bpflow.compat.lap"
            assert type(ot.lp.__loader__) is type(ot.lp.__spec__.loader) is type(ot.__loader__)
        assert homes() == {"lap", "ot", "scipy", "ortools"}
        assert not [f for f in sys.meta_path if type(f).__module__.startswith("bpflow")]
    """
    run_fresh(source, tmp_path)


@pytest.mark.slow
def test_peers_that_are_not_installed(tmp_path):
    source = """
        import sys
        from importlib.machinery import PathFinder
        from importlib.util import find_spec
        import numpy as np
        import bpflow.compat

        class Without(PathFinder):
            @classmethod
            def find_spec(cls, name, path=None, target=None):
                if name not in ("lap", "ortools", "ot"):
                    return super().find_spec(name, path, target)

        sys.meta_path[sys.meta_path.index(PathFinder)] = Without
        with bpflow.compat.patch() as replaced:
            import lap
            import ortools.graph.pywrapgraph
            from ortools.graph.python import linear_sum_assignment, max_flow, min_cost_flow
            assert find_spec("ot") is None and find_spec("ortools.sat") is None and not replaced
        assert find_spec("lap") is None and find_spec("ortools") is None
        assert lap.lapjv(np.eye(2))[1].tolist() == [1, 0] and lap.__version__ and lap.LARGE
        assert ortools.graph.pywrapgraph.SimpleMinCostFlow().Solve() == 1
        assert min_cost_flow.SimpleMinCostFlow().solve().name == "OPTIMAL"
    """
    run_fresh(source, tmp_path)
