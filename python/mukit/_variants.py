"""Chooses the build of the core for this machine's instruction set."""

import importlib
import importlib.util
import os
from types import ModuleType

from . import _cpu_probe
from ._base._errors import InputError

_FASTEST_FIRST = ("avx512", "avx2", "baseline")


def available() -> tuple[str, ...]:
    """The variants that are installed and that this machine can run, fastest first."""
    return tuple(
        name
        for name in _FASTEST_FIRST
        if _cpu_probe.supports(name) and importlib.util.find_spec(f"{__package__}._core_{name}")
    )


def load() -> ModuleType:
    """Import the variant that MUKIT_ISA names, or else the fastest."""
    choices = available()
    name = os.environ.get("MUKIT_ISA", "").strip().lower() or (*choices, "baseline")[0]
    if name not in choices:
        raise InputError(
            f"the {name!r} build of mukit cannot run here; unset MUKIT_ISA, or set it to one of: "
            + ", ".join(choices)
        )
    return importlib.import_module(f"{__package__}._core_{name}")
