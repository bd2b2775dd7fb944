"""Models that hold measured frequency responses.

The algebra carries each response as one more channel. Those channels are closed last, one frequency
at a time, so such a model gives data where another gives a system.
"""

import hashlib
import itertools
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._base._errors import InputError
from .._base._packed import Complexes, Floats
from .._lti._grid import SAME_FREQUENCY, checked_grid
from .._lti._input import check_side
from .._lti._labels import Labels, with_labels
from .._lti._system import Timebase, static
from ._algebra import stacked
from ._elements import Dynamics, Element
from ._lft import Channel, Lft, constant, summed

# A quotient may lose this factor of its accuracy, which leaves ten digits. The algebra's is kept up
# to there, since later operations can merge its uncertainty with that of their other operand.
_MOST_CANCELLED = 1e6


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
        return cls.holding(omega, response)

    @classmethod
    def holding(cls, omega: Floats, response: Complexes) -> "Measured":
        """From a finite matrix at each of some rising frequencies."""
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

    omega, m = _response(model, data, dt)
    return with_labels(control.frd(np.moveaxis(m, 0, -1), omega, dt=dt), labels)


def _response(model: Lft, data: dict[str, Measured], dt: Timebase) -> tuple[Floats, Complexes]:
    """The frequencies of the data, and M at each."""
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
    return omega, m[:, :p, :q] + m[:, :p, q:] @ offsets @ np.linalg.solve(loop, m[:, p:, :q])


def quotient_as_data(
    top: Lft, bottom: Lft, data: dict[str, Measured], dt: Timebase
) -> tuple[Lft, dict[str, Measured]] | None:
    """``top @ inverse(bottom)`` on new data, or None if the algebra's quotient is to be used.

    The algebra inverts the divisor D₀ that the centres give. Closing the channels then cancels all
    but the share ‖D₀⁻¹·D‖⁻¹ of that inverse, so data that span many decades would leave no digits.
    """
    is_timed = dt is not None and dt is not True
    if not bottom.names & data.keys() or not (is_timed or (top.is_static and bottom.is_static)):
        return None
    q = bottom.shape[0]
    try:
        own = bottom.rearranged([k for k, c in enumerate(bottom.channels) if c.name in data])
        omega, divisor = _response(own, data, dt)
        centre = bottom.rearranged([]).timed(dt).response(omega)
        if abs(np.linalg.solve(centre, divisor)).max() < _MOST_CANCELLED:
            return None
        stack = stacked(top, bottom, dt)
        m = _response(stack, data, dt)[1]
        # The divisor's outputs take the place of the model's inputs.
        through = m[:, :-q, -q:] @ np.linalg.inv(m[:, -q:, -q:])
    except (InputError, np.linalg.LinAlgError):  # A part has a pole at one of the frequencies.
        return None
    m = np.concatenate([m[:, :-q, :-q] - through @ m[:, -q:, :-q], through], axis=2)
    return _holding(omega, m, tuple(c for c in stack.channels if c.name not in data))


def _holding(
    omega: Floats, m: Complexes, channels: tuple[Channel, ...]
) -> tuple[Lft, dict[str, Measured]]:
    """The model with this M. Its four blocks differ in size, so each has a centre of its own."""
    rows = np.split(np.eye(m.shape[1]), [sum(c.reads for c in channels)])
    cols = np.split(np.eye(m.shape[2]), [sum(c.drives for c in channels)])
    parts, found = [constant(np.zeros(m.shape[1:]))], {}
    for left, right in itertools.product(rows, cols):
        if (block := left @ m @ right.T).any():
            element = Measured.holding(omega, block)
            found[element.name] = element
            parts.append(element.lft().wired(left.T, right))
    whole = summed(parts)
    return Lft(whole.system, whole.channels + channels), found
