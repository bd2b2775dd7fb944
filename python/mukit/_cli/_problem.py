"""Finds the problem among a file's variables. Where that would take a guess, it asks."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base._blocks import MAX_SIZE, Structure
from .._base._errors import InputError
from .._base._notation import structure_from
from .._files._variables import (
    Object,
    Unreadable,
    Value,
    Variables,
    join,
    key_of,
    some_of,
)
from .._lti._input import as_system
from .._lti._system import System
from ._selection import numbers, scope_of, within

BLOCKS = ("blocks", "blk", "blockstructure")
FREQUENCIES = ("omega", "w")
HOLDS_A_SYSTEM = (
    "the file holds a system; use mukit sweep or mukit peak, or name a matrix by --variable"
)
_PERIODS = ("dt", "ts", "tsam", "sampletime", "samplingtime", "sampleperiod", "samplingperiod")
_DELAYS = ("inputdelay", "outputdelay", "internaldelay", "iodelay")


def without_objects(variables: Variables) -> Variables:
    """A controller may be called C, and an uncertain parameter omega or m."""
    return {name: value for name, value in variables.items() if not isinstance(value, Object)}


def _named(variables: Variables, scope: str, keys: tuple[str, ...]) -> list[str]:
    return [name for name in variables if scope_of(name) == scope and key_of(name) in keys]


def beside(variables: Variables, name: str, keys: tuple[str, ...], option: str) -> str | None:
    """The variable with one of these names that lies nearest to another, if there is one."""
    while name:
        name = scope_of(name)
        if found := _named(variables, name, keys):
            first, *others = (variables[n] for n in found)
            if not all(_are_equal(first, other) for other in others):
                raise InputError(f"{some_of(found)} disagree; keep one, or give {option}")
            return found[0]
    return None


def _are_equal(first: Value, second: Value) -> bool:
    if isinstance(first, np.ndarray) and isinstance(second, np.ndarray):
        return np.array_equal(first, second)
    return isinstance(first, str) and isinstance(second, str) and first == second


def find_blocks(variables: Variables, near: str) -> Structure:
    """The blocks that are stored with the variable `near`."""
    name = beside(variables, near, BLOCKS, "--blocks")
    if name is None:
        raise InputError('the file has no blocks; give them as in --blocks "[-1 0; 2 2]"')
    value = variables[name]
    if isinstance(value, str):
        return structure_from(value)
    rows = numbers(variables, name)
    if max(rows.size, *rows.shape, 0) > 2 * MAX_SIZE or rows.ndim not in (1, 2):
        raise InputError(f"{name} has shape {rows.shape}; it needs a row of two for each block")
    return structure_from(rows)


def _systems(variables: Variables, names: list[str]) -> list[str]:
    """Those of the names that are the A of a system."""
    present = {(scope_of(name), key_of(name)) for name in without_objects(variables)}
    found = [
        name
        for name in names
        if key_of(name) == "a"
        and not isinstance(variables[name], Object)
        and {(scope_of(name), "b"), (scope_of(name), "c")} <= present
    ]
    # Beside A, B and C, a lone `a` is something else.
    return [name for name in found if _has_one_case(variables, name)] or found


def _has_one_case(variables: Variables, a: str) -> bool:
    return all(_sibling(a, letter) in variables for letter in "bc")


def _sibling(a: str, letter: str) -> str:
    return join(scope_of(a), letter.upper() if a.endswith("A") else letter)


def has_system(variables: Variables, chosen: str | None) -> bool:
    """Whether there is an A with its B and C."""
    return bool(_systems(variables, within(variables, chosen)))


def has_matrix(variables: Variables, chosen: str | None) -> bool:
    """Whether there are numbers under the name M. A scalar m may be a mass or a count."""
    return any(
        key_of(name) == "m"
        and not isinstance(value := variables[name], Object)
        and (name.endswith("M") or (isinstance(value, np.ndarray) and value.size > 1))
        for name in within(variables, chosen)
    )


def _explain_absence(variables: Variables, names: list[str], wanted: str) -> InputError:
    for name in names:
        if isinstance(value := variables[name], Unreadable):
            return InputError(f"{name:.40} {value.why}")
    return InputError(f"found no {wanted}; the file holds {some_of(variables)}")


def find_system(variables: Variables, chosen: str | None, dt: float | None) -> tuple[str, System]:
    """The name of A, and the system. `dt` overrides the file's sampling period."""
    names = within(variables, chosen)
    found = _systems(variables, names)
    if not found:
        raise _explain_absence(variables, names, "system with matrices named A, B and C")
    if len(found) > 1:
        raise InputError(
            f"the file holds several systems ({some_of(found)}); choose one, as in "
            f"--variable {scope_of(found[0]) or found[0]:.40}"
        )
    a = found[0]

    def matrix(letter: str) -> Any:
        if _sibling(a, letter) in variables:
            return numbers(variables, _sibling(a, letter))
        others = _named(variables, scope_of(a), (letter,))
        # With two systems side by side, the other case is the other system's.
        if not others or len(_systems(variables, _named(variables, scope_of(a), ("a",)))) > 1:
            return 0
        value = numbers(variables, others[0])
        if value.size == 1 and value.any() and letter == "d" and _has_one_case(variables, a):
            raise InputError(
                f"{others[0]} may or may not be the feedthrough; save that as {_sibling(a, 'd')}"
            )
        return value

    period = _period(variables, a) if dt is None else dt
    system = as_system((numbers(variables, a), *map(matrix, "bcd"), period))
    _refuse_other_dynamics(variables, a, system.states)
    return a, system


