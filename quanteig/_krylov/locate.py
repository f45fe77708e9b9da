"""Run Lanczos until the eigenvalue sought is certified, inverting when that has become cheaper."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from quanteig._input.operator import Operator
from quanteig._input.problem import Problem
from quanteig._krylov.factor import least_factor_cost, vectors_to_keep
from quanteig._krylov.inverter import Inverse
from quanteig._krylov.lanczos import Lanczos
from quanteig._krylov.views import InteriorView, InverseView, Sighting, View
from quanteig._task import Branch, Target
from quanteig._types import Array

# A factorisation costs about as much as this many solves.
_SOLVES_PER_FACTOR = 40


class Sighted(NamedTuple):
    """A certified eigenvalue, and the view that can give its vector."""

    value: float
    view: View


@dataclass
class Locator:
    """Finds the eigenvalue of least depth to within ``tolerance``, starting with ``run`` on A."""

    problem: Problem
    target: Target
    tolerance: float
    run: Lanczos
    report: Callable[[float], None]

    def locate(self) -> list[Sighted]:
        """The eigenvalue, and the one on the other branch if they tie."""
        if self.target.which == "nearest":
            return self._nearest()
        inverter, branches = self.problem.inverter, self.target.branches
        view = View(self.run, branches, self.tolerance, inverter.proven)
        if not all(branch.direction in inverter.at_end for branch in branches):
            seen = self._pursue(view, self._worth_inverting)
            if seen.certainty >= 1:
                return [Sighted(value, view) for value in seen.values]
        ends = [self._invert_at_end(branch, view) for branch in branches]
        depths = self.target.depth(np.array([end.value for end in ends]))
        return [end for end, depth in zip(ends, depths, strict=True) if depth <= min(depths) + self.tolerance]

    def _pursue(self, view: View, give_up: Callable[[View, Sighting], bool]) -> Sighting:
        run = view.run
        # A look costs about 0.1 ms, so cheap steps come in larger batches.
        batch = max(1, min(48, round(3e-4 / run.step_cost)))
        if len(run.T) == 0:
            run.extend(max(batch, 2))
        while True:
            seen = view.look()
            self.report(seen.certainty)
            if self.problem.bounds_source == "user":
                self._check_bounds(view, seen)
            if seen.certainty >= 1 or give_up(view, seen):
                return seen
            if seen.certainty > 0.45 and run is self.run:
                # The state has converged by now, so later vectors are not needed.
                run.stop_keeping()
            # Certainty grows about linearly in the end, so slow down as it nears 1.
            stride = len(run.T) * (0.01 + 0.35 * (1 - max(seen.certainty, 0.0)))
            run.extend(max(batch, math.ceil(stride)), seen.values[0] if seen.values else None)

    def _check_bounds(self, view: View, seen: Sighting) -> None:
        if view.run is self.run:
            self.problem.check_inside(
                self.run.T.ritz(0) / self.run.scale, self.run.T.ritz(-1) / self.run.scale
            )
        elif seen.certainty >= 1:
            self.problem.check_inside(min(seen.values) + self.tolerance, max(seen.values) - self.tolerance)

    def _worth_inverting(self, view: View, seen: Sighting) -> bool:
        """Rent or buy: factorise once the steps so far have cost half as much, if many more may follow."""
        inverter, run = self.problem.inverter, self.run
        if seen.certainty > 0.6 or not inverter.has_matrix(len(run.T)):
            return False
        assert inverter.matrix is not None
        spent, least = len(run.T) * (run.step_cost + 2e-6), least_factor_cost(inverter.matrix)
        # Chebyshev's bound, which needs no gap.
        most_steps = (
            run.probe.log_floor / 2 * math.sqrt((inverter.proven[1] - inverter.proven[0]) / self.tolerance)
        )
        eager = self.target.which == "SA" and 20 * spent > least and inverter.graded
        price = min((20 if eager else 2) * spent, (most_steps - len(run.T)) * run.step_cost / 2)
        # Modelling the cost takes time too, so wait until a factorisation with some fill could pay.
        return price > (1 if eager else 3) * least and price > inverter.cost

    def _inverse_view(self, inverse: Inverse, branches: tuple[Branch, ...]) -> InverseView:
        operator, (factors, shift, unit) = self.problem.operator, inverse

        def solve(vector: Array) -> Array:
            operator.matvecs += 1
            return factors.solve(vector)

        solver = Operator(solve, operator.dimension, operator.dtype, cost=2e-5 + 2e-9 * factors.nnz)
        solver.locked = operator.locked
        run = Lanczos(solver, 1.0, self.run.probe, self.run.options, vectors_to_keep(factors))
        return InverseView(run, branches, self.tolerance, self.problem.inverter.proven, shift, unit)

    def _nearest(self) -> list[Sighted]:
        def waited_enough(*_: object) -> bool:
            steps = len(self.run.T)
            return inverter.has_matrix(steps) and steps * self.run.step_cost > inverter.cost / 10

        inverter, branches = self.problem.inverter, self.target.branches
        view: View = InteriorView(self.run, branches, self.tolerance, inverter.proven)
        # A dear factorisation waits until plain steps have cost a tenth as much.
        if inverter.matrix is None or (branches[0].origin not in inverter.inside and inverter.cost > 1.0):
            seen = self._pursue(view, waited_enough)
            if seen.certainty >= 1:
                return [Sighted(value, view) for value in seen.values]
        if inverse := inverter.beside(branches[0].origin, self.tolerance):
            view = self._inverse_view(inverse, branches)
        return [Sighted(value, view) for value in self._pursue(view, lambda *_: False).values]

    def _invert_at_end(self, branch: Branch, view: View) -> Sighted:
        """Shift to just outside the spectrum, and move the shift closer while progress is slow."""

        def slow(view: View, seen: Sighting) -> bool:
            # A definite shift cannot pass the eigenvalues that are already locked.
            return len(view.run.T) >= patience and seen.certainty < 0.6 and not self.problem.operator.locked

        inverter, patience = self.problem.inverter, _SOLVES_PER_FACTOR
        inverse = inverter.at_end.get(branch.direction)
        while True:
            if inverse is None:
                T = view.run.T
                now, before = view.candidate(branch, T), view.candidate(branch, T.head((len(T) + 1) // 2))
                assert now is not None
                assert before is not None
                inverse = inverter.outside(branch.direction, now, abs(before - now), self.tolerance)
            view = self._inverse_view(inverse, (branch,))
            seen = self._pursue(view, slow)
            if seen.certainty >= 1:
                return Sighted(seen.values[0], view)
            inverse, patience = None, patience + patience // 2
