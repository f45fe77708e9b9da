"""Each piece of the algorithm as an ordinary Qiskit circuit. Only this package imports Qiskit.

Registers are little-endian, as in Qiskit. A *preparation* is a circuit without measurements that
may raise a flag. The flag is raised when its last qubit is 1, unless ``metadata["flag"]`` lists
other ``[qubit index, bit]`` pairs, all of which must hold. If ``metadata["scratch"]`` is k, its last
k qubits begin and end at zero, and the reflections use them.
"""

from quanteig.circuits._amplitude import (
    amplitude_amplification,
    amplitude_estimation,
    grover_iterate,
    iterative_amplitude_estimation,
)
from quanteig.circuits._arithmetic import median, threshold_comparator, window_comparator
from quanteig.circuits._evolution import controlled_evolution
from quanteig.circuits._phase import flag_window, median_phase_estimation, phase_estimation
from quanteig.circuits._signal import polynomial_filter
from quanteig.circuits._start import entangled_start

__all__ = [
    "amplitude_amplification",
    "amplitude_estimation",
    "controlled_evolution",
    "entangled_start",
    "flag_window",
    "grover_iterate",
    "iterative_amplitude_estimation",
    "median",
    "median_phase_estimation",
    "phase_estimation",
    "polynomial_filter",
    "threshold_comparator",
    "window_comparator",
]
