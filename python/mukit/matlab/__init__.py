"""mussv and mussvextract with MATLAB's shapes and order, for ported scripts."""

from ._extract import BalancedForm, LmiForm, mussvextract
from ._mussv import MussvInfo, mussv

__all__ = ["BalancedForm", "LmiForm", "MussvInfo", "mussv", "mussvextract"]
