"""Rechecks of results from their evidence. NumPy and SciPy compute here, not the solvers.

The inequalities, the responses and the closed loops of designs are computed anew. These steps are
shared with what is checked:

- The realisation of the user's system or model, and the M of a disk margin. `_faithful.py` compares
  them with what the user wrote, at sample frequencies.
- The choice of a margin's channels, and their division by its limit (`_margins/_loops.py`).
- Rescaling by powers of two (`_lti/_balance.py`), which changes no digit, and the products in twice
  the precision of `_base/_accurate.py`.
- `System.poles` and `System.separated`, which place the frequencies at which a check looks.
"""

from ._entry import verify
from ._verdict import Verdict

__all__ = ["Verdict", "verify"]
