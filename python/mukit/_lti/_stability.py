"""Where the poles of a system lie relative to its frequency axis."""

from typing import Any

import numpy as np

from .._base._errors import InputError, NotStableError
from .._base._packed import Complexes, Floats
from ._cancellation import inverse
from ._system import System, axis_point

# A pole that is within this share of its own size from the boundary is on it.
_ROUNDING = 64 * np.finfo(float).eps
# An eigenvalue routine may misplace a pole by this share of the largest.
_SUSPECT = 1e-12
# The share of the way to the nearest pole that lies just inside an end of the axis.
INSIDE = 1e-6


def top_frequency(system: System) -> float:
    """Infinity, or the Nyquist frequency."""
    return np.pi / system.dt if system.dt else np.inf


def in_s_plane(roots: Complexes, dt: float) -> Complexes:
    """Poles or zeros; for a sampled system their logarithms over dt, without those at z = 0."""
    return np.log(roots[abs(roots) > _ROUNDING]) / complex(dt) if dt else roots


def pole_frequencies(system: System) -> Floats:
    """The point of the axis that is nearest to each pole."""
    return abs(np.angle(system.poles)) / system.dt if system.dt else abs(system.poles.imag)


def excess(poles: Any, dt: Any) -> Any:
    """How far points lie beyond the stability boundary: negative inside it."""
    return abs(poles) - 1 if dt else np.real(poles)


def growth(system: System) -> Floats:
    """The `excess` of each pole, and 0 for one that rounding the entries of A can put there."""
    poles = system.poles
    distance = excess(poles, system.dt)
    distance = np.where(abs(distance) <= _ROUNDING * abs(poles), 0, distance)
    suspect = (distance < 0) & (distance >= -_SUSPECT * abs(poles).max(initial=0))
    if suspect.any():
        omega = pole_frequencies(system)
        for w in np.unique(omega[suspect]):
            if _has_pole_at(system, axis_point(system, w)):
                distance[suspect & (omega == w)] = 0
    return distance


def _has_pole_at(system: System, point: complex) -> bool:
    """Whether the zeros of A alone put one there, or its entries do to working precision."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import structural_rank

    shift = point * np.eye(system.states)
    rank = structural_rank(csr_array(system.a != shift))
    return rank < system.states or inverse(system.working.a - shift) is None


def is_stable(system: System) -> bool:
    """Whether all poles are strictly stable."""
    return bool((growth(system) < 0).all())


def smoothness(system: System, omega: Any) -> Any:
    """The distance to the nearest pole in rad/s. The response is smooth over a fraction of it."""
    distances = abs(np.subtract.outer(axis_point(system, omega), system.poles)) / (system.dt or 1)
    return distances.min(axis=-1, initial=1e300)


def just_inside(system: System) -> tuple[float, float]:
    """Frequencies where the response differs by about a millionth from that at each end.

    Real systems are real at the ends of the axis, so complex values are met there instead. A pole
    on an end is passed over.
    """
    poles, dt = system.poles, system.dt
    if dt:
        distances = abs(poles - np.array([[1], [-1]]))
        low, high = INSIDE * distances.min(axis=1, initial=np.pi, where=distances > _ROUNDING)
        return low / dt, (np.pi - high) / dt
    sizes = abs(poles)[abs(poles) > _ROUNDING * abs(poles).max(initial=0)]
    return INSIDE * sizes.min(initial=1), (1 / INSIDE) * sizes.max(initial=1)


def describe_pole(pole: complex, dt: Any, noise: float = 0.0) -> str:
    """As in "s = 1 ± 2j", without a part that is only noise."""
    real = pole.real if abs(pole.real) > noise else 0.0
    imaginary = f" ± {abs(pole.imag):.6g}j" if abs(pole.imag) > noise else ""
    # Fast sampling puts every pole next to 1.
    return f"z = {real:.10g}{imaginary}" if dt else f"s = {real:.6g}{imaginary}"


def worst_pole(system: System) -> str:
    """The least stable pole, in words."""
    return describe_pole(system.poles[growth(system).argmax()], system.dt)


def boundary_error(system: System, omega: float) -> InputError:
    """For a pole at this frequency."""
    if not system.states or np.isinf(omega):
        return InputError("the response of the system overflows; rescale its inputs or outputs")
    nearest = system.poles[abs(system.poles - axis_point(system, omega)).argmin()]
    return NotStableError(
        f"the pole at {describe_pole(nearest, system.dt)} lies on the "
        f"{'unit circle' if system.dt else 'imaginary axis'} to working precision, so the system "
        f"is not stable and has no finite response at {omega:.6g} rad/s; give it some damping, or "
        "close the loop around it"
    )


def require_stable(system: System, what: str) -> None:
    """Refuse a system with a pole on or beyond the boundary."""
    if not is_stable(system):
        raise NotStableError(
            f"{what} is not stable: it has a pole at {worst_pole(system)}, so there is no margin "
            "to measure; check the controller and the sign of the feedback. A pole inside a loop "
            "counts even if a zero cancels it"
        )
