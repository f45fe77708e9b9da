"""One solver on one PETSc matrix, on every rank of an MPI launch. The first rank prints JSON."""

import json
import re
import sys
import time
from pathlib import Path

from mpi4py import MPI
from petsc4py import PETSc

import quanteig
from benchmarks.reductions import sums_per_step

WORLD = MPI.COMM_WORLD


def status(field):
    return 1024 * int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1])


def ours(mat, k, tol):
    return quanteig.eigsh(mat, k, which="SA", tol=tol, rng=0)[0].tolist()


def krylov_schur(mat, k, tol, ncv, seconds):
    from slepc4py import SLEPc

    solver, deadline = SLEPc.EPS().create(), time.perf_counter() + seconds
    solver.setOperators(mat)
    solver.setProblemType(SLEPc.EPS.ProblemType.HEP)
    solver.setDimensions(k, ncv)
    solver.setTolerances(tol, 10**6)
    solver.setWhichEigenpairs(SLEPc.EPS.Which.SMALLEST_REAL)

    def stop(_, its, most, converged, wanted):
        late = WORLD.allreduce(time.perf_counter() > deadline)
        return 1 if converged >= wanted else -1 if late else 0

    solver.setStoppingTest(stop)
    solver.solve()
    if solver.getConverged() < k:
        return None
    vector = mat.createVecRight()
    return sorted(solver.getEigenpair(i, vector).real for i in range(k))


def seconds_of(call):
    WORLD.Barrier()
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def main(path, k, tol, peer=None):
    before = status("VmRSS")
    mat = PETSc.Mat().load(PETSc.Viewer().createBinary(path))
    mat.setOption(PETSc.Mat.Option.SYMMETRIC, True)
    record = {}

    def solve():
        record["values"] = ours(mat, k, tol) if peer is None else krylov_schur(mat, k, tol, **peer)

    # Counting takes about a microsecond a sum, and is timed with our solve.
    count = solve if peer else lambda: record.update(sums_per_step(solve)._asdict())
    record["seconds"] = seconds_of(count)
    record["bytes"] = max(WORLD.allgather(status("VmHWM") - before))
    if WORLD.rank == 0:
        print(json.dumps(record))


if __name__ == "__main__":
    main(**json.loads(sys.argv[1]))
