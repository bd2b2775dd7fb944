"""For ported scripts: mussv and mussvextract with MATLAB's shapes and order, and its files."""

from ._extract import BalancedForm, LmiForm, mussvextract
from ._load import load
from ._mussv import MussvInfo, mussv

__all__ = ["BalancedForm", "LmiForm", "MussvInfo", "load", "mussv", "mussvextract"]
