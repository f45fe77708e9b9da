"""Pick the operator to search, and the way to deflate it, for one call."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from quanteig._arguments import DEFAULT_EPS, norm_bound
from quanteig._backends.dense import Dense
from quanteig._backends.krylov import Krylov
from quanteig._eigsh.deflation import Compressed, Projected, ProjectedInverse, Remainder
from quanteig._eigsh.parts import Part
from quanteig._eigsh.sequence import Searcher
from quanteig._eigsh.transform import (
    MetricOperator,
    Transform,
    lowest_by_inversion,
    rayleigh_quotient,
    shift_inverted,
    unshifted,
)
from quanteig._input.matrix import read_matrix
from quanteig._input.matrix_free import is_matrix_free
from quanteig._input.operator import DENSE_LIMIT
from quanteig._input.problem import read_problem
from quanteig._krylov.factor import factor_definite, shifted
from quanteig._types import Array

Pairs = list[tuple[float, Array]]


@dataclass(frozen=True)
class Call:
    """SciPy's arguments that say which eigenpairs are wanted."""

    A: Any
    k: int
    M: Any
    sigma: float | None
    which: str
    v0: Array | None
    Minv: Any
    OPinv: Any
    mode: str


def _collect(
    call: Call, searcher: Searcher, transform: Transform, lanczos: Remainder | None, pairs: Pairs
) -> None:
    operator = transform.operator
    remainder = lanczos or Compressed(
        transform, isinstance(searcher.backend, Dense), searcher.request, searcher.options
    )
    unit = math.sqrt(operator.size) if isinstance(operator, MetricOperator) else None
    for vector in searcher.vectors(transform, remainder, call.k):
        pairs.append((transform.eigenvalue(vector), vector if unit is None else vector / unit))


def _on_the_matrix(call: Call, searcher: Searcher, pairs: Pairs) -> None:
    """Search A itself. The Krylov emulator inverts it when that pays."""
    which = call.which
    if call.sigma is not None:
        which, searcher = "SM", replace(searcher, request=replace(searcher.request, sigma=call.sigma))
    problem = read_problem(call.A, searcher.request, call.v0, searcher.options)
    operator, norm = problem.operator, problem.norm
    transform = Transform(operator, which, rayleigh_quotient(operator, None), operator.apply, math.nan)
    lanczos = (
        Projected(problem, searcher.request, searcher.options)
        if isinstance(searcher.backend, Krylov)
        else None
    )
    problem = replace(problem, run=None)
    _collect(call, searcher, transform, lanczos, pairs)

    # eps is relative to the norm, so eigenvalues far below it may be mixed. An inverse resolves them.
    values = [value for value, _ in pairs]
    largest = max(map(abs, values))
    stiff = (
        1e-14 * norm < largest < min(1e-8, DEFAULT_EPS / searcher.tol) * norm and searcher.request.eps is None
    )
    if stiff and call.sigma is None and which in ("SA", "SM") and problem.inverter.matrix is not None:
        sigma = 0.0 if which == "SM" else min(values) - 2 * DEFAULT_EPS * norm
        pairs.clear()
        _on_a_transform(
            replace(call, A=problem.inverter.matrix, sigma=sigma, which="LM", mode="normal"), searcher, pairs
        )


def _on_a_transform(call: Call, searcher: Searcher, pairs: Pairs) -> None:
    options = searcher.options
    A = Part.read(call.A, "A", options.rng) if call.OPinv is None or call.mode == "buckling" else None
    M = None if call.M is None else Part.read(call.M, "M", options.rng)
    kinds = [part.operator.dtype for part in (A, M) if part] + [
        X.dtype for X in (call.Minv, call.OPinv) if X is not None
    ]
    dtype = np.dtype(complex if any(np.dtype(kind).kind == "c" for kind in kinds) else float)

    if call.sigma is not None:
        transform = shift_inverted(A, M, call.OPinv, call.sigma, call.mode, call.which, dtype, options)
    else:
        assert A is not None
        assert M is not None
        if call.Minv is None and lowest_by_inversion(A, M, call.which):
            transform = shift_inverted(A, M, None, 0.0, "normal", "LM", dtype, options)
        else:
            transform = unshifted(A, M, call.Minv, call.which, dtype, options)
    lanczos = None
    if isinstance(searcher.backend, Krylov) and transform.operator.dimension > DENSE_LIMIT:
        lanczos = ProjectedInverse(transform, searcher.request, options)
    _collect(call, searcher, transform, lanczos, pairs)


def _nothing_on_the_side_asked(call: Call) -> bool:
    """Whether "SA" or "LA" with sigma reaches round to the far end, where the inverse is at its worst."""
    plain = call.M is None and call.OPinv is None and call.mode == "normal" and not is_matrix_free(call.A)
    if not plain or call.sigma is None or call.which not in ("SA", "LA"):
        return False
    matrix, discs = read_matrix(call.A)
    unit = (1 if call.which == "SA" else -1) * (norm_bound(discs) + abs(call.sigma))
    return factor_definite(shifted(matrix, call.sigma, unit)) is not None


def find_pairs(call: Call, searcher: Searcher, pairs: Pairs) -> None:
    """Append each eigenpair as it is found, so that an error leaves the finished ones."""
    if _nothing_on_the_side_asked(call):
        call = replace(call, sigma=None, which="LA" if call.which == "SA" else "SA")
    # Plain Lanczos finds an operator's nearest eigenvalues far sooner than an inner iteration would.
    nearest = call.which == "LM" and call.mode == "normal" and call.OPinv is None and is_matrix_free(call.A)
    if call.M is None and (call.sigma is None or (nearest and call.A.shape[0] > DENSE_LIMIT)):
        _on_the_matrix(call, searcher, pairs)
    else:
        _on_a_transform(call, searcher, pairs)
