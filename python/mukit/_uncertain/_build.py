"""Systems with uncertain coefficients, and connections that take any operands."""

from typing import Any

import numpy as np

from .._base._errors import InputError
from .._lti._input import checked_timebase
from .._lti._system import System, common_timebase
from . import _expression as algebra
from ._algebra import as_part
from ._expression import Expression, written
from ._lft import Lft, polynomial
from ._model import UncertainModel, wrapped
from ._operands import expression, is_flat

# A polynomial with uncertain coefficients takes memory as the cube of its degree.
_HIGHEST_DEGREE = 300


def ss(A: Any, B: Any, C: Any, D: Any = 0, dt: float | None = 0) -> UncertainModel:
    """The system ``ẋ = A·x + B·u, y = C·x + D·u`` with uncertain matrices.

    Parameters
    ----------
    A, B, C, D : array_like or model, of shapes (n, n), (n, q), (p, n) and (p, q)
        Entries may be uncertain. A vector is one input or one output, and D may be 0.
    dt : float, True or None
        The sampling period, or 0 for continuous time; as in python-control.

    Returns
    -------
    UncertainModel
        With n states, p outputs and q inputs.

    Examples
    --------
    >>> m, k = mukit.RealParameter("m", 3, percent=60), mukit.RealParameter("k", 2, percent=45)
    >>> mukit.uncertain.ss([[0, 1], [-k / m, -1 / m]], [0, 1 / m], [1, 0])
    UncertainModel(1×1, 2 states, k, m)
    """
    a = expression(A)
    n = a.shape[0]
    b, c = expression(B, column=n > 1), expression(C, column=n == 1)
    p, q = c.shape[0], b.shape[1]
    d = expression(D, column=q == 1)
    if d.shape == (1, 1) and d.gain == 0:
        d = algebra.add(d, algebra.fixed(np.zeros((p, q))))
    for name, part, shape in zip(
        "ABCD", (a, b, c, d), ((n, n), (n, q), (p, n), (p, q)), strict=True
    ):
        if part.shape != shape:
            raise InputError(
                f"{name} must be {shape[0]}×{shape[1]} for {n} states, {q} inputs and {p} outputs, "
                f"but is {part.size}"
            )
    whole = algebra.block_matrix([[a, b], [c, d]])
    if not whole.lft.is_static:
        raise InputError("A, B, C and D must have no dynamics; connect systems with * and feedback")
    rows, cols = (
        np.r_[inner : inner + n, :inner, inner + n : inner + n + own]
        for inner, own in zip(whole.lft.inner, (p, q), strict=True)
    )
    timebase = common_timebase(whole.dt, checked_timebase(dt))
    lft = as_part(Lft(System(whole.lft.table[:, rows][..., cols], n), whole.lft.channels), timebase)
    return wrapped(written(Expression(lft, whole.elements, timebase), "ss", [whole], n))


def tf(num: Any, den: Any, dt: float | None = 0) -> UncertainModel:
    """The scalar transfer function num(s)/den(s) with uncertain coefficients.

    Parameters
    ----------
    num, den : sequence of numbers or scalar models
        The coefficients, highest power first.
    dt : float, True or None
        The sampling period, or 0 for continuous time; as in python-control.

    Returns
    -------
    UncertainModel
        With one input and one output. It may be improper.

    Examples
    --------
    >>> pole = mukit.RealParameter("pole", 0.9, plus_minus=0.05)
    >>> mukit.uncertain.tf(1 - pole, [1, -pole], dt=0.1)
    UncertainModel(1×1, 1 state, dt=0.1, pole)
    """

    def checked(coefficients: Any, name: str) -> list[Expression]:
        listed = coefficients if is_flat(coefficients) else [coefficients]
        if len(listed) > _HIGHEST_DEGREE + 1:
            raise InputError(
                f"{name} has degree {len(listed) - 1}, and the limit is {_HIGHEST_DEGREE}; give "
                "the factors that are certain as a python-control system"
            )
        parts = [expression(coefficient) for coefficient in listed]
        if not parts or any(part.shape != (1, 1) for part in parts):
            raise InputError(
                f"{name} must be a list of one or more scalars; for several inputs or outputs, "
                "put scalar transfer functions in an UncertainModel"
            )
        return parts

    def in_powers(parts: list[Expression]) -> Expression:
        powers = (Expression(polynomial([0] * k + [1]), {}, timebase) for k in range(len(parts)))
        return algebra.total(*map(algebra.multiply, parts[::-1], powers))

    timebase, top, bottom = checked_timebase(dt), checked(num, "num"), checked(den, "den")
    ratio = algebra.divide(in_powers(top), in_powers(bottom))
    return wrapped(written(ratio, "tf", top + bottom, len(top)))


def feedback(forward: Any, back: Any = 1, sign: float = -1) -> UncertainModel:
    """The loop ``(I − sign·forward·back)⁻¹·forward``, with every state of both paths.

    Unlike `control.feedback`, it takes a model in either path.

    Parameters
    ----------
    forward, back : model, system or array_like, of shapes (p, q) and (q, p)
        A scalar stands for that multiple of the identity.
    sign : {-1, 1}
        Negative or positive feedback.

    Returns
    -------
    UncertainModel
        The closed loop, with p outputs and q inputs.

    Examples
    --------
    >>> loop = mukit.uncertain.tf(mukit.RealParameter("k", 2, percent=10), [1, 0])
    >>> sensitivity = mukit.uncertain.feedback(1, loop)
    >>> print(sensitivity.nominal.poles().real)
    [-2.]
    """
    return UncertainModel(forward).feedback(back, sign)


def append(*parts: Any) -> UncertainModel:
    """The block-diagonal model.

    Parameters
    ----------
    *parts : models, systems or array_like
        The diagonal blocks.

    Returns
    -------
    UncertainModel
        With the inputs and the outputs of all parts, in their order.

    Examples
    --------
    >>> mukit.uncertain.append(mukit.RealParameter("k", 2, percent=10), np.eye(2))
    UncertainModel(3×3, k)
    """
    algebra.check_entries(*[len(parts)] * 3)
    count = range(len(parts))
    return UncertainModel([[parts[i] if i == j else 0 for j in count] for i in count])
