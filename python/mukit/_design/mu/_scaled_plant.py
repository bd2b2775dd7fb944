"""The plant with rational scalings round it, whose H∞ problem is the K step."""

import numpy as np

from ..._base._blocks import Placed, shape_in_m
from ..._base._packed import Floats
from ..._lti._connect import diagonal, inverted, product
from ..._lti._filters import Magnitude
from ..._lti._system import System, static, system
from ..hinf._riccati import stabilising_solution
from ._scalings import Key, RationalScalings


def scaled_plant(
    scalings: RationalScalings,
    plant: System,
    nmeas: int,
    ncon: int,
    weight: Magnitude | None = None,
) -> tuple[System, Floats | None]:
    """The plant whose closed loop has a norm under β where the scalings prove μ < β.

    With jG = Y·X⁻¹ and [X; Y] inner, that loop is D·M·D⁻¹·X − β·Y. The second result is what
    each unit of β adds to [C, D], if there is a G. `weight` multiplies M.
    """
    left, right, factors, g_rows = [], [], [], []
    for k, placed in enumerate(scalings.structure):
        p, q = shape_in_m(placed.block)
        left.append(_realised_d(scalings, k, placed, p))
        right.append(inverted(_realised_d(scalings, k, placed, q)))
        h = scalings.filters.get(Key(k, "g"))
        x, y = _coprime_factors(h.realise()) if h else _no_g(p, q)
        factors.append(x)
        g_rows.append(y)
    outputs, inputs = static(np.eye(nmeas)), static(np.eye(ncon))
    chain = [diagonal([*left, outputs]), plant, diagonal([*right, inputs])]
    if weight:
        p, q = scalings.structure.shape
        copies = [weight.realise()] * min(p, q)
        if p <= q:
            chain.insert(0, diagonal([*copies, outputs]))
        else:
            chain.append(diagonal([*copies, inputs]))
    scaled = product(*chain, diagonal([*factors, inputs]))
    y = diagonal([*g_rows, static(np.zeros((nmeas, ncon)))])
    slope = -np.hstack([np.zeros((len(y.c), scaled.states - y.states)), y.c, y.d])
    return scaled, slope if slope.any() else None


def _realised_d(scalings: RationalScalings, k: int, placed: Placed, size: int) -> System:
    one = Magnitude(np.zeros(1))
    entries = [scalings.filters.get(Key(k, "diagonal", i), one) for i in range(placed.order)]
    parts = [entry.realise() for entry in entries]
    if placed.order == 1:
        return diagonal(parts * size)
    triangles = [scalings.filters[key].realise() for key in (Key(k, "upper"), Key(k, "lower"))]
    triangles = [system(t.a, t.b, t.c, t.d + np.eye(size)) for t in triangles]
    return product(diagonal(parts), *triangles)


def _no_g(p: int, q: int) -> tuple[System, System]:
    return static(np.eye(q)), static(np.zeros((p, q)))


def _coprime_factors(h: System) -> tuple[System, System]:
    """Stable X and Y on the same states, with Y·X⁻¹ = (H(s) − H(−s)ᵀ)/2 and [X; Y] inner."""
    zero = np.zeros_like(h.a)
    a, b = np.block([[h.a, zero], [zero, -h.a.T]]), np.vstack([h.b, h.c.T]) / np.sqrt(2)
    c, d = np.hstack([h.c, h.b.T]) / np.sqrt(2), (h.d - h.d.T) / 2
    root = np.linalg.inv(np.linalg.cholesky(np.eye(len(d)) + d.T @ d)).T
    drive, cross = b @ root, root.T @ d.T @ c
    x = stabilising_solution(a - drive @ cross, -drive @ drive.T, c.T @ c - cross.T @ cross)
    if x is None:
        raise np.linalg.LinAlgError("the G scaling has no coprime factors")
    gain = -root @ (cross + drive.T @ x)
    a = a + b @ gain
    return system(a, drive, gain, root), system(a, drive, c + d @ gain, d @ root)
