"""SciPy's signature, conventions and errors."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from quanteig._arguments import Request, generator, positive_integer, real_number, step_limit, unit_vector
from quanteig._backends.base import Backend
from quanteig._backends.circuits import Sampler
from quanteig._backends.dense import Dense
from quanteig._backends.krylov import Krylov
from quanteig._choices import choose_backend, choose_method
from quanteig._eigsh.routes import Call, find_pairs
from quanteig._eigsh.sequence import MOST_SEARCHES, MOST_SET_ASIDE, Searcher
from quanteig._errors import NoConvergence
from quanteig._input.matrix import check_shape, is_pauli_sum
from quanteig._input.operator import DENSE_LIMIT
from quanteig._krylov.lanczos import RunOptions
from quanteig._types import Array


def _with_shape(A: Any) -> Any:
    return A if hasattr(A, "shape") or is_pauli_sum(A) else np.asarray(A)


def _dimension(A: Any, name: str) -> int:
    return check_shape(A.dim if is_pauli_sum(A) else tuple(A.shape), name)


def _check_call(call: Call, n: int) -> None:
    if call.which not in ("LM", "SM", "LA", "SA", "BE"):
        raise ValueError(f"which must be 'LM', 'SM', 'LA', 'SA' or 'BE', not {call.which!r}.")
    for name in ("M", "Minv", "OPinv"):
        if (other := getattr(call, name)) is not None and _dimension(other, name) != n:
            raise ValueError(f"{name} must have the shape of A, {(n, n)}.")
    if call.sigma is None and call.OPinv is not None:
        raise ValueError("OPinv is the inverse of A - sigma M, so it needs sigma.")
    if call.Minv is not None and (call.M is None or call.sigma is not None):
        raise ValueError("Minv is used only with M and without sigma. Leave it out.")
    if call.sigma is not None and call.mode not in ("normal", "buckling", "cayley"):
        raise ValueError(f"mode must be 'normal', 'buckling' or 'cayley', not {call.mode!r}.")
    if call.sigma == 0 and call.mode != "normal":
        raise ValueError(f"With sigma=0, mode={call.mode!r} maps every eigenvalue to 1. Use mode='normal'.")


def _vector_type(call: Call) -> np.dtype[Any]:
    """Single precision stays single, and integers give double."""
    kinds = [np.dtype(getattr(X, "dtype", complex) or float) for X in (call.A, call.M) if X is not None]
    single = kinds[0] in (np.float32, np.complex64)
    if any(kind.kind == "c" for kind in kinds):
        return np.dtype(np.complex64 if single else complex)
    return np.dtype(np.float32 if single else float)


def _backend(backend: Any, n: int, k: int) -> Backend:
    chosen = choose_backend(backend)
    if isinstance(chosen, Sampler):
        raise ValueError("eigsh deflates with each state, and a sampler returns none. Use backend='aer'.")
    # One dense spectrum beats many Lanczos runs.
    return chosen or (Dense() if n <= DENSE_LIMIT or k >= n / (50 if n <= 4000 else 8) else Krylov())


def _arranged(pairs: list[tuple[float, Array]], n: int, dtype: np.dtype[Any]) -> tuple[Array, Array]:
    pairs = sorted(pairs, key=lambda pair: pair[0])
    if dtype.kind != "c" and any(np.iscomplexobj(vector) for _, vector in pairs):
        dtype = np.result_type(dtype, np.complex64)
    vectors = np.empty((n, len(pairs)), dtype, order="F")
    for column, (_, vector) in enumerate(pairs):
        vectors[:, column] = vector
    return np.array([value for value, _ in pairs], np.finfo(dtype).dtype), vectors


def eigsh(
    A: Any,
    k: int = 6,
    M: Any = None,
    sigma: float | None = None,
    which: str = "LM",
    v0: Any = None,
    ncv: int | None = None,
    maxiter: float | None = None,
    tol: float = 0,
    return_eigenvectors: bool = True,
    Minv: Any = None,
    OPinv: Any = None,
    mode: str = "normal",
    rng: Any = None,
    *,
    eps: float | None = None,
    gamma: float | None = None,
    failure_probability: float = 1e-6,
    method: Any = "qpe",
    backend: Any = "auto",
    progress: bool = False,
) -> Any:
    """Find k eigenpairs of A x = λ M x. This is ``scipy.sparse.linalg.eigsh`` on the quantum search.

    The operator is transformed as ``mode`` says. Then, k times, the search of `eigsh_min` finds one
    eigenvalue, its vector is taken from the state, and that vector is deflated. Each value
    returned is the expectation value in its vector. Repeated eigenvalues are all found.

    Parameters
    ----------
    A, k, M, sigma, which, tol, return_eigenvectors, Minv, OPinv, mode, rng
        As in SciPy.
    v0
        A hint, which cannot spoil the answer.
    ncv, maxiter
        Each eigenvalue may take 4 · maxiter · ncv Lanczos steps. ``ncv`` has no other effect.
    eps
        An absolute error for the transformed eigenvalues, in place of ``tol``.
    gamma
        Each state's least weight near its eigenvalue: by default 0.99, or 0.999999 when tol is 0.
    failure_probability, method, backend, progress
        As in `eigsh_min`. The failure probability covers the whole call.

    Returns
    -------
    w, v
        Eigenvalues of shape (k,) and eigenvectors of shape (N, k), or ``w`` alone, in SciPy's order.

    Raises
    ------
    NoConvergence
        At ``maxiter``, with the finished pairs. It is an ``ArpackNoConvergence``.

    Examples
    --------
    >>> from quanteig import gallery
    >>> w, v = eigsh(gallery.laplacian(3, 3), k=3, which="SA", rng=0)
    >>> w.round(4)
    array([1.1716, 2.5858, 2.5858])
    """
    A, M, Minv, OPinv = (X if X is None else _with_shape(X) for X in (A, M, Minv, OPinv))
    n, k = _dimension(np.asarray(A) if A is None else A, "A"), positive_integer(k, "k")
    if k > n:
        warnings.warn(f"k={k} is more than N={n}, so all {n} eigenvalues are returned.", RuntimeWarning, 2)
        k = n
    sigma = None if sigma is None else real_number(sigma, "sigma")
    call = Call(A, k, M, sigma, which, None if v0 is None else unit_vector(v0, n), Minv, OPinv, mode)
    _check_call(call, n)
    dtype = _vector_type(call)

    exact = real_number(tol, "tol") <= 0
    tol = min(max(float(tol), float(np.finfo(dtype).eps)), 1.0)
    gamma = (0.999999 if exact else 0.99) if gamma is None else gamma
    request = Request.checked(eps, gamma, None, None, None, failure_probability, None)
    # A stiff problem may be solved twice, and each pair that is set aside takes two searches.
    searches = 2 * (k + MOST_SET_ASIDE) * MOST_SEARCHES
    request = replace(request, failure_probability=request.failure_probability / searches)
    basis = max(20, 2 * k + 1) if ncv is None else positive_integer(ncv, "ncv")
    options = RunOptions(generator(rng), 4 * basis * step_limit(maxiter), bool(progress))
    searcher = Searcher(request, tol, choose_method(method), _backend(backend, n, k), options)

    pairs: list[tuple[float, Array]] = []
    try:
        find_pairs(call, searcher, pairs)
    except NoConvergence as error:
        cause = (
            f"maxiter={maxiter} was reached. Raise it, or tol."
            if options.spent >= options.maxiter
            else str(error)
        )
        message = f"{len(pairs)} of {k} eigenpairs were found: {cause}"
        raise NoConvergence(message, *_arranged(pairs, n, dtype), error.estimate) from None

    values, vectors = _arranged(pairs, n, dtype)
    if return_eigenvectors:
        return values, vectors
    keys = {"LM": abs(values), "SM": -abs(values), "SA": -values}
    return values[np.argsort(keys[which], kind="stable")] if sigma is None and which in keys else values
