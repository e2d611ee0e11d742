"""A NumPy archive is read as it was written, or refused with the reason."""

import json

import numpy as np
import pytest

import bpflow
from bpflow._bench.from_files import read_instance
from bpflow._cli import main

TRIANGLE = {
    "tail": np.array([0, 0, 1], np.int32),
    "head": np.array([1, 2, 2], np.uint8),
    "cost": [1, 3, 1],
    "capacity": [2, 2**63 - 1, 2],
    "supply": [3, 0, -3],
}


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
def test_an_archive_is_read_as_written(save, tmp_path):
    save(tmp_path / "mine.npz", **TRIANGLE)
    found, offset = read_instance(str(tmp_path / "mine.npz"))
    assert offset == 0
    assert all(map(np.array_equal, found, TRIANGLE.values()))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"supply": None}, "lacks supply"),
        ({"lower": [1, 0, 0]}, "has lower"),
        ({"cost": [1.5, 3, 1]}, "cost must be a vector of integers, not float64"),
        ({"capacity": 2}, "capacity must be a vector"),
        ({"cost": np.array([1, 3, 1], object)}, "not an archive of plain arrays"),
        ({"cost": np.array([1, 2**63, 1], np.uint64)}, "cost"),
        ({"cost": [1, 3]}, "cost"),
        ({"head": [1, 2, 3]}, ""),
    ],
)
def test_bad_arrays_are_refused(change, message, tmp_path):
    arrays = {name: array for name, array in (TRIANGLE | change).items() if array is not None}
    np.savez(tmp_path / "bad.npz", **arrays)
    with pytest.raises(bpflow.InputError, match=rf"bad\.npz.*{message}"):
        read_instance(str(tmp_path / "bad.npz"))


def test_damaged_archives_are_refused(tmp_path):
    path = tmp_path / "bad.npz"
    np.savez(path, **TRIANGLE)
    whole = path.read_bytes()
    for damaged in b"", b"p min 0 0\n", whole[:-30], whole.replace(b"<i4", b"<i2"):
        path.write_bytes(damaged)
        with pytest.raises(bpflow.InputError, match="not an archive"):
            read_instance(str(path))


@pytest.mark.slow
def test_the_command_on_an_archive(tmp_path):
    pytest.importorskip("matplotlib")
    np.savez(tmp_path / "mine.npz", **TRIANGLE)
    options = ["--rivals", "none", "--repeats", "1", "-o", str(tmp_path / "out")]
    assert main(["bench", str(tmp_path / "mine.npz"), *options]) == 0
    assert json.loads((tmp_path / "out.json").read_text())["problems"][0]["optimum"] == 7
