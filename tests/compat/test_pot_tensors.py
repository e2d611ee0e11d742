"""The POT drop-in on PyTorch's tensors, side by side with POT. Skipped without PyTorch."""

import numpy as np
import ot
import pytest

from bpflow.compat import pot as ours

torch = pytest.importorskip("torch")


def problem(dtype=torch.float64, shape=(7, 9)):
    rng = np.random.default_rng(0)
    arrays = *(rng.dirichlet(np.ones(count)) for count in shape), rng.random(shape)
    return [torch.tensor(array, dtype=dtype, requires_grad=True) for array in arrays]


def assert_same(found, expected):
    assert type(found) is type(expected)
    if isinstance(expected, dict):
        assert found.keys() == expected.keys()
        found, expected = [found[key] for key in expected], list(expected.values())
    if isinstance(expected, list | tuple):
        for one, other in zip(found, expected, strict=True):
            assert_same(one, other)
    elif torch.is_tensor(expected):
        assert (found.layout, found.requires_grad) == (expected.layout, expected.requires_grad)
        torch.testing.assert_close(found.detach().to_dense(), expected.detach().to_dense())
    else:
        assert found == pytest.approx(expected)


def with_gradients(cost, *tensors):
    return [cost, *torch.autograd.grad(3 * cost, tensors)]


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
@pytest.mark.parametrize("shape", [(7, 9), (230, 240)])
def test_results_and_gradients_are_pots(dtype, shape):
    given = problem(dtype, shape)
    assert_same(ours.emd(*given, log=True), ot.emd(*given, log=True))
    assert_same(ours.emd2(*given, return_matrix=True), ot.emd2(*given, return_matrix=True))
    assert_same(*(with_gradients(module.emd2(*given), *given) for module in (ours, ot)))


def test_gradients_are_the_derivatives():
    def cost(a, b, costs):
        return ours.emd2(a / a.sum(), b / b.sum(), costs)

    assert torch.autograd.gradcheck(cost, problem(shape=(4, 5)))


def test_lists_and_empty_masses_beside_a_tensor():
    a, b, costs = problem()
    for masses in ([], []), (a.tolist(), b), (torch.zeros(0).double(), b):
        found = with_gradients(ours.emd2(*masses, costs), costs)
        assert_same(found, with_gradients(ot.emd2(*masses, costs), costs))


def test_each_target_has_its_own_gradient():
    a, b, costs = problem()
    found = ours.emd2(a, torch.stack([b.flip(0), b], dim=1), costs)[1]
    assert_same(with_gradients(found, a, b), with_gradients(ot.emd2(a, b, costs), a, b))


def test_a_sparse_tensor():
    a, b, costs = problem()
    sparse = (costs * (costs < 0.9)).detach().to_sparse().requires_grad_()
    assert_same(ours.emd(a, b, sparse), ot.emd(a, b, sparse))
    assert_same(*(with_gradients(module.emd2(a, b, sparse), a, b, sparse) for module in (ours, ot)))


def test_partial_and_lazy():
    a, b, costs = problem()
    masses = a.detach(), b.detach()
    results = [m.partial_wasserstein2(*masses, costs, 0.4, log=True) for m in (ours, ot.partial)]
    assert_same(*results)
    assert_same(*(with_gradients(cost, costs) for cost, _ in results))
    points = costs[:, :2].detach(), costs.T[:, :2].detach()
    results = [module.emd2_lazy(*points, a, b) for module in (ours, ot.lp)]
    assert_same(*results)
    assert_same(*(with_gradients(cost, a, b) for cost, _ in results))


@pytest.mark.parametrize("module", [ours, ot])
def test_arrays_and_tensors_do_not_mix(module):
    a, b, costs = problem()
    with pytest.raises(ValueError, match="same type"):
        module.emd(a, b, costs.detach().numpy())
