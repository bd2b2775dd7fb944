"""The words in which results say why their solver stopped. The guide to evidence defines them."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ._result import Fields, Result

# A batch stores positions in this, and so do its pickles: add new words at the end only.
WORDS = (
    # In the order of the core's BoundStatus.
    "converged",
    "dropped",
    "iteration limit",
    "stalled",
    "rounding",
    "breakdown",
    "given up",
    # Those of the other solvers.
    "unknown",
    "time limit",
    "undecided",
    "unstable",
    "infeasible",
    "unbounded",
    "segment limit",
    "sampled",
)
_WORDS = np.array(WORDS, object)
# The codes up to this one count as converged.
_DROPPED = WORDS.index("dropped")
_CONVERGED_BYTES = bytes(range(_DROPPED + 1))


@dataclass(frozen=True, eq=False, repr=False)
class WithConverged(Result):
    """For results that say why their solver stopped, which `converged` then cannot contradict.

    It is a field, so that `dataclasses.replace` and `asdict` know it, but solvers leave it out.
    """

    converged: Any = field(default=None, kw_only=True)

    def _reconciled(self) -> Fields:
        """`converged`, and the fields that must change to agree with it."""
        raise NotImplementedError

    def __post_init__(self) -> None:
        self.__dict__.update(self._reconciled())
        super().__post_init__()

    def __setstate__(self, state: Fields) -> None:
        super().__setstate__(state)
        self.__post_init__()


@dataclass(frozen=True, eq=False, repr=False)
class WithStatus(WithConverged):
    """For results with a field `status`. Replace it or `converged`, and the other follows."""

    # `dataclasses.replace` passes both. The status that it copied tells which of them is new.
    _copied_status: str | None = field(default=None, kw_only=True)

    def _reconciled(self) -> Fields:
        status = self.__dict__["status"]
        if status == self._copied_status and bool(self.converged) != (status == "converged"):
            status = "converged" if self.converged else "unknown"
        return {"status": status, "converged": status == "converged", "_copied_status": status}


class WithCodes(WithConverged):
    """For batches, whose field `_codes` has each member's status. It follows `converged`."""

    def _reconciled(self) -> Fields:
        codes = self.__dict__["_codes"]
        if self.converged is not None:
            plain = np.where(self.converged, encode("converged"), encode("unknown"))
            codes = np.where(is_converged(codes) == self.converged, codes, plain)[()]
        return {"_codes": codes, "converged": is_converged(codes)}


def encode(status: str) -> np.uint8:
    """The code under which a batch stores a word."""
    return np.uint8(WORDS.index(status if status in WORDS else "unknown"))


def decode(codes: Any) -> Any:
    """The word for a code, or an array of them."""
    return _WORDS[codes]


def is_converged(codes: Any) -> Any:
    """Where codes count as converged. A bound that was dropped is as tight as was asked."""
    return codes <= _DROPPED


def count_misses(codes: Any) -> int:
    """How many codes did not converge. For a few, bytes are much quicker than NumPy."""
    return len(np.asarray(codes, np.uint8).tobytes().translate(None, _CONVERGED_BYTES))


def causes(codes: Any) -> str:
    """The different words among the codes that did not converge."""
    return ", ".join(decode(np.unique(np.extract(~is_converged(codes), codes))))


def status_from(peak: Any, converged: bool) -> str:
    """The status of a result that rests on a peak, and may judge its convergence otherwise."""
    if converged:
        return "converged"
    return "unknown" if peak.converged else str(peak.status)


def note(status: str) -> str:
    """What a repr says of a status."""
    if status == "converged":
        return ""
    return ", not converged" if status == "unknown" else f", not converged: {status}"


def batch_note(codes: Any) -> str:
    """What a repr says of the codes of a batch."""
    missed = count_misses(codes)
    return note(causes(codes)).replace(",", f", {missed}", 1) if missed else ""
