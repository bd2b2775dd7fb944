"""Linear systems: the one type, and how they are realised, connected, balanced and judged.

Three modules remove states, and each answers another question:

- `_copies`: which poles did a transfer matrix write down more than once?
- `_hidden`: which modes that are not stable lie outside every loop, and do not show? It goes by the
  entries of the realisation, and leaves the other states as they are. Stability rests on it.
- `_minimal`: how few states give this response? It goes by gramians and changes all states, so it
  serves only `minreal` and the errors of `cover`.
"""
