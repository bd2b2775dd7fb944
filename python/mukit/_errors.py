"""The errors and warnings of mukit."""


class MukitError(Exception):
    """The base of every error that mukit raises."""


class InputError(MukitError, ValueError):
    """An argument has a value that mukit cannot work with."""


class InputTypeError(MukitError, TypeError):
    """An argument is not of a kind that mukit takes."""


class ConvergenceWarning(RuntimeWarning):
    """A solver stopped early. Its bounds hold, but may be looser than asked."""
