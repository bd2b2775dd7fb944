"""The structure of a controller, as the user states it."""

import numbers
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ..._base._arrays import finite_array, real_array
from ..._base._errors import InputError, InputTypeError
from ..._base._options import checked_count
from ..._base._packed import Floats
from ..._lti._input import as_system
from ..._lti._system import in_timebase
from ._forms import Custom, Form, Mask, Named, first_guess, pid_form, state_space_form

_MOST_PARAMETERS = 1000


class Tunable:
    """A controller with free parameters, for `tune`. It acts as u = K·y, with no minus sign.

    `gain`, `pi`, `pid` and `state_space` give the usual structures, in the plant's time base. The
    constructor takes any other, as a function of a parameter vector.

    Parameters
    ----------
    function : callable
        From the vector x to a system of fixed order, or to an ndarray for a static gain. A tuple
        ``(A, B, C, D)`` is taken to be in the plant's time base. It must be smooth in x.
    initial : array_like of shape (n,)
        The first x. It need not stabilise the plant.
    bounds : (low, high), optional
        Limits on x, each a number or n of them. The function is never called outside them.
    jacobian : callable, optional
        From x to the derivatives of (A, B, C, D), four arrays whose first axis has length n. By
        default they are central differences of the controller's matrices.

    Examples
    --------
    A lead with its pole ten times as fast as its zero:

    >>> import control
    >>> mukit.Tunable(lambda x: control.tf([x[0], x[0] * x[1]], [1, 10 * x[1]]), [1, 2])
    Tunable(function of 2 parameters)
    """

    _form: Callable[[float, Floats], Form]

    def __init__(
        self,
        function: Callable[[Floats], Any],
        initial: ArrayLike,
        *,
        bounds: tuple[ArrayLike, ArrayLike] | None = None,
        jacobian: Callable[[Floats], Any] | None = None,
    ) -> None:
        # A python-control system is callable too.
        is_function = callable(function) and not hasattr(function, "dt")
        if not is_function or not (jacobian is None or callable(jacobian)):
            raise InputTypeError(
                "function and jacobian must be functions of the parameter vector; to tune the "
                "matrices of a given system, use Tunable.state_space"
            )
        x = np.atleast_1d(finite_array(initial, "initial"))
        if x.ndim != 1:
            raise InputError(f"initial must be a vector, but has shape {x.shape}")
        _check_size(len(x))
        limits = _checked_bounds(bounds, x)
        self._name = f"function of {len(x)} parameter{'s' * (len(x) != 1)}"
        self._form = lambda dt, corners: Custom(function, jacobian, x, limits, dt)

    @classmethod
    def _of(cls, name: str, shape: tuple[int, ...], form: Callable[[float, Floats], Form]) -> Self:
        self = cls.__new__(cls)
        self._name, self._form = f"{shape[0]}×{shape[1]} {name}", form
        return self

    @classmethod
    def gain(cls, k: ArrayLike, *, free: ArrayLike | None = None) -> Self:
        """A static gain.

        Parameters
        ----------
        k : number or array_like of shape (ncon, nmeas)
            Its first value.
        free : array_like of bool, optional
            The entries to tune, by default all. The others keep their first values.

        Examples
        --------
        >>> mukit.Tunable.gain(np.zeros((2, 2)), free=np.eye(2))
        Tunable(2×2 gain)
        """
        parts = _terms(free, k=k)
        shape = parts["k"][0].shape
        return cls._of("gain", shape, lambda dt, _: Named(lambda k: k, parts, shape, dt))

    @classmethod
    def pi(cls, kp: ArrayLike, ki: ArrayLike, *, free: ArrayLike | None = None) -> Self:
        """The controller ``kp + ki/s``, or ``kp + ki·dt/(z − 1)``.

        Parameters
        ----------
        kp, ki : numbers or array_like of shape (ncon, nmeas)
            The first values. A 0 stands for a zero matrix.
        free : array_like of bool, optional
            The entries to tune, by default all: one matrix for all terms, or one for each.

        Examples
        --------
        >>> mukit.Tunable.pi(np.eye(2), 0)
        Tunable(2×2 PI)
        """
        parts = _terms(free, kp=kp, ki=ki)
        return cls._of("PI", parts["kp"][0].shape, lambda dt, _: pid_form(parts, dt))

    @classmethod
    def pid(
        cls,
        kp: ArrayLike,
        ki: ArrayLike,
        kd: ArrayLike,
        tf: float | tuple[float, float],
        *,
        free: ArrayLike | None = None,
    ) -> Self:
        """The controller ``kp + ki/s + kd·s/(tf·s + 1)``.

        In discrete time s is (z − 1)/dt in the integral, and (z − 1)/(z·dt) in the derivative.

        Parameters
        ----------
        kp, ki, kd : numbers or array_like of shape (ncon, nmeas)
            The first values. A 0 stands for a zero matrix.
        tf : float or (low, high)
            The filter's time constant in seconds, or a range in which it is tuned too.
        free : array_like of bool, optional
            The entries to tune, by default all: one matrix for all terms, or one for each. A term
            that is held at zero has no states, so ``free=[1, 0, 1]`` makes a PD controller.

        Examples
        --------
        >>> mukit.Tunable.pid(1, 0.1, 0, tf=(0.01, 1))
        Tunable(1×1 PID)
        """
        parts, times = _terms(free, kp=kp, ki=ki, kd=kd), finite_array(tf, "tf")
        if times.shape not in ((), (2,)) or not 0 < times.flat[0] <= times.flat[-1]:
            raise InputError(f"tf must be a time over 0, or a range (low, high); got {tf!r:.40}")
        tuned = times.ndim == 1
        parts["tf"] = np.array(np.sqrt(times.prod()) if tuned else times), np.array(tuned)

        def form(dt: float, corners: Floats) -> Form:
            made = pid_form(parts, dt)
            if tuned:
                made.low[-1], made.high[-1] = times
            return made

        return cls._of("PID", parts["kp"][0].shape, form)

    @classmethod
    def state_space(
        cls, initial: Any, nmeas: int = 1, ncon: int = 1, *, strictly_proper: bool = False
    ) -> Self:
        """A controller of a given order, with all entries of A, B, C and D free.

        Parameters
        ----------
        initial : int or system
            The order, for a weak first controller with poles among the plant's; or the first
            controller itself, such as a result of `reduce_controller`.
        nmeas, ncon : int
            Its inputs and outputs, if only the order is given.
        strictly_proper : bool
            Hold D at zero.

        Examples
        --------
        >>> mukit.Tunable.state_space(3, nmeas=2)
        Tunable(1×2 state space of order 3)
        """
        given = None if isinstance(initial, numbers.Real) else as_system(initial)
        if given is None:
            order = checked_count(initial, "the order", 0)
            p, q = checked_count(ncon, "ncon", 1), checked_count(nmeas, "nmeas", 1)
        else:
            order, (p, q) = given.states, given.shape
        _check_size((order + p) * (order + q) - p * q * bool(strictly_proper))

        def form(dt: float, corners: Floats) -> Form:
            if given is None:
                return state_space_form(first_guess(order, p, q, corners, dt), strictly_proper, dt)
            k = in_timebase(given, dt, "the controller")
            return state_space_form([k.a, k.b, k.c, k.d], strictly_proper, dt)

        return cls._of(f"state space of order {order}", (p, q), form)

    def __repr__(self) -> str:
        return f"Tunable({self._name})"