def _period(variables: Variables, a: str) -> float:
    name = beside(variables, a, _PERIODS, "--dt")
    if name is None or not (value := numbers(variables, name)).size:
        return 0.0
    if value.size > 1 or value.dtype.kind == "c" or not (value.item() >= 0 or value.item() == -1):
        raise InputError(f"{name} is not a sampling period; give --dt, with 0 for continuous time")
    if value.item() and scope_of(name) != scope_of(a):
        raise InputError(
            f"{name} lies outside {scope_of(a):.40}, and may not be its sampling period; give "
            f"--dt {abs(value.item()):g}, or --dt 0 for continuous time"
        )
    return abs(float(value.item()))  # MATLAB's −1 is a period left unspecified.


def _refuse_other_dynamics(variables: Variables, a: str, states: int) -> None:
    """Ignoring these would give bounds for a different system."""
    for name in _named(variables, scope_of(a), _DELAYS):
        if numbers(variables, name).any():
            raise InputError(f"{name} is not zero; approximate the delay first, as pade does")
    for name in _named(variables, scope_of(a), ("e",)):
        if name != _sibling(a, "e") and not isinstance(variables[name], np.ndarray):
            continue  # Beside A, an `e` that is not numeric is something else.
        value = np.atleast_2d(numbers(variables, name))
        if value.shape == (states, states) and (value != np.eye(states)).any():
            raise InputError(
                f"{name} may make this a descriptor system; save an explicit one, with {name}\\A "
                f"and {name}\\B for A and B, and leave {name} out"
            )


def find_matrix(variables: Variables, chosen: str | None) -> str:
    """The name of M: the one chosen, the one called M, or the only one that could be it."""
    names = within(variables, chosen)
    if chosen is not None and len(names) == 1:
        return names[0]
    found = [name for name in names if key_of(name) == "m"]
    found = [name for name in found if name.endswith("M")] or found
    if _systems(variables, names) and not any(np.size(np.asarray(variables[n])) > 1 for n in found):
        raise InputError(HOLDS_A_SYSTEM)
    arrays = {
        name: value
        for name in names
        if isinstance(value := variables[name], np.ndarray)
        and key_of(name) not in BLOCKS + FREQUENCIES
    }
    matrices = [name for name, value in arrays.items() if value.size > 1]
    if matrices:  # A scalar m is then a mass or a count.
        found = [n for n in found if n.endswith("M") or n in matrices or n not in arrays]
    if not found and not any(isinstance(variables[name], Unreadable | Object) for name in names):
        found = matrices or list(arrays)
    if len(found) == 1:
        return found[0]
    if found or matrices:
        raise InputError(
            f"cannot tell which variable is M among {some_of(found or names)}; name it M, or "
            f"choose as in --variable {(found or matrices)[0]:.40}"
        )
    raise _explain_absence(variables, names, "matrix")


def batch_first(
    m: NDArray[Any], name: str, structure: Structure, axes: str | None, usual: str | None
) -> NDArray[Any]:
    """M as `mu` takes it. `axes` is the user's choice, and `usual` the custom of the format."""
    p, q = shape = structure.shape
    if m.ndim < 2 and min(shape) == 1 and (m.size == p * q or p == q):
        return m.reshape(shape if m.size == p * q else (-1, 1, 1))  # JSON writers flatten vectors.
    fits = [
        side
        for side, sizes in (("first", m.shape[-2:]), ("last", m.shape[:2]))
        if sizes == shape and axes in (None, side)
    ]
    if not fits:
        where = f", with batch axes {axes}" if axes else ""
        raise InputError(
            f"the blocks need a {p}×{q} matrix or a batch of them{where}, but {name:.40} has shape "
            f"{m.shape}; a block [rows cols] meets as many columns and rows of M"
        )
    if m.ndim == 2:
        return m
    if axes is None and usual not in fits and m.shape == (p, q, 2) and m.dtype.kind != "c":
        raise InputError(
            f"{name:.40} has shape {m.shape}, which may be matrices or [real, imaginary] pairs; "
            "give --batch-axes first or last, or save the parts as M_real and M_imag"
        )
    if len(fits) == 2 and usual is None:
        raise InputError(
            f"{name:.40} has shape {m.shape}, which does not show where the batch axes are; give "
            "--batch-axes first (as in NumPy) or --batch-axes last (as in MATLAB)"
        )
    side = usual if len(fits) == 2 else fits[0]
    return m if side == "first" else np.moveaxis(m, (0, 1), (-2, -1))
