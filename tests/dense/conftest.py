import pytest


@pytest.fixture(params=["general", pytest.param("small", marks=pytest.mark.slow)])
def each_route(request, monkeypatch):
    """Small matrices have kernels of their own, which would hide those for large ones."""
    if request.param == "general":
        monkeypatch.setattr("bpflow._api.matrix_solve.small_plan", lambda *_: None)


@pytest.fixture
def general_route(monkeypatch):
    monkeypatch.setattr("bpflow._api.matrix_solve.small_plan", lambda *_: None)
