"""Ill-conditioned and interior problems beside eigsh in shift-invert mode, and the extreme sizes."""

import tracemalloc

import numpy as np
from scipy.sparse.linalg import eigsh

import quanteig
from benchmarks.report import table, timed
from quanteig import gallery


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
