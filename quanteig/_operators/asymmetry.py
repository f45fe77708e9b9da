"""Decide whether a matrix that is not exactly Hermitian is meant to be.

A row's asymmetry is the sum of |A − Aᴴ| over it, as a share of the sum of its entries' sizes.
"""

import sys
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from quanteig._types import Array, Floats

# Up to the first of these, asymmetry may be rounding in single precision. Beyond the second it is a mistake.
SINGLE_ROUNDING, MISTAKE = 1e-5, 1e-2
# A row may be nothing but rounding from elsewhere: this share of the heaviest coupling, or this range of
# shares of the heaviest row.
_OF_COUPLING, _OF_NORM = 1e-10, (1e-19, 1e-13)
# Cancellation leaves the entries on a coarse binary grid. Their asymmetry is at most this many steps of it,
# and this share of the typical row.
_GRID_STEPS, _MOST_CANCELLED = 1024, 0.15
# The share of rows or entries that must agree on a pattern, and the rows that are looked at.
_MOST, _SAMPLE = 0.8, 100


@dataclass(frozen=True)
class Allowance:
    """The errors that the caller accepts: ``relative`` as in tol, and ``absolute`` as in eps."""

    relative: float = 0.0
    absolute: float = 0.0

    def of(self, sizes: Any) -> Any:
        """The asymmetry that passes without a word, in rows of these sizes."""
        return np.minimum(
            np.maximum(max(self.relative, SINGLE_ROUNDING) * sizes, self.absolute), MISTAKE * sizes
        )

    def for_type(self, dtype: Any) -> "Allowance":
        rounding = 4 * float(np.finfo(dtype).eps) if np.dtype(dtype).kind in "fc" else 0.0
        return Allowance(max(self.relative, rounding), self.absolute)


def warn(message: str) -> None:
    """Warn at the first line outside the package."""
    level, frame = 2, sys._getframe(1)
    while frame.f_back is not None and frame.f_globals.get("__name__", "").startswith("quanteig."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, RuntimeWarning, level)


def not_finite(value: Any, i: int, j: int, name: str) -> ValueError:
    return ValueError(f"{name}[{i}, {j}] is {value}. Every entry must be finite.")


def _not_hermitian(matrix: csr_array[Any] | Array, i: int, j: int, name: str) -> ValueError:
    rows, columns = matrix.nonzero()
    remedy = ""
    if i == j:
        cause = f"its diagonal entry {name}[{i}, {i}] = {matrix[i, i]:.6g} is not real"
    else:
        cause = f"{name}[{i}, {j}] = {matrix[i, j]:.12g} but {name}[{j}, {i}] = {matrix[j, i]:.12g}"
        if (rows <= columns).all() or (rows >= columns).all():
            remedy = "Only one triangle is stored: add the conjugate transpose of its off-diagonal part. "
        elif matrix.dtype.kind == "c" and np.isclose(matrix[i, j], matrix[j, i], atol=0):
            remedy = "It looks complex symmetric: a .T may have been meant as .conj().T. "
    return ValueError(
        f"{name} is not Hermitian: {cause}. {remedy}Pass ({name} + {name}.conj().T) / 2 for its "
        "Hermitian part, or use scipy.sparse.linalg.eigs for a general matrix."
    )


def _cancelled(own: csr_array[Any], skew: csr_array[Any], shares: Floats) -> bool:
    """Whether these rows are differences of far larger numbers, as in a centred kernel matrix."""
    parts = own.data.view(float)
    parts, n = parts[parts != 0], own.shape[1]
    if (
        2 * len(parts) < n * own.shape[0]
        or 3 * np.diff(skew.indptr).max() < n
        or np.median(shares) > _MOST_CANCELLED
    ):
        return False
    mantissas, exponents = np.frexp(parts)
    bits = np.ldexp(abs(mantissas), 53).astype(np.int64)
    grid = np.ldexp((bits & -bits).astype(float), exponents - 53).min()
    # A grid of one is that of counts, which are exact.
    return bool(grid != 1 and abs(skew.data).max() <= _GRID_STEPS * grid)


def _structured(own: csr_array[Any], mirror: csr_array[Any], diagonal: Floats, sizes: Floats) -> bool:
    """Whether these rows look like a discretisation or a graph, and so not like rounding."""
    dominant = len(sizes) > 2 and abs(np.mean(np.sign(diagonal) * (4 * abs(diagonal) >= sizes))) > _MOST
    either, both = (
        (abs(own) + abs(mirror)).nnz - np.count_nonzero(diagonal),
        own.astype(bool).multiply(mirror.astype(bool)).nnz - np.count_nonzero(diagonal),
    )
    return bool(dominant or (len(sizes) > 2 and both < (1 - _MOST) * either))


def judge(
    matrix: csr_array[Any] | Array, skews: Floats, sizes: Floats, allowance: Allowance, name: str
) -> None:
    """Return in silence, warn or raise. Each row has its sum of |A − Aᴴ|, and of max(|A|, |Aᴴ|)."""
    if not (over := skews > allowance.of(sizes)).any():
        return
    shares, diagonal = skews[over] / sizes[over], matrix.diagonal().real
    rows = np.flatnonzero(over)[np.argsort(-shares)[:_SAMPLE]]
    own, mirror = csr_array(matrix[rows]), csr_array(matrix[:, rows].T.conj())
    skew = csr_array(own - mirror)
    if _cancelled(own, skew, shares):
        return
    largest = skews[over].max()
    elsewhere = (
        largest <= _OF_COUPLING * (sizes - abs(diagonal)).max()
        or _OF_NORM[0] < largest / sizes.max() < _OF_NORM[1]
    )
    if elsewhere and not _structured(own, mirror, diagonal[rows], sizes[rows]):
        return
    first = slice(skew.indptr[0], skew.indptr[1])
    i, j = int(rows[0]), int(skew.indices[first][abs(skew.data[first]).argmax()])
    if shares.max() > MISTAKE:
        raise _not_hermitian(matrix, i, j, name)
    warn(
        f"{name} is not quite Hermitian: {name}[{i}, {j}] = {matrix[i, j]:.12g} but {name}[{j}, {i}] = "
        f"{matrix[j, i]:.12g}, and that row is off by {shares.max():.1g} of its size. Its Hermitian part is "
        f"solved. To silence this, pass ({name} + {name}.conj().T) / 2, or a larger tol or eps."
    )
