"""Families of hard eigenproblems, each with eigenvalues from a form on which LAPACK is accurate."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.linalg import lapack


@dataclass(frozen=True)
class Pencil:
    """All finite eigenvalues, ascending. ``floor`` is an absolute error that rounding may leave in each."""

    A: Any
    M: Any
    values: np.ndarray
    floor: float
    definite: bool = False
    singular: bool = False


def _shape(rng, n):
    dimensions = rng.integers(1, 4)
    sides = [max(2, round(n ** (1 / dimensions)))] * dimensions
    # Equal sides give repeated eigenvalues.
    return sides if rng.random() < 0.5 else [sides[0] + 1, *sides[1:]]


def _on_grid(sides, along, across):
    """The sum over the axes of ``along`` on that axis and ``across`` on the others."""
    total = 0
    for axis in range(len(sides)):
        term = sp.eye_array(1)
        for other, side in enumerate(sides):
            term = sp.kron(term, (along if other == axis else across)(side))
        total = total + term
    return sp.csr_array(total)


def _bar(free):
    def stiffness(n):
        diagonal = np.full(n, 2.0)
        diagonal[[0, -1]] -= free
        return sp.diags_array([-np.ones(n - 1), diagonal, -np.ones(n - 1)], offsets=[-1, 0, 1])

    return stiffness


def _consistent(n):
    return sp.diags_array([1 / 6, 4 / 6, 1 / 6], offsets=[-1, 0, 1], shape=(n, n))


def _mesh(rng, n, free=False, masses=("none", "lumped", "consistent")):
    """Stiffness and mass on a grid in one to three dimensions."""
    sides, kind = _shape(rng, n), rng.choice(masses)
    K = _on_grid(sides, _bar(free), sp.eye_array)
    if kind == "consistent":
        return K, _on_grid(sides, _consistent, _consistent) / len(sides)
    return K, None if kind == "none" else sp.diags_array(rng.uniform(0.5, 2, K.shape[0]), format="csr")


def _eigenvalues(A, M=None):
    return scipy.linalg.eigvalsh(*(X.toarray() if sp.issparse(X) else X for X in (A, M)))


def plain(rng, n):
    K, M = _mesh(rng, n)
    A = sp.csr_array(K + sp.diags_array(rng.choice([0, 3]) * rng.standard_normal(K.shape[0])))
    values = _eigenvalues(A, M)
    return Pencil(A, M, values, 1e-11 * abs(values).max(), values[0] > 1e-9)


def penalty(rng, n):
    """Fixed unknowns, imposed by diagonal entries from 1e8 to 1e40."""
    K, M = _mesh(rng, n)
    n = K.shape[0]
    fixed = np.zeros(n, bool)
    fixed[rng.choice(n, rng.choice([1, 2, n // 10 + 1, 3 * n // 5]), replace=False)] = True
    sizes = 10 ** rng.uniform(8, 40) * (1 + rng.choice([0, 1]) * rng.random(n))
    A = sp.csr_array(K + sp.diags_array(fixed * sizes))
    a, m = A.toarray(), np.eye(n) if M is None else M.toarray()

    def block(X, rows, columns):
        return X[np.ix_(rows, columns)]

    def condensed(X, kept):
        coupling = block(X, ~kept, kept)
        return block(X, kept, kept) - coupling.T @ np.linalg.solve(block(X, ~kept, ~kept), coupling)

    # The two groups of eigenvalues decouple, with a relative error of about 1/penalty.
    low = _eigenvalues(condensed(a, ~fixed), block(m, ~fixed, ~fixed))
    high = _eigenvalues(block(a, fixed, fixed), condensed(m, fixed))
    return Pencil(A, M, np.r_[low, high], 1e-11 * low[-1], True)


def scaled(rng, n):
    """A pencil whose unknowns have wildly different units."""
    K, M = _mesh(rng, n, masses=("lumped", "consistent"))
    D = sp.diags_array(10 ** (rng.uniform(2, 12) * rng.uniform(-1, 1, K.shape[0])))
    stiffness, mass = 10.0 ** rng.integers(-30, 30, 2)
    values = _eigenvalues(K, M) * stiffness / mass
    return Pencil(
        sp.csr_array(stiffness * D @ K @ D), sp.csr_array(mass * D @ M @ D), values, 1e-11 * values[-1], True
    )


def graded(rng, n):
    """D H D for a well-conditioned H, whose eigenvalues one-sided Jacobi gives to full relative accuracy."""
    K = _mesh(rng, min(n, 300), masses=("none",))[0]
    n = K.shape[0]
    exponents = rng.uniform(2, 10) * np.linspace(-1, 0, n)
    d = 10 ** (exponents if rng.random() < 0.5 else rng.permutation(exponents))
    H = K + sp.eye_array(n)
    sizes, _, _, work, _, _ = lapack.dgejsv(
        np.linalg.cholesky(H.toarray()).T * d, joba=0, jobu=3, jobv=3, jobr=0, jobp=0
    )
    values = np.sort((sizes * work[0] / work[1]) ** 2)
    return Pencil(sp.csr_array(sp.diags_array(d) @ H @ sp.diags_array(d)), None, values, 0.0, True)


def curl_curl(side, weights=1.0):
    """The operator of edge elements on a square, about half of whose eigenvalues are zero."""
    D = sp.eye_array(side, side - 1) - sp.eye_array(side, side - 1, k=-1)
    curl = sp.hstack([sp.kron(sp.eye_array(side), D), -sp.kron(D, sp.eye_array(side))]) * (side / np.pi)
    return sp.csr_array(curl.T @ sp.diags_array(weights * np.ones(side**2)) @ curl)


def null_space(rng, n):
    side = max(3, round((n / 2) ** 0.5))
    A = curl_curl(side, 1 + rng.choice([0, 1]) * rng.random(side**2))
    M = [None, sp.csr_array(_consistent(A.shape[0]))][rng.integers(2)]
    values = _eigenvalues(A, M)
    values[values < 1e-10 * values[-1]] = 0
    return Pencil(A, M, values, 1e-13 * values[-1])


def beam(elements):
    """Stiffness and mass of a free Euler-Bernoulli beam of unit length, in cubic elements."""
    h = 1 / elements
    units = np.outer([1, h, 1, h], [1, h, 1, h])
    stiffness = np.array([[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]]) * units / h**3
    mass = (
        np.array([[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]])
        * units
        * h
        / 420
    )
    A, M = np.zeros((2, 2 * elements + 2, 2 * elements + 2))
    for first in range(0, 2 * elements, 2):
        A[first : first + 4, first : first + 4] += stiffness
        M[first : first + 4, first : first + 4] += mass
    return sp.csr_array(A), sp.csr_array(M)


def rigid_body(rng, n):
    """Several free bodies, or a free beam of cubic elements."""
    if rng.random() < 0.5:
        count = rng.integers(1, 7)
        K, M = _mesh(rng, max(8, n // count), free=True)
        A, M = (X if X is None else sp.block_diag([X] * count, "csr") for X in (K, M))
        values = _eigenvalues(A, M)
        values[:count] = 0
        return Pencil(A, M, values, 1e-13 * values[-1])
    A, M = beam(max(4, n // 2))
    values = _eigenvalues(A, M)
    values[:2] = 0
    return Pencil(A, M, values, 3e-15 * values[-1])


def singular_mass(rng, n):
    """Massless unknowns, or masses that are tied together so that M is not diagonal."""
    K = _mesh(rng, n, masses=("none",))[0]
    n = K.shape[0]
    identity, step = sp.eye_array(n, format="csr"), rng.choice([2, 3])
    rows = np.arange(0, n - 1, step)
    factor = (
        identity[rows]
        + rng.choice([0, 1]) * sp.diags_array(rng.uniform(0.5, 1, len(rows))) @ identity[rows + 1]
    )
    flexibility = factor @ np.linalg.solve(K.toarray(), factor.T.toarray())
    values = 1 / _eigenvalues(flexibility)[::-1]
    return Pencil(K, sp.csr_array(factor.T @ factor), values, 1e-11 * values[-1], singular=True)


def saddle_point(rng, n):
    """A structure with linear constraints, imposed by Lagrange multipliers."""
    K, M = _mesh(rng, n, masses=("lumped", "consistent"))
    n = K.shape[0]
    count = rng.choice([1, n // 8 + 1, n // 3])
    rows, identity = rng.choice(n // 2, count, replace=False) * 2, sp.eye_array(n, format="csr")
    B = (identity[rows] - rng.uniform(0, 1) * identity[rows + 1]) * 10 ** rng.uniform(-4, 4)
    free = scipy.linalg.null_space(B.toarray())
    values = _eigenvalues(free.T @ K @ free, free.T @ M @ free)
    A, M = (
        sp.block_array([[K, B.T], [B, None]], format="csr"),
        sp.block_diag([M, sp.csr_array((count, count))], "csr"),
    )
    return Pencil(A, M, values, 1e-11 * values[-1], singular=True)


def clusters(rng, n):
    """Tight clusters and exact repeats, hidden by sparse rotations."""
    n += n % 2
    centres = rng.uniform(-1, 1, max(2, n // rng.choice([2, 5, 30])))
    values = np.sort(
        rng.choice(centres, n) + rng.choice([0, 1e-14, 1e-12, 1e-10, 1e-7, 1e-4]) * rng.random(n)
    )
    A = sp.diags_array(values, format="csr")
    for _ in range(2):
        angles, order = rng.uniform(0, 2 * np.pi, n // 2), rng.permutation(n)
        Q = sp.block_diag(
            [sp.coo_array([[c, s], [-s, c]]) for c, s in zip(np.cos(angles), np.sin(angles), strict=True)],
            "csr",
        )
        A = Q @ A[order][:, order] @ Q.T
    return Pencil(sp.csr_array(A), None, values, 1e-11)


FAMILIES = [plain, penalty, scaled, graded, null_space, rigid_body, singular_mass, saddle_point, clusters]


def made_complex(pencil, rng):
    """The same eigenvalues, under a diagonal unitary."""
    U = sp.diags_array(np.exp(2j * np.pi * rng.random(pencil.A.shape[0])))
    A, M = (X if X is None else sp.csr_array(U @ X @ U.conj()) for X in (pencil.A, pencil.M))
    return replace(pencil, A=A, M=M)
