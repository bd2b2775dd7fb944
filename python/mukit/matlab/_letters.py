"""mussv's option letters, as keywords of `mu`."""

import re
from typing import Any

from .._base._errors import InputError, InputTypeError

_OPTION = re.compile(r"an|[gm][0-9]*|[aGfUpixsdoc]|[\s,]")


def keywords_for(options: Any) -> dict[str, Any]:
    """The nearest behaviour. Letters that choose among mussv's algorithms change nothing."""
    if not isinstance(options, str):
        raise InputTypeError(f"options must be a string such as 'as'; got {options!r:.40}")
    if unknown := _OPTION.sub("", options):
        raise InputError(
            f"the options {options!r:.40} hold the unknown letter {unknown[0]!r}; "
            "mussv takes a, an, G, f, U, gN, p, mN, i, x, s, d, o and c"
        )
    fast = "f" in options and not {"a", "c"} & set(options)
    return {"tol": 1e-2 if fast else 1e-6, "lower": "U" not in options}
