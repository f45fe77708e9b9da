"""Operators on rectangular grids. Sites are numbered in C order: the last axis runs fastest."""

import math

import numpy as np
from scipy.sparse import csr_array

from quanteig.gallery._checks import Seed, count, positive, real, require_room
from quanteig.gallery._diagonals import Diagonals, assemble


def laplacian(*shape: int) -> "csr_array[np.float64]":
    """Return the negative Laplacian on a grid with unit spacing and Dirichlet boundaries.

    In d dimensions it has 2d on the diagonal and −1 between neighbours. The eigenvalues are
    Σₐ 4 sin²(π kₐ / (2nₐ + 2)) for kₐ = 1, …, nₐ.

    Parameters
    ----------
    *shape : int
        The number of points nₐ along each axis. Sites are numbered in C order.

    Examples
    --------
    >>> laplacian(3).toarray()
    array([[ 2., -1.,  0.],
           [-1.,  2., -1.],
           [ 0., -1.,  2.]])
    """
    n, entries, hops = _grid(shape)
    require_room(n, entries)
    return assemble(n, entries, hops | {0: lambda rows: 2 * len(shape)})


def anderson(*shape: int, disorder: float = 16.5, rng: Seed = 0) -> "csr_array[np.float64]":
    """Return the Anderson model H = Σᵢ εᵢ |i⟩⟨i| − Σ |i⟩⟨j| over neighbours, with open boundaries.

    Parameters
    ----------
    *shape : int
        The number of sites along each axis. Sites are numbered in C order.
    disorder : float
        The εᵢ are uniform in ±disorder/2. The default is near the localisation transition in 3D.
    rng : int, Generator or None
        The source of the εᵢ.

    Examples
    --------
    >>> anderson(10, 10, 10).shape
    (1000, 1000)
    """
    n, entries, hops = _grid(shape)
    half = real("disorder", disorder, minimum=0) / 2
    require_room(n, entries, extra_bytes=8 * n)
    energies = np.random.default_rng(rng).uniform(-half, half, n)
    return assemble(n, entries, hops | {0: lambda rows: energies[rows]})


def hofstadter(nx: int, ny: int, flux: float = 0.1) -> "csr_array[np.complex128]":
    """Return the Hofstadter model: a square lattice with open boundaries in a magnetic field.

    In the Landau gauge, H = −Σ (|x+1, y⟩⟨x, y| + exp(2πi · flux · x) |x, y+1⟩⟨x, y|) + h.c.

    Parameters
    ----------
    nx, ny : int
        The number of sites along each axis. Site (x, y) has index x · ny + y.
    flux : float
        Flux quanta through each plaquette.

    Examples
    --------
    >>> hofstadter(20, 30).dtype
    dtype('complex128')
    """
    nx, ny = count("nx", nx), count("ny", ny)
    flux = math.fmod(real("flux", flux), 1)
    n, entries, hops = _grid((nx, ny))
    require_room(n, entries, bytes_per_entry=20, extra_bytes=32 * nx)
    if ny > 1:
        hop = -np.exp(2j * np.pi * (flux * np.arange(nx) % 1))
        hops[-1] = lambda rows: np.where(rows % ny > 0, hop[rows // ny], 0)
        hops[1] = lambda rows: np.where(rows % ny < ny - 1, hop[rows // ny].conj(), 0)
    return assemble(n, entries, hops | {0: lambda rows: 0}, complex)


def composite_string(n: int = 16, contrast: float = 5.0) -> "csr_array[np.float64]":
    """Return the finite-element matrix of the two-material string of arXiv:2311.04379.

    The string is fixed at z = ±1, and its nodes are h = 2/(n + 1) apart. Neighbours couple with
    1/(h ε), where ε is taken at their midpoint, and each diagonal entry is minus the sum of its
    node's two couplings. The matrix is negative definite: its smallest eigenvalue, which the paper
    reports, is the highest mode, and its largest is the fundamental.

    Parameters
    ----------
    n : int
        The number of interior nodes.
    contrast : float
        The value of ε for −11/17 ≤ z ≤ −1/17. Elsewhere it is 1.

    Examples
    --------
    >>> values = np.linalg.eigvalsh(composite_string().toarray())
    >>> print(f"{values[0]:.4g} {values[-1]:.4g}")
    -33.09 -0.2034
    """
    n, contrast = count("n", n), positive("contrast", contrast)
    require_room(n, 3 * n - 2, extra_bytes=24 * n)
    # Midpoint k is at z = (2k + 1)/(n + 1) - 1. Integers settle those that fall on an interface.
    inside = np.abs(17 * np.arange(1, 2 * n + 2, 2) - 11 * (n + 1)) <= 5 * (n + 1)
    coupling = np.where(inside, (n + 1) / (2 * contrast), (n + 1) / 2)
    diagonals: Diagonals = {
        -1: lambda rows: coupling[rows] * (rows > 0),
        0: lambda rows: -coupling[rows] - coupling[rows + 1],
        1: lambda rows: coupling[rows + 1] * (rows < n - 1),
    }
    return assemble(n, 3 * n - 2, diagonals)


def _grid(shape: tuple[int, ...]) -> tuple[int, int, Diagonals]:
    """Return the number of sites, the entries counting a full diagonal, and hops of −1."""
    if not shape:
        raise TypeError("Give the length of at least one axis, as in laplacian(30, 30).")
    lengths = [count("The length of each axis", length) for length in shape]
    n = entries = stride = math.prod(lengths)
    hops: Diagonals = {}
    for length in lengths:
        stride //= length
        if length > 1:
            hops |= _hops(stride, stride * length)
            entries += 2 * (n - n // length)
    return n, entries, hops


def _hops(stride: int, period: int) -> Diagonals:
    return {
        -stride: lambda rows: -1.0 * (rows % period >= stride),
        stride: lambda rows: -1.0 * (rows % period < period - stride),
    }
