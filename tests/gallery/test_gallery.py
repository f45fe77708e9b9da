import tracemalloc
from functools import reduce

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from spectra import DATA

from quanteig import gallery

X, Y, Z = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])


def spectrum(matrix):
    return np.linalg.eigvalsh(matrix.toarray())


def pauli_product(spins, pauli, *sites):
    return reduce(np.kron, [pauli if i in sites else np.eye(2) for i in reversed(range(spins))])


def path(n):
    return sparse.eye_array(n, k=1) + sparse.eye_array(n, k=-1) if n > 1 else sparse.csr_array((1, 1))


def adjacency(shape):
    return reduce(sparse.kronsum, map(path, reversed(shape)))


@pytest.mark.parametrize(
    "spec",
    [
        *["laplacian:1", "laplacian:3,1,4", "laplacian:200,150", "anderson:4,5,6", "anderson:5,disorder=0"],
        *["heisenberg:1", "heisenberg:4", "heisenberg:13", "ising:1", "ising:4,0", "ising:13"],
        *["graph_laplacian:1", "graph_laplacian:2", "graph_laplacian:500"],
        *["random_sparse:1", "random_sparse:9,0", "random_sparse:500"],
        *["hofstadter:1,1", "hofstadter:130,140", "composite_string", "composite_string:1"],
        *["h2", "h2:1e-9", "h2:1e300"],
    ],
)
def test_storage(spec):
    matrix = gallery.build(spec)
    assert type(matrix) is sparse.csr_array
    assert matrix.dtype == (complex if "hofstadter" in spec else float)
    assert matrix.indices.dtype == matrix.indptr.dtype == np.int32
    matrix.check_format(full_check=True)
    assert sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), matrix.shape).has_canonical_format
    assert matrix.data.all()
    assert np.isfinite(matrix.data).all()
    assert (matrix != matrix.conj().T).nnz == 0


@pytest.mark.parametrize("shape", [(1,), (7,), (3, 4), (4, 1, 2), (2, 3, 2, 3), (200, 150)])
def test_grids_are_kronecker_sums(shape):
    identity = sparse.eye_array(np.prod(shape))
    assert (gallery.laplacian(*shape) != 2 * len(shape) * identity - adjacency(shape)).nnz == 0
    anderson = gallery.anderson(*shape)
    assert (anderson != sparse.diags_array(anderson.diagonal()) - adjacency(shape)).nnz == 0


def test_laplacian_spectrum():
    x, y = (4 * np.sin(np.pi * np.arange(1, n + 1) / (2 * n + 2)) ** 2 for n in (5, 8))
    assert_allclose(spectrum(gallery.laplacian(5, 8)), np.sort(np.add.outer(x, y), axis=None))


def test_grids_need_little_more_than_the_result():
    tracemalloc.start()
    matrix = gallery.laplacian(100, 100, 50)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.2 * (matrix.data.nbytes + matrix.indices.nbytes + matrix.indptr.nbytes)


def test_anderson_energies_are_uniform():
    energies = np.sort(gallery.anderson(100, 100, disorder=6).diagonal())
    assert_allclose(energies, np.linspace(-3, 3, 10**4), atol=0.1)
    assert abs(energies).max() <= 3


@pytest.mark.parametrize("spins", [1, 2, 3, 4, 7])
@pytest.mark.parametrize("periodic", [True, False])
def test_chains_are_sums_of_pauli_products(spins, periodic):
    bonds = [(i, i + 1) for i in range(spins - 1)] + [(0, spins - 1)] * (periodic and spins > 2)
    xx, yy, zz = (sum(pauli_product(spins, p, *bond) for bond in bonds) for p in (X, Y, Z))
    x = sum(pauli_product(spins, X, i) for i in range(spins))
    assert_array_equal(gallery.heisenberg(spins, periodic).toarray(), (xx + yy + zz) / 4)
    assert_array_equal(gallery.ising(spins, 0.3, periodic).toarray(), -zz - 0.3 * x)


def test_chain_ground_states():
    assert spectrum(gallery.heisenberg(6))[0] == pytest.approx(-1 - np.sqrt(13) / 2)
    assert spectrum(gallery.ising(8))[0] == pytest.approx(-2 / np.sin(np.pi / 16))


@pytest.mark.parametrize(("nx", "ny"), [(4, 5), (1, 3), (3, 1)])
def test_hofstadter(nx, ny):
    phases = np.diag(np.exp(2j * np.pi * -1.3 * np.arange(nx)))
    forward = np.kron(np.eye(nx, k=-1), np.eye(ny)) + np.kron(phases, np.eye(ny, k=-1))
    assert_allclose(gallery.hofstadter(nx, ny, -1.3).toarray(), -forward - forward.conj().T, atol=1e-14)


@pytest.mark.parametrize(("n", "degree"), [(3, 2), (50, 2), (400, 2.5), (400, 8), (6, 8), (7, 8)])
def test_graph_laplacian(n, degree):
    matrix = gallery.graph_laplacian(n, degree)
    assert matrix.diagonal().mean() == min(degree, n - 1)
    assert set(sparse.triu(matrix, 1).data) == {-1}
    assert not matrix.sum(axis=1).any()
    assert connected_components(abs(matrix))[0] == 1


