"""The errors and warnings of mukit."""

import inspect
import warnings

from numpy.linalg import LinAlgError


class MukitError(Exception):
    """The base of every error that mukit raises.

    One for a bad argument is also a `ValueError` or a `TypeError`.

    Examples
    --------
    >>> try:
    ...     mukit.Real(0)
    ... except mukit.MukitError as error:
    ...     print(error)
    Real: n must be a whole number from 1 up, not 0
    """


class InputError(MukitError, ValueError):
    """An argument has a value that mukit cannot work with."""


class InputTypeError(MukitError, TypeError):
    """An argument is not of a kind that mukit takes."""


class BreakdownError(InputError, LinAlgError):
    """A system overflows or is not well posed: bad input to an analysis, a bad step in a search."""


class NotStableError(InputError):
    """A system that has to be stable has a pole on or beyond the boundary."""


class MisusedAttributeError(MukitError, AttributeError):
    """An attribute of a model was set, or one was asked of it that only a plain system has."""


class ConvergenceWarning(RuntimeWarning):
    """A solver stopped early. Its bounds hold, but may be looser than asked.

    Examples
    --------
    To make every such warning in a block an error:

    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", mukit.ConvergenceWarning)
    ...     result = mukit.mu([[2]], [mukit.Complex()])
    """


def missing_extra(extra: str, library: str) -> ModuleNotFoundError:
    """The error for importing the module of an extra that is not installed."""
    message = (
        f"mukit.{extra} needs {library}; add the extra mukit[{extra}] by running "
        f'pip install ".[{extra}]" in your clone of mukit'
    )
    return ModuleNotFoundError(message, name=extra)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Issue a warning at the line where the user called mukit."""
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "mukit":
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)


def warn_unconverged(message: str) -> None:
    """Say that a solver stopped early."""
    warn(message, ConvergenceWarning)
