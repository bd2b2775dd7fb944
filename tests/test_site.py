"""The index, the gallery and the reference of the manual leave nothing out."""

import ast
import pkgutil
import re
import runpy
from pathlib import Path

import pytest

import mukit
from mukit._cli import main

DOCS = Path(__file__).parents[1] / "docs"


def listed(page, pattern):
    return re.findall(pattern, (DOCS / page).read_text(encoding="utf-8"), re.MULTILINE)


REFERENCE = listed("reference.md", r"^- `(.+)`$")


def test_the_index_lists_each_page_once():
    pages = [path.relative_to(DOCS).as_posix() for path in DOCS.rglob("*.md")]
    assert sorted(["index.md", *listed("index.md", r"^- \[[^]]+\]\((.+?)\)")]) == sorted(pages)


def test_the_gallery_has_each_script():
    scripts = {path.name for path in DOCS.with_name("examples").glob("*.py")}
    assert set(listed("gallery.md", r"\(\.\./examples/(.+?)\)")) == scripts


def exported(module):
    """`__all__`, from the source, since JAX and PyTorch need not be installed."""
    path = Path(mukit.__file__).parents[1].joinpath(*module.split("."))
    source = path / "__init__.py" if path.is_dir() else path.with_suffix(".py")
    names = re.search(r"^__all__ = (\[.*?\])", source.read_text("utf-8"), re.MULTILINE | re.DOTALL)
    return {f"{module}.{name}" for name in ast.literal_eval(names[1])}


def test_the_reference_lists_each_public_name_once():
    found = pkgutil.iter_modules(mukit.__path__, "mukit.")
    modules = {"mukit", *(module.name for module in found if "._" not in module.name)}
    public = set().union(*map(exported, modules)) - modules
    assert sorted(name for name in REFERENCE if "." in name) == sorted(public)


def test_the_reference_lists_each_class_that_users_receive():
    paths = [name for name in REFERENCE if "." in name and not re.search(r"\.(jax|torch)\.", name)]
    parts_of = runpy.run_path(str(DOCS / "_site" / "parts.py"))["parts_of"]
    parts = parts_of(map(pkgutil.resolve_name, paths))
    assert sorted(name for name in REFERENCE if name.isidentifier()) == sorted(parts)


def test_the_reference_lists_each_command(capsys):
    with pytest.raises(SystemExit):
        main(["--help"])
    commands = re.search(r"\{(.+?)\}", capsys.readouterr().out)[1].split(",")
    assert [name for name in REFERENCE if " " in name] == [f"mukit {name}" for name in commands]
