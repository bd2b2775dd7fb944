"""JAX and PyTorch are optional."""

import importlib
import subprocess
import sys

import pytest


@pytest.mark.parametrize("extra", ["jax", "torch"])
def test_a_missing_library_names_its_extra(extra, monkeypatch):
    monkeypatch.setitem(sys.modules, extra, None)
    monkeypatch.delitem(sys.modules, f"mukit.{extra}", raising=False)
    with pytest.raises(ModuleNotFoundError, match=rf"the extra mukit\[{extra}\]"):
        importlib.import_module(f"mukit.{extra}")


def test_mukit_neither_loads_nor_lists_them():
    code = "import sys, mukit; assert not {'jax', 'torch'} & {*sys.modules, *dir(mukit)}"
    subprocess.run([sys.executable, "-c", code], check=True, timeout=120)
