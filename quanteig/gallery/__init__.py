"""Hermitian matrices for examples, tests and benchmarks.

Each function returns a ``scipy.sparse.csr_array`` that is exactly Hermitian, with sorted int32
indices and no stored zeros. The random ones are seeded by default.
"""

from quanteig.gallery._graphs import graph_laplacian, random_sparse
from quanteig.gallery._grids import anderson, composite_string, hofstadter, laplacian
from quanteig.gallery._hydrogen import h2
from quanteig.gallery._spec import build
from quanteig.gallery._spins import heisenberg, ising

__all__ = [
    "anderson",
    "build",
    "composite_string",
    "graph_laplacian",
    "h2",
    "heisenberg",
    "hofstadter",
    "ising",
    "laplacian",
    "random_sparse",
]
