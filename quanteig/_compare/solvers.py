"""The contestants. Each is a list of settings to try, and each setting solves the job once."""

import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import eigh_tridiagonal
from scipy.sparse import csc_array, eye_array, issparse
from scipy.sparse.linalg import LinearOperator, eigsh, lobpcg, splu

from quanteig._compare.job import Answer, Job, OutOfTime, Setting, Unavailable
from quanteig._solve import eigsh_min
from quanteig._types import Array


class _Counted:
    """Counts the products of a peer, and stops it at the deadline."""

    def __init__(self, job: Job, product: Callable[[Array], Array], deadline: float) -> None:
        self._job, self._product, self._deadline, self.count = job, product, deadline, 0

    def __call__(self, x: Array) -> Array:
        if time.perf_counter() > self._deadline:
            raise OutOfTime
        self.count += x.size // self._job.n
        return self._product(x)

    def operator(self) -> Any:
        return LinearOperator(self._job.A.shape, matvec=self, matmat=self, dtype=self._job.dtype)

    def answer(self, value: float, vectors: Array | None) -> Answer:
        return Answer(float(value), vectors, self.count, self.count * self._job.n)


def _product(A: Any, shift: float = 0.0) -> Callable[[Array], Array]:
    if not isinstance(A, LinearOperator):
        matrix = A + shift * eye_array(A.shape[0], format="csr") if shift else A
        return lambda x: matrix @ x
    # A matvec may reuse its buffers.
    return lambda x: A @ x.copy() + shift * x if shift else np.array(A @ x.copy())


def _ends_only(job: Job) -> None:
    if job.which == "nearest":
        raise Unavailable("finds only the ends of the spectrum")


def quantum(method: str, job: Job) -> dict[str, Setting]:
    def run(deadline: float) -> Answer:
        A = job.A if job.terms is None else job.terms
        result = eigsh_min(A, job.eps, job.gamma, job.which, job.sigma, method=method, rng=job.seed)
        # A step of the walk reads a row twice.
        answer = Answer(result.eigenvalue, None, result.matvecs, 2 * result.queries)
        rho = result.rho
        return answer if rho is None else answer._replace(vectors=rho.vectors, weights=rho.weights)

    return {"": run}


