"""The sizes against which a change in the entries of a response is judged."""

import numpy as np

from .._base._packed import Floats

# An entry that has cancelled counts as this share of its row and its column.
_CANCELLED = 1e-6


def crossed(size: Floats) -> Floats:
    """For each entry, the geometric mean of the largest in its row and in its column."""
    return np.sqrt(size.max(-1, keepdims=True)) * np.sqrt(size.max(-2, keepdims=True))


def floored(size: Floats) -> Floats:
    """The sizes of entries, with room for rounding in those that have cancelled."""
    return size + _CANCELLED * crossed(size)


def local_sizes(omega: Floats, gains: Floats, reach: float) -> Floats:
    """The largest gain of each entry within a factor `reach` of each rising frequency."""
    gains = np.nan_to_num(gains)
    ends = np.searchsorted(omega, omega / reach), np.searchsorted(omega, omega * reach, "right")
    spans = zip(*ends, strict=True)
    return floored(np.array([gains[first:last].max(axis=0) for first, last in spans]))
