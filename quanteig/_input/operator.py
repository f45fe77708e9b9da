"""The one view of a matrix that the back ends share."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import blas
from scipy.sparse import csr_array

from quanteig._memory import require_memory
from quanteig._types import Array

# Up to this size a dense eigendecomposition takes tens of milliseconds.
DENSE_LIMIT = 500


class Operator:
    """A Hermitian operator in double precision, which counts its products.

    ``matrix`` is canonical CSR, or ``None`` if the operator is matrix-free. ``noise`` is the
    relative error of a product, where that is worse than rounding. ``cost`` is the
    modelled seconds of a product, where that is known.
    """

    def __init__(
        self,
        product: Callable[[Array], Array],
        dimension: int,
        dtype: Any,
        matrix: csr_array[Any] | None = None,
        noise: float = 0.0,
        cost: float = 0.0,
    ) -> None:
        self._product = product
        self.dimension = dimension
        self.dtype = np.dtype(dtype)
        self.matrix = matrix
        self.noise = noise
        self.cost = cost
        self.matvecs = 0
        # Whether products are solves, whose rounding is known only roughly.
        self.inexact = False
        # Unit eigenvectors that were found earlier, with their duals. Lanczos stays orthogonal to them.
        self.locked: list[tuple[Array, Array]] = []
        # The kernels' form of the matrix, made once.
        self.storage: Any = None

    @classmethod
    def of_matrix(cls, matrix: csr_array[Any]) -> "Operator":
        return cls(matrix.__matmul__, matrix.shape[0], matrix.dtype, matrix)

    @property
    def is_complex(self) -> bool:
        return bool(self.dtype.kind == "c")

    def apply(self, vector: Array) -> Array:
        """A @ vector, as a new array."""
        self.matvecs += 1
        return self._product(vector)

    def dot(self, left: Array, right: Array) -> float:
        """The real part of the inner product, which is all that Lanczos needs."""
        if self.matrix is None:
            return float(blas.ddot(left.view(float), right.view(float)))
        # BLAS would wake threads that then spin on the cores that the kernels need.
        return float(np.einsum("i,i", left.view(float), right.view(float)))

    def norm(self, vector: Array) -> float:
        return math.sqrt(max(self.dot(vector, vector), 0.0))

    def dual(self, vector: Array) -> Array:
        """The vector whose plain inner products are this one's `dot` products."""
        return vector

    def plain_unit(self, vector: Array) -> Array:
        """A vector of unit `norm`, scaled to unit Euclidean length."""
        return vector

    def lock(self, vector: Array) -> None:
        """Deflate a unit eigenvector."""
        self.locked.append((vector, self.dual(vector)))

    def purge(self, vector: Array) -> float:
        """Remove in place what Lanczos must not carry along, and return the norm that is left."""
        return self.orthogonalise(vector)

    def orthogonalise(self, vector: Array) -> float:
        """Remove the locked directions in place, and return the norm that is left."""
        norm = self.norm(vector)
        for _ in range(4 * bool(self.locked)):
            for locked, dual in self.locked:
                vector -= np.einsum("i,i", dual.conj(), vector) * locked
            before, norm = norm, self.norm(vector)
            # After heavy cancellation the rest is not orthogonal yet.
            if norm >= 0.1 * before:
                return norm
        return 0.0 if self.locked else norm

    def gaussian(self, rng: np.random.Generator) -> Array:
        """A vector of independent normal entries with unit variance."""
        if self.is_complex:
            return (rng.standard_normal(2 * self.dimension) * math.sqrt(0.5)).view(complex)
        return rng.standard_normal(self.dimension)

    def small_component(self, probability: float) -> float:
        """`gaussian` has a smaller component on a given unit vector with at most this probability."""
        return math.sqrt(probability) if self.is_complex else probability * math.sqrt(math.pi / 2)

    def as_complex(self) -> "Operator":
        """The same operator, acting on complex vectors."""
        if self.matrix is not None:
            return Operator.of_matrix(self.matrix.astype(complex))
        real = self._product
        return Operator(lambda x: real(x.real) + 1j * real(x.imag), self.dimension, complex, noise=self.noise)

    def toarray(self) -> Array:
        """The dense matrix, from its columns if there is no other way."""
        n = self.dimension
        require_memory(n * n * self.dtype.itemsize, f"A dense {n} x {n} matrix", "Use backend='krylov'.")
        if self.matrix is not None:
            return self.matrix.toarray()
        columns = np.eye(n, dtype=self.dtype)
        for column in columns:
            column[:] = self.apply(column)
        return columns.T
