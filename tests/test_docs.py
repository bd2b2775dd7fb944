"""The examples in the docstrings, the README and the manual run as written."""

import doctest
import importlib.util
import pkgutil
import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

import mukit

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE

MISSING = [extra for extra in ("jax", "torch") if not importlib.util.find_spec(extra)]


def docstring_examples():
    left_out = ("mukit._core", "mukit._cpu_probe", "mukit.__main__")
    left_out += tuple(f"mukit.{extra}" for extra in MISSING)
    if not importlib.util.find_spec("h5py"):
        left_out += ("mukit._files._mat73",)
    if not importlib.util.find_spec("matio"):
        left_out += ("mukit._files._decoding",)
    for found in pkgutil.walk_packages(mukit.__path__, "mukit."):
        if not found.name.startswith(left_out):
            module = importlib.import_module(found.name)
            tests = doctest.DocTestFinder().find(module, globs={"mukit": mukit, "np": np})
            yield from (pytest.param(test, id=test.name) for test in tests if test.examples)


@pytest.fixture(autouse=True)
def scratch_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    yield
    plt.close("all")


def run(test):
    report = []
    failed, _ = doctest.DocTestRunner(verbose=False, optionflags=FLAGS).run(
        test, out=report.append, clear_globs=False
    )
    assert not failed, "".join(report)


@pytest.mark.parametrize("test", list(docstring_examples()))
def test_docstring(test):
    run(test)


@pytest.mark.filterwarnings("ignore:FigureCanvasAgg is non-interactive")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_page(page, request):
    """The blocks of a page share their names. Those with prompts must print what they show.

    A picture between a block and the next is that block's figure.
    """
    text, names = page.read_text(encoding="utf-8"), {}
    for block in re.finditer(r"^```(?:python|pycon)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        code, line = block[1], text.count("\n", 0, block.start(1))
        if any(f"mukit.{extra}" in code for extra in MISSING):
            continue
        if code.startswith(">>>"):
            test = doctest.DocTestParser().get_doctest(code, names, page.name, str(page), line)
            run(test)
            names = test.globs
        else:
            exec(compile("\n" * line + code, str(page), "exec"), names)
        prose = text[block.end() :].partition("```")[0]
        if picture := re.search(r"!\[[^]]*\]\(([^)]+\.png)\)", prose):
            assert plt.get_fignums(), f"nothing is drawn for {picture[1]}"
            if request.config.getoption("--pictures"):
                plt.savefig(page.parent / picture[1], dpi=100)
            plt.close("all")
