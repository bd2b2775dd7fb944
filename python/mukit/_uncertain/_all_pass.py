"""Stable real systems of a given gain, made of all-pass filters: values of dynamic uncertainty."""

import math
from typing import Any

import numpy as np

from .._lti._cancellation import Array
from .._lti._connect import diagonal, product
from .._lti._grid import SAME_FREQUENCY
from .._lti._system import System, static
from ._elements import Dynamics

# A singular value, or an imaginary part, under this share of the whole is rounding.
_NOISE = 1e-12
# A value whose imaginary part is under this share is met by a constant gain.
_NEARLY_REAL = 1e-9


def _all_pass(corner: float, dt: float) -> System:
    """(corner − s)/(corner + s); in discrete time, with (z − 1)/(z + 1) for s."""
    if dt:
        pole = (1 - corner) / (1 + corner)
        entries = pole, 1.0, 1 - pole**2, -pole
    else:
        entries = -corner, math.sqrt(2 * corner), math.sqrt(2 * corner), -1
    return System(np.reshape(entries, (1, 2, 2)), 1)


def _as_corner(omega: Any, dt: float) -> Any:
    """A frequency in the units of the corner of `_all_pass`."""
    return np.tan(omega * dt / 2) if dt else omega


def random_dynamics(
    element: Dynamics, band: tuple[float, float], dt: float, random: np.random.Generator
) -> System:
    """A gain within the bound, behind all-pass filters with corners in the band."""
    gain = random.standard_normal(element.shape)
    gain *= element.bound * math.sqrt(random.uniform()) / np.linalg.norm(gain, 2)
    low, high = np.log(band)
    corners = _as_corner(np.exp(random.uniform(low, high, element.shape[1])), dt)
    return diagonal([_all_pass(corner, dt) for corner in corners]).wired(left=gain)


def interpolant(value: Array, omega: float, dt: float) -> System | None:
    """A stable real system with this response at omega, and no higher gain anywhere.

    It is U(s)·Σ·V(s)ᵀ, where the factors have orthonormal columns at every frequency, and at omega
    are the value's singular vectors. There is none for a complex value at a frequency where every
    real system is real.
    """
    if abs(value.imag).max() <= _NEARLY_REAL * abs(value).max():
        return static(value.real)
    if not 0 < omega < (math.pi / dt * (1 - SAME_FREQUENCY) if dt else math.inf):
        return None
    u, sizes, vh = np.linalg.svd(value, full_matrices=False)
    rank = np.count_nonzero(sizes > _NOISE * sizes[0])
    if rank > 1:
        left, right = (_isometry(x[:, :rank], omega, dt) for x in (u, vh.T))
        return product(left.wired(right=np.diag(sizes[:rank])), right.transposed())
    # A single vector needs only a filter on each entry, and none on one of them.
    turn = np.exp(1j * np.angle(u[abs(u[:, 0]).argmax(), 0]))
    column, row = _phases(sizes[0] * u[:, 0] / turn, omega, dt), _phases(vh[0] * turn, omega, dt)
    return product(column.wired(right=np.ones((len(u), 1))), row.wired(np.ones((1, vh.shape[1]))))


def _phases(numbers: Array, omega: float, dt: float) -> System:
    """The diagonal system of constant gains that has these values at omega."""

    def entry(number: complex) -> System:
        if abs(number.imag) <= _NOISE * abs(number):
            return static(np.array([[number.real]]))
        sign = -math.copysign(1, number.imag)
        corner = _as_corner(omega, dt) / math.tan(-np.angle(sign * number) / 2)
        return _all_pass(corner, dt).wired(left=np.array([[sign * abs(number)]]))

    return diagonal([entry(number) for number in numbers])


def _isometry(columns: Array, omega: float, dt: float) -> System:
    """A system whose columns are orthonormal at every frequency, and are these at omega.

    In a real basis of their real and imaginary parts, the columns start a unitary W. Every such
    matrix is O₁·diag(phases)·O₂ᵀ with real orthogonal O₁ and O₂, of which O₂ diagonalises WᵀW.
    """
    count = columns.shape[1]
    basis, sizes, _ = np.linalg.svd(np.hstack([columns.real, columns.imag]), full_matrices=False)
    basis = basis[:, sizes > _NOISE]
    start = basis.T @ columns
    w = np.hstack([start, np.linalg.svd(start)[0][:, count:]])
    # WᵀW is symmetric and unitary, so its Cayley transform is real and has the same eigenvectors.
    # The transform's pole goes in the widest gap between the eigenvalues.
    square, eye = w.T @ w, np.eye(len(w))
    angles = np.sort(np.angle(np.linalg.eigvals(square)))
    gaps = np.diff(angles, append=angles[0] + 2 * np.pi)
    pole = np.exp(1j * (angles + gaps / 2)[gaps.argmax()])
    second = np.linalg.eigh(np.linalg.solve(pole * eye - square, pole * eye + square).imag)[1]
    phases = np.sqrt((second.T @ square @ second).diagonal())
    first = (w @ second / phases).real
    return _phases(phases, omega, dt).wired(basis @ first, second[:count].T)


def folded(value: Array, omega: float, dt: float) -> tuple[Array, float]:
    """What a real system must be up to the Nyquist frequency, to have this value at omega.

    Beyond that frequency, a sampled response repeats, and every other stretch is a mirror image.
    """
    if not dt or omega * dt <= math.pi:
        return value, omega
    angle = math.remainder(omega * dt, 2 * math.pi)
    if abs(angle) <= SAME_FREQUENCY * omega * dt:
        return value, 0.0
    return value.conj() if angle < 0 else value, abs(angle) / dt
