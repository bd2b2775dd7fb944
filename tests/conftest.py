import re
import signal

import pytest


def pytest_addoption(parser):
    parser.addoption("--pictures", action="store_true", help="redraw the manual's pictures")


@pytest.fixture(autouse=True, scope="session")
def ctrl_c_raises():
    """A shell starts background jobs with Ctrl-C ignored, and Python then leaves it so."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_modifyitems(items):
    """JAX and PyTorch keep threads that make a later fork unsafe, so their tests come last."""
    items.sort(key=lambda item: bool(re.search(r"autodiff|mukit\.(jax|torch)", item.nodeid)))
