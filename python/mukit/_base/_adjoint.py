"""The conjugate transpose."""

from typing import Any


def adjoint(a: Any) -> Any:
    """Of a matrix, or of each in a batch."""
    return a.conj().swapaxes(-1, -2)
