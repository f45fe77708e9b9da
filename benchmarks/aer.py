"""How far whole runs on Aer reach."""

import itertools

import numpy as np

import quanteig
from benchmarks.report import table, timed
from quanteig import gallery

HEADER = ["Problem", "eps", "State", "Qubits", "Seconds", "Error / eps"]


def run(name, A, eps, gamma, **options):
    result, seconds = timed(
        lambda: quanteig.eigsh_min(A, eps, gamma, backend="aer", rng=0, **options), most=1
    )
    error = abs(result.eigenvalue - np.linalg.eigvalsh(A)[0]) / eps
    row = [name, eps, "no" if gamma is None else "yes", result.resources.qubits, seconds, float(error)]
    print(*row, flush=True)
    return row


def random_case(n, share, gamma):
    A = gallery.random_sparse(n, n).toarray()
    width = float(np.ptp(quanteig.eigsh_min(A, gamma=None).bounds))
    return run(f"random {n} × {n}, eps = width / {share:g}", A, width / share, gamma)


def climb(rungs, limit):
    """The row of the last rung within ``limit`` seconds. A rung that the trend puts beyond it is not run."""
    rows = []
    for rung in rungs:
        rows.append(rung())
        seconds = [row[4] for row in rows]
        if seconds[-1] > limit:
            return rows[max(0, len(rows) - 2)]
        if len(rows) > 1 and seconds[-1] * max(2, seconds[-1] / seconds[-2]) > limit:
            break
    return rows[-1]


def speed(bench):
    eps, values = 2.0**-6, np.random.default_rng(0).uniform(2.0**-6, 1 - 2.0**-6, 8)
    rows = [
        random_case(3, 8, 0.99),
        run("the paper's N = 8", np.diag(values), eps, None, bounds=(eps, 1 - eps)),
    ]
    bench.publish("aer", table(HEADER, rows))


def reach(bench):
    limit, (size, share) = (600, (5, 15)) if bench.full else (3, (1, 4))
    largest = climb((lambda n=2**k: random_case(n, 8, None) for k in itertools.count(size)), limit)
    finest = climb((lambda s=2**k: random_case(2, s, None) for k in itertools.count(share)), limit)
    bench.publish("aer-reach", table(HEADER, [largest, finest]))


def walk(bench):
    """H₂ with its state by the method "qsp", halving eps from 0.05."""
    options = {"method": "qsp", "failure_probability": 0.01}
    A, rows = gallery.h2().toarray() if bench.full else np.array([[0.0, 0.2], [0.2, 0.1]]), []

    def rung(eps):
        rows.append(run("H₂" if bench.full else "2 × 2", A, eps, 0.99, **options))
        return rows[-1]

    climb((lambda eps=0.05 / 2**k: rung(eps) for k in itertools.count()), 600 if bench.full else 1)
    bench.publish("aer-walk", table(HEADER, rows))
