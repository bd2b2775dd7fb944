"""The reference: a page for each name that `reference.md` lists, and a summary beside the name."""

import contextlib
import inspect
import io
import pkgutil
import re
from functools import cache
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx
from sphinx.ext.autodoc.mock import mock

from mukit._cli import main

from .docstrings import entry, summary
from .navigation import toctree
from .parts import parts_of

PAGE = Path(__file__).parents[1] / "reference.md"
LISTS = re.compile(r"(?:^- `.+`\n)+", re.MULTILINE)


def names_in(text: str) -> list[str]:
    """The names in a page's lists."""
    return re.findall("`(.+)`", "".join(LISTS.findall(text)))


def page_of(name: str) -> str:
    """The page of a name, from the top of the site."""
    return "reference/" + name.replace(" ", "-")


@cache
def documented() -> dict[str, Any]:
    """The functions and classes of the lists, by name. A part of a result has a bare name."""
    names, public = names_in(PAGE.read_text(encoding="utf-8")), {}
    for name in filter(lambda name: "." in name, names):
        # Only these two are imported under a mock, since other libraries look for JAX.
        with mock(["jax", "torch"] if name.startswith(("mukit.jax.", "mukit.torch.")) else []):
            public[name] = pkgutil.resolve_name(name)
    return public | parts_of(public.values())


def help_of(command: str) -> str:
    """What the command prints for --help."""
    with contextlib.redirect_stdout(io.StringIO()) as printed, contextlib.suppress(SystemExit):
        main([*command.split()[1:], "--help"])
    return printed.getvalue()


def is_command(name: str) -> bool:
    """Whether this is a command, such as `mukit peak`, and not a name in Python."""
    return " " in name


def write_pages(app: Sphinx) -> None:
    """Write the pages that have changed, so that Sphinx rereads no others, and delete old ones."""
    things = documented()
    classes = {thing: name for name, thing in things.items() if inspect.isclass(thing)}
    Path(app.srcdir, "reference").mkdir(exist_ok=True)
    old = set(Path(app.srcdir, "reference").glob("*.myst"))
    for name in names_in(PAGE.read_text(encoding="utf-8")):
        text = (
            f"```\n{help_of(name)}```" if is_command(name) else entry(name, things[name], classes)
        )
        text, path = f"# {name}\n\n{text}\n", Path(app.srcdir, f"{page_of(name)}.myst")
        if path not in old or path.read_text(encoding="utf-8") != text:
            path.write_text(text, encoding="utf-8")
        old.discard(path)
    for path in old:
        path.unlink()


def table(bullets: re.Match[str]) -> str:
    """In place of a list of names, a table of their summaries."""
    names, rows = names_in(bullets[0]), ["| name | summary |", "| --- | --- |"]
    for name in names:
        if is_command(name):
            about = " ".join(help_of(name).split("\n\n")[1].split())
            about = f"{about[0].upper()}{about[1:]}."
        else:
            about = summary(documented()[name]).replace("|", r"\|")
        rows.append(f"| [`{name}`]({page_of(name)}.myst) | {about} |")
    return "\n".join(rows) + "\n" + toctree(map(page_of, names))


def add_summaries(app: Sphinx, page: str, source: list[str]) -> None:
    """Turn the lists of `reference.md` into tables."""
    if page == "reference":
        source[0] = LISTS.sub(table, source[0])


def setup(app: Sphinx) -> None:
    """Register with Sphinx."""
    app.connect("builder-inited", write_pages)
    app.connect("source-read", add_summaries)
    # The summaries come from docstrings, whose changes Sphinx does not see.
    app.connect("env-get-outdated", lambda *_: ["reference"])
