"""A polynomial of A by quantum signal processing on the walk. It needs no matrix exponential."""

import math
from typing import Any

import numpy as np
from numpy.polynomial.chebyshev import chebval
from qiskit import QuantumCircuit, QuantumRegister
from scipy.fft import dct

from quanteig._arguments import unit_vector
from quanteig._methods.qsp.walk_filter import WalkFilter
from quanteig._operators.asymmetry import Allowance
from quanteig._operators.dense import read_dense
from quanteig._operators.pauli.terms import PauliSum, is_pauli_sum
from quanteig._types import Floats
from quanteig.circuits._block import Block
from quanteig.circuits._evolution import dense_hermitian
from quanteig.circuits._start import start_circuit
from quanteig.circuits._walk import PauliWalk, RowWalk


def coefficients_of(filter: WalkFilter) -> Floats:
    """The filter's Chebyshev coefficients in x = (λ − c)/α = −cos θ."""
    count = filter.queries + 1
    series = dct(filter.at_angles(np.pi - np.pi * (np.arange(count) + 0.5) / count)) / count
    series[0] /= 2
    return np.asarray(series, float)


def _phases(coefficients: Floats) -> Floats:
    """Phases for S and for the reflection, alternating. Each pair is one step of the walk.

    The product of the two reflections has the signal y with x = 2y² − 1, so that any polynomial
    in x is an even one in y, and no parity is imposed on it.
    """
    # It imports matplotlib, which the other circuits can do without.
    from nlft_qsp import ChebyshevQSPPhaseFactors, ChebyshevTExpansion

    even = np.zeros(2 * len(coefficients) - 1)
    even[::2] = coefficients
    phases = np.array(ChebyshevQSPPhaseFactors.solve(ChebyshevTExpansion(even.tolist())).phi, float)
    if len(phases) != len(even):
        raise RuntimeError(f"Expected {len(even)} phase factors, and nlft-qsp gave {len(phases)}.")
    # Go from rotations to reflections, and fold the first phase, a mere factor, into the last.
    phases[-1] += phases[0] + math.pi * (len(coefficients) - 1)
    return np.asarray(phases[1:] - math.pi / 2, float)


class SignalCircuits:
    """The filters on one walk."""

    def __init__(self, walk: RowWalk | PauliWalk) -> None:
        self._walk, self._load = walk, Block(walk.load)
        self._unload = self._load.inverse()

    def _step(self, turn: float, reflection: float) -> Any:
        """T, exp(iφ S), T†, and the same turn about the work register's zero."""
        walk = self._walk
        signal = walk.system + walk.work
        step, work = QuantumCircuit(signal + 1, name="walk"), list(range(walk.system, signal))
        step.append(self._load, range(signal))
        walk.turn(step, turn)
        step.append(self._unload, range(signal))
        step.x(work)
        step.mcp(math.pi, work, signal)
        step.rx(2 * reflection, signal)
        step.mcp(math.pi, work, signal)
        step.x(work)
        return Block(step)

    def preparation(self, coefficients: Floats, start: QuantumCircuit) -> QuantumCircuit:
        """Apply the polynomial to ``start``. The flag is raised when the added qubits are all zero."""
        work, signal = QuantumRegister(self._walk.work, "work"), QuantumRegister(1, "signal")
        circuit = QuantumCircuit(*start.qregs, work, signal, name="A")
        circuit.append(start.to_gate(), start.qubits)
        # The signal qubit runs the phases with both signs at once, which takes the real part.
        if len(coefficients) == 1:
            circuit.rx(2 * math.acos(coefficients[0]), signal)
        else:
            for turn, reflection in _phases(coefficients).reshape(-1, 2):
                circuit.append(self._step(turn, reflection), [*start.qregs[0], *work, *signal], copy=False)
        circuit.metadata = {"flag": [[qubit, 0] for qubit in range(start.num_qubits, circuit.num_qubits)]}
        return circuit


def polynomial_filter(A: Any, coefficients: Any, *, v0: Any = None) -> QuantumCircuit:
    """A preparation whose flag applies P = Σₖ coefficients[k] Tₖ((A − c)/α), at one walk step per degree.

    It starts from `entangled_start`, or from ``v0``. For a matrix the walk is built from the rows,
    and c ± α is the Gershgorin interval. For a ``SparsePauliOp`` it is a linear combination of
    unitaries: c is the identity's coefficient, and α the sum of the others' magnitudes.
    |P| must be at most 0.999 on [−1, 1].
    """
    matrix, series = dense_hermitian(A), np.asarray(coefficients)
    if series.ndim != 1 or series.size == 0 or series.dtype.kind not in "iuf":
        raise ValueError("coefficients must be a sequence of real Chebyshev coefficients.")
    series = np.polynomial.chebyshev.chebtrim(series.astype(float))
    if not np.abs(chebval(np.cos(np.linspace(0, np.pi, 64 * len(series))), series)).max() <= 0.999:
        raise ValueError("The polynomial must stay within ±0.999 on [-1, 1]. Scale it down.")
    lo, hi = read_dense(matrix, "A", Allowance()).discs
    if lo == hi:
        raise ValueError("A must not be a multiple of the identity, for which α is zero.")
    walk = PauliWalk(PauliSum.of(A)) if is_pauli_sum(A) else RowWalk(matrix, (lo, hi))
    start = start_circuit(len(matrix), None if v0 is None else unit_vector(v0, len(matrix)))
    return SignalCircuits(walk).preparation(series, start)
