"""Back ends that run Qiskit circuits. Qiskit itself is loaded only when one is opened."""

import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from quanteig._backends.base import Backend
from quanteig._input.problem import Problem
from quanteig._krylov.lanczos import RunOptions
from quanteig._memory import format_bytes, total_memory
from quanteig._methods.plan import Device, Method, Plan
from quanteig._task import Task


def is_sampler(backend: Any) -> bool:
    return any(kind.__name__ == "BaseSamplerV2" for kind in type(backend).__mro__)


def sampler_machine(sampler: Any) -> Any:
    """The Qiskit back end behind a sampler, if it shows one. Aer's keeps it private."""
    machine = getattr(sampler, "backend", None) or getattr(sampler, "_backend", None)
    return machine() if callable(machine) else machine


def _check_bounds(problem: Problem) -> None:
    """Circuits would wrap around in silence, so test the caller's bounds, by Cholesky and not by the spectrum."""
    (lo, hi), identity = problem.bounds, np.eye(problem.operator.dimension)
    for sign, end in ((1, lo), (-1, hi)):
        beyond = end - sign * 1e-12 * max(problem.norm, abs(end))
        try:
            np.linalg.cholesky(sign * (problem.operator.toarray() - beyond * identity) / problem.norm)
        except np.linalg.LinAlgError:
            problem.check_inside(beyond, beyond)


def _simulation_bytes(qubits: int, task: Task) -> float:
    """The state vector, a copy of it, and the dense unitaries on the system register."""
    return 32 * 2.0 ** min(qubits, 1000) + 16 * 4.0 ** min(task.system_qubits + 1, 400) * 4 * qubits


@dataclass(frozen=True)
class Aer(Backend):
    """Circuits on Aer's state-vector simulator."""

    name: ClassVar[str] = "aer"

    def _fits(self, qubits: int, task: Task) -> bool:
        return _simulation_bytes(qubits, task) <= total_memory()

    def _shortfall(self, qubits: int, task: Task) -> str:
        return (
            f"about {format_bytes(_simulation_bytes(qubits, task))} of memory to simulate, and this "
            f"machine has {format_bytes(total_memory())}"
        )

    def _plan(self, method: Method, problem: Problem, task: Task) -> Plan:
        plan = method._plan(task, circuits=True)
        qubits = plan.resources.qubits
        if self._fits(qubits, task):
            if problem.bounds_source == "user":
                _check_bounds(problem)
            return plan
        remedy = "No eps would fit with this matrix and these settings"
        for power in range(math.floor(math.log2(task.eps)) + 1, math.frexp(4 * task.alpha + task.eps)[1]):
            eps = float(f"{2.0**power:.2g}")
            if self._fits(fewer := method._plan(replace(task, eps=eps), True).resources.qubits, task):
                remedy = (
                    f"eps={eps:g} would fit, with {fewer} qubits; each qubit fewer at least halves the time"
                )
                break
        raise MemoryError(
            f"These circuits need {qubits} qubits, {self._shortfall(qubits, task)}. {remedy}. "
            "The emulators (backend='auto') have no such limit."
        )

    def _open(self, problem: Problem, task: Task, plan: Plan, options: RunOptions) -> Device:
        from quanteig.circuits._devices import CircuitDevice
        from quanteig.circuits._sampling import AerRunner

        return CircuitDevice(problem, task, AerRunner(options.rng))


@dataclass(frozen=True)
class Sampler(Aer):
    """Circuits on the caller's ``SamplerV2``."""

    name: ClassVar[str] = "sampler"
    sampler: Any

    @property
    def _noiseless(self) -> bool:
        machine = sampler_machine(self.sampler)
        if type(machine).__name__ == "AerSimulator":
            run_options = getattr(self.sampler.options, "run_options", None) or {}
            return machine.options.noise_model is None and "noise_model" not in run_options
        return type(self.sampler).__name__ == "StatevectorSampler"

    def _fits(self, qubits: int, task: Task) -> bool:
        size = getattr(sampler_machine(self.sampler), "num_qubits", None)
        return super()._fits(qubits, task) if size is None else bool(qubits <= size)

    def _shortfall(self, qubits: int, task: Task) -> str:
        if (size := getattr(sampler_machine(self.sampler), "num_qubits", None)) is None:
            return super()._shortfall(qubits, task)
        return (
            f"{format_bytes(_simulation_bytes(qubits, task))} if simulated, and the sampler has {size} qubits"
        )

    def _plan(self, method: Method, problem: Problem, task: Task) -> Plan:
        if task.gamma is not None:
            raise ValueError(
                "A sampler returns measurements and cannot return a state. Pass gamma=None for the "
                "eigenvalue alone, or use backend='aer' to get rho."
            )
        return super()._plan(method, problem, task)

    def _open(self, problem: Problem, task: Task, plan: Plan, options: RunOptions) -> Device:
        from quanteig.circuits._devices import CircuitDevice
        from quanteig.circuits._sampling import SamplerRunner

        return CircuitDevice(problem, task, SamplerRunner(self.sampler, sampler_machine(self.sampler)))
