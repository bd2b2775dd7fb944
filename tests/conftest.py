import re
import runpy
import signal
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
# A plot needs few colours, and its file is then a third of the size.
PICTURE_WIDTH, PICTURE_COLOURS = 900, 64


def pytest_addoption(parser):
    parser.addoption("--pictures", action="store_true", help="redraw the manual's pictures")


@pytest.fixture(autouse=True, scope="session")
def ctrl_c_raises():
    """A shell starts background jobs with Ctrl-C ignored, and Python then leaves it so."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture
def run_example(request, tmp_path, monkeypatch, capsys):
    """Run a script of examples/ in a scratch directory, and return what it printed.

    It must have drawn the picture that it says it saved. `--pictures` puts that in the gallery.
    """

    def run(script, *arguments):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "argv", [script, *arguments])
        runpy.run_path(str(ROOT / "examples" / script), run_name="__main__")
        printed = capsys.readouterr().out
        for name in re.findall(r"^Saved (\S+\.png)", printed, re.MULTILINE):
            from PIL import Image

            with Image.open(name) as saved:
                picture = saved.convert("RGB")
            assert len(picture.getcolors(picture.width * picture.height)) > 1, f"{name} is blank"
            shown = f"pictures/gallery-{name}"
            gallery = (ROOT / "docs" / "gallery.md").read_text(encoding="utf-8")
            if request.config.getoption("--pictures") and shown in gallery:
                picture.thumbnail((PICTURE_WIDTH, picture.height))
                picture = picture.quantize(PICTURE_COLOURS, Image.Quantize.FASTOCTREE)
                picture.save(ROOT / "docs" / shown, optimize=True)
        return printed

    return run


def pytest_collection_modifyitems(config, items):
    """JAX and PyTorch keep threads that make a later fork unsafe, so their tests come last.

    With `--pictures`, only the tests that draw are run.
    """
    items.sort(key=lambda item: bool(re.search(r"autodiff|mukit\.(jax|torch)", item.nodeid)))
    if config.getoption("--pictures"):
        items[:] = [
            item
            for item in items
            if "run_example" in item.fixturenames or item.originalname == "test_page"
        ]
