"""Value and state on real matrices, against their reference eigenvalues and LAPACK."""

from itertools import product

import numpy as np

import quanteig
from benchmarks.report import table


def sweep(bench):
    rows = []
    for name, A, reference in bench.real_matrices():
        n = A.shape[0]
        if not reference or (n > 1200 and not bench.full):
            continue
        spectrum = np.linalg.eigh(A.toarray()) if n <= 6000 else None
        width = float(reference["gershgorin_hi"]) - float(reference["gershgorin_lo"])
        goals = {
            "smallest": {"which": "SA"},
            "largest": {"which": "LA"},
            "nearest": {"sigma": float(reference["sigma"])},
        }
        errors, leaks = [], []
        for column, relative, gamma in product(goals, (1e-3, 1e-6, 1e-10), (2 / 3, 0.9999)):
            eps, exact = relative * width, float(reference[column])
            result = quanteig.eigsh_min(A, eps, gamma, rng=len(errors), **goals[column])
            errors.append(abs(result.eigenvalue - exact) / eps)
            if spectrum is not None:
                outside = spectrum.eigenvectors[:, abs(spectrum.eigenvalues - exact) > eps]
                leak = (abs(outside.conj().T @ result.rho.vectors) ** 2).sum(axis=0) @ result.rho.weights
                leaks.append(float(leak) / (1 - gamma))
        misses = sum(value > 1 for value in errors + leaks)
        rows.append([name, n, result.backend, max(errors), max(leaks) if leaks else "not checked", misses])
    header = [
        "Matrix",
        "N",
        "Back end",
        "Worst error / eps",
        "Worst (1 − Tr Πρ) / (1 − gamma)",
        "Misses in 18 runs",
    ]
    if rows:
        bench.publish("accuracy", table(header, rows))
