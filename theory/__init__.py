"""Analytic predictions of the adaptive SIS process, as plug-ins behind one protocol."""

from theory.dispatch import check, predict
from theory.errors import SolveError, Unsupported
from theory.pair import invasion_threshold
from theory.protocol import Prediction, Theory
from theory.registry import available

__all__ = [
    "Prediction",
    "SolveError",
    "Theory",
    "Unsupported",
    "available",
    "check",
    "invasion_threshold",
    "predict",
]
