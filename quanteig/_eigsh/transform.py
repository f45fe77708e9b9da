"""The operator whose eigenvalues ``which`` refers to, for each of SciPy's modes.

With θ = 1/(λ − σ) an eigenvalue of (A − σM)⁻¹ M, the modes look at

    normal: θ        buckling: λ/(λ − σ) = 1 + σθ        cayley: (λ + σ)/(λ − σ) = 1 + 2σθ.

Each is self-adjoint in the inner product of M, or of A for buckling.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csc_array

from quanteig._eigsh.parts import Part, Solver, in_type
from quanteig._input.operator import Operator
from quanteig._krylov.factor import factor_cost, factor_definite
from quanteig._krylov.lanczos import RunOptions
from quanteig._types import Array


class MetricOperator(Operator):
    """An operator that is self-adjoint in ⟨x, y⟩ = xᴴ B y / ‖B‖."""

    def __init__(self, product: Callable[[Array], Array], metric: Part, dtype: Any) -> None:
        super().__init__(product, metric.operator.dimension, dtype)
        self._metric, self.size = in_type(metric.operator, dtype), metric.size
        matrix = metric.operator.matrix
        self._diagonal = np.ones(self.dimension) if matrix is None else matrix.diagonal().real / self.size
        self._unseen = np.flatnonzero(self._diagonal == 0)
        self._is_diagonal = matrix is not None and matrix.count_nonzero() == np.count_nonzero(self._diagonal)

    def dual(self, vector: Array) -> Array:
        return self._metric.apply(vector) / self.size

    def dot(self, left: Array, right: Array) -> float:
        return super().dot(self.dual(left), right)

    def purge(self, vector: Array) -> float:
        # Entries that B ignores would grow unseen until they overflow. The final solve restores them.
        vector[self._unseen] = 0
        return super().purge(vector)

    def plain_unit(self, vector: Array) -> Array:
        return vector / float(np.linalg.norm(vector))

    @property
    def scaling(self) -> Array:
        """The weights that give B a unit diagonal, and zero where B is."""
        return np.where(self._diagonal > 0, self._diagonal, np.inf) ** -0.5

    def gaussian(self, rng: np.random.Generator) -> Array:
        return np.asarray(super().gaussian(rng) * self.scaling)

    def small_component(self, probability: float) -> float:
        # The probe is isotropic only for a diagonal B. Otherwise allow for any condition up to 1e16.
        return super().small_component(probability) * (1 if self._is_diagonal else 1e-8)


@dataclass(frozen=True)
class Transform:
    """``operator`` = offset + gain · ``core``, and ``eigenvalue`` gives λ from one of its unit vectors."""

    operator: Operator
    which: str
    eigenvalue: Callable[[Array], float]
    core: Callable[[Array], Array]
    offset: float = 0.0
    singular: bool = False
    keep: int = 16


def rayleigh_quotient(A: Operator, M: Operator | None) -> Callable[[Array], float]:
    """x ↦ xᴴ A x / xᴴ M x."""

    def form(operator: Operator | None, x: Array) -> float:
        # NumPy's pairwise sum keeps the last digits, which a dot product loses at large N.
        image = x if operator is None else in_type(operator, x.dtype).apply(x)
        return float((x.conj() * image).real.sum())

    def eigenvalue(vector: Array) -> float:
        mass = form(M, vector)
        return form(A, vector) / mass if mass else math.inf

    return eigenvalue


def lowest_by_inversion(A: Part, M: Part, which: str) -> bool:
    """Whether sigma = 0 finds the same modes as ``which``, and with relative accuracy."""
    matrix = A.operator.matrix
    if which not in ("SA", "SM") or matrix is None or M.operator.matrix is None or factor_cost(matrix) > 60:
        return False
    return which == "SM" or factor_definite(csc_array(matrix / A.size)) is not None


def unshifted(A: Part, M: Part, Minv: Any, which: str, dtype: Any, options: RunOptions) -> Transform:
    """M⁻¹ A."""
    if M.check_semidefinite(options) and M.operator.matrix is not None:
        raise ValueError(
            "M is singular, so some eigenvalues are infinite. Pass sigma to find the finite ones."
        )
    if Minv is None:
        solver = Solver.of(M, Part.identity(M.operator.dimension), 0.0, 0, dtype, options.rng)
    else:
        solver = Solver.given(Minv, "Minv", 0.0, dtype, options.rng)
    left = in_type(A.operator, dtype)

    def product(vector: Array) -> Array:
        return solver.solve(left.apply(vector))

    return Transform(
        MetricOperator(product, M, dtype),
        which,
        rayleigh_quotient(A.operator, M.operator),
        product,
        math.nan,
        keep=solver.keep,
    )


def shift_inverted(
    A: Part | None,
    M: Part | None,
    OPinv: Any,
    sigma: float,
    mode: str,
    which: str,
    dtype: Any,
    options: RunOptions,
) -> Transform:
    """The mode's function of (A − σM)⁻¹ M. With OPinv and no buckling, A is not needed."""
    mass = M or Part.identity((OPinv.shape if A is None else (A.operator.dimension,))[0])
    metric = A if mode == "buckling" else M
    singular = metric is not None and metric.check_semidefinite(options) and mode != "buckling"
    offset, gain = {"normal": (0.0, 1.0), "buckling": (1.0, sigma), "cayley": (1.0, 2 * sigma)}[mode]
    if OPinv is None:
        assert A is not None
        # An eigenvalue on sigma counts as being on the side that is asked for.
        away = 1 if which == ("SA" if gain > 0 else "LA") else -1
        solver = Solver.of(A, mass, sigma, away, dtype, options.rng)
    else:
        solver = Solver.given(OPinv, "OPinv", sigma, dtype, options.rng)
    right = in_type(mass.operator, dtype)

    def core(vector: Array) -> Array:
        return solver.solve(vector if M is None else right.apply(vector))

    def product(vector: Array) -> Array:
        return vector + gain * core(vector) if offset else core(vector)

    n = right.dimension
    operator = Operator(product, n, dtype) if metric is None else MetricOperator(product, metric, dtype)

    def from_theta(vector: Array) -> float:
        theta = operator.dot(vector, core(vector))
        return sigma + 1 / theta if theta else math.inf

    eigenvalue = from_theta if A is None else rayleigh_quotient(A.operator, mass.operator)
    return Transform(operator, which, eigenvalue, core, offset, singular, solver.keep)
