"""Choose a factorisation of A − shift·M."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csc_array, eye_array
from scipy.sparse.linalg import splu

from quanteig._factorisations.interface import DoesNotFit, Factors
from quanteig._types import Array


class _LU:
    def __init__(self, lu: Any) -> None:
        self.lu, self.solve_cost, self.backward_error = lu, 2e-9 * lu.nnz, 1e-16

    def solve(self, b: Array) -> Array:
        return np.ascontiguousarray(self.lu.solve(b))


class Factoriser:
    """Factorises A − shift·M at any number of shifts. M is the identity if it is ``None``."""

    def __init__(self, A: Any, M: Any = None) -> None:
        self._A, self._M = A, M

    @property
    def least_cost(self) -> float:
        """Modelled seconds of a factorisation that causes no fill."""
        return float(1e-4 + 4e-7 * self._A.shape[0] + 4e-8 * self._A.size)

    @cached_property
    def cost(self) -> float:
        """Modelled seconds of one factorisation, or infinity if it would not fit."""
        return 5 * self.least_cost

    @cached_property
    def solve_cost(self) -> float:
        """Modelled seconds of one solve."""
        return self.cost / 30

    def definite(self, shift: float, sign: int = 1) -> Factors | None:
        """Factors, or ``None`` unless the pivots prove sign·(A − shift·M) positive definite."""
        found = self._lu(
            shift, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True}
        )
        if found is None or not np.array_equal(found.lu.perm_r, found.lu.perm_c):
            return None
        return found if (sign * found.lu.U.diagonal().real > 0).all() else None

    def general(self, shift: float) -> Factors | None:
        """Factors, or ``None`` if the matrix is exactly singular or none are stable."""
        return self._lu(shift)

    def _lu(self, shift: float, **options: Any) -> _LU | None:
        M = eye_array(self._A.shape[0]) if self._M is None else self._M
        try:
            return _LU(splu(csc_array(csc_array(self._A) - shift * csc_array(M)), **options))
        except RuntimeError as error:
            if "singular" in str(error):
                return None
            raise DoesNotFit(str(error)) from error
