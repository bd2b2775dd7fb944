"""A function or a class as Markdown, from its signature and its numpydoc docstring.

The docstrings' prose is read as Markdown and not as reStructuredText, which would take the bars of
|x| for markup and run the lines of an indented formula together.
"""

import dataclasses
import inspect
import re
import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

from numpydoc.docscrape import NumpyDocString, Parameter

LISTS = ("Parameters", "Other Parameters", "Attributes", "Returns", "Yields", "Raises", "Warns")
ESSAYS = ("Warnings", "Notes", "References", "Examples")


def parsed(thing: Any) -> NumpyDocString:
    """The sections of a docstring."""
    return NumpyDocString(inspect.getdoc(thing) or "")


def summary(thing: Any) -> str:
    """The first paragraph of a docstring, on one line."""
    return prose([" ".join(parsed(thing)["Summary"])])


def prose(lines: list[str]) -> str:
    """Markdown in which examples and indented formulas are code, and other signs are no markup."""
    paragraphs = []
    for text in re.split(r"\n\s*\n", "\n".join(lines).strip("\n")):
        if text.lstrip().startswith(">>>"):
            paragraphs.append(f"```pycon\n{textwrap.dedent(text)}\n```")
        elif all(line.startswith("  ") for line in text.split("\n")):
            paragraphs.append(f"```\n{textwrap.dedent(text)}\n```")
        else:
            code_or_sign = r"(`+)[^`]+\1|[*<[\\]"
            escaped = re.sub(code_or_sign, lambda m: m[0] if m[1] else "\\" + m[0], text)
            paragraphs.append(re.sub("::$", ":", escaped))
    return "\n\n".join(paragraphs)


def definition(item: Parameter) -> str:
    """An argument, attribute or result, as an item of a definition list."""
    name, kind = prose([item.name]), prose([item.type])
    # The names of classes go in backticks, so that they become links.
    kind = re.sub(r"""(?<![\w."'`])(control\.)?[A-Z]\w*[a-z]\w*""", r"`\g<0>`", kind)
    term = " : ".join(filter(None, [name and f"**{name}**", kind]))
    return f"{term}\n: {textwrap.indent(prose(item.desc), '  ')[2:] or '&nbsp;'}"


def body(doc: NumpyDocString) -> Iterator[str]:
    """The paragraphs of a docstring, with a heading for each section."""
    yield prose([*doc["Summary"], "", *doc["Extended Summary"]])
    for title in LISTS + ESSAYS:
        if doc[title]:
            yield f"```{{rubric}} {title}\n```"
            yield from map(definition, doc[title]) if title in LISTS else [prose(doc[title])]


def arguments(function: Any) -> str:
    """The signature without annotations, which name private types. The docstring has the types."""
    kept = [
        parameter.replace(annotation=parameter.empty)
        for name, parameter in inspect.signature(function).parameters.items()
        if name != "self"
    ]
    return str(inspect.Signature(kept))


def directive(kind: str, head: str, paragraphs: list[str]) -> str:
    """An entry of Sphinx's Python domain, in a fence that is longer than any inside it."""
    text = "\n\n".join(paragraphs)
    fence = "`" + max(re.findall("`+", text + " ``"), key=len)
    return f"{fence}{{py:{kind}}} {head}\n\n{text}\n{fence}"


def fields(cls: type) -> list[str]:
    """The fields of a dataclass or a named tuple, in their order."""
    return [*getattr(cls, "__dataclass_fields__", ()), *getattr(cls, "_fields", ())]


def members(cls: type, listed: Mapping[type, str]) -> list[str]:
    """The public fields, properties and methods, except those shown with a base class."""
    names = list(dict.fromkeys([*fields(cls), *dir(cls)]))
    for base in cls.__mro__[1:]:
        if base in listed or not base.__module__.startswith("mukit"):
            inherited = {*fields(base), *dir(base)} - set(vars(cls))
            names = [name for name in names if name not in inherited]
    return [name for name in names if not name.startswith("_")]


def entry(name: str, thing: Any, listed: Mapping[type, str]) -> str:
    """The whole entry under that name. `listed` has the names of the classes with entries."""
    doc = parsed(thing)
    if not inspect.isclass(thing):
        return directive("function", name + arguments(thing), [*body(doc)])

    described = {word for item in doc["Attributes"] for word in re.findall(r"\w+", item.name)}
    methods, undescribed = [], []
    for member in members(thing, listed):
        value = getattr(thing, member, None)
        if inspect.isfunction(value) or inspect.ismethod(value):
            plain = inspect.isfunction(inspect.getattr_static(thing, member))
            kind = "method" if plain else "classmethod"
            methods.append(directive(kind, member + arguments(value), [*body(parsed(value))]))
        elif member not in described:
            if member in fields(thing):
                undescribed.append(f"`{member}`")
            else:
                lines = (inspect.getdoc(value) or "").split("\n")
                doc["Attributes"].append(Parameter(member, "", lines))

    paragraphs = [*body(doc), *methods]
    if undescribed:
        paragraphs.insert(1, f"Fields: {', '.join(undescribed)}.")
    if bases := [f"`{listed[base]}`" for base in thing.__mro__[1:] if base in listed]:
        paragraphs.insert(1, f"It has the attributes and methods of {' and '.join(bases)} too.")
    # Users construct blocks and models, but only receive results.
    is_block = dataclasses.is_dataclass(thing) and thing.__bases__ == (object,)
    head = name + arguments(thing.__init__) if doc["Parameters"] or is_block else name
    return directive("exception" if issubclass(thing, Exception) else "class", head, paragraphs)
