"""The three-term recurrence in plain BLAS calls. It is the twin of the compiled kernel."""

from typing import Protocol

import numpy as np
from scipy.linalg import blas

from quanteig._input.operator import Operator
from quanteig._types import Array, Floats

# A residual this small means that the Krylov space is invariant.
BREAKDOWN = 1e-100


class Recurrence(Protocol):
    """βₖ vₖ₊₁ = (scale · A − αₖ) vₖ − βₖ₋₁ vₖ₋₁. A restart repeats it bit for bit."""

    keep: int
    """The most vectors to keep. It may be lowered during a run."""

    @property
    def step_cost(self) -> float:
        """A model of the seconds per step. It steers choices that timing would make unrepeatable."""

    def restart(self, start: Array) -> None:
        """Go back to the unit vector ``start``, and clear `combination`."""

    def advance(self, count: int, coefficients: Floats | None = None) -> tuple[Floats, Floats]:
        """α and β of ``count`` more steps, or fewer at a breakdown, where the last β is zero.

        Each vector that is multiplied is added to `combination` with its coefficient.
        """

    def combination(self) -> Array: ...

    def stored_combination(self, coefficients: Floats) -> Array | None:
        """The combination of the first vectors with no second pass, if they were kept."""


class PlainRecurrence:
    """Needs only apply, dot and axpy. It keeps its first ``keep`` vectors."""

    def __init__(self, operator: Operator, scale: float, keep: int = 0) -> None:
        self._operator, self._scale, self.keep = operator, scale, keep
        self.step_cost = 1e-5 + 1e-8 * operator.dimension + operator.cost
        self._basis: list[Array] = []

    def restart(self, start: Array) -> None:
        self._current, self._previous, self._beta = start, start, 0.0
        self._sum = np.zeros(len(start), start.dtype)
        self._basis = [start] if self.keep else []

    @staticmethod
    def _axpy(factor: float, vector: Array, into: Array) -> None:
        blas.daxpy(vector.view(float), into.view(float), a=factor)

    def advance(self, count: int, coefficients: Floats | None = None) -> tuple[Floats, Floats]:
        operator, alphas, betas = self._operator, np.zeros(count), np.zeros(count)
        for k in range(count):
            if coefficients is not None:
                self._axpy(coefficients[k], self._current, self._sum)
            image = operator.apply(self._current)
            if self._scale != 1:
                image *= self._scale
            self._axpy(-self._beta, self._previous, image)
            alphas[k] = operator.dot(self._current, image)
            self._axpy(-alphas[k], self._current, image)
            self._beta = operator.purge(image)
            if not self._beta < np.inf:
                raise ValueError("The operator returned a vector that is not finite. Check its matvec.")
            if self._beta < BREAKDOWN:
                return alphas[: k + 1], betas[: k + 1]
            betas[k] = self._beta
            blas.dscal(1 / self._beta, image.view(float))
            self._previous, self._current = self._current, image
            if len(self._basis) < self.keep:
                self._basis.append(image)
        return alphas, betas

    def combination(self) -> Array:
        return self._sum

    def stored_combination(self, coefficients: Floats) -> Array | None:
        if len(coefficients) > len(self._basis):
            return None
        total = np.zeros_like(self._basis[0])
        for coefficient, vector in zip(coefficients, self._basis, strict=False):
            self._axpy(coefficient, vector, total)
        return total
