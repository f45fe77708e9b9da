"""Plain Lanczos as a peer."""

from typing import Any

import numpy as np
from scipy.linalg import eigh_tridiagonal

from quanteig._compare.counted import Counted, ends_only, product_with
from quanteig._compare.job import Answer, Job, Setting, Unavailable


def lanczos(job: Job) -> dict[str, Setting]:
    """The textbook recurrence, stopped at a Ritz residual of eps. It keeps its basis in up to 2 GiB."""
    ends_only(job)
    if job.k > 1 or job.M is not None:
        raise Unavailable("finds one eigenvalue, without M")
    product = product_with(job.A)

    def recurrence(apply: Counted) -> Any:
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
        apply, alphas, betas, basis, check = Counted(job, product, deadline), [], [], [], 8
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
