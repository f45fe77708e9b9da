"""The matrix-free emulator, on the part of the spectrum that Lanczos has certified."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from quanteig._arguments import positive_integer
from quanteig._backends.base import Backend
from quanteig._backends.emulator import Emulator, check_promise
from quanteig._density import DensityMatrix, mixture_of
from quanteig._input.problem import Problem
from quanteig._krylov.lanczos import Lanczos, RunOptions
from quanteig._krylov.locate import Locator, Sighted
from quanteig._krylov.state import StateGoal, certified_vector
from quanteig._memory import require_memory
from quanteig._methods.plan import Amplifier, Filter, Plan
from quanteig._progress import progress_bar
from quanteig._search import empty_window
from quanteig._task import Task

# No guarantee depends on the rest of the spectrum, so a short Gauss rule stands for it.
_BULK_NODES = 24


class KrylovDevice(Emulator):
    def __init__(self, problem: Problem, task: Task, slack: float, options: RunOptions, probes: int) -> None:
        # An eps beyond the norm asks for nothing, and would overflow once scaled.
        self._problem, self._task, self._slack = problem, task, min(slack, problem.norm)
        self._probes = probes if task.overlap is None else 1
        run = problem.run or Lanczos(
            problem.operator, problem.norm, problem.probe(task, options.rng), options
        )
        # The loser of a tie is known only to twice the tolerance.
        tolerance = self._slack / len(task.target.branches)
        if task.gamma is not None:
            # A gamma near 1 needs a small residual. Asking now lets the run choose to invert.
            residual = math.sqrt(1 - task.gamma) * task.eps
            tolerance = min(
                tolerance, max(30 * residual, max(1e-13, 2 * problem.operator.noise) * problem.norm)
            )
        with progress_bar("lanczos", options.progress) as report:
            self._sighted = Locator(problem, task.target, tolerance, run, report).locate()

        values = np.array([sighted.value for sighted in self._sighted])
        weights = np.array([self._weight(sighted) for sighted in self._sighted])
        if task.overlap is not None:
            check_promise(task.overlap, weights.sum())

        view = self._sighted[0].view
        points, bulk_weights = view.run.T.head(_BULK_NODES).quadrature()
        bulk = view.from_run(points).clip(*task.bounds)
        beyond = task.target.depth(bulk) > task.target.depth(values).max() + 2 * task.eps
        bulk_weights = bulk_weights[beyond] * max(0.0, 1 - weights.sum())
        super().__init__(np.append(values, bulk[beyond]), np.append(weights, bulk_weights), options.rng)

    def _weight(self, sighted: Sighted) -> float:
        """The start state's weight: one eigenvalue's 1/N, or what the run saw of a guiding state."""
        if self._task.overlap is None:
            return 1 / self._task.dimension
        return sighted.view.weight_near(sighted.value, max(self._slack, 2e-13 * self._problem.norm))

    def state(self, filter: Filter, amplifier: Amplifier) -> DensityMatrix:
        problem, task = self._problem, self._task
        assert task.gamma is not None
        flagged = (self.weights * filter.probability(self.values))[: len(self._sighted)]
        if flagged.sum() < task.gamma / 2 * self.flag_probability(filter):
            raise empty_window(task)
        value, view = self._sighted[int(flagged.argmax())]
        goal = StateGoal(value, min(task.eps - self._slack, 64 * problem.norm), task.gamma, problem.norm)

        with progress_bar("state", view.run.options.progress) as report:
            vectors = [certified_vector(view, problem.operator, goal)]
            for done in range(1, self._probes):
                report(done / self._probes)
                other = replace(view, run=view.run.sibling(problem.probe(task, self.rng)))
                vectors.append(certified_vector(other, problem.operator, goal))
        if len(vectors) == 1:
            return DensityMatrix(np.ones(1), vectors[0][:, None])
        return mixture_of(np.column_stack(vectors))


@dataclass(frozen=True, kw_only=True)
class Krylov(Backend):
    """The matrix-free emulator: Lanczos with a certified stopping rule.

    Parameters
    ----------
    probes
        The number of random vectors that are filtered and mixed into rho: its greatest rank.
    threads
        Threads for the compiled kernels. The default is every available core up to eight, or
        ``NUMBA_NUM_THREADS`` or ``OMP_NUM_THREADS`` if set. The result does not depend on it.
    """

    name: ClassVar[str] = "krylov"
    probes: int = 1
    threads: int | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "probes", positive_integer(self.probes, "probes"))
        if self.threads is not None:
            object.__setattr__(self, "threads", positive_integer(self.threads, "threads"))

    def _open(self, problem: Problem, task: Task, plan: Plan, options: RunOptions) -> KrylovDevice:
        size = (5 + 3 * self.probes) * task.dimension * problem.operator.dtype.itemsize
        require_memory(
            size, f"The Krylov back end at N = {task.dimension}", "Use fewer probes or a smaller A."
        )
        options.threads = self.threads
        return KrylovDevice(problem, task, plan.slack, options, self.probes)
