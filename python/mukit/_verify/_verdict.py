"""What a recheck found."""

from dataclasses import dataclass

from .._base._result import Result


@dataclass(frozen=True, eq=False, repr=False)
class Verdict(Result):
    """The outcome of `verify`. It is true if the evidence holds.

    Attributes
    ----------
    problems : tuple of str
        What does not hold, up to the first ten.

    Examples
    --------
    >>> verdict = mukit.verify(mukit.mu([[2]], [mukit.Real()]), [[3]])
    >>> bool(verdict), verdict.problems[0]
    (False, 'the scalings do not prove the upper bound 2')
    """

    problems: tuple[str, ...]

    def __bool__(self) -> bool:
        return not self.problems

    def __repr__(self) -> str:
        if self:
            return "Verified: the evidence holds."
        return "\n- ".join(["NOT verified:", *self.problems])
