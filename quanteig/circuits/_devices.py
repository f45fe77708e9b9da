"""Devices whose every outcome is a shot of a circuit."""

from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from quanteig._density import State, mixture_of
from quanteig._methods.plan import Amplifier, Filter
from quanteig._methods.qpe.amplification import Grover
from quanteig._methods.qpe.median_filter import MedianFilter, Readout
from quanteig._methods.qsp.fixed_point import FixedPoint
from quanteig._methods.qsp.walk_filter import WalkFilter
from quanteig._problem import Problem
from quanteig._task import Task
from quanteig._types import Interval
from quanteig.circuits._amplitude import (
    amplitude_amplification,
    amplitude_estimation,
    flag_of,
    phased_amplification,
    raised_outcome,
)
from quanteig.circuits._phase import PhaseCircuits
from quanteig.circuits._sampling import AerRunner, SamplerRunner
from quanteig.circuits._signal import SignalCircuits, coefficients_of
from quanteig.circuits._start import start_circuit
from quanteig.circuits._walk import PauliWalk, RowWalk


class CircuitDevice:
    def __init__(self, problem: Problem, task: Task, runner: AerRunner | SamplerRunner) -> None:
        self._task, self._runner, self._pauli = task, runner, problem.pauli
        self._matrix = problem.operator.toarray()
        self._start = start_circuit(task.dimension, None if task.overlap is None else problem.start)
        self._real = not problem.operator.space.is_complex
        self._readouts: dict[Readout, PhaseCircuits] = {}
        self._walks: dict[Interval, SignalCircuits] = {}
        self._latest: tuple[Filter, QuantumCircuit] | None = None

    def _signal(self, interval: Interval) -> SignalCircuits:
        if interval not in self._walks:
            terms = self._pauli
            walk = (
                PauliWalk(terms) if terms and terms.interval == interval else RowWalk(self._matrix, interval)
            )
            self._walks[interval] = SignalCircuits(walk)
        return self._walks[interval]

    def preparation(self, filter: Filter) -> QuantumCircuit:
        """The start state and the filter. Consecutive circuits mostly share it."""
        if self._latest is None or self._latest[0] != filter:
            self._latest = filter, self._build(filter)
        return self._latest[1]

    def _build(self, filter: Filter) -> QuantumCircuit:
        if isinstance(filter, WalkFilter):
            return self._signal(filter.walk).preparation(coefficients_of(filter), self._start)
        assert isinstance(filter, MedianFilter)
        if filter.readout not in self._readouts:
            fuse = isinstance(self._runner, AerRunner)
            self._readouts[filter.readout] = PhaseCircuits(self._matrix, filter.readout, fuse=fuse)
        return self._readouts[filter.readout].preparation(filter, self._start)

    def _amplified(self, preparation: QuantumCircuit, amplifier: Amplifier) -> QuantumCircuit:
        if isinstance(amplifier, FixedPoint):
            return phased_amplification(preparation, amplifier.phases())
        assert isinstance(amplifier, Grover)
        return amplitude_amplification(preparation, amplifier.iterations)

    def estimate(self, filter: Filter, steps: int, shots: int) -> float:
        counts = self._runner.counts(
            amplitude_estimation(self.preparation(filter), steps.bit_length() - 1), shots
        )
        outcomes = np.repeat(list(counts), list(counts.values()))
        return float(np.median(np.minimum(outcomes, steps - outcomes)))

    def amplify(self, filter: Filter, amplifier: Amplifier, shots: int) -> int:
        preparation = self.preparation(filter)
        return self._runner.counts(self._amplified(preparation, amplifier), shots).get(
            raised_outcome(preparation), 0
        )

    def state(self, filter: Filter, amplifier: Amplifier) -> State:
        """Collapse the state vector on the raised flag, and trace out all but the system."""
        assert isinstance(self._runner, AerRunner)
        preparation = self.preparation(filter)
        amplitudes = self._runner.statevector(self._amplified(preparation, amplifier))
        size = preparation.num_qubits
        chosen: list[Any] = [slice(None)] * size
        for qubit, bit in flag_of(preparation):
            chosen[size - 1 - qubit] = bit
        # The system register holds the lowest qubits, and its padding is empty.
        columns = amplitudes.reshape([2] * size)[tuple(chosen)].reshape(-1, 2**self._task.system_qubits).T
        columns = columns[: self._task.dimension]
        if self._real:
            columns = np.hstack([columns.real, columns.imag])
        rho = mixture_of(columns)
        return State(rho, rho.expectation(self._matrix).real)
