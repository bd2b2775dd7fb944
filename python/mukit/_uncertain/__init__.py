"""Uncertain models: from named parameters and arithmetic to M and its blocks."""

from ._accept import accepts_model
from ._model import UncertainModel
from ._named import RealParameter, UncertainDynamics
from ._values import real_system

__all__ = ["RealParameter", "UncertainDynamics", "UncertainModel", "accepts_model", "real_system"]
