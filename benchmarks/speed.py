"""The whole call, with its state, beside eigsh in the same run."""

import statistics
import tracemalloc

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import eigsh

import quanteig
from benchmarks.report import table, timed
from quanteig import gallery

FULL = [
    "laplacian:250,250",
    "laplacian:64,64,64",
    "anderson:100,100,100",
    "heisenberg:18",
    "ising:17",
    "graph_laplacian:200000",
    "random_sparse:100000",
    "hofstadter:250,200,flux=0.0002",
]
QUICK = ["laplacian:24,24,24", "heisenberg:14", "graph_laplacian:10000"]


def large(bench):
    rows, ratios = [], []
    for spec in FULL if bench.full else QUICK:
        A = gallery.build(spec)
        rough = quanteig.eigsh_min(A, 1e-2, None)
        width = rough.bounds[1] - rough.bounds[0]
        # ARPACK's tol is relative to the eigenvalue. With that moved to `width`, tol gives a residual of eps.
        shift = width - rough.eigenvalue
        moved = A + shift * sp.eye_array(A.shape[0])
        for relative in (1e-6, 1e-10):
            result, ours = timed(lambda A=A, eps=relative * width: quanteig.eigsh_min(A, eps, rng=0))
            (values, _), peer = timed(lambda B=moved, tol=relative: eigsh(B, 1, which="SA", tol=tol, rng=0))
            ratios.append(peer / ours)
            apart = abs(values[0] - shift - result.eigenvalue) / result.eps
            rows.append([spec, A.shape[0], relative, ours, peer, ratios[-1], float(apart)])
    header = ["Problem", "N", "eps / width", "quanteig (s)", "eigsh (s)", "Ratio", "Difference / eps"]
    summary = f"Geometric mean {statistics.geometric_mean(ratios):.1f}, worst {min(ratios):.2f}."
    bench.publish("large", f"{table(header, rows)}\n\n{summary}")


def inverted(bench):
    n = 10**6 if bench.full else 10**4
    cases = [(f"laplacian:{n}", gallery.laplacian(n), None)]
    for name, A, reference in bench.real_matrices():
        if A.shape[0] > 5000 and reference and bench.full:
            cases += [(name, A, None)] * (name == "bcsstk25") + [(name, A, float(reference["sigma"]))]
    rows = []
    for name, A, sigma in cases:
        _, ours = timed(lambda A=A, sigma=sigma: quanteig.eigsh_min(A, sigma=sigma, rng=0))
        _, peer = timed(lambda A=A, sigma=sigma: eigsh(A, 1, sigma=sigma or 0.0, rng=0))
        rows.append([name, "smallest" if sigma is None else "nearest", ours, peer, ours / peer])
    bench.publish(
        "inverted", table(["Matrix", "Eigenvalue", "quanteig (s)", "eigsh(sigma) (s)", "Ours / theirs"], rows)
    )


def extremes(bench):
    small = gallery.random_sparse(8, 4)
    side = 216 if bench.full else 40
    A = gallery.laplacian(side, side, side)
    # A single deep well binds one state, well below the band.
    A[A.shape[0] // 2, A.shape[0] // 2] = -6
    quanteig.eigsh_min(gallery.anderson(600))
    rows = []
    for name, matrix, eps in (("random_sparse:8,4", small, 1e-6), ("3D Laplacian with one well", A, None)):
        _, seconds = timed(lambda matrix=matrix, eps=eps: quanteig.eigsh_min(matrix, eps, rng=0))
        tracemalloc.start()
        quanteig.eigsh_min(matrix, eps, rng=0)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        allowance = sum(np.asarray(part).nbytes for part in (matrix.data, matrix.indices, matrix.indptr))
        allowance += 16 * 8 * matrix.shape[0]
        rows.append(
            [
                name,
                matrix.shape[0],
                seconds,
                f"{peak / 2**20:.1f}",
                f"{allowance / 2**20:.0f}" if eps is None else "",
            ]
        )
    bench.publish(
        "extremes",
        table(["Problem", "N", "Seconds", "Peak allocated (MiB)", "Matrix + 16 vectors (MiB)"], rows),
    )
