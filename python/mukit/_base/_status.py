"""The words in which results say why their solver stopped. `docs/evidence.md` defines them."""

from typing import Any

import numpy as np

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


class WithStatus:
    """For results that store one `status`, which `converged` then cannot contradict."""

    status: str

    @property
    def converged(self) -> bool:
        """Whether `status` is "converged"."""
        return self.status == "converged"


def encode(status: str) -> np.uint8:
    """The code under which a batch stores a word."""
    return np.uint8(WORDS.index(status if status in WORDS else "unknown"))


def decode(codes: Any) -> Any:
    """The word for a code, or an array of them."""
    return _WORDS[codes]


def is_converged(codes: Any) -> Any:
    """Where codes count as converged. A bound that was dropped is as tight as was asked."""
    return codes <= WORDS.index("dropped")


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
    missed = np.size(codes) - np.count_nonzero(is_converged(codes))
    return note(causes(codes)).replace(",", f", {missed}", 1) if missed else ""
