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
    """

    problems: tuple[str, ...]

    def __bool__(self) -> bool:
        return not self.problems

    def __repr__(self) -> str:
        if self:
            return "Verified: the evidence holds."
        return "\n- ".join(["NOT verified:", *self.problems])
