"""Back ends that run Qiskit circuits. Qiskit itself is loaded only when one is opened."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from quanteig._backends.base import Backend, Eigenpair, Searches, StateDevice
from quanteig._backends.deflation import by_deflation
from quanteig._backends.emulator import check_promise
from quanteig._memory import format_bytes, total_memory
from quanteig._methods.plan import Method, Plan
from quanteig._problem import Problem
from quanteig._resources import Resources
from quanteig._spectrum.goal import Goal
from quanteig._spectrum.pencil import Pencil
from quanteig._spectrum.workspace import Workspace
from quanteig._task import Task


def is_sampler(backend: Any) -> bool:
    return any(kind.__name__ == "BaseSamplerV2" for kind in type(backend).__mro__)


def _machine(sampler: Any) -> Any:
    # Whoever has a sampler has loaded Qiskit already.
    from quanteig.circuits._sampling import sampler_machine

    return sampler_machine(sampler)


def _check_bounds(problem: Problem) -> None:
    """Circuits would wrap around in silence, so test the caller's bounds. Cholesky needs no spectrum."""
    (lo, hi), identity = problem.bounds, np.eye(problem.operator.dimension)
    for sign, end in ((1, lo), (-1, hi)):
        beyond = end - sign * 1e-12 * max(problem.norm, abs(end))
        try:
            np.linalg.cholesky(sign * (problem.operator.toarray() - beyond * identity) / problem.norm)
        except np.linalg.LinAlgError:
            problem.check_inside(beyond, beyond)


def _simulation_bytes(resources: Resources, task: Task) -> float:
    """The state vector and a copy, and the gates: dense unitaries for "qpe", walk steps for "qsp"."""
    entries = 4.0 ** min(task.system_qubits + 1, 400)
    gates = (
        resources.deepest_circuit * (5e4 + 32 * entries)
        if resources.method == "qsp"
        else 64 * entries * resources.qubits
    )
    return 32 * 2.0 ** min(resources.qubits, 1000) + gates


@dataclass(frozen=True)
class Aer(Backend):
    """Circuits on Aer's state-vector simulator."""

    name: ClassVar[str] = "aer"

    def _shortfall(self, resources: Resources, task: Task) -> str | None:
        """Why these circuits cannot run here, if they cannot."""
        if (size := _simulation_bytes(resources, task)) <= total_memory():
            return None
        needed, present = format_bytes(size), format_bytes(total_memory())
        return f"about {needed} of memory to simulate, and this machine has {present}"

    def _plan(self, method: Method, problem: Problem, task: Task) -> Plan:
        plan = method._plan(task, circuits=True)
        if (shortfall := self._shortfall(plan.resources, task)) is None:
            if problem.bounds_source == "user":
                _check_bounds(problem)
            return plan
        remedy = "No eps would fit with this matrix and these settings"
        for power in range(math.floor(math.log2(task.eps)) + 1, math.frexp(4 * task.alpha + task.eps)[1]):
            eps = float(f"{2.0**power:.2g}")
            if self._shortfall(method._plan(replace(task, eps=eps), True).resources, task) is None:
                remedy = f"eps={eps:g} would fit, if slowly; doubling eps about halves the time"
                break
        raise MemoryError(
            f"These circuits need {plan.resources.qubits} qubits, {shortfall}. {remedy}. "
            "The emulators (backend='auto') have no such limit."
        )

    def _review(self, problem: Problem, task: Task, value: float) -> None:
        # Cantelli's inequality bounds v0's weight near the value by its mean energy and variance.
        if task.overlap is not None and problem.start is not None:
            image = problem.operator.toarray() @ problem.start / problem.norm
            mean = np.vdot(problem.start, image).real
            variance = float(np.linalg.norm(image - mean * problem.start)) ** 2
            if (gap := abs(mean - value / problem.norm) - task.eps / problem.norm) > 0:
                check_promise(task.overlap, variance / (variance + gap**2))

    def _open(self, problem: Problem, task: Task, plan: Plan, workspace: Workspace) -> StateDevice:
        from quanteig.circuits._devices import CircuitDevice
        from quanteig.circuits._sampling import AerRunner

        return CircuitDevice(problem, task, AerRunner(workspace.rng))

    def _eigenpairs(
        self, pencil: Pencil, goals: Sequence[Goal], searches: Searches, workspace: Workspace
    ) -> Iterator[Eigenpair]:
        return by_deflation(self, pencil, goals, searches, workspace)


@dataclass(frozen=True)
class Sampler(Aer):
    """Circuits on the caller's ``SamplerV2``."""

    name: ClassVar[str] = "sampler"
    sampler: Any

    @property
    def _noiseless(self) -> bool:
        from quanteig.circuits._exactness import is_exact

        return is_exact(self.sampler)

    def _shortfall(self, resources: Resources, task: Task) -> str | None:
        size = getattr(_machine(self.sampler), "num_qubits", None)
        if size is not None and resources.qubits > size:
            needed = format_bytes(_simulation_bytes(resources, task))
            return f"{needed} if simulated, and the sampler has {size} qubits"
        # A real machine needs no state vector, but the circuit must still be built here.
        return super()._shortfall(resources if size is None else replace(resources, registers={}), task)

    def _plan(self, method: Method, problem: Problem, task: Task) -> Plan:
        if task.gamma is not None:
            raise ValueError(
                "A sampler returns measurements and cannot return a state. Pass gamma=None for the "
                "eigenvalue alone, or use backend='aer' to get rho."
            )
        return super()._plan(method, problem, task)

    def _open(self, problem: Problem, task: Task, plan: Plan, workspace: Workspace) -> StateDevice:
        from quanteig.circuits._devices import CircuitDevice
        from quanteig.circuits._sampling import SamplerRunner

        return CircuitDevice(problem, task, SamplerRunner(self.sampler, _machine(self.sampler)))

    def _eigenpairs(
        self, pencil: Pencil, goals: Sequence[Goal], searches: Searches, workspace: Workspace
    ) -> Iterator[Eigenpair]:
        raise ValueError("eigsh deflates with each state, and a sampler returns none. Use backend='aer'.")
