"""quanteig.eigsh beside SciPy's: speed, and the inputs on which they disagree."""

import statistics
import warnings
from functools import partial

import numpy as np
import scipy.linalg
import scipy.sparse as sp
import scipy.sparse.linalg as sla

import quanteig
from benchmarks.problems import large_problems
from benchmarks.report import table, timed


def speed(bench):
    rows, ratios, tol = [], {1: [], 6: []}, 1e-8
    for spec, A, width in large_problems(bench):
        # tol is relative, so move the lowest eigenvalue to `width`: both then aim at the same residual.
        A = A + (width - quanteig.eigsh_min(A, 1e-2 * width, None).eigenvalue) * sp.eye_array(A.shape[0])
        for k in ratios:
            runs = [timed(partial(f, A, k, which="SA", tol=tol, rng=0)) for f in (quanteig.eigsh, sla.eigsh)]
            residuals = [float(np.linalg.norm(A @ v - v * w, axis=0).max()) / width for (w, v), _ in runs]
            ((ours, _), seconds), ((theirs, _), peer) = runs
            ratios[k].append(peer / seconds)
            excess = (np.sort(theirs) - ours) / (tol * width)
            verdict = (
                "quanteig's are higher"
                if excess.min() < -1
                else "SciPy skipped one"
                if excess.max() > 1
                else "agree"
            )
            rows.append([spec, k, seconds, peer, ratios[k][-1], *(f"{r:.0e}" for r in residuals), verdict])
    header = ["Problem", "k", "quanteig (s)", "SciPy (s)", "Ratio", "Our residual", "SciPy's", "Values"]
    means = [
        f"k = {k}: geometric mean {statistics.geometric_mean(r):.1f}, worst {min(r):.2f}."
        for k, r in ratios.items()
    ]
    bench.publish("drop-in", f"{table(header, rows)}\n\n{' '.join(means)}")


def disagreements(bench):
    def T(n):
        return sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n), format="csr")

    def with_corners(n, columns):
        return sp.csr_array(T(n) - sp.coo_array(([1.0, 1.0], ([0, n - 1], columns))))

    low, broken = {"which": "SA"}, T(20).toarray()
    broken[3, 3] = np.nan
    cases = [
        ("diag(0, 1, …, 99), `SA`", sp.diags_array(np.arange(100.0)), 1, low),
        ("30 × 30 zeros", sp.csr_array((30, 30)), 1, {}),
        ("Cycle Laplacian, N = 100, `SA`, tol=1e-6", with_corners(100, [99, 0]), 5, {**low, "tol": 1e-6}),
        ("Path Laplacian, N = 50, sigma=0", with_corners(50, [0, 49]), 1, {"sigma": 0}),
        ("Pauli X, complex, `SA`", np.array([[0, 1], [1, 0]], complex), 1, low),
        ("Sparse [[3]]", sp.csr_array([[3.0]]), 1, {}),
        ("Integer T(50), sigma=0", T(50).astype(int), 1, {"sigma": 0}),
        ("1e-25 · T(100), `SA`", 1e-25 * T(100), 1, low),
        ("T(100), `SM`, v0=ones, tol=1e-4", T(100), 3, {"which": "SM", "v0": np.ones(100), "tol": 1e-4}),
        ("Upper triangle of T(20), `SA`", sp.triu(T(20)), 1, low),
        (
            "T(20) with an indefinite M, `SA`",
            T(20),
            1,
            {**low, "M": sp.diags_array(np.linspace(-1, 2, 20)).tocsc()},
        ),
        ("T(20) with a NaN", broken, 1, low),
    ]

    def lapack(A, k, M=None, **_):
        A = A.toarray() if sp.issparse(A) else A
        if not scipy.linalg.ishermitian(np.nan_to_num(A * 1.0)):
            return "not Hermitian"
        return scipy.linalg.eigvalsh(A, None if M is None else M.toarray())[:k]

    def shown(solve, A, k, options):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                values = solve(A, k, **options)
        except Exception as error:
            return f"`{type(error).__name__}`"
        if isinstance(values, str):
            return values
        return ", ".join(
            f"{0 if abs(x) < 1e-12 * abs(sp.csr_array(A)).max() else x:.4g}" for x in np.sort(values)
        )

    solvers = [lapack, *(partial(f, return_eigenvectors=False, rng=0) for f in (quanteig.eigsh, sla.eigsh))]
    rows = [[name, k, *(shown(solve, A, k, options) for solve in solvers)] for name, A, k, options in cases]
    bench.publish(
        "disagreements", table(["Input", "k", "LAPACK", "quanteig", f"SciPy {scipy.__version__}"], rows)
    )
