"""Every solver on the large problems and on real matrices, through quanteig.compare."""

import statistics
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator, eigsh

import quanteig
from benchmarks.problems import large_problems, width_of
from benchmarks.report import table, timed

SHARES = (1e-6, 1e-10)
PEERS = ("lanczos", "eigsh", "shift-invert", "lobpcg", "primme", "lobpcg-amg", "primme-amg", "slepc")


def seconds(row):
    """The time of a run that reached eps, or else what happened."""
    return row.seconds if row.status in ("ok", "missed gamma") else row.status


def ratio(peer, ours):
    """The peer's time over ours. A failure of ours stops the benchmark, so that no mean can hide it."""
    if ours.status != "ok":
        raise RuntimeError(f"{ours.solver}: {ours.status} {ours.note}")
    return seconds(peer) / ours.seconds if isinstance(seconds(peer), float) else peer.status


def summary(name, ratios):
    known = [value for value in ratios if isinstance(value, float)]
    return [name, statistics.geometric_mean(known), min(known), len(known)] if known else [name, "", "", 0]


def large(bench):
    rows, runs = [], []
    for spec, A, width in large_problems(bench):
        reference = None
        for share in reversed(SHARES):
            options = {"eps": share * width, "timeout": 40, "rng": 0, "progress": False}
            run = quanteig.compare(
                A, solvers=["qpe", "qsp", "lanczos", "eigsh", "primme"], reference=reference, **options
            )
            reference = run.reference
            ratios = [ratio(run[peer], run["qpe"]) for peer in ("eigsh", "primme", "lanczos")]
            rows.append([spec, A.shape[0], share, seconds(run["qpe"]), seconds(run["qsp"]), *ratios])
            print(*rows[-1], run["eigsh"].note, run["primme"].note, flush=True)
            runs.append(run)
    names = ["eigsh", "PRIMME", "Plain Lanczos"]
    means = table(
        ["Peer's time / ours", "Geometric mean", "Worst", "Cases"],
        [summary(name, [row[5 + i] for row in rows]) for i, name in enumerate(names)],
    )
    detail = table(
        ["Problem", "N", "eps / width", "qpe (s)", "qsp (s)", "× eigsh", "× PRIMME", "× Lanczos"], rows
    )
    bench.publish("large", f"{means}\n\n{detail}")
    bench.publish("large-errors", correctness(runs))
    plot_ratios(bench, rows)


def matrix_free(bench):
    """Both solvers on the same LinearOperator."""
    rows = []
    for spec, A, width in large_problems(bench):
        # ARPACK's tol is relative, so move the eigenvalue to `width`: the residual is then eps.
        shift = width - quanteig.eigsh_min(A, 1e-2 * width, None).eigenvalue
        operator, cells = aslinearoperator(A + shift * sp.eye_array(A.shape[0])), []
        for share in SHARES:
            result, ours = timed(partial(quanteig.eigsh_min, operator, share * width, rng=0))
            (values, _), peer = timed(partial(eigsh, operator, 1, which="SA", tol=share, rng=0))
            if result.eigenvalue > values[0] + result.eps:
                raise RuntimeError(f"eigsh found a lower eigenvalue of {spec}")
            cells += [ours, peer / ours]
        rows.append([spec, *cells])
    ratios = [value for row in rows for value in row[2::2]]
    note = f"Geometric mean {statistics.geometric_mean(ratios):.2f}, worst {min(ratios):.2f}."
    header = ["Problem", "qpe (s), eps / width = 1e-6", "× eigsh", "qpe (s), 1e-10", "× eigsh"]
    bench.publish("matrix-free", f"{table(header, rows)}\n\n{note}")


def plot_ratios(bench, rows):
    figure, axes = plt.subplots(figsize=(8, 3.8), layout="constrained")
    specs = list(dict.fromkeys(row[0] for row in rows))
    for offset, (column, name) in zip(
        (-0.2, 0, 0.2), ((5, "eigsh"), (6, "PRIMME"), (7, "plain Lanczos")), strict=True
    ):
        points = [
            (row[column], specs.index(row[0]) + offset) for row in rows if isinstance(row[column], float)
        ]
        if points:
            axes.semilogx(*zip(*points, strict=True), "o", markersize=5, label=name)
    axes.axvline(1, color="k", linewidth=0.8)
    ticks = [0.5, 1, 2, 5, 10, 20, 50]
    axes.set(yticks=range(len(specs)), yticklabels=specs, xticks=ticks, xticklabels=map(str, ticks))
    axes.set(xlabel="peer's time / the simulator's, at eps = 1e-6 and 1e-10 of the width")
    axes.invert_yaxis()
    axes.grid(axis="x", alpha=0.3)
    axes.legend(loc="center right")
    bench.save(figure, "speed")


def correctness(runs):
    rows = []
    for solver in (row.solver for row in runs[0]):
        statuses = [run[solver].status for run in runs]
        errors = [run[solver].error / run.eps for run in runs if run[solver].error is not None]
        weights = [run[solver].weight for run in runs if run[solver].weight is not None]
        counts = [statuses.count(status) for status in ("ok", "missed eps", "missed gamma", "timed out")]
        other = len(runs) - sum(counts)
        counts[2] = counts[2] if weights else "not checked"
        rows.append(
            [
                solver,
                *counts,
                other,
                max(errors, default=""),
                f"{min(weights):.4f}" if weights else "",
            ]
        )
    header = [
        "Solver",
        "Right",
        "Missed eps",
        "Missed gamma",
        "Timed out",
        "Other",
        "Worst error / eps",
        "Least weight",
    ]
    return table(header, rows)


def real(bench):
    rows, runs = [], []
    for name, A, known in bench.real_matrices():
        if not bench.full and not 500 < A.shape[0] < 1000:
            continue
        for share in SHARES:
            reference = float(known["smallest"]) if known else None
            run = quanteig.compare(
                A, share * width_of(A), timeout=3, reference=reference, rng=0, progress=False
            )
            runs.append(run)
            times = {peer: seconds(run[peer]) for peer in PEERS if isinstance(seconds(run[peer]), float)}
            if A.shape[0] > 500 and times:
                best = min(times, key=times.get)
                rows.append(
                    [
                        name,
                        A.shape[0],
                        share,
                        1000 * run["qpe"].seconds,
                        best,
                        1000 * times[best],
                        1 / ratio(run[best], run["qpe"]),
                    ]
                )
    if runs:
        bench.publish("real-errors", correctness(runs))
    if rows:
        ratios = np.array([row[-1] for row in rows])
        note = f"Geometric mean {statistics.geometric_mean(ratios):.2f}, worst {ratios.max():.2f}; "
        note += f"{np.sum(ratios <= 2)} of {len(rows)} are within 2."
        header = ["Matrix", "N", "eps / width", "qpe (ms)", "Best peer", "Peer (ms)", "Ours / peer's"]
        bench.publish("real", f"{table(header, rows)}\n\n{note}")
