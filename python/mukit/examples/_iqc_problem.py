"""The system on which Balakrishnan and Wang compare IQC margins."""

from typing import Any

import numpy as np

from .._base._blocks import Block, Real
from .._lti._system import system


def balakrishnan_wang() -> tuple[Any, list[Block]]:
    """The example of Balakrishnan and Wang's paper on the robust stability margin as a GEVP.

    With r = s² + 0.1s + 0.7 and l = s + 0.3,

        H(s) = [[0.2/r, −1.5/r,  (−s² + 0.9s − 0.2)/(r·l)],
                [s/r,   −7.5s/r, (10s² + 3s + 3.5)/(r·l)],
                [0,     0,       −2/l]].

    Its margin is 1/75 for real scalars, and 1/77.39 for complex ones.

    Returns
    -------
    sys : control.StateSpace
        H, with its outputs as states.
    blocks : list
        Three real scalars.

    Examples
    --------
    >>> from mukit.examples import balakrishnan_wang
    >>> sys, blocks = balakrishnan_wang()
    >>> print(f"{1 / mukit.lmi.iqc_margin(sys, 'popov', blocks).margin:.1f}")
    75.0
    """
    a = [[0, 0.2, 0.35], [-3.5, -0.1, 1.75], [0, 0, -0.3]]
    b = [[0, 0, -1], [1, -7.5, 10], [0, 0, -2]]
    return system(a, b, np.eye(3), np.zeros((3, 3))).to_control(), [Real()] * 3
