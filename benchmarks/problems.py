"""The large problems that the speed benchmarks share."""

import quanteig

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
QUICK = ["laplacian:16,16,16", "heisenberg:12"]


def width_of(A):
    """The width of the Gershgorin interval."""
    centres = A.diagonal().real
    radii = abs(A).sum(axis=1) - abs(centres)
    return float((centres + radii).max() - (centres - radii).min())


def large_problems(bench):
    for spec in FULL if bench.full else QUICK:
        A = quanteig.gallery.build(spec)
        yield spec, A, width_of(A)
