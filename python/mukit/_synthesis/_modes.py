"""The modes of a plant: how fast they are, and whether a controller can reach them."""

import numpy as np

from .._base._errors import InputError
from .._base._packed import Complexes, Floats
from .._dynamics._stability import in_s_plane
from .._dynamics._systems import System
from ._algebra import equilibrate

ROUNDING = 1e-13
# The design equations multiply up to four entries.
_LARGEST_ENTRY = 1e75


def corner_frequencies(*systems: System) -> Floats:
    """The sizes of the poles in rad/s, without the integrators. There is always at least one."""
    sizes, dt = abs(np.concatenate([in_s_plane(g.poles, g.dt) for g in systems])), systems[0].dt
    sizes = sizes[sizes > 1e-12 * sizes.max(initial=1 / dt if dt else 0)]
    return sizes if sizes.size else np.array([0.1 / dt if dt else 1.0])


def require_stabilisable(plant: System, nmeas: int, ncon: int) -> None:
    """Refuse a plant that no controller can stabilise, or that is too large to tell."""
    if max(abs(m).max(initial=0) for m in (plant.a, plant.b, plant.c, plant.d)) > _LARGEST_ENTRY:
        raise InputError(
            f"the plant has entries over {_LARGEST_ENTRY:g}; rescale its inputs, outputs or time"
        )
    g = equilibrate(plant)
    size = abs(g.a).sum(axis=0).max(initial=0)
    noise = ROUNDING * size
    for a, b, fault, cause in (
        (g.a, g.b[:, -ncon:], "stabilisable", f"moved by the last ncon={ncon} inputs"),
        (g.a.T, g.c[-nmeas:].T, "detectable", f"seen in the last nmeas={nmeas} outputs"),
    ):
        modes = hidden_modes(a, b, size, g.dt)
        margin = abs(modes) - 1 if g.dt else modes.real
        if margin.size and margin.max() >= -noise:
            raise InputError(
                f"the plant is not {fault}: its mode at "
                f"{_name_mode(modes[margin.argmax()], g.dt, noise)} cannot be {cause}. If the "
                "mode belongs to a weight, make the weight strictly stable; if the model holds "
                "several copies of one system, build it from a single copy"
            )


def _name_mode(mode: complex, dt: float, noise: float) -> str:
    """As in "s = 1 ± 2j", without a part that is only noise."""
    real = mode.real if abs(mode.real) > noise else 0.0
    imag = f" ± {abs(mode.imag):.6g}j" if abs(mode.imag) > noise else ""
    return f"{'z' if dt else 's'} = {real:.6g}{imag}"


def hidden_modes(a: Floats, b: Floats, size: float, dt: float = 0.0) -> Complexes:
    """The modes that b cannot move, among those that are unstable or nearly so.

    A staircase on their invariant subspace finds them even where they are multiple, and so blurred
    by rounding that a rank test at each eigenvalue would pass. `size` is the scale of A.
    """
    from scipy.linalg import schur

    if not a.size:
        return np.zeros(0, complex)
    values = np.linalg.eigvals(a)
    depths = np.sort(1 - abs(values) if dt else -values.real)
    # The cut falls in a gap, so that rounding cannot move a mode across it.
    edge = 1e-7 * size
    for depth in depths[depths < 1e-4 * size]:
        if depth <= 2 * edge:
            edge = max(edge, 2 * depth)
    t, u, count = schur(a.T, sort=lambda x, y: (1 - np.hypot(x, y) if dt else -x) <= edge)
    norms = np.linalg.norm(b, axis=0)
    a, b = t[:count, :count].T, u[:, :count].T @ (b / np.where(norms, norms, 1))
    noise = 10 * ROUNDING
    while len(a):
        u, values, _ = np.linalg.svd(b)
        rank = np.count_nonzero(values > noise)
        if not rank:
            break
        a = u.T @ a @ u
        a, b, noise = a[rank:, rank:], a[rank:, :rank], ROUNDING * size
    return np.linalg.eigvals(a).astype(complex)
