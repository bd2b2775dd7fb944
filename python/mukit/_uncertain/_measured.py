"""Models that hold measured frequency responses.

The algebra carries each response as one more channel. Those channels are closed last, one frequency
at a time, so such a model gives data where another gives a system.
"""

import hashlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._base._errors import InputError
from .._base._packed import Complexes, Floats
from .._lti._grid import SAME_FREQUENCY, checked_grid
from .._lti._input import check_side
from .._lti._labels import Labels, as_keywords
from .._lti._system import Timebase, static
from ._elements import Dynamics, Element
from ._lft import Lft


@dataclass(frozen=True, repr=False)
class Measured(Dynamics):
    """A response at some frequencies. The name is a digest, so equal data are one element."""

    omega: Floats = field(compare=False)
    response: Complexes = field(compare=False)

    @classmethod
    def of(cls, data: Any) -> "Measured":
        """From a python-control FrequencyResponseData."""
        check_side(max(data.frdata.shape[:2]))
        omega = checked_grid(data.omega, 0)
        order = np.argsort(omega, kind="stable")
        omega, response = omega[order], np.moveaxis(data.frdata, -1, 0)[order].astype(complex)
        if (bad := omega[~np.isfinite(response).all(axis=(1, 2))]).size or not omega.size:
            raise InputError(
                f"frequency data must be finite and not empty; leave out omega = {bad[:3]} rad/s"
            )
        digest = hashlib.sha256(repr(response.shape).encode() + omega.data + response.tobytes())
        return cls(f"data {digest.hexdigest()[:16]}", response.shape[1:], 1.0, omega, response)

    @property
    def centre(self) -> Floats:
        """What the algebra takes for the data while their channel is open.

        It can be inverted, so a model can be. It is no larger than the data, so they keep their
        digits. Its irrational factor makes no loop singular.
        """
        sizes = abs(self.response).diagonal(0, 1, 2)
        least = np.where(sizes > 0, sizes, np.inf).min(axis=0)
        least = np.where(np.isfinite(least), least, 1e-3 * abs(self.response).max())
        centre = np.zeros(self.shape)
        np.fill_diagonal(centre, least / np.pi)
        return centre

    def lft(self) -> Lft:
        """The data as a model."""
        plain, (p, q) = super().lft(), self.shape
        table = plain.table[0].copy()
        table[q:, p:] = self.centre
        return plain.holding(static(table))

    def __repr__(self) -> str:
        return f"data at {len(self.omega)} frequencies"


def measured_among(elements: dict[str, Element]) -> dict[str, Measured]:
    """The data of a model, which must all be at the same frequencies."""
    found = {name: e for name, e in elements.items() if isinstance(e, Measured)}
    first, *others = [each.omega for each in found.values()] or [np.zeros(0)]
    for omega in others:
        if omega.shape != first.shape or not np.allclose(omega, first, rtol=SAME_FREQUENCY, atol=0):
            raise InputError(
                f"data at {len(first)} frequencies from {first[0]:.6g} rad/s and at {len(omega)} "
                f"from {omega[0]:.6g} rad/s cannot be combined; they are not interpolated, so "
                "give both at the same frequencies"
            )
    return found


def as_data(model: Lft, data: dict[str, Measured], dt: Timebase, labels: Labels) -> Any:
    """M as a FrequencyResponseData, with the channels of the data closed."""
    import control

    names = [channel.name for channel in model.channels]
    opened = [k for k, name in enumerate(names) if name in data]
    kept = [k for k, name in enumerate(names) if name not in data]
    omega = next(iter(data.values())).omega
    m = model.rearranged(kept, opened).timed(dt).response(omega)
    rows, cols = (sum(data[names[k]].shape[side] for k in opened) for side in (0, 1))
    offsets, row, col = np.zeros((len(omega), rows, cols), complex), 0, 0
    for each in (data[names[k]] for k in opened):
        p, q = each.shape
        offsets[:, row : (row := row + p), col : (col := col + q)] = each.response - each.centre
    p, q = m.shape[1] - cols, m.shape[2] - rows
    loop = np.eye(cols) - m[:, p:, q:] @ offsets
    if (bad := omega[np.linalg.slogdet(loop)[0] == 0]).size:
        raise InputError(
            f"the model has a pole at omega = {bad[0]:.10g} rad/s, where its data make a loop or a "
            "divisor singular; leave that frequency out"
        )
    m = m[:, :p, :q] + m[:, :p, q:] @ offsets @ np.linalg.solve(loop, m[:, p:, :q])
    return control.frd(np.moveaxis(m, 0, -1), omega, dt=dt, **as_keywords(labels))
