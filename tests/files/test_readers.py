"""Sound files that were once taken for damaged ones."""

import os
import signal

import numpy as np
import pytest

from mukit import MukitError
from mukit._files._formats import read_file
from mukit._files._isolation import read_isolated


def test_arrays_with_the_names_of_a_sparse_matrix_stay_arrays(tmp_path):
    np.savez(tmp_path / "a.npz", M=np.eye(2), format=1, shape=[2, 2], data=[3.0])
    found = read_file(tmp_path / "a.npz")
    assert found["M"].tolist() == [[1, 0], [0, 1]] and found["data"].tolist() == [3]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no child process")
def test_a_program_that_ignores_its_children_can_read(tmp_path):
    np.save(path := tmp_path / "a.npy", np.eye(2))
    before = signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    try:
        assert read_file(path)["M"].tolist() == [[1, 0], [0, 1]]
        with pytest.raises(MukitError, match="crashed"):
            read_isolated(lambda _: os._exit(3), path)
    finally:
        signal.signal(signal.SIGCHLD, before)
