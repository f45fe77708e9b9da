"""What an absolute error can mean for eigenpairs, whose rounding follows their own rows and not the norm."""

import numpy as np

from quanteig._arguments import EPS_FLOOR, require_above_floor
from quanteig._operators.base import Operator
from quanteig._types import Floats


def row_scales(A: Operator, M: Operator | None) -> Floats:
    """The rows' sizes in the units of the eigenvalues, where they have one."""
    rows, masses = np.broadcast_arrays(A.row_sizes(), np.ones(1) if M is None else M.row_sizes())
    known = (rows > 0) & (masses > 0)
    return np.asarray(rows[known] / masses[known] if known.any() else np.ones(1))


def require_reachable(eps: float, scale: float) -> None:
    """``scale`` is the lightest row before a solve, and the largest value after it."""
    require_above_floor(
        eps, EPS_FLOOR * scale, "the least that rounding lets us promise here. Raise it, or leave it out."
    )
