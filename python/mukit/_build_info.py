"""What is known of the compiled core in use."""

from typing import Any

from . import _core, _variants
from ._base._options import thread_count


def version() -> str:
    """That of the installed package, whose metadata are slow to load."""
    from importlib import metadata

    try:
        return metadata.version("mukit")
    except metadata.PackageNotFoundError:
        return "0+unknown"


def build_info() -> dict[str, Any]:
    """Describe the compiled core in use.

    The fastest build that the processor can run is chosen at import. The environment variable
    ``MUKIT_ISA`` forces one: ``baseline``, ``avx2`` or ``avx512``.

    Returns
    -------
    dict
        ``instruction_set``, the build in use; ``available``, those that could run here; ``lanes``,
        the matrices solved side by side; ``eigen``, Eigen's version; and ``threads``, the default
        number of threads.

    Examples
    --------
    >>> info = mukit.build_info()
    >>> info["instruction_set"] in info["available"]
    True
    """
    return {
        "instruction_set": _core.instruction_set,
        "available": _variants.available(),
        "lanes": _core.lanes,
        "eigen": _core.eigen_version,
        "threads": thread_count(None),
    }
