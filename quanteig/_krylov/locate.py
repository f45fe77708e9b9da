"""Run Lanczos until the eigenvalue sought is certified, inverting when that has become cheaper."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.linalg import SuperLU

from quanteig._arguments import norm_bound
from quanteig._input.matrix import gershgorin
from quanteig._input.matrix_free import probe_columns
from quanteig._input.operator import Operator
from quanteig._input.problem import Problem
from quanteig._krylov.factor import factor_any, factor_cost, factor_definite, least_factor_cost, shifted
from quanteig._krylov.lanczos import Lanczos
from quanteig._krylov.views import InteriorView, InverseView, Sighting, View
from quanteig._task import Branch, Target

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
        view = View(self.run, self.target.branches, self.tolerance, self._proven)
        seen = self._pursue(view, self._worth_inverting)
        if seen.certainty >= 1:
            return [Sighted(value, view) for value in seen.values]
        ends = [self._invert_at_end(branch, view) for branch in self.target.branches]
        depths = self.target.depth(np.array([end.value for end in ends]))
        return [end for end, depth in zip(ends, depths, strict=True) if depth <= min(depths) + self.tolerance]

    def __post_init__(self) -> None:
        self._matrix = self.problem.operator.matrix
        self._proven = self.problem.gershgorin or (-math.inf, math.inf)
        self._probed = self._matrix is not None

    @cached_property
    def _factor_cost(self) -> float:
        assert self._matrix is not None
        return factor_cost(self._matrix)

    def _has_matrix(self) -> bool:
        """Whether there is a matrix to factorise. After 4N steps, N more to read the columns are cheap."""
        if not self._probed and len(self.run.T) > 4 * self.problem.operator.dimension:
            self._probed, self._matrix = True, probe_columns(self.problem.operator)
            if self._matrix is not None:
                self._proven = gershgorin(self._matrix)
        return self._matrix is not None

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
        if seen.certainty > 0.6 or not self._has_matrix():
            return False
        matrix, run = self._matrix, self.run
        spent = len(run.T) * (run.step_cost + 2e-6)
        if matrix is None or spent < least_factor_cost(matrix) / 2:
            return False
        # Chebyshev's bound, which needs no gap.
        width = self._proven[1] - self._proven[0]
        most_steps = run.probe.log_floor / 2 * math.sqrt(width / self.tolerance)
        left = (most_steps - len(run.T)) * run.step_cost
        return left > least_factor_cost(matrix) and min(2 * spent, left / 2) > self._factor_cost

    def _inverse_view(
        self, factors: SuperLU[Any], branches: tuple[Branch, ...], shift: float, unit: float
    ) -> InverseView:
        operator = self.problem.operator

        def solve(vector: Any) -> Any:
            operator.matvecs += 1
            return factors.solve(vector)

        inverse = Operator(solve, operator.dimension, operator.dtype, cost=2e-5 + 2e-9 * factors.nnz)
        # Solves are dear, so vectors are kept to save the second pass, in about the factors' memory.
        keep = max(16, factors.nnz // operator.dimension, 2**23 // operator.dimension)
        run = Lanczos(inverse, 1.0, self.run.probe, self.run.options, keep)
        return InverseView(run, branches, self.tolerance, self._proven, shift, unit)

    def _nearest(self) -> list[Sighted]:
        def waited_enough(*_: object) -> bool:
            return self._has_matrix() and len(self.run.T) * self.run.step_cost > self._factor_cost / 10

        branches = self.target.branches
        view: View = InteriorView(self.run, branches, self.tolerance, self._proven)
        seen = None
        if self._matrix is None or self._factor_cost > 1.0:
            # A dear factorisation waits until plain steps have cost a tenth as much.
            seen = self._pursue(view, waited_enough)
        if self._matrix is not None and (seen is None or seen.certainty < 1):
            unit = norm_bound(self._proven)
            # Sigma is often an eigenvalue, and a point just beside it hardly ever is.
            for offset in (0.31, -0.43, 0.17):
                shift = branches[0].origin + offset * min(self.tolerance, 1e-9 * unit)
                if (factors := factor_any(shifted(self._matrix, shift, unit))) is not None:
                    view = self._inverse_view(factors, branches, shift, unit)
                    break
            seen = self._pursue(view, lambda *_: False)
        assert seen is not None
        return [Sighted(value, view) for value in seen.values]

    def _invert_at_end(self, branch: Branch, view: View) -> Sighted:
        """Shift to just outside the spectrum, and move the shift closer while progress is slow."""

        def slow(view: View, seen: Sighting) -> bool:
            return len(view.run.T) >= patience and seen.certainty < 0.6

        patience = _SOLVES_PER_FACTOR
        while True:
            view = self._shift_outside(branch, view)
            seen = self._pursue(view, slow)
            if seen.certainty >= 1:
                return Sighted(seen.values[0], view)
            patience += patience // 2

    def _shift_outside(self, branch: Branch, view: View) -> InverseView:
        """A definite factorisation at a guess of the end, which is moved outwards until it is one."""
        matrix, T, sign = self._matrix, view.run.T, branch.direction
        assert matrix is not None
        # Work on sign · A, whose lowest eigenvalue is the one sought.
        now, before = view.candidate(branch, T), view.candidate(branch, T.head((len(T) + 1) // 2))
        assert now is not None
        assert before is not None
        value, unit = sign * now, sign * norm_bound(self._proven)
        margin = min(self.tolerance / 2, 1e-9 * abs(unit))
        outermost = sign * (view.shift if isinstance(view, InverseView) else self._proven[sign < 0]) - margin
        distance = max(sign * (before - now), self.tolerance / 2)
        # Stiffness matrices are semi-definite, with far more to gain at zero than at Gershgorin's bound.
        try_zero = (sign * matrix.diagonal().real).min() >= 0 and outermost < -margin < value < 8 * distance
        while True:
            shift = -margin if try_zero else max(value - distance, outermost)
            if (factors := factor_definite(shifted(matrix, sign * shift, unit))) is not None:
                break
            if shift == outermost:
                outermost -= value - outermost
            distance, try_zero = max(distance, 8 * (value - shift)), False
        # A negative unit makes the factored matrix positive at the upper end too.
        return self._inverse_view(factors, (branch,), sign * shift, unit)