def test_random_sparse():
    matrix = gallery.random_sparse(2000, degree=10)
    values = sparse.triu(matrix).data
    assert matrix.nnz == 2000 * 11
    assert_allclose([values.mean(), values.var(), np.mean(values**4) / 3], [0, 1, 1], atol=0.1)
    assert np.diff(matrix.indptr).var() == pytest.approx(10, rel=0.15)  # Poisson


@pytest.mark.parametrize("make", [gallery.anderson, gallery.graph_laplacian, gallery.random_sparse])
def test_seeds(make):
    assert (make(50) != make(50, rng=np.random.default_rng(0))).nnz == 0
    assert (make(50) != make(50, rng=1)).nnz > 0


def test_composite_string():
    matrix = gallery.composite_string()
    assert_allclose(spectrum(matrix)[[0, -1]], [-33.09, -0.2034], rtol=2.5e-4)
    assert_allclose(matrix.diagonal(1), [8.5] * 2 + [1.7] * 5 + [8.5] * 8)
    assert_allclose(gallery.composite_string(9, contrast=1).toarray(), -5 * gallery.laplacian(9).toarray())


def test_h2_matches_the_paper():
    lengths, energies = np.loadtxt(DATA / "h2_exact.csv", delimiter=",", skiprows=1).T
    assert_allclose([spectrum(gallery.h2(r))[0] for r in lengths], energies, rtol=0, atol=1e-6)


def test_h2_qubit_order():
    matrix = gallery.h2()
    ground = np.linalg.eigh(matrix.toarray()).eigenvectors[:, 0]
    assert list(np.flatnonzero(abs(ground) > 1e-12)) == [0b0101, 0b1010]
    assert ground[0b0101] ** 2 > 0.98
    assert matrix[0, 0] == pytest.approx(0.52917721 / 0.7414)
    assert matrix.nnz == 16 + 4


@pytest.mark.parametrize("length", [20, 1e3, 1e12, 1e300])
def test_h2_dissociates_into_two_atoms(length):
    # A singlet and a triplet, at twice the STO-3G energy of the atom.
    assert_allclose(spectrum(gallery.h2(length))[:4], 2 * -0.46658185, atol=1e-7)


def test_h2_is_smooth_down_to_the_united_atom():
    def electronic(length):
        matrix = gallery.h2(length).toarray()
        return (matrix - matrix[0, 0] * np.eye(16)).ravel()

    # Fitted where the direct formulas are accurate, and by another rule than the library's.
    lengths = np.linspace(0.1, 0.3, 40)
    fit = np.polynomial.polynomial.polyfit(lengths**2, [electronic(r) for r in lengths], 9)
    for length in [1e-6, 1e-4, 1e-3, 0.01, 0.05, 0.079, 0.08]:
        assert_allclose(electronic(length), np.polynomial.polynomial.polyval(length**2, fit), atol=1e-7)


@pytest.mark.parametrize(
    ("spec", "expected"),
    [
        ("h2", gallery.h2()),
        ("laplacian:3,1e1", gallery.laplacian(3, 10)),
        (" ising : 4, field = 0.5, periodic=False", gallery.ising(4, 0.5, False)),
        ("anderson:3,3,rng=12345678901234567891", gallery.anderson(3, 3, rng=12345678901234567891)),
    ],
)
def test_build(spec, expected):
    assert_array_equal(gallery.build(spec).toarray(), expected.toarray())


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ("", "no matrix"),
        ("build", "no matrix"),
        ("laplacian", "at least one axis"),
        ("laplacian:3,,3", "not a number"),
        ("laplacian:0", "at least 1"),
        ("laplacian:2.5", "integer"),
        ("laplacian:true", "integer"),
        ("laplacian:1e5,1e5", "too large"),
        ("random_sparse:1e300", "too large"),
        ("ising:1e12", "too large"),
        ("ising:28", "too large"),
        ("ising", "spins"),
        ("ising:4,mass=1", "mass"),
        ("ising:4,field=1,field=2", "twice"),
        ("ising:field=1,4", "needs a name"),
        ("ising:4,nan", "finite"),
        ("heisenberg:4,0.5", "True or False"),
        ("anderson:4,disorder=-1", "at least 0"),
        ("graph_laplacian:9,1", "at least 2"),
        ("composite_string:4,0", "positive"),
        ("h2:-1", "positive"),
    ],
)
def test_bad_specs_give_the_cause_and_the_names(spec, cause):
    with pytest.raises(ValueError, match=cause) as caught:
        gallery.build(spec)
    assert all(f"\n  {name}:" in str(caught.value) for name in set(gallery.__all__) - {"build"})


@pytest.mark.parametrize("name", sorted(set(gallery.__all__) - {"build", "h2"}))
def test_memory_is_checked(name, monkeypatch):
    def refuse(nbytes, what, remedy):
        raise MemoryError(what)

    monkeypatch.setattr("quanteig.gallery._checks.require_memory", refuse)
    with pytest.raises(MemoryError, match="dimension"):
        gallery.build(f"{name}:4,4" if name == "hofstadter" else f"{name}:4")
