"""The contestants. Each is a list of settings to try, and each setting solves the job once."""

from collections.abc import Callable
from functools import partial

from quanteig._compare.arpack import arpack, shift_invert
from quanteig._compare.job import Answer, Job, Setting
from quanteig._compare.lanczos import lanczos
from quanteig._compare.preconditioned import locally_optimal, primme
from quanteig._solve import eigsh_min


def quantum(method: str, job: Job) -> dict[str, Setting]:
    def run(deadline: float) -> Answer:
        A = job.A if job.terms is None else job.terms
        result = eigsh_min(A, job.eps, job.gamma, job.which, job.sigma, method=method, rng=job.seed)
        # A step of the walk reads a row twice.
        answer = Answer(result.eigenvalue, None, result.matvecs, 2 * result.queries)
        rho = result.rho
        return answer if rho is None else answer._replace(vectors=rho.vectors, weights=rho.weights)

    return {"": run}


SOLVERS: dict[str, Callable[[Job], dict[str, Setting]]] = {
    "qpe": partial(quantum, "qpe"),
    "qsp": partial(quantum, "qsp"),
    "lanczos": lanczos,
    "eigsh": arpack,
    "shift-invert": shift_invert,
    "lobpcg": locally_optimal,
    "primme": primme,
}
