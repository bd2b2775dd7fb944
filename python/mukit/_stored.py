"""Keeps the pickles of earlier releases opening: where their classes went, and how fields changed.

A pickle names each class by its private module. When a module with a stored class goes, add it to
`_MOVED`. When the fields of one change, raise the format in `_base/_result.py` and add a migration.
"""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

import numpy as np

from ._base._result import MIGRATIONS, Fields
from ._base._status import encode
from ._lti._system import System, system

# For each module that is gone, the modules that now have its classes.
_MOVED = {
    "mukit._dynamics": {},
    "mukit._dynamics._systems": {"System": "mukit._lti._system"},
    "mukit._synthesis": {},
    "mukit._synthesis._results": dict.fromkeys(
        ("HinfResult", "History", "MuSynthesisResult", "ReductionResult", "Row"),
        "mukit._design._results",
    ),
    "mukit._tuning": {},
    "mukit._tuning._goal": {"Goal": "mukit._design.tune._goal"},
    "mukit._tuning._result": {"TuneResult": "mukit._design.tune._result"},
}


class _MovedModules:
    """Lets the import system find the modules that are gone."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        loader: Any = self
        return ModuleSpec(name, loader, is_package=True) if name in _MOVED else None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        for name, home in _MOVED[module.__name__].items():
            setattr(module, name, getattr(importlib.import_module(home), name))


def _system_from_matrices(old: Fields) -> Fields:
    return system(*(old[name] for name in ("a", "b", "c", "d", "dt"))).__getstate__()["fields"]


def _lft_from_table(old: Fields) -> Fields:
    # No state is known to be outside every loop, so all count, as they did.
    return {"system": System(old["table"], old["states"]), "channels": old["channels"]}


def _parameter_centred_on_nominal(old: Fields) -> Fields:
    return old | {"centre": old["nominal"]}


def _status_from_flag(old: Fields) -> Fields:
    new = dict(old)
    new["status"] = "converged" if new.pop("converged") else "unknown"
    return new


def _peak_from_pieces(old: Fields) -> Fields:
    # A piece is a segment with equal ends. It was checked in floating point.
    scalings = np.repeat(old["_scalings"][:, None], 2, axis=1)
    new = old | {"_scalings": scalings, "exact": False, "_fault": np.nan}
    return _status_from_flag(new) | ({"status": old["status"]} if "status" in old else {})


def _norm_without_status(old: Fields) -> Fields:
    return old | {"status": "converged"}


def _codes_from_flags(old: Fields) -> Fields:
    new = dict(old)
    new["_codes"] = np.where(new.pop("converged"), encode("converged"), encode("unknown"))[()]
    return new


MIGRATIONS.update(
    {
        (1, "System"): _system_from_matrices,
        (1, "Lft"): _lft_from_table,
        (1, "Parameter"): _parameter_centred_on_nominal,
        (1, "PeakResult"): _peak_from_pieces,
        (1, "RefinedPeak"): _peak_from_pieces,
        (1, "NormResult"): _norm_without_status,
    }
)
for _name in ("HinfResult", "MuSynthesisResult", "TuneResult", "IqcMargin", "MomentResult"):
    MIGRATIONS[1, _name] = _status_from_flag
for _name in ("MuResult", "MuResponse", "BisectionResult", "BisectionResponse"):
    MIGRATIONS[1, _name] = _codes_from_flags
sys.meta_path.append(_MovedModules())
