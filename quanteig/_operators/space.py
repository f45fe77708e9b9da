"""The vector space of an operator. Every allocation of long vectors and every sum over one is here.

A block of vectors is an array with one vector in each row.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg.blas import daxpy, ddot

from quanteig._types import Array, Floats

# OpenBLAS keeps a call of this length on one thread. Its threads would spin on after a longer one,
# on the cores that the kernels and the caller's own BLAS need.
_PIECE = 10_000
# A vector that still cancels after this many passes of Gram-Schmidt lies in the span.
_MOST_PASSES = 4
# Ignored components may outgrow the others by this factor before their rounding shows.
_MOST_GROWTH = 100.0
# A random vector keeps more than this share of its norm outside any proper subspace.
_USED_UP = 1e-9
_ROTATED_ENTRIES = 2**19


class Projection(NamedTuple):
    """What is left of a vector: its norm, its dual, and what the last block took from it."""

    norm: float
    dual: Array
    removed: Array


@dataclass(frozen=True, eq=False)
class Space:
    """ℝᴺ or ℂᴺ with the Euclidean inner product."""

    dimension: int
    dtype: np.dtype[Any]

    @property
    def is_complex(self) -> bool:
        return self.dtype.kind == "c"

    @property
    def vector_bytes(self) -> int:
        return self.dimension * self.dtype.itemsize

    @property
    def dual_cost(self) -> float:
        """The modelled seconds of `dual`."""
        return 0.0

    def block(self, count: int) -> Array:
        return np.empty((count, self.dimension), self.dtype)

    def gaussian(self, rng: np.random.Generator) -> Array:
        """A vector of independent normal entries with unit variance."""
        if self.is_complex:
            return (rng.standard_normal(2 * self.dimension) * math.sqrt(0.5)).view(complex)
        return rng.standard_normal(self.dimension)

    def small_component(self, probability: float) -> float:
        """`gaussian` has a smaller component on a given unit vector with at most this probability."""
        return math.sqrt(probability) if self.is_complex else probability * math.sqrt(math.pi / 2)

    def dual(self, vector: Array) -> Array:
        """The vector whose Euclidean inner products are this one's inner products in the space."""
        return vector

    def duals(self, block: Array) -> Array:
        return block

    def dot(self, left: Array, right: Array) -> float:
        """The real part of the Euclidean inner product, which is all that Lanczos needs."""
        if left.dtype.kind == "c":
            left, right = left.view(float), right.view(float)
        if len(left) <= _PIECE:
            return float(ddot(left, right))
        return sum(ddot(left[i : i + _PIECE], right[i : i + _PIECE]) for i in range(0, len(left), _PIECE))

    def dots(self, left: Array, right: Array) -> Floats:
        """`dot` for each row of two blocks. Summing in pairs keeps the last digits at large N."""
        return np.asarray((left.view(float) * right.view(float)).sum(axis=1))

    def lengths(self, block: Array) -> Floats:
        """The Euclidean length of each row, at any scale."""
        parts = block.view(float)
        squares = np.einsum("ij,ij->i", parts, parts)
        if squares.min() > 1e-280 and squares.max() < 1e280:
            return np.asarray(np.sqrt(squares))
        largest = np.maximum(np.abs(parts).max(axis=1), 1e-308)
        parts = parts / largest[:, None]
        return np.asarray(largest * np.sqrt(np.einsum("ij,ij->i", parts, parts)))

    def norm(self, vector: Array) -> float:
        return math.sqrt(max(self.dot(vector, self.dual(vector)), 0.0))

    def axpy(self, factor: float, vector: Array, into: Array) -> None:
        if into.dtype.kind == "c":
            vector, into = vector.view(float), into.view(float)
        if len(into) <= _PIECE:
            daxpy(vector, into, len(into), factor)
            return
        for i in range(0, len(into), _PIECE):
            daxpy(vector[i : i + _PIECE], into[i : i + _PIECE], a=factor)

    def overlaps(self, block: Array, dual: Array) -> Array:
        """The inner product of each row with the vector that has this dual."""
        return np.asarray(block.dot(dual.conj()).conj() if dual.dtype.kind == "c" else block.dot(dual))

    def combine(self, coefficients: Floats, block: Array) -> Array:
        """Real combinations of the rows."""
        return np.asarray(coefficients @ block.view(float)).view(self.dtype)

    def rotate(self, coefficients: Floats, block: Array) -> None:
        """Overwrite the first rows with `combine`, in little more memory."""
        parts, width = block.view(float), max(256, _ROTATED_ENTRIES // len(block))
        for first in range(0, parts.shape[1], width):
            parts[: len(coefficients), first : first + width] = coefficients @ parts[:, first : first + width]

    def normalise(self, vector: Array, blocks: Sequence[Array]) -> float:
        """Make a random vector a unit one outside ``blocks``. Return its norm, or 0 if they leave no room."""
        before = self.norm(vector) if blocks else 0.0
        norm = self.orthogonalise(vector, blocks).norm
        if not norm > _USED_UP * before:
            return 0.0
        vector /= norm
        return norm

    def orthogonalise(self, vector: Array, blocks: Sequence[Array]) -> Projection:
        """`project`, for a vector that a recurrence will go on with."""
        return self.project(vector, blocks)

    def project(self, vector: Array, blocks: Sequence[Array]) -> Projection:
        """Remove the orthonormal rows of ``blocks`` in place, and again after heavy cancellation."""
        dual, total = self.dual(vector), None
        for _ in range(_MOST_PASSES):
            lost, coefficients = 0.0, vector[:0]
            for block in blocks:
                coefficients = self.overlaps(block, dual)
                vector -= coefficients.dot(block)
                lost += self.dot(coefficients, coefficients)
            total = coefficients if total is None else total + coefficients
            if blocks:
                dual = self.dual(vector)
            square = self.dot(vector, dual)
            if not square < lost:
                return Projection(math.sqrt(max(square, 0.0)) if square == square else square, dual, total)
        assert total is not None
        return Projection(0.0, dual, total)


@dataclass(frozen=True, eq=False)
class MetricSpace(Space):
    """The inner product xᴴ M y, for a semi-definite M.

    ``scaling`` gives M a unit diagonal, and is zero where M's diagonal is. After it, ``least`` is
    under the non-zero eigenvalues. For a singular M, ``drop_null`` removes what M ignores, in place.
    """

    product: Callable[[Array], Array]
    cost: float
    scaling: Floats
    least: float
    drop_null: Callable[[Array], None] | None = None

    @property
    def dual_cost(self) -> float:
        return self.cost

    def gaussian(self, rng: np.random.Generator) -> Array:
        return np.asarray(super().gaussian(rng) * self.scaling)

    def small_component(self, probability: float) -> float:
        return super().small_component(probability) * math.sqrt(self.least)

    def dual(self, vector: Array) -> Array:
        return self.product(vector)

    def duals(self, block: Array) -> Array:
        return np.array([self.product(vector) for vector in block]).reshape(block.shape)

    def orthogonalise(self, vector: Array, blocks: Sequence[Array]) -> Projection:
        left = self.project(vector, blocks)
        if self.drop_null is None:
            return left
        # Components that M ignores grow unseen in a recurrence. A final solve restores them.
        vector[self.scaling == 0] = 0
        scaled = vector / (self.scaling + (self.scaling == 0))
        if self.dot(scaled, scaled) <= (_MOST_GROWTH * left.norm) ** 2:
            return left
        self.drop_null(vector)
        return self.project(vector, blocks)._replace(removed=left.removed)
