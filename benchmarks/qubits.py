"""Pauli sums: time beside Qiskit's matrix with eigsh, memory, molecules, and a sector beside QuSpin."""

import math
import subprocess
import sys
from functools import partial

import numpy as np
from qiskit.quantum_info import SparsePauliOp
from scipy.sparse import csr_array
from scipy.sparse.linalg import eigsh

import quanteig
from benchmarks.report import ROOT, table, timed

EPS = 1e-6
NCVS = (10, 20, 40)


def exchange(pairs, weight=1.0, anisotropy=1.0):
    return [(2 * p, pair, weight * (anisotropy if p == "Z" else 1)) for pair in pairs for p in "XYZ"]


def ring(n, step=1):
    return [[i, (i + step) % n] for i in range(n)]


def heisenberg(n):
    """Σ S·S, where S is half of each Pauli matrix."""
    return SparsePauliOp.from_sparse_list(exchange(ring(n), 0.25), n)


def xxz(n):
    return SparsePauliOp.from_sparse_list(exchange(ring(n), 1, 1.5) + [("X", [i], 0.5) for i in range(n)], n)


def frustrated(n):
    fields = [("Z", [i], h) for i, h in enumerate(np.random.default_rng(0).uniform(-1, 1, n))]
    return SparsePauliOp.from_sparse_list(exchange(ring(n)) + exchange(ring(n, 2), 0.3) + fields, n)


def ising(n):
    bonds = [("ZZ", [i, j], -1 / (i - j) ** 2) for i in range(n) for j in range(i)]
    return SparsePauliOp.from_sparse_list(bonds + [("X", [i], -2.5) for i in range(n)], n)


MODELS = {"XXZ ring in a transverse field": xxz, "J1-J2 ring in random fields": frustrated}
MODELS["Long-range Ising chain"] = ising


def molecule(name):
    lines = (ROOT / "docs" / "data" / f"{name}.txt").read_text("utf-8").splitlines()
    return SparsePauliOp.from_list([(a, float(b)) for a, b in (x.split() for x in lines if x[0] != "#")])


def real_matrix(H):
    """In its quickest form: contiguous, with 32-bit indices and no stored zeros."""
    matrix = H.to_matrix(sparse=True)
    indices = (part.astype(np.int32, copy=False) for part in (matrix.indices, matrix.indptr))
    matrix = csr_array((matrix.data.real.copy(), *indices), shape=matrix.shape)
    matrix.eliminate_zeros()
    return matrix


def by_arpack(matrix, value, ncv):
    found = eigsh(matrix, 1, which="SA", tol=EPS / abs(value), ncv=ncv, rng=0)[0][0]
    assert abs(found - value) <= 2 * EPS


def best_ncv(matrix, value):
    return min(NCVS, key=lambda ncv: timed(partial(by_arpack, matrix, value, ncv), 0.5)[1])


def speed(bench):
    rows = []
    quanteig.eigsh_min(xxz(17), 1.0)
    for name, build in MODELS.items():
        ncv = None
        for n in range(19, 23) if bench.full else [15]:
            H = build(n)
            result, ours = timed(partial(quanteig.eigsh_min, H, EPS, rng=0))
            matrix, building = timed(partial(real_matrix, H), 0.5)
            ncv = ncv or best_ncv(matrix, result.eigenvalue)
            solving = timed(partial(by_arpack, matrix, result.eigenvalue, ncv), 0.5)[1]
            rows.append([name, n, ours, building, solving, ncv, (building + solving) / ours])
            del matrix
    header = ["Model", "Qubits", "quanteig (s)", "to_matrix (s)", "eigsh (s)", "ncv", "Times faster"]
    bench.publish("pauli", table(header, rows))


def molecules(bench):
    rows = []
    for name, title in (("lih", "LiH"), ("h2o", "H₂O")):
        H = molecule(name)
        result, ours = timed(partial(quanteig.eigsh_min, H, EPS, rng=0))
        listed = timed(lambda H=H: quanteig.eigsh_min(real_matrix(H), EPS, rng=0))[1]
        ncv, value = best_ncv(real_matrix(H), result.eigenvalue), result.eigenvalue
        peer = timed(lambda H=H, ncv=ncv, value=value: by_arpack(real_matrix(H), value, ncv))[1]
        rows.append([title, H.num_qubits, len(H), ours, listed, peer])
    header = [
        "Molecule",
        "Qubits",
        "Terms",
        "quanteig (s)",
        "to_matrix, quanteig (s)",
        "to_matrix, eigsh (s)",
    ]
    bench.publish("molecules", table(header, rows))


_PEAK = """
import pathlib, re, time
import quanteig
from benchmarks.qubits import EPS, xxz
H, start = xxz({n}), time.perf_counter()
quanteig.eigsh_min(H, EPS, rng=0)
peak = re.search(r"VmHWM:\\s*(\\d+)", pathlib.Path("/proc/self/status").read_text())[1]
print(time.perf_counter() - start, 1024 * int(peak))
"""


def memory(bench):
    if sys.platform != "linux":
        return
    rows = []
    for n in (22, 26) if bench.full else [18]:
        printed = subprocess.check_output([sys.executable, "-c", _PEAK.format(n=n)], cwd=ROOT, text=True)
        seconds, peak = map(float, printed.split())
        rows.append([n, seconds, peak / 1e9, peak / 8 / 2**n])
    bench.publish("pauli-memory", table(["Qubits", "Seconds", "Whole process (GB)", "In vectors"], rows))


def sector(bench):
    try:
        from quspin.basis import spin_basis_general
        from quspin.operators import hamiltonian
    except ImportError:
        print("QuSpin is not installed, so the section 'sector' is skipped.")
        return
    n = 24 if bench.full else 16

    def built():
        halves, bonds = ([[weight, *pair] for pair in ring(n)] for weight in (0.5, 1.0))
        terms, basis = [["+-", halves], ["-+", halves], ["zz", bonds]], spin_basis_general(n, n // 2, pauli=0)
        checks = dict.fromkeys(["check_symm", "check_herm", "check_pcon"], False)
        return hamiltonian(terms, [], basis=basis, dtype=np.float64, **checks)

    quanteig.eigsh_min(xxz(17), 1.0)
    result, ours = timed(lambda: quanteig.eigsh_min(heisenberg(n), EPS, sector=n // 2, rng=0))
    rows, value = [["quanteig", "", ours, ""]], result.eigenvalue
    H, building = timed(built)
    # Its own product has threads, and SciPy's has none.
    forms = {"its own product": H.aslinearoperator(), "CSR": H.tocsr()}
    seconds = {
        (form, ncv): timed(partial(by_arpack, forms[form], value, ncv))[1]
        for form in forms
        for ncv in NCVS[:2]
    }
    form, ncv = min(seconds, key=seconds.get)
    total = building + seconds[form, ncv]
    rows.append([f"QuSpin and eigsh ({form}, ncv={ncv})", building, total, total / ours])
    header = [f"{n} spins, dimension {math.comb(n, n // 2):,}", "Building (s)", "In all (s)", "Over ours"]
    bench.publish("sector", table(header, rows))
