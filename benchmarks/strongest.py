"""k = 1 and 10 beside the strongest peers: shift-invert, multigrid and SLEPc."""

import statistics
import sys

import matplotlib.pyplot as plt

import quanteig
from benchmarks import meshes
from benchmarks.report import table
from quanteig._compare.job import Job
from quanteig._compare.pairs import Reference
from quanteig._compare.run import several_pairs
from quanteig._compare.worker import run_all

PROBLEMS = {
    "Square grid": (meshes.grid, 490_000),
    "3D elasticity": (meshes.elastic_block, 100_000),
    "Surface mesh": (meshes.surface, 150_000),
    "Neighbour graph": (meshes.neighbours, 150_000),
}
PEERS = ("shift-invert", "slepc", "lobpcg-amg", "primme-amg")
# eps is this share of the tenth eigenvalue.
SHARE = 1e-6
TIMEOUT = 40


def rows_for(problem, references, k, solvers=("qpe", *PEERS)):
    """`compare`'s own scoring. It is called from within so that multigrid can be told of rigid-body modes."""
    mass = problem["M"].diagonal().mean() if "M" in problem else 1.0
    norm = abs(problem["A"]).sum(axis=1).max() / mass
    settings = SHARE * references[-1], 0.99, "SA", None, (-norm, norm), 0
    job = Job(
        problem["A"], *settings, pairs=True, k=k, mass=mass, **{n: x for n, x in problem.items() if n != "A"}
    )

    def run(job):
        return dict(zip(solvers, run_all(job, list(solvers), 1, TIMEOUT, lambda _: None), strict=True))

    return {row.solver: row for row in several_pairs(job, Reference(references[:k], "given"), run)[1]}


def beside_the_strongest(bench):
    rows, figure, axes = [], *plt.subplots(figsize=(8, 3.8), layout="constrained")
    for name, (build, n) in PROBLEMS.items():
        problem = build(n if bench.full else n // 30)
        references = quanteig.eigsh(problem["A"], 10, problem.get("M"), sigma=-1e-9, rng=0)[0]
        for k in (1, 10):
            found = rows_for(problem, references, k)
            if (ours := found["qpe"]).status != "ok":
                raise RuntimeError(f"{name}: {ours.status} {ours.note}")
            right = {peer: found[peer].seconds for peer in PEERS if found[peer].status == "ok"}
            cells = [right.get(peer, found[peer].status) for peer in PEERS]
            rows.append(
                [name, problem["A"].shape[0], k, ours.seconds, *cells, min(right.values()) / ours.seconds]
            )
            print(*rows[-1], *(found[peer].note for peer in PEERS), file=sys.stderr, flush=True)
    for column, peer in enumerate(PEERS, 4):
        ratios = [(row[column] / row[3], y) for y, row in enumerate(rows) if isinstance(row[column], float)]
        if ratios:
            axes.semilogx(*zip(*ratios, strict=True), "osD^"[column - 4], label=peer)
    axes.axvline(1, color="k", linewidth=0.8)
    ticks, labels = [0.25, 0.5, 1, 2, 4, 8], [f"{row[0]}, k = {row[2]}" for row in rows]
    axes.set(yticks=range(len(rows)), yticklabels=labels, xticks=ticks, xticklabels=map(str, ticks))
    axes.set(xlabel="peer's time / ours: right of the line, we are faster")
    axes.minorticks_off()
    axes.invert_yaxis()
    figure.legend(loc="outside right upper")
    bench.save(figure, "strongest")
    ratios = [row[-1] for row in rows]
    note = f"The best peer's time over ours is {statistics.geometric_mean(ratios):.2f} in geometric mean, "
    header = ["Problem", "N", "k", "quanteig (s)", *PEERS, "Best peer / ours"]
    bench.publish("strongest", f"{note}and {min(ratios):.2f} at worst.\n\n{table(header, rows)}")
