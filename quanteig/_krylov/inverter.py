"""Choose shifts and factorise at them. Searches on the same matrix share what is found."""

import math
from functools import cached_property
from typing import Any, NamedTuple

from scipy.sparse.linalg import SuperLU

from quanteig._arguments import norm_bound
from quanteig._input.matrix import gershgorin
from quanteig._input.matrix_free import probe_columns
from quanteig._input.operator import Operator
from quanteig._krylov.factor import factor_any, factor_cost, factor_definite, shifted
from quanteig._types import Interval


class Inverse(NamedTuple):
    """The factors of (A − shift) / unit."""

    factors: SuperLU[Any]
    shift: float
    unit: float


class Inverter:
    """``proven`` holds the spectrum. ``at_end`` keeps the last factors for each direction of search."""

    def __init__(self, operator: Operator, discs: Interval | None, may_probe: bool = True) -> None:
        self._operator, self._may_probe = operator, may_probe and operator.matrix is None
        self.matrix = operator.matrix
        self.proven = discs or (-math.inf, math.inf)
        self.at_end: dict[int, Inverse] = {}
        self.inside: dict[float, Inverse] = {}

    @cached_property
    def cost(self) -> float:
        """The modelled seconds of one factorisation."""
        assert self.matrix is not None
        return factor_cost(self.matrix)

    @cached_property
    def graded(self) -> bool:
        """Whether the diagonal spans many orders of magnitude, which makes the end near zero very slow."""
        assert self.matrix is not None
        diagonal = self.matrix.diagonal().real
        return bool(0 < 1e4 * diagonal.min() < diagonal.max())

    def has_matrix(self, steps: int) -> bool:
        """Whether there is a matrix to factorise. After 4N steps, N more to read the columns are cheap."""
        if self._may_probe and steps > 4 * self._operator.dimension:
            self._may_probe, self.matrix = False, probe_columns(self._operator)
            if self.matrix is not None:
                self.proven = gershgorin(self.matrix)
        return self.matrix is not None

    def beside(self, sigma: float, tolerance: float) -> Inverse | None:
        """Factors at a point next to sigma, which is often an eigenvalue itself."""
        assert self.matrix is not None
        unit = norm_bound(self.proven)
        for offset in (0.31, -0.43, 0.17):
            shift = sigma + offset * min(tolerance, 6e-14 * unit)
            if sigma not in self.inside and (factors := factor_any(shifted(self.matrix, shift, unit))):
                self.inside[sigma] = Inverse(factors, shift, unit)
        return self.inside.get(sigma)

    def outside(self, direction: int, estimate: float, doubt: float, tolerance: float) -> Inverse:
        """Definite factors at ``doubt`` beyond the estimate of an end, or further if that is inside."""
        assert self.matrix is not None
        # Work on direction · A, whose lowest eigenvalue is the one sought.
        value, unit = direction * estimate, direction * norm_bound(self.proven)
        margin, distance = min(tolerance / 2, 1e-9 * abs(unit)), max(doubt, tolerance / 2)
        known = self.at_end[direction].shift if direction in self.at_end else self.proven[direction < 0]
        outermost = direction * known - margin
        # Stiffness matrices are semi-definite, with far more to gain at zero than at Gershgorin's bound.
        try_zero = outermost < -margin < value < 8 * distance
        try_zero = try_zero and (direction * self.matrix.diagonal().real).min() >= 0
        while True:
            shift = -margin if try_zero else max(value - distance, outermost)
            if factors := factor_definite(shifted(self.matrix, direction * shift, unit)):
                self.at_end[direction] = Inverse(factors, direction * shift, unit)
                return self.at_end[direction]
            if shift == outermost:
                outermost -= value - outermost
            distance, try_zero = max(distance, 8 * (value - shift)), False
