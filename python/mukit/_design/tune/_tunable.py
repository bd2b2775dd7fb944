"""The structure of a controller, as the user states it."""

import numbers
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Self

from numpy.typing import ArrayLike

from ..._base._arrays import is_instance
from ..._base._errors import InputError, InputTypeError
from ..._base._options import checked_count
from ..._base._packed import Floats
from ..._lti._input import as_system
from . import _arguments as arguments
from ._classical import NotchForm, gain_form, pid_form
from ._combined import CombinedForm
from ._custom import CustomForm, shape_of
from ._diagram import ControllerDiagram, TunableBlock, fixed, product, side_by_side, single, total
from ._forms import ControllerForm
from ._state_space import StateSpaceForm

Limits = tuple[ArrayLike | None, ArrayLike | None]
BoundsLike = Limits | Mapping[str, Limits] | None


class Tunable:
    """A controller with free parameters, for `tune`. It acts as u = K·y, with no minus sign.

    `gain`, `pi`, `pid`, `notch` and `state_space` give the usual blocks, in the plant's time base.
    The constructor takes any other, as a function of a parameter vector. Blocks combine with each
    other, and with systems, matrices and numbers, by ``*``, ``+``, ``-`` and `diagonal`. A product
    is that of transfer matrices, and a block that is used twice has one set of parameters.

    Parameters
    ----------
    function : callable
        From the vector x to a system of fixed order, or to an ndarray for a static gain. A tuple
        ``(A, B, C, D)`` is taken to be in the plant's time base. It must be smooth in x.
    initial : array_like of shape (n,)
        The first x. It need not stabilise the plant.
    bounds : (low, high), optional
        Limits on x, each a number, n of them or None. The function is never called outside them.
    jacobian : callable, optional
        From x to the derivatives of (A, B, C, D), four arrays whose first axis has length n. By
        default they are central differences of the controller's matrices. It is checked against
        those at the start of `tune`, which warns and uses them if it is wrong.
    name : str, optional
        For any block, the prefix of its keys in the result's `gains`, as in ``"inner.kp"``.

    Examples
    --------
    A lead with its pole ten times as fast as its zero:

    >>> import control
    >>> mukit.Tunable(lambda x: control.tf([x[0], x[0] * x[1]], [1, 10 * x[1]]), [1, 2])
    Tunable(function of 2 parameters)

    A PI controller, a notch and a fixed lag in series:

    >>> mukit.Tunable.pi(1, 0.1) * mukit.Tunable.notch(30) * control.tf(1, [0.01, 1])
    Tunable(1×1 combination of pi, notch)
    """

    __array_ufunc__ = None  # so that an array on the left leaves the operator to this class

    _label: str
    _block: TunableBlock | None = None  # if it is one block and nothing else
    _wiring: (
        ControllerDiagram | Callable[[], tuple[int, int]]
    )  # or how to find the shape of that block

    def __init__(
        self,
        function: Callable[[Floats], Any],
        initial: ArrayLike,
        *,
        bounds: Limits | None = None,
        jacobian: Callable[[Floats], Any] | None = None,
        name: str | None = None,
    ) -> None:
        # A python-control system is callable too.
        is_function = callable(function) and not hasattr(function, "dt")
        if not is_function or not (jacobian is None or callable(jacobian)):
            raise InputTypeError(
                "function and jacobian must be functions of the parameter vector; to tune the "
                "matrices of a given system, use Tunable.state_space"
            )
        term = arguments.vector_term(initial, bounds)
        count, make = len(term.value), partial(CustomForm, function, jacobian, term)
        self._label = f"function of {count} parameter{'s' * (count != 1)}"
        self._block = TunableBlock("function", arguments.checked_name(name), make)
        self._wiring = partial(shape_of, function, term)

    @classmethod
    def _of(
        cls, kind: str, label: str, shape: Any, name: Any, make: Callable[..., ControllerForm]
    ) -> Self:
        self = cls.__new__(cls)
        self._block = TunableBlock(kind, arguments.checked_name(name), make)
        self._label, self._wiring = f"{shape[0]}×{shape[1]} {label}", single(self._block, shape)
        return self

    @classmethod
    def _joined(cls, diagram: ControllerDiagram) -> Self:
        self = cls.__new__(cls)
        names = ", ".join(block.name or block.kind for block in diagram.blocks)
        self._label, self._wiring = f"{diagram.size} combination of {names}", diagram
        return self

    def _form(self, dt: float, corners: Floats) -> ControllerForm:
        """The structure for a plant with this time base and these corner frequencies."""
        if self._block is None:
            return CombinedForm(_diagram(self), dt, corners)
        form = self._block.make(dt, corners)
        form.prefix = f"{self._block.name}." if self._block.name else ""
        return form

    @classmethod
    def gain(
        cls,
        k: ArrayLike,
        *,
        free: ArrayLike | None = None,
        bounds: BoundsLike = None,
        name: str | None = None,
    ) -> Self:
        """A static gain.

        Parameters
        ----------
        k : number or array_like of shape (ncon, nmeas)
            Its first value.
        free : array_like of bool, optional
            The entries to tune, by default all. The others keep their first values.
        bounds : (low, high), optional
            Limits on the free entries: each a number, a matrix like k, or None.
        name : str, optional
            The prefix of its keys in the result's `gains`.

        Returns
        -------
        Tunable
            Its key in `gains` is k.

        Examples
        --------
        >>> mukit.Tunable.gain(np.zeros((2, 2)), free=np.eye(2))
        Tunable(2×2 gain)
        """
        terms = arguments.bounded(arguments.gain_terms(free, k=k), bounds)
        return cls._of("gain", "gain", terms["k"].value.shape, name, partial(gain_form, terms))

    @classmethod
    def pi(
        cls,
        kp: ArrayLike,
        ki: ArrayLike,
        *,
        free: ArrayLike | None = None,
        bounds: BoundsLike = None,
        name: str | None = None,
    ) -> Self:
        """The controller ``kp + ki/s``, or ``kp + ki·dt/(z − 1)``.

        Parameters
        ----------
        kp, ki : numbers or array_like of shape (ncon, nmeas)
            The first values. A 0 stands for a zero matrix.
        free : array_like of bool, optional
            The entries to tune, by default all: one matrix for all terms, or one for each.
        bounds : (low, high) or dict, optional
            Limits for all terms, or by name: ``{"ki": (0, None)}``. Each is as for `gain`.
        name : str, optional
            The prefix of its keys in the result's `gains`.

        Returns
        -------
        Tunable
            Its keys in `gains` are kp and ki.

        Examples
        --------
        >>> mukit.Tunable.pi(np.eye(2), 0)
        Tunable(2×2 PI)
        """
        terms = arguments.bounded(arguments.gain_terms(free, kp=kp, ki=ki), bounds)
        return cls._of("pi", "PI", terms["kp"].value.shape, name, partial(pid_form, terms))

    @classmethod
    def pid(
        cls,
        kp: ArrayLike,
        ki: ArrayLike,
        kd: ArrayLike,
        tf: float | tuple[float, float],
        *,
        free: ArrayLike | None = None,
        bounds: BoundsLike = None,
        name: str | None = None,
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
        bounds : (low, high) or dict, optional
            Limits for kp, ki and kd, or by name: ``{"kd": (0, 2)}``. Each is as for `gain`.
        name : str, optional
            The prefix of its keys in the result's `gains`.

        Returns
        -------
        Tunable
            Its keys in `gains` are kp, ki, kd and tf.

        Examples
        --------
        >>> mukit.Tunable.pid(1, 0.1, 0, tf=(0.01, 1))
        Tunable(1×1 PID)
        """
        terms = arguments.bounded(arguments.gain_terms(free, kp=kp, ki=ki, kd=kd), bounds)
        terms["tf"] = arguments.filter_term(tf)
        return cls._of("pid", "PID", terms["kp"].value.shape, name, partial(pid_form, terms))

    @classmethod
    def notch(
        cls,
        frequency: float,
        damping: float = 0.5,
        depth: float = 0.1,
        *,
        free: ArrayLike | None = None,
        bounds: BoundsLike = None,
        name: str | None = None,
    ) -> Self:
        """The filter ``(s² + 2·depth·damping·ω·s + ω²)/(s² + 2·damping·ω·s + ω²)``.

        In discrete time it is mapped by Tustin's rule, prewarped at ω.

        Parameters
        ----------
        frequency, damping, depth : float
            The first values of ω in rad/s, of the poles' damping, and of the gain at ω.
        free : three bools, optional
            Which of them to tune, by default all.
        bounds : dict, optional
            Limits by name, such as ``{"frequency": (20, 40)}``. By default the frequency and the
            damping stay within a factor of 10 of their first values, and the depth from 0 to 1.
        name : str, optional
            The prefix of its keys in the result's `gains`.

        Returns
        -------
        Tunable
            Its keys in `gains` are frequency, damping and depth.

        Examples
        --------
        >>> mukit.Tunable.notch(30, bounds={"frequency": (20, 40)})
        Tunable(1×1 notch)
        """
        terms = arguments.notch_terms(
            free, bounds, frequency=frequency, damping=damping, depth=depth
        )
        return cls._of("notch", "notch", (1, 1), name, partial(NotchForm, terms))

    @classmethod
    def state_space(
        cls,
        initial: Any,
        nmeas: int = 1,
        ncon: int = 1,
        *,
        strictly_proper: bool = False,
        bounds: BoundsLike = None,
        name: str | None = None,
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
        bounds : (low, high) or dict, optional
            Limits for all four matrices, or by name: ``{"D": (-1, 1)}``. Each is as for `gain`.
        name : str, optional
            The prefix of its keys in the result's `gains`.

        Returns
        -------
        Tunable
            Its keys in `gains` are A, B, C and D.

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
        terms = arguments.state_space_terms(given, order, (p, q), bool(strictly_proper), bounds)
        make = partial(StateSpaceForm, terms, given)
        return cls._of("state_space", f"state space of order {order}", (p, q), name, make)

    @classmethod
    def diagonal(cls, *parts: Any) -> Self:
        """The block-diagonal controller, in which each part has its own inputs and outputs.

        Parameters
        ----------
        *parts : Tunable, system, array_like or number
            The diagonal blocks, of which at least one is tunable.

        Returns
        -------
        Tunable
            The combination, with the parameters of all its parts.

        Examples
        --------
        A cascade, u = inner·(outer·y₁ + y₂):

        >>> outer, inner = mukit.Tunable.pi(1, 1, name="outer"), mukit.Tunable.gain(5, name="inner")
        >>> inner * [[1, 1]] * mukit.Tunable.diagonal(outer, 1)
        Tunable(1×2 combination of inner, outer)
        """
        if not any(isinstance(part, Tunable) for part in parts):
            raise InputError(
                "at least one part must be a Tunable; give them one by one, as in "
                "Tunable.diagonal(first, second)"
            )
        return cls._joined(side_by_side([_diagram(part) for part in parts]))

    def __mul__(self, other: Any) -> Self:
        return self._joined(product(_diagram(self), _diagram(other)))

    def __rmul__(self, other: Any) -> Self:
        return self._joined(product(_diagram(other), _diagram(self)))

    def __truediv__(self, other: Any) -> Self:
        is_ratio = is_instance(other, "control", "TransferFunction") and other.issiso()
        if not (
            other.num_list[0][0].any() if is_ratio else isinstance(other, numbers.Real) and other
        ):
            raise InputError(
                "a Tunable can be divided only by a number or a 1×1 transfer function that is not "
                "zero; write any other quotient as Tunable(function, initial)"
            )
        return self * (1 / other)

    def __add__(self, other: Any) -> Self:
        return self._joined(total(_diagram(self), _diagram(other)))

    def __radd__(self, other: Any) -> Self:
        # Python's sum starts from 0.
        if isinstance(other, int) and not other:
            return self
        return self._joined(total(_diagram(other), _diagram(self)))

    def __sub__(self, other: Any) -> Self:
        return self._joined(total(_diagram(self), product(fixed(-1), _diagram(other))))

    def __rsub__(self, other: Any) -> Self:
        return (-self).__radd__(other)

    def __neg__(self) -> Self:
        return -1 * self

    def __repr__(self) -> str:
        return f"Tunable({self._label})"


def _diagram(part: Any) -> ControllerDiagram:
    if not isinstance(part, Tunable):
        return fixed(part)
    if isinstance(part._wiring, ControllerDiagram):
        return part._wiring
    assert part._block
    return single(part._block, part._wiring())
