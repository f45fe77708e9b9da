"""SciPy's eigsh as a peer, plain and with shift-invert."""

from functools import partial
from typing import Any

from scipy.sparse import csc_array, eye_array, issparse
from scipy.sparse.linalg import eigsh, splu

from quanteig._compare.counted import Counted, product_with
from quanteig._compare.job import Answer, Job, Setting, Unavailable
from quanteig._types import Array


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
    product = product_with(job.A, shift)

    def run(ncv: int, deadline: float) -> Answer:
        apply = Counted(job, product, deadline)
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
        solve = Counted(job, factors.solve, deadline)
        tol = min(job.eps / distance, 0.1)
        value, vectors = _arpack(job, job.A, sigma=shift, OPinv=solve.operator(), tol=tol, ncv=ncv)
        # The factorisation reads every row once, and the solves read only the factors.
        return solve.answer(value, vectors)._replace(rows_read=job.n)

    return {f"sigma={shift:.3g}, ncv={ncv}": partial(run, ncv, job.sigma is None) for ncv in (20, 6)}
