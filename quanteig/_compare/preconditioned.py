"""The peers that can take a preconditioner: LOBPCG and PRIMME."""

import time
import warnings
from functools import partial

from scipy.sparse.linalg import lobpcg

from quanteig._compare.counted import Counted, ends_only, product_with
from quanteig._compare.job import Answer, Job, OutOfTime, Setting, Unavailable


def locally_optimal(job: Job) -> dict[str, Setting]:
    ends_only(job)
    product = product_with(job.A)

    def run(deadline: float) -> Answer:
        apply = Counted(job, product, deadline)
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
    product, norm = product_with(job.A), max(*map(abs, job.bounds), job.eps)
    which = job.which if job.sigma is None else job.sigma

    def run(method: str, deadline: float) -> Answer:
        apply = Counted(job, product, deadline)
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
