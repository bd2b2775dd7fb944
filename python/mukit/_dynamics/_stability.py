"""Where the poles of a system lie relative to its frequency axis."""

from typing import Any

import numpy as np

from .._base._errors import InputError
from .._base._packed import Complexes, Floats
from ._systems import System

_ROUNDING = 64 * np.finfo(float).eps


def top_frequency(system: System) -> float:
    """Infinity, or the Nyquist frequency."""
    return np.pi / system.dt if system.dt else np.inf


def axis_point(system: System, omega: Any) -> Any:
    """jω, or exp(jω·dt)."""
    return np.exp(1j * omega * system.dt) if system.dt else 1j * omega


def in_s_plane(roots: Complexes, dt: float) -> Complexes:
    """Poles or zeros; for a sampled system their logarithms over dt, without those at z = 0."""
    return np.log(roots[roots != 0]) / dt if dt else roots


def pole_frequencies(system: System) -> Floats:
    """The point of the axis that is nearest to each pole."""
    return abs(np.angle(system.poles)) / system.dt if system.dt else abs(system.poles.imag)


def growth(system: System) -> Floats:
    """How far each pole lies beyond the boundary: negative if stable, 0 if on it to rounding."""
    poles = system.poles
    distance = abs(poles) - 1 if system.dt else poles.real
    return np.where(abs(distance) <= _ROUNDING * abs(poles), 0, distance)


def smoothness(system: System, omega: Any) -> Any:
    """The distance to the nearest pole in rad/s. The response is smooth over a fraction of it."""
    distances = abs(np.subtract.outer(axis_point(system, omega), system.poles)) / (system.dt or 1)
    return distances.min(axis=-1, initial=1e300)


def just_inside(poles: Complexes, dt: float) -> tuple[float, float]:
    """Frequencies where the response differs by about a millionth from that at each end.

    Real systems are real at the ends of the axis, so complex values are met there instead. A pole
    on an end is passed over.
    """
    if dt:
        distances = abs(poles - np.array([[1], [-1]]))
        low, high = 1e-6 * distances.min(axis=1, initial=np.pi, where=distances > _ROUNDING)
        return low / dt, (np.pi - high) / dt
    sizes = abs(poles)[abs(poles) > _ROUNDING * abs(poles).max(initial=0)]
    return 1e-6 * sizes.min(initial=1), 1e6 * sizes.max(initial=1)


def describe_pole(system: System, index: int) -> str:
    """As in "s = 1 ± 2j"."""
    pole = system.poles[index]
    imaginary = f" ± {abs(pole.imag):.6g}j" if pole.imag else ""
    return f"{'z' if system.dt else 's'} = {pole.real + 0:.6g}{imaginary}"


def boundary_error(system: System, omega: float) -> InputError:
    """For a pole at this frequency."""
    if not system.states or np.isinf(omega):
        return InputError("the response of the system overflows; rescale its inputs or outputs")
    nearest = int(abs(system.poles - axis_point(system, omega)).argmin())
    return InputError(
        f"the pole at {describe_pole(system, nearest)} lies on the "
        f"{'unit circle' if system.dt else 'imaginary axis'} to working precision, so the system "
        f"is not stable and has no finite response at {omega:.6g} rad/s; give it some damping, or "
        "close the loop around it"
    )


def require_stable(system: System, what: str) -> None:
    """Refuse a system with a pole on or beyond the boundary."""
    distance = growth(system)
    if (distance >= 0).any():
        pole = describe_pole(system, int(distance.argmax()))
        raise InputError(
            f"{what} is not stable: it has a pole at {pole}, so there is no margin to measure; "
            "check the controller and the sign of the feedback"
        )
