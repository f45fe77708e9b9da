"""The peers that can take a preconditioner, LOBPCG and PRIMME, each without one and with PyAMG's."""

import time
import warnings
from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import lobpcg

from quanteig._compare.counted import Counted, ends_only, product_with
from quanteig._compare.job import Answer, Job, OutOfTime, Setting, Unavailable

# Each builds its preconditioner when it is called, so that the set-up is timed.
Preconditioners = dict[str, Callable[[], Any]]
# A level this small is solved directly.
_COARSEST = 500
# The cycle's shift stands off the spectrum by this share of the wanted values' spread.
_STAND_OFF = 0.01


def _library(name: str, reason: str = "not installed") -> Any:
    try:
        return import_module(name)
    except ImportError:
        raise Unavailable(reason) from None


def _multigrid(job: Job) -> Preconditioners:
    pyamg = _library("pyamg", "PyAMG is not installed")
    ends_only(job)
    job.require_entries("coarsen")
    # A nearly singular matrix would make the cycle magnify one vector beyond use.
    spread = 0.0 if job.references is None else float(np.ptp(job.references))
    shift = job.shift - job.sign * max(job.eps, _STAND_OFF * spread)

    def cycle(build: Callable[..., Any], **options: Any) -> Any:
        matrix = csr_array(job.sign * job.shifted(shift))
        matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
        system = matrix if job.block == 1 else matrix.tobsr((job.block, job.block))
        return job.sign * build(system, max_coarse=_COARSEST // job.block, **options).aspreconditioner()

    kinds = {"aggregation": partial(cycle, pyamg.smoothed_aggregation_solver, B=job.near_null)}
    classical = job.dtype.kind != "c" and job.block == 1
    return kinds | ({"Ruge-Stuben": partial(cycle, pyamg.ruge_stuben_solver)} if classical else {})


def locally_optimal(multigrid: bool, job: Job) -> dict[str, Setting]:
    ends_only(job)
    product = product_with(job.A)

    def run(preconditioner: Callable[[], Any], deadline: float) -> Answer:
        apply = Counted(job, product, deadline)
        with warnings.catch_warnings():
            # It warns when it stops short, which the row's error shows anyway.
            warnings.simplefilter("ignore")
            block: Any = job.start(job.k)
            found = lobpcg(
                apply.operator(),
                block,
                job.M,
                preconditioner(),
                tol=job.residual,
                maxiter=10**6,
                largest=job.sign < 0,
            )
        return apply.answer(found[0], found[1])

    kinds = _multigrid(job) if multigrid else {"no preconditioner": lambda: None}
    return {name: partial(run, kind) for name, kind in kinds.items()}


def primme(multigrid: bool, job: Job) -> dict[str, Setting]:
    library = _library("primme")
    product, norm = product_with(job.A), max(*map(abs, job.bounds), job.eps)
    options: dict[str, Any] = {"tol": job.eps / norm, "aNorm": norm}
    if job.M is not None:
        options = {"M": job.M, "convtest": lambda _value, _vector, residual: residual <= job.residual}

    def run(method: str, preconditioner: Callable[[], Any], deadline: float) -> Answer:
        apply, which = Counted(job, product, deadline), job.which if job.sigma is None else job.sigma
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                own = {"v0": job.start(1), "method": f"PRIMME_{method}", "OPinv": preconditioner()}
            return apply.answer(*library.eigsh(apply.operator(), job.k, which=which, **own, **options))
        except Exception:
            if time.perf_counter() > deadline:
                raise OutOfTime from None
            raise

    if multigrid:
        # A good preconditioner makes each step dear, so the method with the fewest steps is the one to try.
        return {name: partial(run, "DEFAULT_MIN_MATVECS", kind) for name, kind in _multigrid(job).items()}
    methods = ("DEFAULT_MIN_TIME", "DYNAMIC", "DEFAULT_MIN_MATVECS")
    return {method: partial(run, method, lambda: None) for method in methods}
