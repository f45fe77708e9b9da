"""Our matrix of a Pauli sum, against Qiskit's."""

import numpy as np
import pytest
from qiskit.quantum_info import SparsePauliOp

from quanteig._operators.pauli.terms import pauli_matrix


@pytest.mark.parametrize("letters", ["I", "IZ", "IXZ", "IXYZ"])
@pytest.mark.parametrize("qubits", [1, 3, 9])
@pytest.mark.parametrize("phase", [1, 1 + 2j])
def test_it_equals_qiskits(letters, qubits, phase):
    rng = np.random.default_rng(qubits)
    labels = ["".join(rng.choice(list(letters), qubits)) for _ in range(20)]
    pauli = SparsePauliOp(labels, phase * rng.normal(size=20))
    np.testing.assert_allclose(pauli_matrix(pauli).toarray(), pauli.to_matrix(), rtol=0, atol=1e-13)


def test_cancelled_entries_are_not_stored():
    assert pauli_matrix(SparsePauliOp(["XX", "YY"])).nnz == 2