def _check_size(count: int) -> None:
    if not 1 <= count <= _MOST_PARAMETERS:
        raise InputError(
            f"the controller has {count} free parameters, and needs from 1 to {_MOST_PARAMETERS}"
        )


def _checked_bounds(bounds: Any, x: Floats) -> tuple[Floats, Floats]:
    try:
        low, high = (
            np.broadcast_to(real_array(end, "bounds"), x.shape)
            for end in ((-np.inf, np.inf) if bounds is None else bounds)
        )
    except (TypeError, ValueError):
        raise InputError(
            f"bounds must be (low, high), each a number or {len(x)} numbers, with inf for no limit"
        ) from None
    if not ((low <= x) & (x <= high)).all():
        raise InputError("initial must lie within bounds, which are (low, high) as two vectors")
    return low, high


def _terms(free: Any, **given: Any) -> dict[str, tuple[Floats, Mask]]:
    """Gains of one shape, each with the mask of its free entries."""
    gains = {name: np.atleast_2d(finite_array(value, name)) for name, value in given.items()}
    shapes = {gain.shape for gain in gains.values() if gain.size != 1 or gain.any()} or {(1, 1)}
    shape = shapes.pop()
    if shapes or len(shape) != 2:
        sizes = ", ".join(f"{name} {gain.shape}" for name, gain in gains.items())
        raise InputError(f"each gain must be 0 or a matrix of shape (ncon, nmeas); got {sizes}")
    mask = finite_array(True if free is None else free, "free") != 0
    if mask.shape == (len(gains),):
        mask = mask[:, None, None]
    elif mask.shape not in ((), shape, (len(gains), *shape)):
        raise InputError(
            f"free must have the gains' shape {shape}, or an entry for each of the "
            f"{len(gains)} terms; it has shape {mask.shape}"
        )
    masks = np.broadcast_to(mask, (len(gains), *shape))
    _check_size(int(masks.sum()))
    return {name: (gains[name] + np.zeros(shape), masks[k]) for k, name in enumerate(gains)}
