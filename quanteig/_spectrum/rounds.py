"""k eigenpairs from one run: converge and lock them, then probe for any that the run has missed.

One run sees a repeated eigenvalue once, so a probe that finds something leads to another round.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from quanteig._errors import NoConvergence
from quanteig._memory import require_memory
from quanteig._spectrum.certificate import deflatable, nothing_outside
from quanteig._spectrum.convergence import Convergence, Look
from quanteig._spectrum.goal import ROUNDING, Goal
from quanteig._spectrum.polynomial import Polynomial
from quanteig._spectrum.solver import Abandoned, Monitor, Progress, Rest, Solution, leading, polished, wanted
from quanteig._spectrum.transformation import ShiftInvert, Transformation
from quanteig._spectrum.workspace import Workspace
from quanteig._types import Array, Floats

# At working precision, points closer than these shares of their size or of the norm may be exchanged.
# A probe cannot tell much closer ones from a repeat of the last point.
_TIE, _TIE_OF_NORM = 1e-12, 64 * 4 * ROUNDING
# A probe that keeps finding what no run confirms is seeing rounding.
_MOST_IDLE_ROUNDS = 3


@dataclass
class Rounds:
    """The state of one solve. ``deflated`` are vectors that earlier solves have taken."""

    transformation: Transformation
    deflated: Sequence[Array]
    goal: Goal
    workspace: Workspace
    monitor: Monitor
    report: Callable[[float], None]

    def __post_init__(self) -> None:
        self._points: Floats = np.empty(0)
        self._resolutions: Floats = np.empty(0)
        self._vectors = self.transformation.pencil.space.block(0)
        self._polynomial = Polynomial(self.transformation)
        self._rest: Rest | None = None

    @property
    def _blocks(self) -> list[Array]:
        return [*self.deflated, self._vectors] if len(self._points) else list(self.deflated)

    def solve(self) -> Solution:
        idle = 0
        try:
            while idle < _MOST_IDLE_ROUNDS:
                before = len(self._points)
                if self._round():
                    return self._solution()
                positions = wanted(self.transformation, self.goal, self._points).positions
                idle = 0 if len(positions) and positions.max() >= before else idle + 1
        except NoConvergence as error:
            return self._solution()._replace(error=error)
        found = self._solution()
        others = found.rest.points[self.transformation.selection.depth(found.rest.points).argsort()]
        points = np.append(found.points, others)
        raise Abandoned(Progress(points, float(points[0]), 0.0), leading(self.transformation, points))

    def _solution(self) -> Solution:
        rest = self._rest or Rest(np.empty(0), np.empty(0))
        if len(self._points) == 0:
            return Solution(self._points, self._vectors, self._resolutions, rest)
        chosen = wanted(self.transformation, self.goal, self._points).positions
        others = np.delete(self._points, chosen)
        share = np.full(len(others), 1 / self.transformation.pencil.space.dimension)
        rest = Rest(np.append(others, rest.points), np.append(share, rest.weights))
        return Solution(self._points[chosen], self._vectors[chosen], self._resolutions[chosen], rest)

    def _round(self) -> bool:
        """Converge, lock and probe. Return whether the wanted pairs are complete."""
        convergence = Convergence(
            self._polynomial, self._blocks, self._points, self.goal, self.workspace, self.monitor
        )
        if (look := convergence.converge()) is None:
            return True
        self._rest = self._rest or convergence.rest
        self._polynomial, exhausted = look.run.polynomial, look.run.exhausted
        spare = self._lock(look)
        if convergence.error is not None:
            raise convergence.error
        if look.dominant or len(self._points) < self.goal.count:
            return exhausted and not look.dominant
        if exhausted:
            return True
        # Half of the margin goes to the probe, and half to deflating vectors that have not converged.
        edge, margin = self._edge_and_margin(look)
        polynomial, transformation = self._polynomial, self.transformation
        inner, outer = (
            (polynomial.value(lo), polynomial.value(hi))
            for lo, hi in (transformation.edges(edge - margin / 2), transformation.edges(edge - margin))
        )
        gaps = [abs(a - b) for a, b in zip(inner, outer, strict=True) if math.isfinite(b)]
        inner = (
            inner[0] if math.isfinite(outer[0]) else -math.inf,
            inner[1] if math.isfinite(outer[1]) else math.inf,
        )
        count = deflatable(look.ritz.values[spare], look.ritz.residuals[spare], outer, min(gaps, default=-1))
        extra = [look.run.vectors(look.ritz.coordinates[:, spare[:count]])] if count else []
        del look, convergence  # Free the basis.
        return nothing_outside(polynomial, inner, self._blocks + extra, self.workspace, self.report)

    def _lock(self, look: Look) -> Array:
        """Lock the leading pairs that have converged, and return the positions of the next few."""
        space, run, ritz = self.transformation.pencil.space, look.run, look.ritz
        count = look.dominant or look.converged
        taken, spare = look.order[:count], look.order[count : look.usable]
        if count == 0:
            return spare
        size = (len(self._points) + count) * space.vector_bytes
        require_memory(2 * size, "Holding these eigenvectors", "Ask for fewer.")
        coordinates = ritz.coordinates[:, taken]
        if not isinstance(self.transformation, ShiftInvert):
            vectors = run.vectors(coordinates)
        elif look.dominant:
            vectors = polished(self.transformation, run.vectors(coordinates), self._blocks)
            self.workspace.budget.products += count
        else:
            # One more solve damps the far end of the spectrum, which a product with A would magnify.
            values = ritz.values[taken]
            vectors = run.images(
                coordinates, np.where(abs(values) > 10 * ritz.residuals[taken], values, np.inf)
            )
        self._vectors = np.concatenate([self._vectors, vectors]) if len(self._points) else vectors
        self._points = np.append(self._points, look.points[taken])
        self._resolutions = np.append(self._resolutions, look.resolutions(taken))
        return spare

    def _edge_and_margin(self, look: Look) -> tuple[float, float]:
        """The depth of the last wanted point, and how far ahead of it a missed point could do no harm."""
        transformation, accuracy = self.transformation, self.goal.accuracy
        positions, edge = wanted(transformation, self.goal, self._points)
        point = self._points[positions[-1]]
        last = np.array([min(transformation.selection.edges(edge), key=lambda end: abs(end - point))])
        slack = accuracy.slack * float(accuracy.radius(transformation.eigenvalues(last))[0])
        floor = 4 * float(self._resolutions[positions[-1]])
        if accuracy.by_rows:
            floor = max(floor, _TIE * abs(float(last[0])), _TIE_OF_NORM * look.point_norm)
        # The other half of the slack is for the residuals.
        return edge, max(transformation.margin(float(last[0]), slack / 2 if slack > 0 else 0.0), floor)
