"""Whether a controller can reach the modes of a plant."""

import numpy as np

from .._base._errors import InputError
from .._base._packed import Floats
from .._lti._balance import balanced
from .._lti._stability import describe_pole, excess
from .._lti._system import System

# The share of A's size that counts as rounding: some hundreds of machine epsilons, for the
# orthogonal steps that lie between the user's matrix and a mode.
ROUNDING = 1e-13
# Modes within the first share of A's size from the boundary are always examined, since rounding
# moves a double one by the root of the precision. Those beyond the second never are.
_ON_EDGE, NEAR_EDGE = 1e-7, 1e-4
# The design equations multiply up to four entries.
_LARGEST_ENTRY = 1e75


def require_stabilisable(plant: System, nmeas: int, ncon: int) -> None:
    """Refuse a plant that no controller can stabilise, or that is too large to tell."""
    if abs(plant.table).max() > _LARGEST_ENTRY:
        raise InputError(
            f"the plant has entries over {_LARGEST_ENTRY:g}; rescale its inputs, outputs or time"
        )
    g = balanced(plant)
    size = abs(g.a).sum(axis=0).max(initial=0)
    noise = ROUNDING * size
    for a, b, fault, cause in (
        (g.a, g.b[:, -ncon:], "stabilisable", f"moved by the last ncon={ncon} inputs"),
        (g.a.T, g.c[-nmeas:].T, "detectable", f"seen in the last nmeas={nmeas} outputs"),
    ):
        modes = np.linalg.eigvals(hidden_part(a, b, size, g.dt))
        margin = excess(modes, g.dt)
        if margin.size and margin.max() >= -noise and _stays_hidden(a, b, g.dt):
            raise InputError(
                f"the plant is not {fault}: its mode at "
                f"{describe_pole(modes[margin.argmax()], g.dt, noise)} cannot be {cause}. If the "
                "mode belongs to a weight, make the weight strictly stable; if the model holds "
                "several copies of one system, build it from a single copy"
            )


def _stays_hidden(a: Floats, b: Floats, dt: float) -> bool:
    """Whether an unstable mode is hidden also when each state is scaled by how far b moves it.

    Balancing follows the units of all signals, and so can make a sound coupling look like rounding.
    These scales do not: they are the sums over all paths from b, without any cancellation.
    """
    links = abs(a - np.diag(a.diagonal()))
    rate = 2 * abs(np.linalg.eigvals(abs(a - bool(dt) * np.eye(len(a))))).max() or links.max() or 1
    scales = drive = (abs(b) / np.where(b.any(axis=0), abs(b).max(axis=0), 1)).sum(axis=1)
    for _ in range(len(a)):
        scales = drive + links @ scales / rate
    reached = scales > 1e-150
    rest, t = a[np.ix_(~reached, ~reached)], scales[reached]
    a, b = a[np.ix_(reached, reached)] * t / t[:, None], b[reached] / t[:, None]
    size = abs(a).sum(axis=0).max(initial=0)
    return any(
        (excess(np.linalg.eigvals(part), dt) >= -ROUNDING * scale).any()
        for part, scale in (
            (rest, abs(np.linalg.eigvals(abs(rest))).max(initial=0)),
            (hidden_part(a, b, size, dt), size),
        )
    )


def hidden_part(a: Floats, b: Floats, size: float, dt: float = 0.0) -> Floats:
    """A on the modes that b cannot move, among those that are unstable or nearly so.

    A staircase on their invariant subspace finds them even where they are multiple, and so blurred
    by rounding that a rank test at each eigenvalue would pass. `size` is the scale of A.
    """
    from scipy.linalg import schur

    if not a.size:
        return a
    values = np.linalg.eigvals(a)
    depths = np.sort(-excess(values, dt))
    # The cut falls in a gap, so that rounding cannot move a mode across it.
    edge = _ON_EDGE * size
    for depth in depths[depths < NEAR_EDGE * size]:
        if depth <= 2 * edge:
            edge = max(edge, 2 * depth)
    t, u, count = schur(a.T, sort=lambda x, y: -excess(complex(x, y), dt) <= edge)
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
    return a
