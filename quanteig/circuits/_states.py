"""Conversion of states to Qiskit's types."""

import numpy as np
from qiskit import quantum_info

from quanteig._density import DensityMatrix
from quanteig._memory import require_memory


def to_qiskit_density_matrix(rho: DensityMatrix) -> quantum_info.DensityMatrix:
    """Return `rho` as Qiskit's dense type: on qubits if N is a power of two, else on one qudit."""
    # Qiskit stores complex entries, so a real array and its conversion exist together.
    require_memory(
        (16 if np.iscomplexobj(rho) else 24) * rho.size,
        f"a Qiskit density matrix of dimension {len(rho)}",
        "Pass a column of rho.vectors to qiskit.quantum_info.Statevector instead.",
    )
    return quantum_info.DensityMatrix(rho.toarray())
