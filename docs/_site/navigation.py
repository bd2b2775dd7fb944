"""The site's navigation, from the index's own lists of links."""

import re
from collections.abc import Iterable

from sphinx.application import Sphinx


def toctree(pages: Iterable[str], caption: str = "") -> str:
    """Markdown that puts the pages in the sidebar, and shows nothing in place."""
    options = [":hidden:", f":caption: {caption}"] if caption else [":hidden:"]
    return "\n".join(["", "```{toctree}", *options, "", *pages, "```", ""])


def add_navigation(app: Sphinx, page: str, source: list[str]) -> None:
    """Each section of the index is a group, with the pages that its bullets start with."""
    if page == app.config.root_doc:
        for section in source[0].split("\n## ")[1:]:
            if links := re.findall(r"^- \[([^]]+)\]\((.+?)\.md\)", section, re.MULTILINE):
                pages = [f"{title} <{path}>" for title, path in links]
                source[0] += toctree(pages, caption=section.partition("\n")[0])


def setup(app: Sphinx) -> None:
    """Register with Sphinx."""
    app.connect("source-read", add_navigation)
