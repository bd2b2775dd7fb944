"""A name in backticks, in a guide or a docstring, becomes a link to its entry in the reference."""

import re
from collections.abc import Collection

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.util.nodes import make_refnode

from .reference import documented

UNLINKED = (nodes.reference, nodes.title, addnodes.desc_signature)


def meaning(code: str, entries: Collection[str], page: str) -> str | None:
    """The entry that a name or a call stands for, if that is clear."""
    if not (match := re.fullmatch(r"([\w.]+)(\(.*\))?", code, re.DOTALL)):
        return None
    name, own = match[1], page.removeprefix("reference/")
    for scope in (f"{own}.", f"{own.rpartition('.')[0]}.", "mukit.", ""):
        if scope + name in entries:
            return scope + name
    # A plain word, such as `margin` or `weight`, is as likely to be a variable. And
    # `worst_case` is a method of one class, but a property of many.
    is_property = any(isinstance(getattr(x, name, None), property) for x in documented().values())
    if re.search(r"_|[A-Z][a-z]|^mussv", name) and not is_property:
        found = [entry for entry in entries if entry.endswith(f".{name}")]
        if len(found) == 1:
            return found[0]
    return None


def add_links(app: Sphinx, tree: nodes.document, page: str) -> None:
    """Link the names on one page, except those of its own arguments and attributes."""
    entries = app.env.domains["py"].objects
    terms = [
        bold.astext() for term in tree.findall(nodes.term) for bold in term.findall(nodes.strong)
    ]
    local = set(re.findall(r"\w+", " ".join(terms)))
    for code in list(tree.findall(nodes.literal)):
        if isinstance(code.parent, UNLINKED) or isinstance(code.parent.parent, UNLINKED):
            continue
        name = code.astext() not in local and meaning(code.astext(), entries, page)
        if name and f"reference/{name}" != page:
            target = entries[name]
            anchor = None if target.docname == f"reference/{name}" else target.node_id
            link = make_refnode(app.builder, page, target.docname, anchor, code.deepcopy(), name)
            code.replace_self(link)


def setup(app: Sphinx) -> None:
    """Register with Sphinx."""
    app.connect("doctree-resolved", add_links)
