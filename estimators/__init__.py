"""Estimators of the numbers of row and column factors in Y_t = R F_t C' + E_t.

The names below are the public interface. Modules that start with an underscore are private.
"""

from estimators._api import estimate_ranks
from estimators._types import Curves, InputError, RankEstimate, RankWarning
from estimators.methods._table import METHODS

__all__ = ["METHODS", "Curves", "InputError", "RankEstimate", "RankWarning", "estimate_ranks"]
