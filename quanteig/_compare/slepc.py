"""SLEPc's Krylov-Schur as a peer, on one process, plain and with shift-invert."""

import time
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from quanteig._compare.arpack import basis_sizes
from quanteig._compare.job import Answer, Job, OutOfTime, Setting, Unavailable


def slepc(job: Job) -> dict[str, Setting]:
    try:
        from petsc4py import PETSc
        from slepc4py import SLEPc
    except ImportError:
        raise Unavailable("not installed") from None
    job.require_entries("hand to PETSc")
    if job.dtype.kind == "c" and np.dtype(PETSc.ScalarType).kind != "c":
        raise Unavailable("this PETSc is built for real numbers")
    EPS, real = SLEPc.EPS, np.dtype(PETSc.ScalarType).kind != "c"

    def converted(matrix: Any) -> Any:
        own = csr_array(matrix, dtype=PETSc.ScalarType).sorted_indices()
        arrays = own.indptr.astype(PETSc.IntType), own.indices.astype(PETSc.IntType), own.data
        mat = PETSc.Mat().createAIJ(own.shape, csr=arrays, comm=PETSc.COMM_SELF)
        mat.setOption(PETSc.Mat.Option.HERMITIAN, True)
        return mat

    # Its users hold PETSc matrices already, so converting is not timed.
    A, M = converted(job.A), None if job.M is None else converted(job.M)

    def run(ncv: int, package: str | None, deadline: float) -> Answer:
        solver = EPS().create(PETSc.COMM_SELF)
        solver.setOperators(A, M)
        solver.setProblemType(EPS.ProblemType.HEP if M is None else EPS.ProblemType.GHEP)
        solver.setDimensions(job.k, min(ncv, job.n))
        if package is None:
            solver.setWhichEigenpairs(EPS.Which.SMALLEST_REAL if job.sign > 0 else EPS.Which.LARGEST_REAL)
            solver.setConvergenceTest(EPS.Conv.ABS)
            solver.setTolerances(job.eps, 10**8)
        else:
            solver.setTarget(job.shift)
            solver.setWhichEigenpairs(EPS.Which.TARGET_MAGNITUDE)
            solver.setTolerances(job.relative_to(job.shift), 10**8)
            solver.getST().setType("sinvert")
            (factors := solver.getST().getKSP().getPC()).setType("cholesky" if real else "lu")
            factors.setFactorSolverType(package)
        solver.setStoppingTest(
            lambda _, steps, most, found, wanted: 1 if found >= wanted else -(time.perf_counter() > deadline)
        )
        solver.solve()
        if solver.getConverged() < job.k:
            raise OutOfTime
        vector, values, vectors = A.createVecRight(), [], []
        for index in range(job.k):
            values.append(solver.getEigenpair(index, vector).real)
            vectors.append(vector.array.copy())
        solver.destroy()
        return job.answer(np.array(values), np.column_stack(vectors), None, None)

    package = "mumps" if PETSc.Sys.hasExternalPackage("mumps") else "petsc"
    inverted = {f"sigma={job.shift:.3g}, {package}": partial(run, basis_sizes(job, 16)[0], package)}
    plain = {f"ncv={ncv}": partial(run, ncv, None) for ncv in basis_sizes(job, 16, 32) if job.sigma is None}
    return {**plain, **inverted} if job.M is None and job.k == 1 else {**inverted, **plain}
