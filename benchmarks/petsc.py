"""eigsh on a PETSc matrix beside SLEPc's Krylov-Schur, on one and two MPI ranks."""

import json
import math
import statistics
import subprocess
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from benchmarks.report import ROOT, table
from quanteig import gallery

# Each problem at its full size, at a quick one, and with about a thousand rows for each of two ranks.
PROBLEMS = [
    ("laplacian:96,100,104", "laplacian:30,32,34", "laplacian:12,13,14"),
    ("anderson:100,100,100", "anderson:30,30,30", "anderson:13,13,13"),
    ("ising:20,periodic=0", "ising:14,periodic=0", "ising:11,periodic=0"),
]
TOL = 1e-6
NCVS = {1: (8, 16, 32), 10: (20, 40)}
MOST_SECONDS = 300
# The model's machine: its ranks, and the seconds that one message takes.
MANY, LATENCY = 1000, 2e-6


def write(spec, path):
    A = gallery.build(spec)
    with open(path, "wb") as file:
        for integers in ([1211216, *A.shape, A.nnz], np.diff(A.indptr), A.indices):
            np.asarray(integers).astype(">i4").tofile(file)
        A.data.astype(">f8").tofile(file)
    return str(path)


def launch(ranks, **job):
    command = ["mpiexec", "-n", str(ranks), "-x", "OPENBLAS_NUM_THREADS=1", sys.executable, "-m"]
    command += ["benchmarks.on_ranks", json.dumps(job | {"tol": TOL})]
    return json.loads(subprocess.check_output(command, cwd=ROOT, timeout=2 * MOST_SECONDS))


def best_peer(path, k):
    """SLEPc's quickest settings on two ranks, and their run. A run stops once it is behind."""
    best = {"seconds": MOST_SECONDS}, None
    for ncv in NCVS[k][::-1]:
        run = launch(2, path=path, k=k, peer={"ncv": ncv, "seconds": best[0]["seconds"]})
        if run["values"] and run["seconds"] < best[0]["seconds"]:
            best = run, ncv
    return best


def modelled_seconds(one, small):
    """Rows are shared perfectly, a product has a fixed cost and two messages, and a sum is a tree."""
    fixed = small["seconds"] / small["products"] + 2 * LATENCY
    return one["seconds"] / MANY + one["products"] * fixed + one["sums"] * math.log2(MANY) * LATENCY


def beside_slepc(bench):
    if not (find_spec("petsc4py") and find_spec("slepc4py")):
        print("petsc4py or slepc4py is not installed, so the section 'petsc' is skipped.")
        return
    speed, scaling, ratios = [], [], []
    for full, quick, tiny in PROBLEMS:
        with tempfile.TemporaryDirectory() as folder:
            spec = full if bench.full else quick
            path, small = write(spec, Path(folder, "A")), write(tiny, Path(folder, "small"))
            for k in NCVS:
                one, two = (launch(ranks, path=path, k=k) for ranks in (1, 2))
                peer, ncv = best_peer(path, k)
                alone = launch(1, path=path, k=k, peer={"ncv": ncv, "seconds": MOST_SECONDS})
                agree = np.allclose(two["values"], peer["values"], rtol=10 * TOL, atol=0)
                seconds = [run["seconds"] for run in (one, alone, two, peer)]
                ratios += (gains := [seconds[1] / seconds[0], seconds[3] / seconds[2]])
                speed.append([f"`{spec}`", k, ncv, *seconds, *gains, "yes" if agree else "no"])
                scaling.append(
                    [
                        f"`{spec}`",
                        k,
                        seconds[0] / seconds[2],
                        seconds[1] / seconds[3],
                        *(round(run["bytes"] / 1e6) for run in (one, two, peer)),
                        two["inside"] / two["steps"],
                        two["sums"] / two["products"],
                        modelled_seconds(one, launch(2, path=small, k=k)),
                    ]
                )
                print(*speed[-1], *scaling[-1][2:], file=sys.stderr, flush=True)
    header = ["Problem", "k", "SLEPc's ncv", "Ours, 1 rank (s)", "SLEPc", "Ours, 2 ranks (s)", "SLEPc"]
    header += ["Times faster, 1 rank", "2 ranks", "Same values"]
    mean = statistics.geometric_mean(ratios)
    note = f"SLEPc's time over ours is {mean:.2f} in geometric mean, and {min(ratios):.2f} at worst."
    bench.publish("petsc", f"{note}\n\n{table(header, speed)}")
    header = [
        "Problem",
        "k",
        "Gain from 2 ranks",
        "SLEPc's",
        "MB a rank, 1 rank",
        "2 ranks",
        "SLEPc, 2 ranks",
    ]
    header += ["Reductions a step", "In all, a product", f"Model: {MANY:,} ranks (s)"]
    bench.publish("petsc-scaling", table(header, scaling))