def lanczos(job: Job) -> dict[str, Setting]:
    """The textbook recurrence, stopped at a Ritz residual of eps. It keeps its basis in up to 2 GiB."""
    _ends_only(job)
    product = _product(job.A)

    def recurrence(apply: _Counted) -> Any:
        v, beta = job.start(), 0.0
        previous = v
        v /= np.linalg.norm(v)
        while True:
            w = apply(v) / job.width - beta * previous
            alpha = np.vdot(v, w).real
            w -= alpha * v
            beta = float(np.linalg.norm(w))
            yield v, alpha, beta
            v, previous = w / beta, v

    def run(deadline: float) -> Answer:
        apply, alphas, betas, basis, check = _Counted(job, product, deadline), [], [], [], 8
        room = 0 if job.gamma is None else 2**31 // (job.n * job.dtype.itemsize)
        for v, alpha, beta in recurrence(apply):
            alphas.append(job.sign * alpha)
            betas.append(job.sign * beta)
            basis += [v] * (len(alphas) <= room)
            if len(alphas) >= check or beta <= job.eps / job.width:
                check += max(4, len(alphas) // 16)
                values, ritz = eigh_tridiagonal(
                    np.array(alphas), np.array(betas[:-1]), select="i", select_range=(0, 0)
                )
                if abs(beta * ritz[-1, 0]) <= job.eps / job.width:
                    break
        if job.gamma is None:
            return apply.answer(job.sign * values[0] * job.width, None)
        vectors = basis if len(alphas) <= room else (step[0] for step in recurrence(apply))
        state = np.zeros_like(v)
        for coefficient, vector in zip(ritz[:, 0], vectors, strict=False):
            state += coefficient * vector
        return apply.answer(job.sign * values[0] * job.width, state[:, None] / np.linalg.norm(state))

    return {"": run}


def _arpack(job: Job, operator: Any, **options: Any) -> tuple[float, Array | None]:
    if job.n < 3:
        raise Unavailable("needs N of at least 3")
    options["ncv"] = min(options["ncv"], job.n)
    options["return_eigenvectors"] = job.gamma is not None
    found = eigsh(operator, 1, v0=job.start(), maxiter=10**8, **options)
    return (found[0], None) if job.gamma is None else (found[0][0], found[1])


def arpack(job: Job) -> dict[str, Setting]:
    # ARPACK's tol is relative to the eigenvalue, so one near zero is first moved away from it.
    if job.sigma is not None:
        which, shift, size = "SM", job.nudge - job.sigma, abs((job.reference or 0.0) - job.sigma) + job.eps
    elif job.reference is not None and abs(job.reference) > job.width / 20:
        which, shift, size = job.which, 0.0, abs(job.reference)
    else:
        which, shift, size = job.which, -job.sign * job.width - job.bounds[job.sign > 0], 2 * job.width
        size = size if job.reference is None else abs(job.reference + shift)
    product = _product(job.A, shift)

    def run(ncv: int, deadline: float) -> Answer:
        apply = _Counted(job, product, deadline)
        value, vectors = _arpack(job, apply.operator(), which=which, tol=min(job.eps / size, 0.1), ncv=ncv)
        return apply.answer(value - shift, vectors)

    return {f"ncv={ncv}": partial(run, ncv) for ncv in (20, 40, 10)}


def shift_invert(job: Job) -> dict[str, Setting]:
    """The shift is sigma, or zero for a semi-definite matrix, or else the Gershgorin bound."""
    if not issparse(job.A):
        raise Unavailable("needs a matrix to factorise")
    edge = job.bounds[job.sign < 0]
    if job.reference is not None and job.sign * edge < 0 <= job.sign * job.reference + job.eps:
        edge = 0.0
    shift = edge - job.sign * job.nudge if job.sigma is None else job.sigma - job.nudge
    distance = job.width if job.reference is None else abs(job.reference - shift) + job.eps

    def run(ncv: int, symmetric: bool, deadline: float) -> Answer:
        options: Any = {
            "permc_spec": "MMD_AT_PLUS_A",
            "diag_pivot_thresh": 0,
            "options": {"SymmetricMode": True},
        }
        factors = splu(csc_array(job.A - shift * eye_array(job.n)), **(options if symmetric else {}))
        solve = _Counted(job, factors.solve, deadline)
        tol = min(job.eps / distance, 0.1)
        value, vectors = _arpack(job, job.A, sigma=shift, OPinv=solve.operator(), tol=tol, ncv=ncv)
        # The factorisation reads every row once, and the solves read only the factors.
        return solve.answer(value, vectors)._replace(rows_read=job.n)

    return {f"sigma={shift:.3g}, ncv={ncv}": partial(run, ncv, job.sigma is None) for ncv in (20, 6)}


def locally_optimal(job: Job) -> dict[str, Setting]:
    _ends_only(job)
    product = _product(job.A)

    def run(deadline: float) -> Answer:
        apply = _Counted(job, product, deadline)
        with warnings.catch_warnings():
            # It warns when it stops short, which the row's error shows anyway.
            warnings.simplefilter("ignore")
            found = lobpcg(
                apply.operator(), job.start()[:, None], tol=job.eps, maxiter=10**6, largest=job.sign < 0
            )
        return apply.answer(found[0][0], found[1])

    return {"no preconditioner": run}


def primme(job: Job) -> dict[str, Setting]:
    try:
        import primme as library
    except ImportError:
        raise Unavailable("not installed") from None
    product, norm = _product(job.A), max(*map(abs, job.bounds), job.eps)
    which = job.which if job.sigma is None else job.sigma

    def run(method: str, deadline: float) -> Answer:
        apply = _Counted(job, product, deadline)
        options = {
            "tol": job.eps / norm,
            "aNorm": norm,
            "v0": job.start()[:, None],
            "method": f"PRIMME_{method}",
        }
        try:
            values, vectors = library.eigsh(apply.operator(), 1, which=which, **options)
        except Exception:
            if time.perf_counter() > deadline:
                raise OutOfTime from None
            raise
        return apply.answer(values[0], vectors)

    return {method: partial(run, method) for method in ("DEFAULT_MIN_TIME", "DYNAMIC", "DEFAULT_MIN_MATVECS")}


SOLVERS: dict[str, Callable[[Job], dict[str, Setting]]] = {
    "qpe": partial(quantum, "qpe"),
    "qsp": partial(quantum, "qsp"),
    "lanczos": lanczos,
    "eigsh": arpack,
    "shift-invert": shift_invert,
    "lobpcg": locally_optimal,
    "primme": primme,
}
