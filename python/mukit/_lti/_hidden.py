"""Which poles count: a mode outside every loop does so only if it shows in the response.

A mode inside a loop decides stability even if a zero cancels it, so only the states in
`System.outside` can go. Stable modes do no harm, and stay. SciPy is imported on first use.
"""

from dataclasses import replace

import numpy as np

from ._cancellation import Array, chopped, inverse, paths, times
from ._conditioning import irreducible_blocks
from ._grid import corner_frequencies
from ._sizes import floored
from ._stability import excess, top_frequency
from ._system import System, rest_point

# These decide which poles count, and so bear on every claim of stability.
# The relative error that the entries of a connected system may have.
_ROUNDING = 1e-12
# A mode counts if that error can move its eigenvector by this share: it is then not told apart
# from another, and nothing can be said of it.
_UNRESOLVED = 1e-3
# Rounding may have moved a pole this far, relative to the size of its block.
_NEARLY = 1e-6
# The share of the response that the removal of a mode may change.
_FAITHFUL = 1e-5
# That is looked at near and under the fastest pole, at shares of it that no round number meets.
_PROBES = np.exp([0.1, -1.9, -3.9])


def with_states_outside(g: System) -> System:
    """The system as a part that no loop has been closed round."""
    return replace(g, outside=frozenset(range(g.states)))


def shown(g: System, share: float = _ROUNDING) -> tuple[System, list[complex]]:
    """The system without the outside modes that are hidden and not stable, and their poles.

    A mode is hidden if changing each entry by this `share` could make it so. No norm enters, so a
    weak coupling is never taken for none.
    """
    poles = []
    for _ in range(len(g.outside)):
        if found := _without_one_unreached(g, share):
            g = found[0]
        elif found := _without_one_unreached(g.transposed(), share):
            g = found[0].transposed()
        else:
            break
        poles.append(found[1])
    return g, poles


def _without_one_unreached(g: System, share: float) -> tuple[System, complex] | None:
    """The test of Popov, Belevitch and Hautus, for the modes of each block of outside states."""
    from scipy.linalg import eig

    centre = rest_point(g.dt)
    a, reach = g.shifted(-centre).a, None
    for block in irreducible_blocks(a):
        if not g.outside.issuperset(block.tolist()):
            continue
        own = a[np.ix_(block, block)]
        values, left, right = eig(own, left=True)
        slack = _NEARLY * max(abs(own * own.T).max() ** 0.5, abs(values).max(), 1e-3 * centre)
        for k in np.flatnonzero((excess(values + centre, g.dt) >= -slack) & (values.imag >= 0)):
            reach = paths(a) if reach is None else reach
            upstream = np.flatnonzero(reach[block[0]])
            pivot, spare = (block[abs(vectors[:, k]).argmax()] for vectors in (left, right))
            # A pair this close is a double pole, and rounding is all that its imaginary parts hold.
            value = values[k] if values[k].imag > slack else values[k].real
            w = _left_vector(g, a, value, upstream, pivot, spare, share)
            if w is not None and _keeps_response(
                g, smaller := _deflated(g, w, block, pivot), share
            ):
                return smaller, centre + complex(value)
    return None


def _keeps_response(g: System, smaller: System, share: float) -> bool:
    """Whether the response survived the removal of a mode.

    That the mode is hidden does not say so. The removal writes its state in terms of the others,
    and beside a very slow pole that is a difference of huge terms, which can lose every digit.
    """
    omega = min(corner_frequencies(g).max(), top_frequency(g) / 2) * _PROBES
    before, after = (np.nan_to_num(each.evaluate(omega)) for each in (g, smaller))
    size = floored(abs(before).max(axis=0))
    return bool((abs(after - before) <= max(_FAITHFUL, 100 * share) * size).all() or not size.any())


def _left_vector(
    g: System, a: Array, value: complex, upstream: Array, pivot: int, spare: int, share: float
) -> Array | None:
    """The w with w·A = value·w that is 1 at the pivot, if w·B = 0. One equation is `spare`."""
    eye = np.eye(g.states)
    rows, cols = upstream[upstream != pivot], upstream[upstream != spare]
    m = a - value * eye
    noise = share * (abs(a) + abs(value) * eye) + _ROUNDING * bool(g.dt) * eye
    solver = inverse(m[np.ix_(rows, cols)])
    if solver is None or np.trace(abs(solver) @ noise[np.ix_(rows, cols)]) > _UNRESOLVED:
        return None
    w = eye[pivot] + 0 * value
    w[rows] = -m[pivot, cols] @ solver
    error = abs(w) @ noise[:, cols] @ abs(solver)
    # What w must not see: B, and the spare column of A − value·I.
    unseen, doubt = np.c_[g.b, m[:, spare]], np.c_[share * abs(g.b), noise[:, spare]]
    if (abs(w @ unseen) > abs(w) @ doubt + error @ abs(unseen[rows])).any():
        return None
    w[rows] = chopped(w[rows], abs(w) @ abs(m[:, cols]) @ abs(solver))
    return w


def _deflated(g: System, w: Array, block: Array, pivot: int) -> System:
    """No input moves w·x, so it stays zero, which gives one or two states from the others."""
    ties, gone = w.real[None], [pivot]
    if w.imag.any():
        ties, gone = np.array([w.real, w.imag]), [pivot, block[abs(w.imag[block]).argmax()]]
    kept = np.delete(np.arange(g.states), gone)
    states = np.eye(g.states)[:, kept]
    states[gone] = -np.linalg.solve(ties[:, gone], ties[:, kept])
    smaller = g.with_matrices(times(g.a[kept], states), g.b[kept], times(g.c, states))
    outside = frozenset(k for k, state in enumerate(kept.tolist()) if state in g.outside)
    return replace(smaller, outside=outside)
