"""Stands for the compiled core; `_core.pyi` describes it."""

import sys

from ._variants import load

sys.modules[__name__] = load()
